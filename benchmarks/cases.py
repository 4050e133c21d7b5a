"""The pictures and holes that the rows are measured on."""

import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

import pmedit
from pmedit.core.image import Array
from pmedit.core.masks import as_mask

DATA = Path(os.environ.get("PMEDIT_DATA", "../shared/data"))
BLOB_SHARES = (0.02, 0.04, 0.07)


class Hole(NamedTuple):
    name: str
    truth: Array
    mask: Array

    @property
    def erased(self) -> Array:
        """What every contestant is given."""
        return self.truth * ~self.mask[..., None]


def files(pattern: str) -> list[Path]:
    found = sorted(DATA.glob(pattern))
    if not found:
        raise SystemExit(f"There is no {DATA / pattern}. Set PMEDIT_DATA to the folder of benchmark data.")
    return found


def rgb(path: Path, size: tuple[int, int] | None = None) -> Array:
    picture = Image.open(path).convert("RGB")
    return np.array(picture.resize(size, Image.Resampling.LANCZOS) if size else picture)


def blob(shape: tuple[int, ...], area: float, name: str) -> Array:
    """A wavy disc of about this many pixels, wholly inside the picture, seeded by its name."""
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    radius = np.sqrt(area / np.pi)
    cy, cx = (rng.uniform(min(1.4 * radius, side / 2), max(side - 1.4 * radius, side / 2)) for side in shape[:2])
    y, x = np.ogrid[: shape[0], : shape[1]]
    angle = np.arctan2(y - cy, x - cx, dtype=np.float32)
    waves = sum(rng.uniform(0, 0.4 / n) * np.sin(n * angle + rng.uniform(0, 2 * np.pi)) for n in (2, 3, 5))
    return np.hypot(y - cy, x - cx) < radius * (1 + waves)


def blobs(pattern: str, longest: int | None = None) -> Iterator[Hole]:
    for path in files(pattern):
        width, height = Image.open(path).size
        scale = (longest or max(width, height)) / max(width, height)
        truth = rgb(path, (round(width * scale), round(height * scale)))
        for share in BLOB_SHARES:
            name = f"{path.stem} {share:.0%}"
            yield Hole(name, truth, blob(truth.shape, share * truth[..., 0].size, name))


def removals() -> Iterator[Hole]:
    """Objects to remove. Nobody knows what lies behind them, so `truth` still shows them."""
    pairs = [(mask.with_name(mask.name.replace("_mask", "")), mask) for mask in files("removal/ldm/*_mask.png")]
    pairs += [(mask.with_name(mask.name.replace("mask", "image")), mask) for mask in files("removal/criminisi/mask*")]
    carving = DATA / "removal/seam-carving"
    for picture, mask in (
        ("beach", "beach_bird"),
        ("beach", "beach_girl"),
        ("dolphin", "dolphin_mask"),
        ("shoes", "shoes_remove"),
    ):
        pairs.append((carving / f"{picture}.jpg", carving / f"{mask}.png"))
    for picture, mask in pairs:
        truth = rgb(picture)
        painted = np.array(Image.open(mask).convert("RGB").resize(truth.shape[1::-1]))
        yield Hole(f"{mask.parent.name} {mask.stem[:12]}", truth, as_mask(painted, truth.shape, "mask"))
    for path in files("removal/structures/*.png"):
        pixels = np.asarray(pmedit.read(path))
        yield Hole(f"structures {path.stem[:3]}", pixels[..., :3].copy(), pixels[..., 3] == 0)


def ellipses() -> Iterator[tuple[str, Array, Array, Array]]:
    """Each wide photograph, the next, and an ellipse in their left half."""
    photos = [(path.stem, photo) for path in files("photos/*.png") if len(photo := rgb(path)) == 512]
    y, x = np.ogrid[:512, :768]
    for (name, photo), (_, other) in zip(photos, photos[1:] + photos[:1], strict=True):
        cx, cy = np.random.default_rng(zlib.crc32(name.encode())).uniform((170, 160), (380, 350))
        yield name, photo, other, np.hypot((x - cx) / 70, (y - cy) / 55) < 1
