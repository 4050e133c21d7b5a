"""Buildings and landscapes want different settings. Straight edges round the hole tell them apart."""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.core.regions import bounding_box
from pmedit.engine.image.patches import pixels_covered
from pmedit.engine.image.pyramid import PyramidLevel

BLOCK, NEAR = 8, 3  # an edge is straight if it keeps its direction across a block; blocks this near count
LEAST_SLOPE = 8  # in levels a pixel; a gentler one is no edge
STRAIGHT = 7.0  # the mean slope of straight edges from which surroundings count as built


class Preset(NamedTuple):
    wider: int  # added to a patch's side at middle levels, which keeps lines straight
    led_depth: int  # in a hole up to this deep, the rim leads the vote all the way in
    rim_width: int  # in a deeper one, only this far, or it would bend what has been laid out
    lively: int  # a vote is smoother than its patches, so patches that vary less than this are made dearer
    coherence: float  # holding on to a neighbor's offset keeps the grain, but puts kinks in lines
    grain_scale: float  # from here to full size, it is held on to much harder
    passes: int  # between votes at middle levels; only lines gain from a second


NATURAL = Preset(wider=2, led_depth=40, rim_width=8, lively=20, coherence=1.15, grain_scale=1.5, passes=1)
BUILT = Preset(wider=4, led_depth=28, rim_width=3, lively=8, coherence=1.05, grain_scale=1.1, passes=2)


def choose_preset(level: PyramidLevel) -> Preset:
    """From the first frame of a layer in which the hole is a few blocks deep."""
    if not (unknown := level.coverage[0] < 128).any():
        return NATURAL
    box = tuple(slice(side.start // BLOCK * BLOCK, side.stop) for side in bounding_box(unknown, (NEAR + 2) * BLOCK))
    light, unknown = level.features.pixels[0, ..., 0][box].astype(np.float32), unknown[box]
    rising, falling = light[1:, 1:] - light[:-1, :-1], light[1:, :-1] - light[:-1, 1:]
    seen = ~(unknown[1:, 1:] | unknown[:-1, :-1] | unknown[1:, :-1] | unknown[:-1, 1:])
    slopes = np.hypot(rising, falling) * np.float32(0.5**0.5)
    weights = seen * (slopes > LEAST_SLOPE) / np.maximum(slopes, 1)
    # With angles doubled, the two sides of a line add up, and those of a tangle cancel.
    straight = np.hypot(_sums(weights * (rising**2 - falling**2) / 2), _sums(weights * rising * falling))
    known = _sums(seen.astype(np.float32))
    near = pixels_covered(known[None] < BLOCK**2, 2 * NEAR + 1)[0, NEAR:-NEAR, NEAR:-NEAR]
    return BUILT if straight[near].sum() > STRAIGHT * known[near].sum() else NATURAL


def _sums(values: Array) -> Array:
    rows, columns = (side // BLOCK for side in values.shape)
    return values[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK).sum(axis=(1, 3))
