"""Choose the space that a search needs for its transforms, and prepare the source for it."""

import math
from typing import TypeAlias

import numpy as np

from pmedit.core.image import Array
from pmedit.core.transforms import Transforms
from pmedit.engine.features import Features
from pmedit.engine.light import Channels
from pmedit.engine.patches import covered, touching
from pmedit.engine.poses import Limits, Pose
from pmedit.engine.shifts import Shifts
from pmedit.engine.table import Table
from pmedit.engine.warps import COPIES_PER_OCTAVE, Warps

Space: TypeAlias = Shifts | Warps

SAMPLED_SIDE = 8
BLUR = 0.6  # a picture's own, in pixels; one that is shrunk needs as much in its new pixels


def space_for(
    plain: Shifts,
    transforms: Transforms,
    allowed: Array,
    channels: Channels | None = None,
    known: Array | None = None,
    stiffness: float = 0.0,
) -> Space:
    """`allowed` has the source patches whose pixels may be read. `known` pixels are theirs, unless given."""
    if not transforms.any:
        return plain
    channels = channels or Channels.of(plain.target.channels)
    least, most = map(float, transforms.scale)
    limits = Limits(
        float(transforms.rotation), least, most, float(transforms.stretch), transforms.mirror, transforms.resamples
    )
    widest = (plain.size - 1) / 2 * (most * math.sqrt(transforms.stretch + 1 / transforms.stretch) - 1) + 1
    slack = _slack(allowed, min(math.ceil(widest), 254) if transforms.resamples else 0)
    known = covered(allowed, plain.size, plain.frames) if known is None else known
    source = _blurred_copies(plain.source, known, round(COPIES_PER_OCTAVE * math.log2(most)))
    steered = bool(channels.slope_x.any() or channels.roughness.any())
    return Warps(plain.target, source, plain.size, plain.frames, slack, limits, channels, steered, stiffness)


def smoothed(space: Space) -> Space:
    """The same space, sampled with more care."""
    return space._replace(smooth=True) if isinstance(space, Warps) and space.limits.fractions else space


def hasty(space: Space) -> Space:
    """The same space, with large patches judged by a sample of their pixels."""
    return space._replace(stride=max(space.size // SAMPLED_SIDE, 1)) if isinstance(space, Warps) else space


def roomy(space: Space, allowed: Array) -> Array:
    """Those of the allowed patches where a match of the smallest scale fits."""
    if isinstance(space, Shifts) or space.limits.least_scale <= 1:
        return allowed
    return space.slack > math.ceil((space.size - 1) / 2 * (space.limits.least_scale - 1) + 0.01)


def at_rest(space: Space, corners: Array) -> Table:
    """Matches at (n, k, 3) corners, changed as little as the space allows."""
    table = Table.empty(len(corners), corners.shape[1], space.pose_length)
    table.corners[...] = corners
    if isinstance(space, Warps):
        table.poses[...] = Pose(0, 0, 0, min(max(1, space.limits.least_scale), space.limits.most_scale), 1, 0)
    return table


def _slack(allowed: Array, most: int) -> Array:
    slack, barred = allowed.astype(np.uint8), ~allowed
    for _ in range(most):
        barred = touching(np.pad(barred, ((0, 0), (1, 1), (1, 1)), constant_values=True), 3)
        slack += ~barred
    return slack


def _blurred_copies(source: Features, known: Array, count: int) -> Features:
    """The source, and copies of its size for ever larger scales. Nothing unknown seeps into them."""
    if count <= 0:
        return source
    from scipy.ndimage import gaussian_filter

    copies = Features.blank(((count + 1) * source.frames, *source.pixels.shape[1:]), source.data.dtype)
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
