"""Timing, and the outputs of a row: figures with their targets, and contact sheets."""

import time
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from PIL import Image, ImageDraw

from benchmarks.tiny import few, full_or_tiny
from pmedit.core.image import Array

T = TypeVar("T")
TILE_SIZE, CAPTION_HEIGHT, ROWS_PER_PAGE = 420, 14, 12


class Figure(NamedTuple):
    """A measured value, with the limits of its target if it has one."""

    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def target(self) -> str:
        limits = ("≥", self.at_least), ("≤", self.at_most)
        return ", ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)

    @property
    def verdict(self) -> str:
        high_enough = self.at_least is None or self.value >= self.at_least
        low_enough = self.at_most is None or self.value <= self.at_most
        return "" if not self.target else "met" if high_enough and low_enough else "missed"


def timed(function: Callable[..., T], *args: object, repeats: int = 1, **options: object) -> tuple[T, float]:
    """Call a function `repeats` times. Return its result and the shortest wall-clock time, in seconds."""
    times = []
    for _ in few(range(repeats)):
        start = time.perf_counter()
        result = function(*args, **options)
        times.append(time.perf_counter() - start)
    return result, min(times)


def peak_bytes(function: Callable[..., object], *args: object, **options: object) -> int:
    """Call a function, and return the peak of the memory that Python and NumPy allocate during the call."""
    tracemalloc.start()
    function(*args, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def output_path(name: str) -> Path:
    """Return the path for an output file, and create its folder. A tiny run never overwrites a full run's files."""
    path = Path("out", full_or_tiny("benchmarks", "benchmarks-tiny"), name)
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def contact_sheet(name: str, rows: Sequence[Sequence[tuple[str, Array]]]) -> None:
    """Draw rows of (caption, image) pairs, on as many pages as they need."""
    row_height = TILE_SIZE + CAPTION_HEIGHT
    for first in range(0, len(rows), ROWS_PER_PAGE):
        page = rows[first : first + ROWS_PER_PAGE]
        sheet = Image.new("RGB", (max(map(len, page)) * TILE_SIZE, len(page) * row_height))
        for y, row in enumerate(page):
            for x, (caption, pixels) in enumerate(row):
                tile = Image.fromarray(pixels)
                tile.thumbnail((TILE_SIZE - 4, TILE_SIZE - 4), Image.Resampling.LANCZOS)
                sheet.paste(tile, (x * TILE_SIZE, y * row_height + CAPTION_HEIGHT))
                ImageDraw.Draw(sheet).text((x * TILE_SIZE, y * row_height), caption)
        sheet.save(output_path(f"{name}.{first // ROWS_PER_PAGE + 1}.jpg"), quality=92)
