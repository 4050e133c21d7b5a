"""Decide which marks are dust.

One mark alone is ambiguous, so the picture as a whole decides how high a score must be. Dust falls everywhere, and
the dust of one scan is alike: where sure specks lie all over the frame, doubtful marks that look like them count too.
"""

import numpy as np
from scipy import ndimage
from scipy.special import expit

from pmedit.analysis.selection.blemishes.marks import Level, Marks
from pmedit.analysis.selection.blemishes.tuning import DustTuning
from pmedit.core.image import Array

NEVER = -100.0  # a score that no sensitivity reaches
BINS = 20  # of the histograms of how marks look


def judge(marks: Marks, level: Level) -> tuple[Array, float]:
    """Return each mark's margin, which is positive for dust, and the picture's dustiness. `level` is full size."""
    tuning = DustTuning.current()
    is_speck = marks.lengths < tuning.max_elongation * marks.widths
    scores = _scores(marks, is_speck, level)
    is_alone = expit(4 * (marks.cues.over_rivals - tuning.sure_over_rivals))
    # A large picture has more details that score well by chance.
    sure_score = tuning.sure_score + tuning.sure_growth * np.log(max(level.gray.size / 1e6, 1))
    certainty = expit(2 * (scores - sure_score)) * is_alone
    margins = scores - tuning.clean_threshold - tuning.clean_line_penalty * ~is_speck
    if dustiness := _dustiness(marks.centers, certainty * is_speck, level):
        margins += dustiness * (_margins_if_dusty(marks, scores, certainty) - margins).clip(0)
    return margins, dustiness


def _margins_if_dusty(marks: Marks, scores: Array, certainty: Array) -> Array:
    tuning, cues = DustTuning.current(), marks.cues
    widest = np.quantile(marks.widths, 0.8, weights=certainty, method="inverted_cdf")
    is_small = 1 / (1 + (marks.lengths * marks.widths / tuning.small_area) ** 2)
    evenness = cues.over_boundary - tuning.even_boundary
    return (
        scores
        - tuning.dusty_threshold
        + tuning.likeness_weight * _likeness(marks, certainty, expit(-scores - 1))
        - tuning.width_penalty * np.log(marks.widths / widest).clip(0)
        + tuning.boundary_penalty * evenness.clip(max=0)
        + tuning.small_bonus * is_small * expit(3 * (cues.over_texture - tuning.small_over_texture))
        + tuning.length_bonus * (cues.length - 2).clip(0) * expit(4 * evenness + 1)
    )


def _scores(marks: Marks, is_speck: Array, level: Level) -> Array:
    """The log odds that each mark is dust, judged by itself."""
    tuning = DustTuning.current()
    scores = tuning.bias + np.dot(tuning.weights, marks.cues)
    scores -= tuning.eye_penalty * (is_speck & _in_iris(marks, level))
    cues = marks.cues
    has_twins = (cues.over_rivals < tuning.twin_ratio) & (cues.novelty < tuning.twin_novelty)
    scores[has_twins & (cues.over_texture < tuning.twin_texture)] = NEVER
    scores[(cues.branching > tuning.letter_branching) & (cues.over_rivals < tuning.letter_over_rivals)] = NEVER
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
