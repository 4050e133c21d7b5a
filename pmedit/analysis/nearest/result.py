"""What `nnf` returns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pmedit.core.field import Field
from pmedit.core.image import Array


class Snapshot(NamedTuple):
    """A grid of the field's patches at one moment, and their mean RMS difference in 8-bit levels."""

    field: Field
    error: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Matches(Field):
    """A field, and how it converged: `_history` has every `_stride`-th patch, before and after each pass."""

    _history: tuple[Snapshot, ...]
    _stride: int
    _reconstruct: Callable[[], Array]

    @cached_property
    def reconstruction(self) -> Array:
        """A, rebuilt by a vote of the patches of B."""
        return self._reconstruct()
