"""Motion for a morph between unrelated images, which have no true motion: a smooth warp that aligns similar areas."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from pmedit.analysis.grids import pixel_positions, sample_nearest, upsample
from pmedit.analysis.motion.dense_motion import DenseMotion, MorphMotionTuning
from pmedit.core.image import Array
from pmedit.core.transforms import Transforms
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.gain_bias import ChannelLimits
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.transforms.models import model_for, untransformed_matches
from pmedit.engine.transforms.translation import Translation


def smooth_motion(levels: Sequence[tuple[PyramidLevel, PyramidLevel]], seed: int) -> DenseMotion:
    """Estimate the warp from pairs of pyramid levels, coarsest first.

    Each iteration matches the first image and the warped second image in both directions, and adds the smoothed
    mean of the offsets. No pixel moves more than halfway to the nearest border, so nothing leaves the frame.
    """
    tuning, scale = MorphMotionTuning.current(), levels[0][0].scale
    flow: Array = np.zeros((1, 1), np.complex64)
    for a, b in levels:
        shape = a.coverage.shape[1:]
        flow = upsample(flow, scale / a.scale, shape) * (scale / a.scale)
        scale = a.scale
        positions = pixel_positions(shape)
        max_x, max_y = (np.minimum(part, part.max() - part) / 2 for part in (positions.real, positions.imag))
        for iteration in range(tuning.unrelated_iterations):
            warped = ImageBuffer.from_array(sample_nearest(b.features.pixels[0], positions + flow)[None])
            forward = _local_offsets(a.features, warped, derive_seed(seed, iteration))
            backward = _local_offsets(warped, a.features, derive_seed(seed, iteration))
            update = ndimage.gaussian_filter((forward - backward) / 2, tuning.motion_blur)
            flow = ndimage.gaussian_filter(update + sample_nearest(flow, positions + update), 1.0)
            flow = flow.real.clip(-max_x, max_x) + 1j * flow.imag.clip(-max_y, max_y)
    return DenseMotion(flow.astype(np.complex64), 0 * positions, np.zeros(shape), _transition_times(a.features, warped))


def _transition_times(a: ImageBuffer, b: ImageBuffer) -> Array:
    """When each pixel changes from a to b, from 0 to 1.

    Salient objects of b appear early and grow. Salient objects of a shrink and disappear late.
    """
    saliency = []
    for image in (a, b):
        colors = image.pixels[0].astype(np.float32)
        center, surround = (ndimage.gaussian_filter(colors, sigma, axes=(0, 1)) for sigma in (1, 20))
        contrast = np.linalg.norm(center - surround, axis=2)
        contrast = ndimage.gaussian_filter(contrast, MorphMotionTuning.current().transition_blur)
        saliency.append(contrast / (contrast.mean() + 1))
    difference = saliency[0] - saliency[1]
    return (np.searchsorted(np.sort(difference, axis=None), difference) / difference.size).astype(np.float32)


def _local_offsets(a: ImageBuffer, b: ImageBuffer, seed: int) -> Array:
    """For each pixel of a, the offset to the best nearby match of its patch in b. Brightness is mostly ignored."""
    tuning = MorphMotionTuning.current()
    size, bias = tuning.patch_size, tuning.unrelated_bias
    allowed = a.all_patches(size)
    channels = ChannelLimits.of(a.channels, max_bias=bias)
    model = model_for(Translation(a, b, size), Transforms(bias=bias), allowed, channels)
    constraints = Constraints(allowed.view(np.uint8), radius=tuning.unrelated_radius)
    search = Search.of(model, PixelIndex.from_mask(allowed), constraints, tuning.penalties)
    initialize(search, seed, untransformed_matches(model, search.patches.points[:, None]))
    patchmatch(search, seed, tuning.unrelated_passes)
    offsets = (search.table.corners[:, 0] - search.patches.points) @ (1, 1j, 0)
    return np.pad(offsets.reshape(allowed.shape[1:]), size // 2, "edge")
