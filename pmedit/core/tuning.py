"""The base class for a method's tuned constants."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Self, TypeVar

from pmedit.core import context

T = TypeVar("T")


@dataclass(frozen=True)
class Tuning:
    """Each method keeps its tuned constants in one frozen dataclass that derives from this one.

    The method reads them with `current()`. Benchmarks and tests switch a part of the method off with
    `override()`, to measure what that part is worth. An edit of pixel art switches blending off in the same way.
    Users cannot change them.
    """

    @classmethod
    def current(cls) -> Self:
        return next((tuning for tuning in context.current().tunings if type(tuning) is cls), None) or cls()

    @classmethod
    @contextmanager
    def override(cls, **changes: Any) -> Iterator[None]:
        """Use other values for these constants until the block ends."""
        with context.using(tunings=(replace(cls.current(), **changes), *context.current().tunings)):
            yield


class ByEffort(NamedTuple, Generic[T]):
    """A constant that has one value for each choice of `--effort`."""

    draft: T
    normal: T
    best: T

    def at(self, effort: str) -> T:
        return self[self._fields.index(effort)]
