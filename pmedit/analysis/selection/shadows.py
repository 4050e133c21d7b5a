"""Finding the shadows that objects cast on the ground.

A shadow starts at an object's foot, has the ground's own color but darker, and ends in lit ground. A dark area that
runs on and on, or borders on other things, is something else. Taking that would do more harm than missing a shadow.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array
from pmedit.core.regions import bounding_box, dilate, erode
from pmedit.core.resize import resize, scaled_shape
from pmedit.core.tuning import Tuning

_NEIGHBORS = np.ones((3, 3), bool)


@dataclass(frozen=True)
class ShadowTuning(Tuning):
    """Lengths are multiples of the object's size: the longer side of its bounding box. Colors are logarithms.

    A pixel's "depth" is 0 if it has the color of lit ground, and 1 if it has that of the ground at the object's foot.
    """

    working_size: int = 110  # the object's size in pixels, at the scale where its shadow is found
    min_size: int = 6  # in pixels. A smaller object has no shadow to speak of
    reach: float = 3  # the longest shadow
    foot: float = 0.25  # the lowest share of the object's height, where it may touch the ground
    ground: float = 0.35  # the ground's color is sampled this far around the foot
    shaded_shares: tuple[float, ...] = (0.3, 0.06)  # how much of the ground at the foot may be in the shadow
    black: float = 20  # added to each channel, since the logarithm of a nearly black one is mostly noise
    min_darkening: float = 0.12
    max_tint: float = 1.1  # how much more one channel may darken than another, over their mean
    color_tolerance: float = 0.13  # how far a color may lie from the line through lit and shaded ground
    shade_tolerance: float = 0.25  # added to that, for each unit of darkening
    lit_tolerance: float = 0.22  # the same for the lit ground around a shadow, whose color varies with its slope
    depths: tuple[float, ...] = (0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1)  # the thresholds to try, until the shadow has an end
    max_area: float = 0.7  # in squares of the size
    max_growth: float = 1.7  # an area that grows more from one threshold to the next has leaked into the ground
    seed_depth: float = 0.7
    max_rise: float = 0.25  # the share of a shadow that may lie above the object's middle
    min_lit_border: float = 0.78  # the share of a shadow's border that must be lit ground
    max_roughness: float = 0.2  # how much rougher than the lit ground a shadow may be
    contact: float = 0.05  # where no shadow has an end, the dark ground this close to the foot is taken
    gap: float = 0.3  # how far from the foot a detached shadow may start. The next three apply to such a shadow
    detached_share: float = 0.01
    detached_darkening: float = 0.5
    detached_lit_border: float = 0.9
    penumbra: float = 0.06  # how far a shadow's faint edge is followed
    margin: float = 0.02


def find_shadows(rgb: Array, region: Array) -> Array:
    """Return the shadow of each connected piece of the region, with a margin for its soft edge."""
    tuning, shadows = ShadowTuning.current(), np.zeros_like(region)
    pieces, _ = ndimage.label(region, _NEIGHBORS)
    for number, (rows, columns) in enumerate(ndimage.find_objects(pieces), 1):
        size = max(rows.stop - rows.start, columns.stop - columns.start)
        is_cut_off = np.mean(pieces[-2:, columns] == number) > 0.1  # so the ground under it is out of the picture
        if size < tuning.min_size or is_cut_off:
            continue
        reach = int(tuning.reach * size)
        window = np.s_[rows.start : rows.stop + reach, max(columns.start - reach, 0) : columns.stop + reach]
        scale = max(size / tuning.working_size, 1)
        shape = scaled_shape(region[window].shape, scale)
        piece, hidden = (resize(mask, shape, "any") for mask in (pieces[window] == number, region[window]))
        if (shadow := _shadow_of(resize(rgb[window], shape, "box"), piece, hidden, size / scale)).any():
            shadows[window] |= resize(shadow * np.uint8(255), region[window].shape, "bilinear") > 127
    return shadows


def _shadow_of(rgb: Array, piece: Array, hidden: Array, size: float) -> Array:
    tuning, visible = ShadowTuning.current(), ~dilate(hidden, 1)
    logs = np.log(ndimage.median_filter(rgb, (3, 3, 1)).astype(np.float32) + tuning.black)
    bottom = bounding_box(piece)[0].stop
    is_low = np.arange(len(piece))[:, None] >= bottom - max(round(tuning.foot * bottom), 2)
    foot = piece & is_low
    ground = dilate(foot, round(tuning.ground * size)) & visible & is_low
    in_front = ground & (np.arange(len(piece))[:, None] >= bottom - 2)  # farther up, there may be a wall or a curb
    start = dilate(foot, 4) & ground
    near = dilate(foot, round(tuning.contact * size)) & ground
    sampled, shadow = in_front if in_front.sum() > size else ground, np.zeros_like(piece)
    for share in tuning.shaded_shares:
        if colors := _ground_colors(logs, sampled, start, share):
            shadow |= _shaded_ground(logs, *colors, visible, start, near, size, bottom)
    if (shadow & ~dilate(near, 2)).any():
        return shadow

    # The shadows of thin legs may be too faint to see, so the body's starts a little way off. It must be very clear.
    start = dilate(foot, round(tuning.gap * size)) & ground & ~shadow
    with ShadowTuning.override(min_darkening=tuning.detached_darkening, min_lit_border=tuning.detached_lit_border):
        if colors := _ground_colors(logs, sampled, start, tuning.detached_share):
            shadow |= _shaded_ground(logs, *colors, visible, start, np.zeros_like(near), size, bottom)
    return shadow


def _shaded_ground(
    logs: Array, lit: Array, step: Array, visible: Array, start: Array, near: Array, size: float, bottom: int
) -> Array:
    """Return the shadow that begins in `start`. If it has no clear end, return only its part in `near`."""
    tuning = ShadowTuning.current()
    depth = (logs - lit) @ step / (step @ step)
    off_line = np.linalg.norm(logs - lit - depth[..., None] * step, axis=2)
    is_ground = visible & (
        off_line < tuning.color_tolerance + tuning.shade_tolerance * depth.clip(0) * np.linalg.norm(step)
    )
    could_be_ground = visible & (off_line < tuning.lit_tolerance)
    roughness = np.abs(ndimage.laplace(depth))

    def dark_area(threshold: float) -> Array:
        dark = is_ground & (depth > threshold)
        return ndimage.binary_propagation(dark & start & (depth > tuning.seed_depth), _NEIGHBORS, dark)

    contact = near & is_ground & (depth > 0.5)
    for (threshold, shadow), (_, darker) in itertools.pairwise((each, dark_area(each)) for each in tuning.depths):
        area, is_lit = np.count_nonzero(shadow), could_be_ground & (depth <= threshold)
        is_stable = 0 < area <= min(tuning.max_growth * np.count_nonzero(darker), tuning.max_area * size**2)
        lies_low = np.count_nonzero(shadow[: bottom // 2]) <= tuning.max_rise * area
        if is_stable and lies_low and _lies_on_ground(shadow, is_lit, visible, roughness):
            is_dim, steps = is_ground & (depth > tuning.depths[0]), round(tuning.penumbra * size) + 1
            shadow = ndimage.binary_dilation(shadow, iterations=steps, mask=is_dim)
            return dilate(shadow | contact, round(2 + tuning.margin * size))
    return dilate(contact, 2)


def _ground_colors(logs: Array, ground: Array, start: Array, share: float) -> tuple[Array, Array] | None:
    """Return the color of lit ground and the step to the darkest `share` of `start`, if shade could make that."""
    if not start.any():
        return None
    tuning, brightness = ShadowTuning.current(), logs.mean(axis=2)
    lit = np.median(logs[ground & (brightness >= np.percentile(brightness[ground], 40))], axis=0)
    step = np.median(logs[start & (brightness <= np.percentile(brightness[start], 100 * share))], axis=0) - lit
    darkening = -step.mean()
    return (lit, step) if darkening >= tuning.min_darkening and np.ptp(step) <= tuning.max_tint * darkening else None


def _lies_on_ground(shadow: Array, is_lit: Array, visible: Array, roughness: Array) -> bool:
    """Whether a dark area ends in lit ground, and has no more texture than that."""
    tuning, border = ShadowTuning.current(), dilate(shadow, 3) & ~dilate(shadow, 1) & visible
    crosses_picture = sum(side.any() for side in (shadow[:, 0], shadow[-1], shadow[:, -1])) > 1
    if crosses_picture or not border.any() or is_lit[border].mean() < tuning.min_lit_border:
        return False
    inner, outer = erode(shadow, 1), dilate(shadow, 8) & ~dilate(shadow, 2) & is_lit
    if not (inner.any() and outer.any()):
        return True
    return bool(np.median(roughness[inner]) <= np.median(roughness[outer]) + tuning.max_roughness)
