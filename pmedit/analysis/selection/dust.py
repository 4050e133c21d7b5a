"""Find specks, hairs and scratches on a scan, and the spots of dust on a sensor.

Small and thin marks are found at a few scales, and each is scored by how much it stands out from what is around it.
One mark alone is ambiguous, so the picture as a whole decides how high a score must be. Dust falls everywhere, and
the dust of one scan is alike: where sure specks lie all over the frame, doubtful marks that look like them count too.
"""

import numpy as np
from scipy import ndimage
from scipy.special import expit

from pmedit.analysis.selection.blemishes.disks import draw_disks
from pmedit.analysis.selection.blemishes.marks import Level, Marks, find_marks, square_filter
from pmedit.analysis.selection.blemishes.scratches import find_scratches
from pmedit.analysis.selection.blemishes.sensor_spots import find_sensor_spots
from pmedit.analysis.selection.blemishes.tuning import Cues, DustTuning
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.regions import dilate
from pmedit.engine.runtime.threads import map_items

NEVER = -100.0  # a score that no sensitivity reaches
BINS = 20  # of the histograms of how marks look


def find_dust(rgb: Array, sensitivity: float = 0.5) -> Array:
    """The mask of the dust, with its blurred rim. A higher `sensitivity`, from 0 to 1, selects more."""
    tuning, rgb = DustTuning.current(), np.ascontiguousarray(rgb)
    scales = [scale for scale in tuning.scales if scale == 1 or max(rgb.shape) >= scale * tuning.min_side]
    levels = map_items(lambda scale: Level.of(rgb, scale), scales)
    context.progress(0.2)
    light, dark = map_items(
        lambda sign: _light_dust([level if sign > 0 else level.negative() for level in levels], sensitivity), (1, -1)
    )
    context.progress(0.8)
    mask = light | dark
    draw_disks(mask, *find_sensor_spots(rgb, 2 ** (1 - 2 * sensitivity)))
    return mask


def _light_dust(levels: list[Level], sensitivity: float) -> Array:
    """The mask of the dust that is lighter than its surroundings in these levels."""
    tuning, finest = DustTuning.current(), levels[0]
    found = [find_marks(level) for level in levels]
    marks = _joined(found)
    is_speck = marks.lengths < tuning.max_elongation * marks.widths
    scores = _scores(marks, is_speck, finest)
    certainty = expit(2 * (scores - tuning.sure_score)) * expit(4 * (marks.cues.over_rivals - tuning.sure_over_rivals))
    dustiness = _dustiness(marks.centers, certainty * is_speck, finest)
    in_clean = scores - tuning.clean_threshold - tuning.clean_line_penalty * ~is_speck
    in_dusty = (
        scores - tuning.dusty_threshold + tuning.likeness_weight * _likeness(marks, certainty, expit(-scores - 1))
    )
    margins = in_clean + dustiness * (in_dusty - in_clean).clip(0) + tuning.sensitivity_range * (sensitivity - 0.5)

    height, width = finest.gray.shape
    mask = np.zeros((height, width), bool)
    ends = np.cumsum([len(part.centers) for part in found])
    for level, part, margin in zip(levels, found, np.split(margins, ends[:-1]), strict=True):
        core = np.zeros(level.gray.shape, bool)
        core.put(part.pixels[margin[part.labels] > 0], True)
        if dustiness > 0.75:
            core |= find_scratches(level, part)
        mask |= _with_rim(core, level)[:height, :width]
    return mask


def _joined(parts: list[Marks]) -> Marks:
    *columns, cues = zip(*parts, strict=True)
    return Marks._make([*map(np.concatenate, columns), Cues(*np.hstack(cues))])


def _scores(marks: Marks, is_speck: Array, level: Level) -> Array:
    """The log odds that each mark is dust, judged by itself."""
    tuning = DustTuning.current()
    scores = tuning.bias + np.dot(tuning.weights, marks.cues)
    scores -= tuning.eye_penalty * (is_speck & _in_iris(marks, level))
    scores[(marks.cues.over_rivals < tuning.twin_ratio) & (marks.cues.novelty < tuning.twin_novelty)] = NEVER
    limits = np.where(is_speck, tuning.max_speck_width, tuning.max_line_width) * max(level.gray.shape)
    scores[marks.widths > np.maximum(limits, tuning.min_width_limit * (1 + is_speck))] = NEVER
    if level.sign > 0 and _is_starry(marks, is_speck & (scores > 0), level):
        scores[is_speck & (marks.backgrounds < tuning.night)] = NEVER
    return scores


def _in_iris(marks: Marks, level: Level) -> Array:
    """Which marks lie in a small dark area with lighter ones all around it, as a catchlight or a pupil does."""
    tuning, (height, width) = DustTuning.current(), level.gray.shape
    rays = np.linspace(0.15, 1, 8)[:, None] * np.exp(2j * np.pi * np.arange(12) / 12)
    at = marks.centers[:, None, None] + tuning.eye_reach * marks.lengths.clip(2)[:, None, None] * rays
    where = at.imag.round().astype(int).clip(0, height - 1), at.real.round().astype(int).clip(0, width - 1)
    gray = level.gray[where] - level.detail[where]  # without its texture
    changes = (gray if level.sign > 0 else 255 - gray) - marks.backgrounds[:, None, None]
    if level.sign < 0:  # a light iris, such as a bird's, has a dark edge
        changes = np.abs(changes)
    needed = np.minimum(tuning.eye_contrast, (marks.backgrounds + tuning.eye_contrast) / 3)
    darkest = marks.backgrounds * (1 if level.sign > 0 else 1 - marks.opacities)
    return (darkest < tuning.max_eye_gray) & (np.quantile(changes.max(axis=1), 0.2, axis=1) > needed)


def _is_starry(marks: Marks, is_point: Array, level: Level) -> bool:
    """Whether the dark areas hold too many faint points of light for the dust that is elsewhere."""
    tuning = DustTuning.current()
    in_dark, dark_area = marks.backgrounds < tuning.night, np.mean(level.gray[::4, ::4] < tuning.night)
    inside, outside = marks.opacities[is_point & in_dark], np.count_nonzero(is_point & ~in_dark)
    # A lit area that is small proves nothing by being clean, but stars must be spared if there is none.
    crowded = len(inside) * max(1 - dark_area, 0.25) > tuning.star_excess * outside * dark_area
    is_night = np.mean(level.gray[::4, ::4] < tuning.night / 2) > tuning.night_area
    return bool(crowded and (is_night or np.quantile(inside, 0.25) < tuning.star_opacity))


def _dustiness(centers: Array, certainty: Array, level: Level) -> float:
    """From 0 for a clean picture to 1 for one with sure specks wherever they could be seen."""
    tuning, (height, width) = DustTuning.current(), level.gray.shape
    cells = np.zeros((tuning.grid, tuning.grid))
    where = tuning.grid * np.array([centers.imag / height, centers.real / width])
    np.maximum.at(cells, tuple(where.clip(0, tuning.grid - 1).astype(int)), certainty)
    smooth = np.mean(1 / (1 + (level.clutter[::8, ::8] / tuning.smooth_clutter) ** 2))
    return float(np.interp(cells.mean() / (smooth + 0.15), (tuning.clean_fraction, tuning.dusty_fraction), (0, 1)))


def _likeness(marks: Marks, dust_weights: Array, other_weights: Array) -> Array:
    """The log of how much commoner each mark's look is among the dust than among the other marks (naive Bayes)."""
    total = np.zeros(len(marks.centers))
    if not len(total):
        return total
    for values in (marks.sharpness, marks.opacities, marks.cues.tint, np.log(marks.widths), marks.directions):
        bins = (BINS / 2 + 3 * (values - values.mean()) / (values.std() + 1e-6)).clip(0, BINS - 1).astype(int)
        for sign, weights in ((1, dust_weights), (-1, other_weights)):
            histogram = ndimage.gaussian_filter1d(np.bincount(bins, weights, BINS) / (weights.sum() + 1e-9), 1)
            total += sign * np.log(histogram + DustTuning.current().likeness_floor)[bins]
    return total.clip(max=DustTuning.current().max_likeness)


def _with_rim(core: Array, level: Level) -> Array:
    """Add the blurred rim, and enlarge the mask to full size."""
    faint = square_filter(core, 1, np.maximum) & (
        level.detail > level.clutter + np.int16(DustTuning.current().rim_contrast)
    )
    return dilate(core | faint, 1).repeat(level.scale, 1).repeat(level.scale, 0)
