"""Unrelated pictures have no true motion. This is a smooth one that brings like things together."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from pmedit.analysis.grids import enlarged, grid, looked_up
from pmedit.analysis.motion.tracks import PATCH, TASTE, Finder, Track
from pmedit.core.image import Array
from pmedit.core.transforms import Transforms
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.transforms.gain_bias import ChannelLimits
from pmedit.engine.transforms.models import model_for, untransformed_matches
from pmedit.engine.transforms.translation import Translation

REACH, BIAS = 3, 40  # of a match
ROUNDS, PASSES = 4, 3
BLUR, TURN_BLUR = 4.5, 5.0  # of the motion, and of when places change over


def drift(levels: Sequence[tuple[PyramidLevel, PyramidLevel]], finder: Finder) -> Track:
    """From the coarsest level: the mean of the pulls each way, smoothed, and never out of the frame."""
    moves: Array = np.zeros((1, 1), np.complex64)
    scale = levels[0][0].scale
    for a, b in levels:
        shape = a.coverage.shape[1:]
        moves = enlarged(moves, scale / a.scale, shape) * (scale / a.scale)
        scale = a.scale
        places = grid(shape)
        across, down = (np.minimum(each, each.max() - each) / 2 for each in (places.real, places.imag))
        for turn in range(ROUNDS):
            seen = ImageBuffer.from_array(looked_up(b.features.pixels[0], places + moves)[None])
            there, back = (
                _pull(*pair, derive_seed(finder.seed, turn)) for pair in ((a.features, seen), (seen, a.features))
            )
            step = ndimage.gaussian_filter((there - back) / 2, BLUR)
            moves = ndimage.gaussian_filter(step + looked_up(moves, places + step), 1.0)
            moves = moves.real.clip(-across, across) + 1j * moves.imag.clip(-down, down)
    return Track(moves.astype(np.complex64), 0 * places, np.zeros(shape), _turns(a.features, seen))


def _turns(a: ImageBuffer, b: ImageBuffer) -> Array:
    """What stands out in the second comes early and grows. In the first, it shrinks and goes late."""
    scores = []
    for picture in (a, b):
        colors = picture.pixels[0].astype(np.float32)
        near, far = (ndimage.gaussian_filter(colors, sigma, axes=(0, 1)) for sigma in (1, 20))
        contrast = ndimage.gaussian_filter(np.linalg.norm(near - far, axis=2), TURN_BLUR)
        scores.append(contrast / (contrast.mean() + 1))
    lead = scores[0] - scores[1]
    return (np.searchsorted(np.sort(lead, axis=None), lead) / lead.size).astype(np.float32)


def _pull(a: ImageBuffer, b: ImageBuffer, seed: int) -> Array:
    """By pixel, the short move to its patch's best match, in about any light."""
    allowed, light = a.all_patches(PATCH), Transforms(bias=BIAS)
    model = model_for(Translation(a, b, PATCH), light, allowed, ChannelLimits.of(a.channels, bias=BIAS))
    search = Search.of(model, PixelIndex.from_mask(allowed), Constraints(allowed.view(np.uint8), radius=REACH), TASTE)
    initialize(search, seed, untransformed_matches(model, search.patches.points[:, None]))
    patchmatch(search, seed, PASSES)
    moves = (search.table.corners[:, 0] - search.patches.points) @ (1, 1j, 0)
    return np.pad(moves.reshape(allowed.shape[1:]), PATCH // 2, "edge")
