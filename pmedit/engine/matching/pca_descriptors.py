"""PCA descriptors, which summarize a patch in 32 numbers for the kd-tree.

Each row of the patch is reduced to 8 principal components. Each component is then reduced to its first 4 DCT
coefficients down the patch. The axes are orthonormal, so the distance between two descriptors is a lower bound on
the distance between their patches.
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
ZERO_LEVEL = 1 << 15  # descriptors are uint16, and this value represents zero
SAMPLES = 2000  # the number of patch rows that the principal components are computed from


class PcaProjector(NamedTuple):
    """The projected patch rows of one image, from which the descriptor of any patch can be computed quickly."""

    rows: Array  # (T, H, W, LANES) uint16: the components of the patch row that starts at each pixel
    cosines: Array  # (size, COSINES) float32
    unit: float  # the squared descriptor distance that corresponds to a patch distance of 1

    @method
    def describe(self, at: Point, descriptors: Array, slot: int) -> None:
        """Write the descriptor of the patch at `at` to `descriptors[slot]`."""
        _, height, width, _ = self.rows.shape
        first = second = third = fourth = splat(ZERO_LEVEL + 0.5)
        for dy in range(len(self.cosines)):
            row = load(self.rows, ((at.t * height + at.y + dy) * width + at.x) * LANES) - ZERO_LEVEL
            first, second = first + row * self.cosines[dy, 0], second + row * self.cosines[dy, 1]
            third, fourth = third + row * self.cosines[dy, 2], fourth + row * self.cosines[dy, 3]
        for part, values in enumerate((first, second, third, fourth)):
            store(descriptors, slot * LENGTH + part * LANES, values)


def pca_projectors(model: Translation) -> tuple[PcaProjector, PcaProjector]:
    """Return projectors for the target and the source. Both use the principal axes of the source."""
    images, size = (model.target, model.source), model.size
    low = min(float(image.data.min()) for image in images)
    high = max(float(image.data.max()) for image in images)
    # Scale the axes so that every possible descriptor fits in uint16. The last row of `matrix` is a constant term.
    scale = (ZERO_LEVEL - 2 * size) / (size * np.sqrt(model.source.channels) * ((high - low) / 2 or 1))
    axes = _principal_axes(model.source, size) * scale
    matrix = np.vstack([axes, ZERO_LEVEL + 0.5 - (low + high) / 2 * axes.sum(axis=0)]).astype(np.float32)
    cosines = np.cos(np.outer(np.arange(size) + 0.5, np.arange(COSINES)) * np.pi / size)
    cosines *= np.sqrt(np.where(np.arange(COSINES), 2, 1) / size) * (np.arange(COSINES) < size)

    def prepare(image: ImageBuffer) -> PcaProjector:
        rows = np.empty((*image.grid, LANES), np.uint16)
        threads.split(partial(_project, image, matrix, rows), image.frames * image.height, image.width)
        return PcaProjector(rows, cosines.astype(np.float32), float(scale**2))

    return prepare(model.target), prepare(model.source)


def _principal_axes(image: ImageBuffer, size: int) -> Array:
    """Return the (size × channels, LANES) principal axes of a random sample of patch rows."""
    rng = np.random.default_rng(0)
    t, y, x = (rng.integers(0, n, (SAMPLES, 1)) for n in np.subtract(image.grid, (0, 0, size - 1)))
    sample = image.pixels[t, y, x + np.arange(size)].reshape(SAMPLES, -1).astype(np.float64)
    sample -= sample.mean(axis=0)
    axes = np.linalg.eigh(sample.T @ sample)[1][:, : -LANES - 1 : -1]
    # Truncate the low bits, which vary with the number of threads that the linear algebra library uses.
    return np.pad(np.trunc(axes * 1024) / 1024, ((0, 0), (0, LANES - axes.shape[1])))


@kernel
def _project(image: ImageBuffer, matrix: Array, rows: Array, first: int, last: int) -> None:
    length = len(matrix) - 1
    for y in range(first, last):  # y counts the rows of all frames
        for x in range(image.width - length // image.channels + 1):
            start, total = image.offset(x, y, 0), load(matrix, length * LANES)
            for item in range(length):
                total += load(matrix, item * LANES) * image.data[unsigned(start + item)]
            store(rows, (y * image.width + x) * LANES, total)


@helper
def descriptor_distance(a: Array, a_slot: int, b: Array, b_slot: int) -> float:
    """Return the squared distance between the descriptors `a[a_slot]` and `b[b_slot]`."""
    total = splat(0)
    for part in range(0, LENGTH, LANES):
        difference = load(a, a_slot * LENGTH + part) - load(b, b_slot * LENGTH + part)
        total += difference * difference
    return sum_lanes(total)
