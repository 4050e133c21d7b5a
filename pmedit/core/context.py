"""How running work tells its caller of progress and warnings, without printing."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from pmedit.core.errors import EditWarning

T = TypeVar("T")


class Listener:
    """Hears a job. This one, which Python callers get, passes warnings on and ignores the rest.

    Its methods may be called from worker threads.
    """

    def warn(self, message: str, about: str | None) -> None:
        """`about` is an argument's name or a file's, as in an `Error`."""
        warnings.warn(f"{about}: {message}" if about else message, EditWarning, stacklevel=3)

    def announce(self, message: str) -> None:
        """Something that the user should hear before the job ends."""
        self.warn(message, None)

    def progress(self, done: float) -> None:
        """The share of the job that is done, from 0 to 1."""

    def compiling(self, busy: bool) -> None:
        """A kernel that is not in the cache has started or finished compiling."""


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_muted: ContextVar[bool] = ContextVar("muted", default=False)
_span: ContextVar[tuple[float, float]] = ContextVar("span", default=(0.0, 1.0))


def listener() -> Listener:
    return _listener.get() or Listener()


@contextmanager
def listening(new: Listener) -> Iterator[None]:
    token = _listener.set(new)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """For a command that runs inside another, on inputs that the user never saw."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


def warn(message: str, about: str | None = None) -> None:
    if not _muted.get():
        listener().warn(message, about)


def announce(message: str) -> None:
    listener().announce(message)


def progress(done: float) -> None:
    """Report the share of the current step that is done."""
    start, length = _span.get()
    listener().progress(start + length * done)


@contextmanager
def step(start: float, end: float) -> Iterator[None]:
    """Progress reported inside covers this part of the current step."""
    outer_start, outer_length = _span.get()
    token = _span.set((outer_start + outer_length * start, outer_length * (end - start)))
    try:
        yield
    finally:
        _span.reset(token)
    progress(end)


def steps(items: Sequence[T], weights: Sequence[float] | None = None) -> Iterator[tuple[T, float, float]]:
    """Each item with the start and end of its step, in proportion to its weight."""
    weights = weights or [1.0] * len(items)
    total, done = sum(weights), 0.0
    for item, weight in zip(items, weights, strict=True):
        yield item, done / total, (done + weight) / total
        done += weight
