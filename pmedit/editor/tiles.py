"""Images as grids of tiles in a temporary file, so that a long history takes disk space and not memory.

An edited image shares its unchanged tiles with the one before. A tile never changes, so the page can keep it by its id.
Each coarser level of the pyramid is made when the page first asks for it.
"""

import itertools
import math
import tempfile
import threading
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.core.regions import Box
from pmedit.editor.display import Display
from pmedit.files.atomic import as_file_error

TILE = 512  # the side, in pixels

Cell = tuple[int, int]  # a tile's row and column
_ids = itertools.count(1)
tiles_by_id = weakref.WeakValueDictionary[int, "Tile"]()


def cells(shape: tuple[int, ...]) -> Iterator[tuple[Cell, Box]]:
    """Yield each tile of an image of this shape, in reading order."""
    for top, left in itertools.product(range(0, shape[0], TILE), range(0, shape[1], TILE)):
        yield (top // TILE, left // TILE), box_of((top // TILE, left // TILE))


def box_of(cell: Cell) -> Box:
    return slice(cell[0] * TILE, (cell[0] + 1) * TILE), slice(cell[1] * TILE, (cell[1] + 1) * TILE)


class Span(NamedTuple):
    offset: int
    length: int


class ScratchFile:
    """It has no name, so the system removes it even if the server is killed."""

    def __init__(self) -> None:
        with as_file_error("the temporary folder"):
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock, self._end = threading.Lock(), 0
        weakref.finalize(self, self._file.close)
        # Coarser tiles, by their shape and their children's ids. They are held by the images that use them.
        self.parents = weakref.WeakValueDictionary[tuple[Any, ...], Tile]()

    def append(self, data: bytes) -> Span:
        with self._lock, as_file_error("the temporary folder"):
            span = Span(self._end, len(data))
            self._file.seek(self._end)
            self._file.write(data)
            self._file.flush()
            self._end += len(data)
        return span

    def read(self, span: Span) -> bytes:
        with self._lock:
            self._file.seek(span.offset)
            return self._file.read(span.length)


@dataclass(eq=False)
class Tile:
    """It is either stored, or made from up to four tiles of the next finer level."""

    scratch: ScratchFile
    display: Display
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    span: Span | None = None
    children: Mapping[Cell, "Tile"] = field(default_factory=dict)
    children_shape: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        self.id, self._lock = next(_ids), threading.Lock()
        tiles_by_id[self.id] = self

    @classmethod
    def of(cls, pixels: Array, scratch: ScratchFile, display: Display) -> "Tile":
        return cls(scratch, display, pixels.shape, pixels.dtype, scratch.append(pixels.tobytes()))

    def pixels(self) -> Array:
        with self._lock:
            if self.span is None:
                joined = np.atleast_3d(assemble(self.children, self.children_shape, self.dtype))
                if joined.shape[0] % 2 or joined.shape[1] % 2:
                    joined = np.pad(joined, ((0, joined.shape[0] % 2), (0, joined.shape[1] % 2), (0, 0)), "edge")
                self.span = self.scratch.append(self.display.halve(joined).tobytes())
        return np.frombuffer(self.scratch.read(self.span), self.dtype).reshape(self.shape)

    def rgba(self) -> bytes:
        return self.display.rgba(np.atleast_3d(self.pixels())).tobytes()


def assemble(tiles: Mapping[Cell, Tile], shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    pixels = np.zeros(shape, dtype)
    for cell, tile in tiles.items():
        pixels[box_of(cell)] = tile.pixels()
    return pixels


@dataclass(frozen=True, eq=False)
class TiledImage:
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    tiles: Mapping[Cell, Tile]  # where there is none, the pixels are zero

    @classmethod
    def of(cls, pixels: Array, scratch: ScratchFile, display: Display) -> "TiledImage":
        tiles = {cell: Tile.of(np.asarray(pixels)[box], scratch, display) for cell, box in cells(pixels.shape)}
        return cls(pixels.shape, pixels.dtype, tiles)

    def pixels(self) -> Array:
        return assemble(self.tiles, self.shape, self.dtype)

    def at(self, x: int, y: int) -> Array | None:
        """One pixel, or None if it is in no tile."""
        tile = self.tiles.get((y // TILE, x // TILE))
        return tile.pixels()[y % TILE, x % TILE] if tile and x < self.shape[1] and y < self.shape[0] else None

    @cached_property
    def _coarser(self) -> list["TiledImage"]:
        levels = [self]
        while max(levels[-1].shape[:2]) > TILE:
            levels.append(levels[-1]._halved())  # noqa: SLF001
        return levels[1:]

    @cached_property
    def layer(self) -> dict[str, Any]:
        """What the page needs to draw this: for each level, finest first, the tiles' ids in reading order, or 0."""
        levels = [self, *self._coarser]
        ids = [
            [tile.id if (tile := level.tiles.get(cell)) else 0 for cell, _ in cells(level.shape)] for level in levels
        ]
        return {"width": self.shape[1], "height": self.shape[0], "tile": TILE, "levels": ids}

    def _halved(self) -> "TiledImage":
        shape, tiles = _half_shape(self.shape), {}
        for (row, column), _ in cells(shape):
            quarters = ((i, j, self.tiles.get((2 * row + i, 2 * column + j))) for i, j in np.ndindex(2, 2))
            if children := {(i, j): tile for i, j, tile in quarters if tile}:
                sides = (
                    min(side - 2 * TILE * at, 2 * TILE) for side, at in zip(self.shape, (row, column), strict=False)
                )
                tiles[row, column] = _parent_of(children, (*sides, *self.shape[2:]))
        return TiledImage(shape, self.dtype, tiles)


def _half_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    return math.ceil(shape[0] / 2), math.ceil(shape[1] / 2), *shape[2:]


def _parent_of(children: dict[Cell, Tile], shape: tuple[int, ...]) -> Tile:
    first, key = next(iter(children.values())), (shape, *(tile.id for tile in children.values()))
    if not (parent := first.scratch.parents.get(key)):
        parent = Tile(first.scratch, first.display, _half_shape(shape), first.dtype, None, children, shape)
        first.scratch.parents[key] = parent
    return parent
