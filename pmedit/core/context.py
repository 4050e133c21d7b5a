"""The context that a command runs in: its threads, progress, warnings, cancellation and previews.

There is one current `Context`. Code at any depth reaches it through the functions here, so it is not passed
as an argument. Worker threads inherit it. A front end sets it up like this:

    with context.listening(progress_bar), context.using(cancel=(event,), on_preview=show):
        pmedit.fill(image, mask, threads=4)
"""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from pmedit.core.errors import EditWarning
from pmedit.core.image import Array
from pmedit.core.limits import allowed_cpus
from pmedit.core.regions import Box

if TYPE_CHECKING:
    from concurrent.futures import Executor

T = TypeVar("T")


class Listener:
    """Receives a job's warnings and progress, possibly from worker threads.

    This base class is the default. It turns warnings into Python warnings and ignores everything else.
    """

    def warn(self, message: str, about: str | None) -> None:
        """`about` is the name of the argument or file that the warning concerns."""
        warnings.warn(f"{about}: {message}" if about else message, EditWarning, stacklevel=3)

    def lose(self, losses: Mapping[str, str], about: str) -> None:
        """The output `about` will lack things that its source had. `losses` maps the name of each to a warning."""
        for warning in losses.values():
            self.warn(warning, about)

    def announce(self, message: str) -> None:
        """A message that should be shown at once, such as that the job will take hours."""
        self.warn(message, None)

    def progress(self, done: float) -> None:
        """The fraction of the job that is done, from 0 to 1."""

    def compiling(self, busy: bool) -> None:
        """Called with True when a kernel starts to compile, and with False when it is ready."""


class Preview(NamedTuple):
    """The part of the image that is being synthesized, after one pyramid level. It is valid during the callback."""

    read: Callable[[Box], Array]  # returns a box of the (H, W, C) pixels, in the channels and value range of the image
    region: Array  # (H, W) bool: the pixels that are being synthesized
    origin: tuple[int, int]  # x and y of the top left corner in the full-size result
    scale: float  # full-size pixels per preview pixel


class Cancelled(Exception):
    """Raised inside a job once one of its cancel events is set."""


class Context(NamedTuple):
    """The state that all the steps of a running job share."""

    listener: Listener = Listener()
    cancel: tuple[threading.Event, ...] = ()  # setting any of these stops the job
    on_preview: Callable[[Preview], None] | None = None
    threads: int = 1
    pool: "Executor | None" = None  # None outside a command; work then runs on the calling thread
    quiet: bool = False  # drop warnings
    about: str | None = None  # if set, every warning is about this argument
    tunings: tuple[Any, ...] = ()  # set by `Tuning.override`, newest first
    furthest: list[float] | None = None  # the most progress that the listener has heard, in a list so it can change
    span: tuple[float, float] = (0.0, 1.0)  # start and length of the current step, as fractions of the job


_current = ContextVar("context", default=Context())  # noqa: B039 (a Context is immutable)
current = _current.get


@contextmanager
def using(**changes: Any) -> Iterator[None]:
    """Change these fields of the current context until the block ends."""
    token = _current.set(current()._replace(**changes))
    try:
        yield
    finally:
        _current.reset(token)


def listening(listener: Listener) -> AbstractContextManager[None]:
    """Send warnings and progress to this listener. The progress that it hears never decreases."""
    return using(listener=listener, furthest=[0.0])


def quietly() -> AbstractContextManager[None]:
    """Drop warnings and previews. Use it for an edit inside another, whose inputs the user never saw."""
    return using(quiet=True, on_preview=None)


@contextmanager
def with_threads(count: int | None) -> Iterator[None]:
    """Run on this many threads. The default is that of the enclosing command, or else every allowed CPU."""
    count = count or (current().threads if current().pool else allowed_cpus())
    with _thread_pool(count) as pool, using(threads=count, pool=pool):
        yield


def iterate_later(items: Iterable[T], command: Context) -> Iterator[T]:
    """Yield a generator's items, each computed with the threads and tunings of `command`.

    A command returns a video before its frames are computed, so `command` is the context saved while it ran.
    """
    iterator = iter(items)
    with _thread_pool(command.threads) as pool:
        while True:
            # The block ends before the yield, or it would affect whoever reads the items.
            with using(threads=command.threads, pool=pool, tunings=command.tunings):
                try:
                    item = next(iterator)
                except StopIteration:
                    return
            yield item


def _thread_pool(count: int) -> "Executor":
    from concurrent.futures import ThreadPoolExecutor  # imported late, to keep `--help` fast

    return ThreadPoolExecutor(count, "pmedit")


def check_cancelled() -> None:
    """Raise `Cancelled` if the job should stop. Every progress report and every threaded task calls this."""
    for event in current().cancel:
        if event.is_set():
            raise Cancelled


def warn(message: str, about: str | None = None) -> None:
    if not current().quiet:
        current().listener.warn(message, current().about or about)


def report_losses(losses: Mapping[str, str], about: str) -> None:
    if not current().quiet:
        current().listener.lose(losses, about)


def announce(message: str) -> None:
    current().listener.announce(message)


def progress(done: float) -> None:
    """Report the total fraction of the current step that is done so far, from 0 to 1."""
    check_cancelled()
    (start, length), furthest = current().span, current().furthest or [0.0]
    furthest[0] = max(furthest[0], start + length * done)  # a step that is tried again must not rewind the bar
    current().listener.progress(furthest[0])


@contextmanager
def step(start: float, end: float) -> Iterator[None]:
    """Make the block a sub-step: its progress from 0 to 1 counts as `start` to `end` of the enclosing step."""
    outer_start, outer_length = current().span
    with using(span=(outer_start + outer_length * start, outer_length * (end - start))):
        yield
    progress(end)


def steps(items: Sequence[T], weights: Sequence[float] | None = None) -> Iterator[tuple[T, float, float]]:
    """Yield each item with a start and an end for `step`. The items divide 0 to 1 in proportion to `weights`."""
    weights = weights or [1.0] * len(items)
    total, done = sum(weights), 0.0
    for item, weight in zip(items, weights, strict=True):
        yield item, done / total, (done + weight) / total
        done += weight
