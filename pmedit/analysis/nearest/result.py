"""The result of `nnf`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pmedit.core.field import Field
from pmedit.core.image import Array


class Snapshot(NamedTuple):
    """A subsample of the field during the search, and the mean RMS difference of its matches in 8-bit levels."""

    field: Field
    error: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Matches(Field):
    """The nearest-neighbor field that `nnf` returns. It also has every attribute of `Field`.

    Attributes
    ----------
    reconstruction : ndarray
        A, rebuilt by averaging the matched patches of B. It is computed on first use.
    """

    _history: tuple[Snapshot, ...]
    _stride: int
    _reconstruct: Callable[[], Array]

    @cached_property
    def reconstruction(self) -> Array:
        return self._reconstruct()


def history_of(matches: Matches) -> tuple[tuple[Snapshot, ...], int]:
    """The snapshots from the start of the search and after each pass, and the stride between their patches."""
    return matches._history, matches._stride
