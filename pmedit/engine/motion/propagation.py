"""Flow-guided propagation: follow hidden pixels along the optical flow to frames where they are visible."""

import math
from functools import partial

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.blending.poisson import NEIGHBORS
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.motion.optical_flow import FORWARD, Flow
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel, signed, single
from pmedit.engine.runtime.simd import LANES, Vector, splat, store

READ_RADIUS = 3  # `sample_colors` reads pixels up to this far from the end of a trajectory
# Each step adds 1 to a trajectory's uncertainty, plus this much per pixel of forward-backward flow error.
FLOW_ERROR_COST = 2.0
WEIGHT_EXPONENT = 2  # the weight of an end point is uncertainty ** -WEIGHT_EXPONENT
STENCIL = ((0, 0), *NEIGHBORS)  # the offsets of a pixel and its four neighbors


def trace_flow(flow: Flow, visible: Array, points: Array) -> Array:
    """Follow (n, 3) points (x, y, t) forward and backward in time, until each reaches a pixel that is `visible`.

    Return (n, 2, 4) end points: for each direction, the x, y, frame and weight. The weight is 0 if the trajectory
    leaves the image or the video first.
    """
    ends = np.zeros((len(points), 2, 4), np.float32)
    threads.split(partial(_trace, flow, visible, points, ends), len(points), len(visible))
    return ends


@kernel
def _trace(flow: Flow, visible: Array, points: Array, ends: Array, first: int, last: int) -> None:
    frames, height, width = visible.shape
    for i in range(first, last):
        for direction in range(2):
            x, y, t, uncertainty = float(points[i, 0]), float(points[i, 1]), signed(points[i, 2]), 0.0
            step = 1 if direction == FORWARD else -1
            while 0 <= t + step < frames:
                dx, dy = flow.move(direction, t, x, y)
                x, y, t = x + dx, y + dy, t + step
                if not (-0.5 < x < width - 0.5 and -0.5 < y < height - 0.5):
                    break
                back_x, back_y = flow.move(1 - direction, t, x, y)
                uncertainty += 1 + FLOW_ERROR_COST * math.sqrt((dx + back_x) ** 2 + (dy + back_y) ** 2)
                if visible[t, signed(y + 0.5), signed(x + 0.5)]:
                    ends[i, direction, 0], ends[i, direction, 1], ends[i, direction, 2] = x, y, t
                    ends[i, direction, 3] = 1 / uncertainty**WEIGHT_EXPONENT
                    break


def sample_colors(frames: ImageBuffer, ends: Array) -> Array:
    """Return (n, 5, LANES) colors in the `STENCIL` around each of the (n, 4) end points, or 0 where its weight is 0."""
    colors = np.zeros((len(ends), len(STENCIL), LANES), np.float32)
    threads.split(partial(_sample, frames, ends, colors), len(ends), 16)
    return colors


@kernel
def _sample(frames: ImageBuffer, ends: Array, colors: Array, first: int, last: int) -> None:
    for i in range(first, last):
        for neighbor in range(len(STENCIL) if ends[i, 3] > 0 else 0):
            x, y = ends[i, 0] + STENCIL[neighbor][0], ends[i, 1] + STENCIL[neighbor][1]
            store(colors, (i * len(STENCIL) + neighbor) * LANES, _bicubic(frames, x, y, signed(ends[i, 2])))


@helper
def _bicubic(frames: ImageBuffer, x: float, y: float, t: int) -> Vector:
    """Return the color at a subpixel position, by bicubic interpolation."""
    left, top, total = math.floor(x), math.floor(y), splat(0)
    weights_x, weights_y = _cubic_weights(single(x - left)), _cubic_weights(single(y - top))
    for j in range(4):
        row = min(max(top + j - 1, 0), frames.height - 1)
        for i in range(4):
            column = min(max(left + i - 1, 0), frames.width - 1)
            total += frames.pixel(column, row, t) * (weights_x[i] * weights_y[j])
    return total


@helper
def _cubic_weights(fraction: float) -> tuple[float, float, float, float]:
    """Return the Catmull-Rom weights of the pixels at offsets -1, 0, 1 and 2."""
    rest = 1 - fraction
    before, after = -0.5 * fraction * rest * rest, -0.5 * fraction * fraction * rest
    return before, rest - 2 * before + after, fraction - 2 * after + before, after
