"""Tell buildings from landscapes by the straight edges around a hole."""

import numpy as np

from pmedit.core.image import Array
from pmedit.core.regions import bounding_box
from pmedit.edits.inpainting.tuning import InpaintingTuning, Preset
from pmedit.engine.image.patches import pixels_covered
from pmedit.engine.image.pyramid import PyramidLevel

BLOCK = 8  # an edge is straight if it keeps its direction across a block of this many pixels
NEAR = 3  # only blocks within this many blocks of the hole count


def choose_preset(level: PyramidLevel) -> Preset:
    """Return the `built` preset if the hole has many straight edges around it, and otherwise `natural`.

    Only the first frame is examined. The hole should be a few blocks deep at this level.
    """
    tuning, unknown = InpaintingTuning.current(), ~level.known[0]
    if not unknown.any():
        return tuning.natural
    box = tuple(slice(side.start // BLOCK * BLOCK, side.stop) for side in bounding_box(unknown, (NEAR + 2) * BLOCK))
    lightness, unknown = level.features.pixels[0, ..., 0][box].astype(np.float32), unknown[box]
    u, v = lightness[1:, 1:] - lightness[:-1, :-1], lightness[1:, :-1] - lightness[:-1, 1:]  # diagonal gradients
    valid = ~(unknown[1:, 1:] | unknown[:-1, :-1] | unknown[1:, :-1] | unknown[:-1, 1:])
    gradient = np.hypot(u, v) * np.float32(0.5**0.5)
    weights = valid * (gradient > tuning.min_edge_gradient) / np.maximum(gradient, 1)
    # With each gradient's angle doubled, the two sides of a line add up, while the edges of foliage cancel.
    straight = np.hypot(_block_sums(weights * (u**2 - v**2) / 2), _block_sums(weights * u * v))
    counts = _block_sums(valid.astype(np.float32))
    near = pixels_covered(counts[None] < BLOCK**2, 2 * NEAR + 1)[0, NEAR:-NEAR, NEAR:-NEAR]
    return tuning.built if straight[near].sum() > tuning.built_gradient * counts[near].sum() else tuning.natural


def _block_sums(values: Array) -> Array:
    rows, columns = (side // BLOCK for side in values.shape)
    return values[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK).sum(axis=(1, 3))
