"""Helpers that warp photos into test cases whose true answer is known. Positions are complex numbers, x + iy."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from benchmarks import cases
from pmedit.core.image import Array

# Thresholds were tuned on the odd-numbered photos, so the rows use the even-numbered photos.
HELD_OUT = "photos/kodim?[02468].png"


def seeded_photos(pattern: str) -> Iterator[tuple[str, Array, np.random.Generator]]:
    """Yield each photo's name, its pixels, and a generator seeded by its name."""
    for path in cases.files(pattern):
        yield path.stem, cases.read_rgb(path), cases.rng_for(path.stem)


def pixel_positions(photo: Array) -> tuple[Array, complex]:
    """Return the position of every pixel, and the position of the photo's center."""
    height, width = photo.shape[:2]
    return np.arange(width) + 1j * np.arange(height)[:, None], complex(width, height) / 2


def sample_bilinear(photo: Array, positions: Array) -> Array:
    coordinates = [positions.imag, positions.real]
    return np.dstack([ndimage.map_coordinates(photo[..., n], coordinates, float, 1, "nearest") for n in range(3)])


def add_noise(pixels: Array, rng: np.random.Generator, sigma: float = 3) -> Array:
    return (pixels + rng.normal(0, sigma, pixels.shape)).round().clip(0, 255).astype(np.uint8)
