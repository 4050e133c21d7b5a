"""The base class for the results of `detect_clone`, `find_object` and `find_symmetry`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pmedit.core.drawing import Drawing
from pmedit.core.field import Field
from pmedit.core.image import Array


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """What a search found in an image. Each subclass adds lists of named tuples, sorted best first.

    Attributes
    ----------
    field : Field
        The nearest-neighbor field that the search used.
    """

    field: Field
    _image: Array

    @property
    def verdict(self) -> str:
        """A summary in one sentence, such as "Nothing found."."""
        raise NotImplementedError

    @cached_property
    def overlay(self) -> Array:
        """The image in 8-bit sRGB, with the findings drawn on it."""
        drawing = Drawing(self._image)
        self._draw(drawing)
        return drawing.pixels

    def _draw(self, drawing: Drawing) -> None:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.verdict}>"


def records_of(findings: Findings) -> dict[str, list[Any]]:
    """Return a result's public attributes that are lists, such as `clones`, in a dict keyed by attribute name.

    The items are named tuples of values that JSON can store, so they can go into a job's report.
    """
    return {name: value for name, value in vars(findings).items() if isinstance(value, list) and name[0] != "_"}


def pluralize(count: int, singular: str, plural: str | None = None) -> str:
    """A number with its noun, such as "1 pair" or "2 pairs"."""
    return f"{count} {singular if count == 1 else plural or singular + 's'}"
