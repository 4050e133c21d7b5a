"""A patch in 32 numbers: each row's 8 principal components, then 4 cosines of those down the patch.

The axes are orthonormal, so the distance between two sketches is a lower bound on that between patches.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer, Point
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel, method, unsigned
from pmedit.engine.runtime.simd import LANES, load, splat, store, sum_lanes
from pmedit.engine.transforms.translation import Translation

COSINES = 4
LENGTH = COSINES * LANES
MIDDLE = 1 << 15  # sketches are uint16
SAMPLES = 2000


class PcaProjector(NamedTuple):
    """One picture, ready to have any of its patches sketched."""

    rows: Array  # (T, H, W, LANES) uint16: the components of the patch row that starts at each pixel
    cosines: Array  # (size, COSINES) float32
    unit: float  # a sketch's squared distance for a patch distance of 1

    @method
    def describe(self, at: Point, sketches: Array, slot: int) -> None:
        _, height, width, _ = self.rows.shape
        first = second = third = fourth = splat(MIDDLE + 0.5)
        for dy in range(len(self.cosines)):
            row = load(self.rows, ((at.t * height + at.y + dy) * width + at.x) * LANES) - MIDDLE
            first, second = first + row * self.cosines[dy, 0], second + row * self.cosines[dy, 1]
            third, fourth = third + row * self.cosines[dy, 2], fourth + row * self.cosines[dy, 3]
        for part, values in enumerate((first, second, third, fourth)):
            store(sketches, slot * LENGTH + part * LANES, values)


def pca_projectors(model: Translation) -> tuple[PcaProjector, PcaProjector]:
    """For the target and the source, on the same axes."""
    pictures, size = (model.target, model.source), model.size
    low, high = min(float(p.data.min()) for p in pictures), max(float(p.data.max()) for p in pictures)
    scale = (MIDDLE - 2 * size) / (size * np.sqrt(model.source.channels) * ((high - low) / 2 or 1))
    axes = _principal_axes(model.source, size) * scale
    matrix = np.vstack([axes, MIDDLE + 0.5 - (low + high) / 2 * axes.sum(axis=0)]).astype(np.float32)
    cosines = np.cos(np.outer(np.arange(size) + 0.5, np.arange(COSINES)) * np.pi / size)
    cosines *= np.sqrt(np.where(np.arange(COSINES), 2, 1) / size) * (np.arange(COSINES) < size)

    def prepare(picture: ImageBuffer) -> PcaProjector:
        rows = np.empty((*picture.grid, LANES), np.uint16)
        threads.split(partial(_project, picture, matrix, rows), picture.frames * picture.height, picture.width)
        return PcaProjector(rows, cosines.astype(np.float32), float(scale**2))

    return prepare(model.target), prepare(model.source)


def _principal_axes(picture: ImageBuffer, size: int) -> Array:
    """(size · channels, LANES), from a sample of patch rows."""
    rng = np.random.default_rng(0)
    t, y, x = (rng.integers(0, n, (SAMPLES, 1)) for n in np.subtract(picture.grid, (0, 0, size - 1)))
    sample = picture.pixels[t, y, x + np.arange(size)].reshape(SAMPLES, -1).astype(np.float64)
    sample -= sample.mean(axis=0)
    axes = np.linalg.eigh(sample.T @ sample)[1][:, : -LANES - 1 : -1]
    # Rounding hides the last bits, which depend on how the linear algebra was threaded.
    return np.pad(np.trunc(axes * 1024) / 1024, ((0, 0), (0, LANES - axes.shape[1])))


@kernel
def _project(picture: ImageBuffer, matrix: Array, rows: Array, first: int, last: int) -> None:
    length = len(matrix) - 1
    for y in range(first, last):  # the frames lie end to end
        for x in range(picture.width - length // picture.channels + 1):
            start, total = picture.offset(x, y, 0), load(matrix, length * LANES)
            for item in range(length):
                total += load(matrix, item * LANES) * picture.data[unsigned(start + item)]
            store(rows, (y * picture.width + x) * LANES, total)


@helper
def descriptor_distance(one: Array, one_slot: int, other: Array, other_slot: int) -> float:
    """The squared distance between two sketches."""
    total = splat(0)
    for part in range(0, LENGTH, LANES):
        difference = load(one, one_slot * LENGTH + part) - load(other, other_slot * LENGTH + part)
        total += difference * difference
    return sum_lanes(total)
