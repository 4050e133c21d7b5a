"""Finding the shadows that objects cast on the ground."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array
from pmedit.core.regions import bounding_box, dilate
from pmedit.core.resize import resize, scaled_shape
from pmedit.core.tuning import Tuning


@dataclass(frozen=True)
class ShadowTuning(Tuning):
    """Lengths are multiples of the object's size, which is the longer side of its bounding box."""

    working_size: int = 110  # the object's size in pixels, at the scale where its shadow is found
    min_size: int = 6  # in pixels. A smaller object has no shadow to speak of
    reach: float = 2.5  # the longest shadow
    foot: float = 0.25  # the lowest share of the object's height, where it may touch the ground
    ground: float = 0.35  # the ground's color is sampled this far around the foot
    min_darkening: float = 0.16  # the natural logarithm of how much darker than the ground a shadow must be
    color_tolerance: float = 0.16  # how far a pixel's logarithmic color may lie from the line from lit to shaded ground
    max_area: float = 1.6  # in squares of the size. Anything larger is the shade of something else
    margin: float = 0.035  # for the penumbra


def find_shadows(rgb: Array, region: Array) -> Array:
    """Return the shadow of each connected piece of the region, with a margin for its soft edge."""
    tuning, shadows = ShadowTuning.current(), np.zeros_like(region)
    pieces, _ = ndimage.label(region, np.ones((3, 3)))
    for number, (rows, columns) in enumerate(ndimage.find_objects(pieces), 1):
        size = max(rows.stop - rows.start, columns.stop - columns.start)
        if size < tuning.min_size:
            continue
        reach = int(tuning.reach * size)
        window = np.s_[rows.start : rows.stop + reach, max(columns.start - reach, 0) : columns.stop + reach]
        scale = max(size / tuning.working_size, 1)
        shape = scaled_shape(region[window].shape, scale)
        piece, others = (resize(mask, shape, "any") for mask in (pieces[window] == number, region[window]))
        if (shadow := _shadow_of(resize(rgb[window], shape, "box"), piece, others, size / scale)).any():
            shadows[window] |= resize(shadow * np.uint8(255), region[window].shape, "bilinear") > 127
    return shadows


def _shadow_of(rgb: Array, piece: Array, hidden: Array, size: float) -> Array:
    tuning = ShadowTuning.current()
    logs = np.log(ndimage.median_filter(rgb, (3, 3, 1)).astype(np.float32) + 8)
    brightness, visible = logs.mean(axis=2), ~dilate(hidden, 1)
    rows, _ = bounding_box(piece)
    foot_top = rows.stop - max(round(tuning.foot * (rows.stop - rows.start)), 2)
    foot = piece.copy()
    foot[:foot_top] = False
    ground = dilate(foot, round(tuning.ground * size)) & visible
    ground[:foot_top] = False
    contact = dilate(foot, 4) & ground
    if not contact.any():
        return np.zeros_like(piece)
    lit = np.median(logs[ground & (brightness >= np.percentile(brightness[ground], 40))], axis=0)
    shaded = np.median(logs[contact & (brightness <= np.percentile(brightness[contact], 30))], axis=0)
    step = shaded - lit
    if -step.mean() < tuning.min_darkening:
        return np.zeros_like(piece)
    depth = (logs - lit) @ step / (step @ step)
    off_line = np.linalg.norm(logs - lit - depth[..., None] * step, axis=2)
    dark = visible & (depth > 0.4) & (off_line < tuning.color_tolerance)
    shadow = ndimage.binary_propagation(dark & contact, np.ones((3, 3)), dark)
    if np.count_nonzero(shadow) > tuning.max_area * size**2:
        return np.zeros_like(piece)
    return dilate(shadow, round(2 + tuning.margin * size))
