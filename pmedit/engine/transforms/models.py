"""Choose the transform model that a search needs, and prepare the source image for it."""

import math
from typing import TypeAlias

import numpy as np

from pmedit.core.image import Array
from pmedit.core.transforms import Transforms
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.gain_bias import ChannelLimits
from pmedit.engine.image.patches import patches_touching, pixels_covered
from pmedit.engine.match_table import MatchTable
from pmedit.engine.transforms.generalized import COPIES_PER_OCTAVE, Generalized
from pmedit.engine.transforms.poses import Pose, PoseLimits
from pmedit.engine.transforms.translation import Translation

TransformModel: TypeAlias = Translation | Generalized

SAMPLED_SIDE = 8  # sparse sampling compares at least this many pixels along each side of a patch
# The blur that an image is assumed to have, as a Gaussian sigma in pixels. To avoid aliasing, a downscaled image
# needs the same blur in its own, larger pixels.
ASSUMED_BLUR = 0.6


def model_for(
    plain: Translation,
    transforms: Transforms,
    allowed: Array,
    channels: ChannelLimits | None = None,
    known: Array | None = None,
    transform_cost: float = 0.0,
) -> TransformModel:
    """Return the simplest model that supports `transforms`, for the images and patch size of `plain`.

    `allowed` marks the source patches whose pixels may be read. `known` marks the pixels that may be blurred
    together for larger scales; by default they are the pixels of the allowed patches.
    """
    if not transforms.any:
        return plain
    size, frames = plain.size, plain.frames
    channels = channels or ChannelLimits.of(plain.target.channels)
    min_scale, max_scale = map(float, transforms.scale)
    rotation, stretch = float(transforms.rotation), float(transforms.stretch)
    limits = PoseLimits(rotation, min_scale, max_scale, stretch, transforms.mirror, transforms.resamples)
    max_overhang = (size - 1) / 2 * (max_scale * math.sqrt(stretch + 1 / stretch) - 1) + 1
    margins = _margins(allowed, min(math.ceil(max_overhang), 254) if transforms.resamples else 0)
    known = pixels_covered(allowed, size, frames) if known is None else known
    source = _blurred_copies(plain.source, known, round(COPIES_PER_OCTAVE * math.log2(max_scale)))
    steered = bool(channels.gradient_x.any() or channels.texture.any())
    return Generalized(plain.target, source, size, frames, margins, limits, channels, steered, transform_cost)


def with_bilinear_sampling(model: TransformModel) -> TransformModel:
    """Return the model with bilinear sampling turned on, if its matches can fall between pixels."""
    return model._replace(bilinear=True) if isinstance(model, Generalized) and model.limits.subpixel else model


def with_sparse_sampling(model: TransformModel) -> TransformModel:
    """Return the model set to compare only a subset of the pixels of large patches. `Translation` is unchanged."""
    return model._replace(stride=max(model.size // SAMPLED_SIDE, 1)) if isinstance(model, Generalized) else model


def patches_with_margin(model: TransformModel, allowed: Array) -> Array:
    """Return a mask of the allowed patches that have enough margin for a match at the smallest allowed scale."""
    if isinstance(model, Translation) or model.limits.min_scale <= 1:
        return allowed
    return model.margins > math.ceil((model.size - 1) / 2 * (model.limits.min_scale - 1) + 0.01)


def untransformed_matches(model: TransformModel, corners: Array) -> MatchTable:
    """Return a table of matches at the (n, k, 3) corners, with poses as close to the identity as the model allows."""
    table = MatchTable.empty(len(corners), corners.shape[1], model.pose_length)
    table.corners[...] = corners
    if isinstance(model, Generalized):
        table.poses[...] = Pose(0, 0, 0, min(max(1, model.limits.min_scale), model.limits.max_scale), 1, 0)
    return table


def _margins(allowed: Array, max_overhang: int) -> Array:
    """Return `Generalized.margins`, counting up to `max_overhang` pixels around each allowed patch."""
    margins, forbidden = allowed.astype(np.uint8), ~allowed
    for _ in range(max_overhang):
        forbidden = patches_touching(np.pad(forbidden, ((0, 0), (1, 1), (1, 1)), constant_values=True), 3)
        margins += ~forbidden
    return margins


def _blurred_copies(source: ImageBuffer, known: Array, count: int) -> ImageBuffer:
    """Return the source followed by `count` increasingly blurred copies. Unknown pixels do not enter the blur."""
    if count <= 0:
        return source
    from scipy.ndimage import gaussian_filter

    copies = ImageBuffer.zeros(((count + 1) * source.frames, *source.pixels.shape[1:]), source.data.dtype)
    stack = copies.pixels.reshape(count + 1, *source.pixels.shape)
    stack[0] = source.pixels
    rounding = 0.5 if source.data.dtype == np.uint8 else 0.0
    for index in range(1, count + 1):
        sigma = ASSUMED_BLUR * math.sqrt(4 ** (index / COPIES_PER_OCTAVE) - 1)

        def blur(plane: Array, sigma: float = sigma) -> Array:
            return gaussian_filter(plane, sigma, output=np.float32, truncate=3, axes=(1, 2))

        coverage = np.maximum(blur(known), 1e-6)
        for channel in range(source.channels):
            stack[index, ..., channel] = blur(source.pixels[..., channel] * known) / coverage + rounding
    return copies
