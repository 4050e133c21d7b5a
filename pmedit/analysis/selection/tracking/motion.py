"""How an object moves between two frames: first as a whole, and then pixel by pixel."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

from pmedit.analysis.fitting import robust_fit
from pmedit.analysis.grids import interpolate_axis, pixel_positions
from pmedit.analysis.motion.video_flow import estimate_flow
from pmedit.analysis.selection.tracking.tuning import TrackingTuning
from pmedit.analysis.selection.tracking.windows import Window
from pmedit.core.image import Array
from pmedit.core.resize import resize
from pmedit.engine.motion.optical_flow import BACKWARD


class Similarity(NamedTuple):
    """Maps a position z, which is x + iy, to `factor` × z + `offset`."""

    factor: complex = 1
    offset: complex = 0

    def __call__(self, position: complex) -> complex:
        return self.factor * position + self.offset

    def after(self, first: "Similarity") -> "Similarity":
        return Similarity(self.factor * first.factor, self(first.offset))

    def warp(self, mask: Array) -> Array:
        factor, offset = 1 / self.factor, -self.offset / self.factor
        inverse = factor.real, -factor.imag, offset.real, factor.imag, factor.real, offset.imag
        return (
            np.array(Image.fromarray(mask.view(np.uint8)).transform(mask.shape[::-1], Image.Transform.AFFINE, inverse))
            > 0
        )


def locate(template: Array, mask: Array, rgb: Array, expected: Window, radius: int) -> Window:
    """Move a window by up to `radius` of its pixels, to where `rgb` best matches the masked part of a template."""
    tuning = TrackingTuning.current()
    scale = max(round(math.sqrt(np.count_nonzero(mask) / tuning.template_pixels / 2)), radius // 50, 2)
    shape, reach = (mask.shape[0] // scale, mask.shape[1] // scale), radius // scale
    box = 0, 0, shape[1] * scale, shape[0] * scale
    y, x = np.nonzero(resize(mask.astype(np.float32), shape, "box", box) > 0.5)
    if not len(y):
        return expected
    y, x = (index[:: max(len(index) // tuning.template_pixels, 1)] for index in (y, x))
    colors = resize(template, shape, "bilinear", box)[y, x].astype(np.int16)
    scene = Window(expected.corner, expected.step * scale, shape).widened(reach).crop(rgb)
    planes = np.ascontiguousarray(np.moveaxis(scene, 2, 0), np.int16)
    candidates = sliding_window_view(planes, (2 * reach + 1,) * 2, (1, 2))
    differences = sum(np.abs(candidates[c][y, x] - colors[:, c, None, None]) for c in range(3))
    errors = np.minimum(differences, 3 * tuning.outlier_levels).mean(axis=0, dtype=np.float32)
    offsets = pixel_positions(errors.shape) - reach * (1 + 1j)
    costs = (errors + 3) * (1 + tuning.jump_cost * np.abs(offsets) / reach)
    return expected.moved(complex(offsets.flat[costs.argmin()]) * scale * expected.step)


def layer_flow(before: Array, after: Array, was_layer: Array, is_layer: Array) -> Array:
    """The flow from each pixel of `after` back to `before`: two gray windows in which a layer roughly lines up.

    Only that layer, the object or the background, is matched, so that the other's motion cannot prevail.
    """
    flow = estimate_flow(
        np.array([before, after]), np.array([was_layer, is_layer]), TrackingTuning.current().flow_pixels
    )
    vectors = flow.vectors[BACKWARD, 1].view(np.complex64)[..., 0]
    for axis in (-2, -1):
        nodes = (np.arange(after.shape[axis], dtype=np.float32) - flow.origin) / flow.spacing
        vectors = interpolate_axis(vectors, nodes.clip(0, vectors.shape[axis] - 1), axis)
    return vectors


def fit_similarity(starts: Array, ends: Array, tolerance: float) -> Similarity:
    """The similarity that takes most of these complex positions to their ends, to within `tolerance`."""

    def solve(weights: Array) -> tuple[Similarity, Array]:
        start, end = np.average(starts, weights=weights), np.average(ends, weights=weights)
        spread = starts - start
        # A few pixels say little about the scale, so the factor is drawn toward 1.
        variance = (weights * np.abs(spread) ** 2).sum() + tolerance**2
        factor = 1 + (weights * (ends - end - spread) * spread.conj()).sum() / variance
        return Similarity(complex(factor), complex(end - factor * start)), ends - end - factor * spread

    return robust_fit(solve, np.ones(len(starts)), (4 * tolerance, 2 * tolerance, tolerance))[0]
