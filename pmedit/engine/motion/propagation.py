"""Follow hidden pixels along the flow to frames that show them, and fetch them from there."""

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

READ_RADIUS = 3  # pixels round a trail's end that are read
ASTRAY = 2.0  # a step adds 1 to a trail's doubt, and this for each pixel by which it does not lead back
TRUST = 2  # an end weighs its doubt to the minus this
AROUND = ((0, 0), *NEIGHBORS)


def trace_flow(flow: Flow, clear: Array, places: Array) -> Array:
    """For (n, 3) places, (n, 2, 4): onward and back, the x, y and frame where each is first clear; and its
    weight, which is 0 if it leaves the picture or the frames before that."""
    ends = np.zeros((len(places), 2, 4), np.float32)
    threads.split(partial(_trace, flow, clear, places, ends), len(places), len(clear))
    return ends


@kernel
def _trace(flow: Flow, clear: Array, places: Array, ends: Array, first: int, last: int) -> None:
    frames, height, width = clear.shape
    for i in range(first, last):
        for way in range(2):
            x, y, t, doubt = float(places[i, 0]), float(places[i, 1]), signed(places[i, 2]), 0.0
            step = 1 if way == FORWARD else -1
            while 0 <= t + step < frames:
                dx, dy = flow.move(way, t, x, y)
                x, y, t = x + dx, y + dy, t + step
                if not (-0.5 < x < width - 0.5 and -0.5 < y < height - 0.5):
                    break
                back_x, back_y = flow.move(1 - way, t, x, y)
                doubt += 1 + ASTRAY * math.sqrt((dx + back_x) ** 2 + (dy + back_y) ** 2)
                if clear[t, signed(y + 0.5), signed(x + 0.5)]:
                    ends[i, way, 0], ends[i, way, 1], ends[i, way, 2] = x, y, t
                    ends[i, way, 3] = 1 / doubt**TRUST
                    break


def sample_colors(frames: ImageBuffer, ends: Array) -> Array:
    """(n, 5, LANES): the colors at (n, 4) ends, and at a step `AROUND` them; or 0 if there is no end."""
    colors = np.zeros((len(ends), len(AROUND), LANES), np.float32)
    threads.split(partial(_fetch, frames, ends, colors), len(ends), 16)
    return colors


@kernel
def _fetch(frames: ImageBuffer, ends: Array, colors: Array, first: int, last: int) -> None:
    for i in range(first, last):
        for side in range(len(AROUND) if ends[i, 3] > 0 else 0):
            x, y = ends[i, 0] + AROUND[side][0], ends[i, 1] + AROUND[side][1]
            store(colors, (i * len(AROUND) + side) * LANES, _cubic(frames, x, y, signed(ends[i, 2])))


@helper
def _cubic(frames: ImageBuffer, x: float, y: float, t: int) -> Vector:
    left, top, total = math.floor(x), math.floor(y), splat(0)
    across, down = _weights(single(x - left)), _weights(single(y - top))
    for j in range(4):
        row = min(max(top + j - 1, 0), frames.height - 1)
        for i in range(4):
            total += frames.pixel(min(max(left + i - 1, 0), frames.width - 1), row, t) * (across[i] * down[j])
    return total


@helper
def _weights(part: float) -> tuple[float, float, float, float]:
    """Catmull and Rom's, for the pixel before, this one and the next two."""
    rest = 1 - part
    before, after = -0.5 * part * rest * rest, -0.5 * part * part * rest
    return before, rest - 2 * before + after, part - 2 * after + before, after
