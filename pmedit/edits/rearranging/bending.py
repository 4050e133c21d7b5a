"""Bend an image up or down toward a piece that is pasted on it, so that a horizon or a ledge continues into the piece.

Seam repair alone closes a gap of a few pixels with a kink. Bending spreads the gap over a wide band. The image never
bends sideways, because people notice a leaning post far sooner than sloping ground.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

from pmedit.analysis.grids import nearest_known
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize, sample_at_scale, scaled_shape
from pmedit.edits.common.easing import smoothstep
from pmedit.edits.common.shift_map import ShiftMap, gather_buffer
from pmedit.edits.rearranging.tuning import ReshuffleTuning
from pmedit.engine.image.patches import dilate_square
from pmedit.engine.image.pyramid import PyramidLevel


def bend_toward(piece: ShiftMap, pasted: Array, fixed: Array, levels: Sequence[PyramidLevel], band: int) -> ShiftMap:
    """Return a shift-map of the image, bent within `band` pixels of the `pasted` mask. `fixed` pixels do not move.

    `piece` gives the origins of the pasted pixels, and `levels` is the image's feature pyramid.
    """
    tuning, shift_map = ReshuffleTuning.current(), ShiftMap.identity(pasted.shape)
    if not pasted.any():
        return shift_map
    box, rows = bounding_box(pasted, band), np.arange(len(pasted))
    max_shifts = np.minimum(rows, rows[::-1], dtype=np.float32)[box[0], None] * ~fixed[box] * tuning.max_stretch
    background = shift_map.crop(box)  # a view, so writing to it changes the result
    x, y, t = background.coordinates()
    shifts = np.zeros(x.shape, np.float32)
    for width, radius in tuning.bend_passes:
        scale, features, coverage, _ = min(levels, key=lambda level: abs(np.log(band / level.scale / width)))
        shape = scaled_shape(x.shape, scale)
        inside, pinned = (sample_at_scale(mask[box][None], scale, shape) for mask in (pasted, fixed))
        boundary = (inside & dilate_square(~inside, 2) & ~dilate_square(pinned, 2))[0]
        if boundary.any():
            small = (part.rescaled(scale, shape, coverage.shape) for part in (background, piece.crop(box)))
            below, above = (gather_buffer(part, features).pixels[0, ..., :3] for part in small)
            update = _best_shifts(below, above, boundary, radius, band / scale)
            shifts += resize(update * _falloff(inside[0], pinned[0], band / scale), x.shape, "lanczos") * scale
            dy = np.rint(shifts.clip(-max_shifts, max_shifts)).astype(np.int32)
            background.origins[:] = ShiftMap.from_coordinates(x, y + dy, t, shift_map.grid).origins
    return shift_map


def _best_shifts(background: Array, piece: Array, boundary: Array, radius: int, band: float) -> Array:
    """For each pixel, how many rows lower to sample the background so that it matches the piece's nearest boundary."""
    tuning, weights, shifts = ReshuffleTuning.current(), boundary.astype(np.float32), np.arange(-radius, radius + 1)
    padded = np.pad(background.astype(np.float32), ((radius, radius), (0, 0), (0, 0)), "edge")
    error_norm = gaussian_filter(weights, tuning.error_sigma) + 1e-6
    bias_norm = gaussian_filter(weights, tuning.bias_sigma) + 1e-6

    def squared_error(shift: int) -> Array:
        gaps = (padded[radius + shift :][: len(boundary)] - piece) * weights[..., None]
        gaps -= tuning.bias_removed * gaussian_filter(gaps, tuning.bias_sigma, axes=(0, 1)) / bias_norm[..., None]
        return gaussian_filter((gaps**2).sum(axis=2) * weights, tuning.error_sigma) / error_norm

    errors = np.array([squared_error(shift) for shift in shifts.tolist()])
    # Along a vertical edge every shift fits equally well, so longer shifts cost more.
    costs = errors + (tuning.shift_cost_ratio * errors[radius] + tuning.shift_cost) * np.abs(shifts)[:, None, None]
    best = costs.argmin(axis=0)
    improvement = errors[radius] * tuning.max_error_ratio - np.take_along_axis(errors, best[None], 0)[0]
    confidence = (improvement - tuning.min_improvement).clip(min=0) * weights
    total = gaussian_filter(confidence + weights, band / 3) + 1e-6
    mean_shifts = gaussian_filter(shifts[best] * confidence, band / 3) / total
    return gaussian_filter(mean_shifts[nearest_known(boundary)], band / 6)


def _falloff(inside: Array, fixed: Array, band: float) -> Array:
    """A weight that falls smoothly from 1 in the piece to 0 at the end of the band and next to fixed pixels."""
    distance = distance_transform_edt(~inside)
    remaining = np.minimum(band - distance, distance_transform_edt(~fixed) - 1 if fixed.any() else np.inf).clip(min=0)
    return smoothstep(remaining / (remaining + distance + 1e-6))
