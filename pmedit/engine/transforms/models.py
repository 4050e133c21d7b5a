"""Choose the space that a search needs for its transforms, and prepare the source for it."""

import math
from typing import TypeAlias

import numpy as np

from pmedit.core.image import Array
from pmedit.core.transforms import Transforms
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import patches_touching, pixels_covered
from pmedit.engine.matching.nnf import MatchTable
from pmedit.engine.transforms.gain_bias import ChannelLimits
from pmedit.engine.transforms.generalized import COPIES_PER_OCTAVE, Generalized
from pmedit.engine.transforms.poses import Pose, PoseLimits
from pmedit.engine.transforms.translation import Translation

TransformModel: TypeAlias = Translation | Generalized

SAMPLED_SIDE = 8
BLUR = 0.6  # a picture's own, in pixels; one that is shrunk needs as much in its new pixels


def model_for(
    plain: Translation,
    transforms: Transforms,
    allowed: Array,
    channels: ChannelLimits | None = None,
    known: Array | None = None,
    stiffness: float = 0.0,
) -> TransformModel:
    """`allowed` has the source patches whose pixels may be read. `known` pixels are theirs, unless given."""
    if not transforms.any:
        return plain
    channels = channels or ChannelLimits.of(plain.target.channels)
    least, most = map(float, transforms.scale)
    limits = PoseLimits(
        float(transforms.rotation), least, most, float(transforms.stretch), transforms.mirror, transforms.resamples
    )
    widest = (plain.size - 1) / 2 * (most * math.sqrt(transforms.stretch + 1 / transforms.stretch) - 1) + 1
    slack = _margins(allowed, min(math.ceil(widest), 254) if transforms.resamples else 0)
    known = pixels_covered(allowed, plain.size, plain.frames) if known is None else known
    source = _blurred_copies(plain.source, known, round(COPIES_PER_OCTAVE * math.log2(most)))
    steered = bool(channels.slope_x.any() or channels.roughness.any())
    return Generalized(plain.target, source, plain.size, plain.frames, slack, limits, channels, steered, stiffness)


def with_bilinear_sampling(model: TransformModel) -> TransformModel:
    """The same space, sampled with more care."""
    return model._replace(bilinear=True) if isinstance(model, Generalized) and model.limits.subpixel else model


def with_sparse_sampling(model: TransformModel) -> TransformModel:
    """The same space, with large patches judged by a sample of their pixels."""
    return model._replace(stride=max(model.size // SAMPLED_SIDE, 1)) if isinstance(model, Generalized) else model


def patches_with_room(model: TransformModel, allowed: Array) -> Array:
    """Those of the allowed patches where a match of the smallest scale fits."""
    if isinstance(model, Translation) or model.limits.min_scale <= 1:
        return allowed
    return model.margins > math.ceil((model.size - 1) / 2 * (model.limits.min_scale - 1) + 0.01)


def untransformed_matches(model: TransformModel, corners: Array) -> MatchTable:
    """Matches at (n, k, 3) corners, changed as little as the space allows."""
    table = MatchTable.empty(len(corners), corners.shape[1], model.pose_length)
    table.corners[...] = corners
    if isinstance(model, Generalized):
        table.poses[...] = Pose(0, 0, 0, min(max(1, model.limits.min_scale), model.limits.max_scale), 1, 0)
    return table


def _margins(allowed: Array, most: int) -> Array:
    slack, barred = allowed.astype(np.uint8), ~allowed
    for _ in range(most):
        barred = patches_touching(np.pad(barred, ((0, 0), (1, 1), (1, 1)), constant_values=True), 3)
        slack += ~barred
    return slack


def _blurred_copies(source: ImageBuffer, known: Array, count: int) -> ImageBuffer:
    """The source, and copies of its size for ever larger scales. Nothing unknown seeps into them."""
    if count <= 0:
        return source
    from scipy.ndimage import gaussian_filter

    copies = ImageBuffer.zeros(((count + 1) * source.frames, *source.pixels.shape[1:]), source.data.dtype)
    stack = copies.pixels.reshape(count + 1, *source.pixels.shape)
    stack[0] = source.pixels
    rounding = 0.5 if source.data.dtype == np.uint8 else 0.0
    for index in range(1, count + 1):
        sigma = BLUR * math.sqrt(4 ** (index / COPIES_PER_OCTAVE) - 1)

        def blur(plane: Array, sigma: float = sigma) -> Array:
            return gaussian_filter(plane, sigma, output=np.float32, truncate=3, axes=(1, 2))

        share = np.maximum(blur(known), 1e-6)
        for channel in range(source.channels):
            stack[index, ..., channel] = blur(source.pixels[..., channel] * known) / share + rounding
    return copies
