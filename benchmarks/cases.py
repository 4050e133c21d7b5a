"""The images and holes that the rows are measured on."""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

import pmedit
from benchmarks.tiny import data_folder, few, scaled, scaled_large
from pmedit.core.image import Array
from pmedit.core.masks import as_mask
from pmedit.core.resize import resize

BLOB_FRACTIONS = (0.02, 0.04, 0.07)  # of the image's area
SIZE_5_MEGAPIXELS, SIZE_20_MEGAPIXELS = (2736, 1824), (5472, 3648)


class Hole(NamedTuple):
    name: str
    truth: Array
    mask: Array

    @property
    def erased(self) -> Array:
        """The image with its hole set to black, which is the input of every tool."""
        return self.truth * ~self.mask[..., None]


def files(pattern: str) -> list[Path]:
    paths = sorted(data_folder().glob(pattern))
    if not paths:
        raise SystemExit(f"There is no {data_folder() / pattern}. Set PMEDIT_DATA to the folder of benchmark data.")
    return paths


def read_rgb(path: Path, size: tuple[int, int] | None = None) -> Array:
    """Read an image as 8-bit RGB, and resize it if a (width, height) is given."""
    image = np.array(Image.open(path).convert("RGB"))
    return resize(image, size[::-1], "lanczos") if size else image


def load(pattern: str) -> Array:
    """Read the first image in the data folder that matches the pattern."""
    return read_rgb(files(pattern)[0])


def large_photo(size: tuple[int, int], index: int = 0) -> Array:
    """Read a large photo at this (width, height). Pass positions in the photo through `scaled_large`."""
    return read_rgb(files("large/*")[index], scaled_large(size))


def rng_for(name: str) -> np.random.Generator:
    """Return a generator seeded by a case's name, so that the case is the same in every run."""
    return np.random.default_rng(zlib.crc32(name.encode()))


def blob(shape: tuple[int, ...], area: float, name: str) -> Array:
    """Return the mask of a wavy disc of about `area` pixels, wholly inside the image. `name` is its seed."""
    rng = rng_for(name)
    radius = np.sqrt(area / np.pi)
    cy, cx = (rng.uniform(min(1.4 * radius, side / 2), max(side - 1.4 * radius, side / 2)) for side in shape[:2])
    y, x = np.ogrid[: shape[0], : shape[1]]
    angle = np.arctan2(y - cy, x - cx, dtype=np.float32)
    waves = sum(rng.uniform(0, 0.4 / n) * np.sin(n * angle + rng.uniform(0, 2 * np.pi)) for n in (2, 3, 5))
    return np.hypot(y - cy, x - cx) < radius * (1 + waves)


def blobs(pattern: str, longest_side: int | None = None) -> Iterator[Hole]:
    """Yield a hole of each size in BLOB_FRACTIONS for every image that matches the pattern."""
    for path in few(files(pattern)):
        width, height = Image.open(path).size
        scale = (longest_side or max(width, height)) / max(width, height)
        truth = read_rgb(path, (round(width * scale), round(height * scale)))
        for fraction in BLOB_FRACTIONS:
            name = f"{path.stem} {fraction:.0%}"
            yield Hole(name, truth, blob(truth.shape, fraction * truth[..., 0].size, name))


def removals() -> Iterator[Hole]:
    """Yield objects to remove. What lies behind them is unknown, so `truth` still contains the objects."""
    pairs = [(mask.with_name(mask.name.replace("_mask", "")), mask) for mask in files("removal/ldm/*_mask.png")]
    pairs += [(mask.with_name(mask.name.replace("mask", "image")), mask) for mask in files("removal/criminisi/mask*")]
    carving = data_folder() / "removal/seam-carving"
    for image, mask in (
        ("beach", "beach_bird"),
        ("beach", "beach_girl"),
        ("dolphin", "dolphin_mask"),
        ("shoes", "shoes_remove"),
    ):
        pairs.append((carving / f"{image}.jpg", carving / f"{mask}.png"))
    for image, mask in few(pairs):
        truth = read_rgb(image)
        painted = resize(read_rgb(mask), truth.shape, "bicubic")
        yield Hole(f"{mask.parent.name} {mask.stem[:12]}", truth, as_mask(painted, truth.shape, "mask"))
    for path in files("removal/structures/*.png"):
        pixels = np.asarray(pmedit.read(path))
        yield Hole(f"structures {path.stem[:3]}", pixels[..., :3].copy(), pixels[..., 3] == 0)


def ellipses() -> Iterator[tuple[str, Array, Array, Array]]:
    """For each landscape photo, yield its name, the photo, the next photo, and an elliptical mask on the left."""
    height, width = scaled((512, 768))
    photos = [(path.stem, photo) for path in files("photos/*.png") if len(photo := read_rgb(path)) == height]
    y, x = np.ogrid[:height, :width]
    for (name, photo), (_, next_photo) in few(zip(photos, photos[1:] + photos[:1], strict=True), 2):
        cx, cy = rng_for(name).uniform(scaled((170, 160)), scaled((380, 350)))
        yield name, photo, next_photo, np.hypot((x - cx) / scaled(70), (y - cy) / scaled(55)) < 1
