"""What the commands that find things return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pmedit.core.drawing import Drawing
from pmedit.core.field import Field
from pmedit.core.image import Array


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """Lists of named tuples, each best first, and the field that they were read from."""

    field: Field
    _picture: Array

    @property
    def verdict(self) -> str:
        """One sentence, such as "Nothing found."."""
        raise NotImplementedError

    @cached_property
    def overlay(self) -> Array:
        """The picture in 8-bit sRGB, with what was found drawn on it."""
        drawing = Drawing(self._picture)
        self._draw(drawing)
        return drawing.pixels

    def _lists(self) -> Mapping[str, Sequence[Any]]:
        """By their keys in a report. Entries hold only Python's numbers, booleans and tuples of them."""
        raise NotImplementedError

    def _draw(self, drawing: Drawing) -> None:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.verdict}>"


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"
