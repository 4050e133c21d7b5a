"""Timing, and what a row gives back: figures beside their targets, and a contact sheet."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from PIL import Image, ImageDraw

from pmedit.core.image import Array

T = TypeVar("T")
OUT = Path("out/benchmarks")
TILE, CAPTION, SHEET_ROWS = 420, 14, 12


class Figure(NamedTuple):
    name: str
    value: float
    least: float | None = None
    most: float | None = None

    @property
    def target(self) -> str:
        return ", ".join(f"{sign} {end:g}" for sign, end in (("≥", self.least), ("≤", self.most)) if end is not None)

    @property
    def verdict(self) -> str:
        met = (self.least is None or self.value >= self.least) and (self.most is None or self.value <= self.most)
        return "" if not self.target else "met" if met else "missed"


def timed(work: Callable[..., T], *args: object, repeats: int = 1, **options: object) -> tuple[T, float]:
    """The result, and the shortest time on the clock."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work(*args, **options)
        times.append(time.perf_counter() - began)
    return result, min(times)


def contact_sheet(name: str, rows: Sequence[Sequence[tuple[str, Array]]]) -> None:
    """Rows of captioned pictures, on as many pages as they need."""
    OUT.mkdir(parents=True, exist_ok=True)
    for first in range(0, len(rows), SHEET_ROWS):
        page = rows[first : first + SHEET_ROWS]
        sheet = Image.new("RGB", (max(map(len, page)) * TILE, len(page) * (TILE + CAPTION)))
        for y, row in enumerate(page):
            for x, (caption, pixels) in enumerate(row):
                tile = Image.fromarray(pixels)
                tile.thumbnail((TILE - 4, TILE - 4), Image.Resampling.LANCZOS)
                sheet.paste(tile, (x * TILE, y * (TILE + CAPTION) + CAPTION))
                ImageDraw.Draw(sheet).text((x * TILE, y * (TILE + CAPTION)), caption)
        sheet.save(OUT / f"{name}.{first // SHEET_ROWS + 1}.jpg", quality=92)
