"""Find the scratches that run along a film, which are horizontal or vertical in its scan."""

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.blemishes.marks import Level, Marks
from pmedit.analysis.selection.blemishes.tuning import DustTuning
from pmedit.core.image import Array

ALIGNED = 0.8  # of `Marks.directions`


def find_scratches(level: Level, marks: Marks) -> Array:
    """The mask of the thin, light lines in a direction that most of the clear lines among the marks share.

    Judged one by one, scratches are missed where they are faint, or cross the picture's own lines.
    """
    tuning = DustTuning.current()
    is_line = (marks.lengths >= tuning.scratch_length * level.scale) & (
        marks.widths < tuning.scratch_width * level.scale
    )
    is_line &= (marks.cues.over_texture > tuning.scratch_over_texture) & (
        marks.cues.over_boundary > tuning.scratch_over_boundary
    )
    needed = max(tuning.min_scratches, tuning.scratch_share * np.count_nonzero(is_line))
    directions = marks.directions[is_line]
    if np.count_nonzero(directions > ALIGNED) >= needed:
        return _horizontal_lines(level.gray, level.clutter)
    if np.count_nonzero(directions < -ALIGNED) >= needed:
        return _horizontal_lines(level.gray.T, level.clutter.T).T
    return np.zeros(level.gray.shape, bool)


def _horizontal_lines(gray: Array, clutter: Array) -> Array:
    tuning, padded = DustTuning.current(), np.pad(gray, ((4, 4), (0, 0)), "edge").astype(np.int16)
    above, below, contrast = padded[2:-6], padded[6:-2], tuning.scratch_contrast
    # A line that runs along an edge, or has a glow, belongs to the picture.
    glow = np.maximum(above - padded[:-8], below - padded[8:]).clip(0)
    ridge = gray - np.maximum(above, below) - np.abs(above - below) // 2 - glow - clutter
    sure = ndimage.uniform_filter1d(ridge.clip(-contrast, 2 * contrast), tuning.scratch_window) >= contrast
    return ndimage.maximum_filter1d(sure, 2 * tuning.scratch_length + 1) & (gray - (above + below) // 2 > 2 * contrast)
