"""Bend a picture up or down toward a piece that is laid on it, so that a horizon or a ledge runs on into it.

Patches alone close a gap of a few pixels with a kink. This spreads it over a wide band. It never bends
sideways, as a post that leans is noticed far sooner than ground that slopes.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

from pmedit.analysis.grids import nearest
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize, sample_at_scale, scaled_shape
from pmedit.edits.common.easing import smoothstep
from pmedit.edits.common.shift_map import ShiftMap, gather_buffer
from pmedit.engine.image.patches import dilate_square
from pmedit.engine.image.pyramid import PyramidLevel

# In pixels of a level at which the band is about this wide, shifts of up to this much are tried.
PASSES = (16, 5), (32, 2), (64, 1)
ALONG, TONE = 5.0, 6.0  # over how many pixels a shift is judged, and past how many a difference is only tone
STRETCH = 0.3  # the borders stay, so no shift is more than this share of the way to one
DECISIVE, FAINT = 0.5, 12.0  # a shift must take this share off the squared difference, and this much


def bend_toward(piece: ShiftMap, landed: Array, fixed: Array, levels: Sequence[PyramidLevel], band: int) -> ShiftMap:
    """The picture, changed within `band` of where the piece has landed, save where it is fixed."""
    shift_map = ShiftMap.identity(landed.shape)
    if not landed.any():
        return shift_map
    box = bounding_box(landed, band)
    under, over, inside, held = shift_map.crop(box), piece.crop(box), landed[box], fixed[box]
    (x, y, t), shifts, rows = under.coordinates(), np.zeros(under.shape, np.float32), np.arange(len(landed))
    room = np.minimum(rows, rows[::-1], dtype=np.float32)[box[0], None] * ~held * STRETCH
    for width, reach in PASSES:
        level = min(levels, key=lambda level: abs(np.log(band / level.scale / width)))
        shape = scaled_shape(under.shape, level.scale)
        here, stays = (sample_at_scale(mask[None], level.scale, shape) for mask in (inside, held))
        if (rim := (here & dilate_square(~here, 2) & ~dilate_square(stays, 2))[0]).any():
            small = (each.rescaled(level.scale, shape, level.coverage.shape) for each in (under, over))
            below, above = (gather_buffer(each, level.features).pixels[0, ..., :3] for each in small)
            found = _shifts(below, above, rim, reach, band / level.scale)
            shifts += (
                resize(found * _fade(here[0], stays[0], band / level.scale), shifts.shape, "lanczos") * level.scale
            )
            dy = np.rint(shifts.clip(-room, room)).astype(np.int32)
            under.origins[:] = ShiftMap.from_coordinates(x, y + dy, t, shift_map.grid).origins
    return shift_map


def _shifts(under: Array, over: Array, rim: Array, reach: int, band: float) -> Array:
    """By pixel, from how far down the picture should be taken to agree with the rim nearby."""
    weights, tries = rim.astype(np.float32), np.arange(-reach, reach + 1)
    padded = np.pad(under.astype(np.float32), ((reach, reach), (0, 0), (0, 0)), "edge")
    nearby, round_about = (gaussian_filter(weights, sigma) + 1e-6 for sigma in (ALONG, TONE))

    def misfit(shift: int) -> Array:
        gaps = (padded[reach + shift :][: len(rim)] - over) * weights[..., None]
        gaps -= 0.5 * gaussian_filter(gaps, TONE, axes=(0, 1)) / round_about[..., None]
        return gaussian_filter((gaps**2).sum(axis=2) * weights, ALONG) / nearby

    misfits = np.array([misfit(shift) for shift in tries.tolist()])
    # Along an upright edge every shift fits alike, so the shortest is taken.
    best = (misfits + (0.03 * misfits[reach] + 1.5) * np.abs(tries)[:, None, None]).argmin(axis=0)
    least = np.take_along_axis(misfits, best[None], 0)[0]
    gain = (misfits[reach] * DECISIVE - least - FAINT).clip(min=0) * weights
    found = gaussian_filter(tries[best] * gain, band / 3) / (gaussian_filter(gain + weights, band / 3) + 1e-6)
    return gaussian_filter(found[nearest(rim)], band / 6)


def _fade(inside: Array, fixed: Array, band: float) -> Array:
    away = distance_transform_edt(~inside)
    left = np.minimum(band - away, distance_transform_edt(~fixed) - 1 if fixed.any() else np.inf).clip(min=0)
    return smoothstep(left / (left + away + 1e-6))
