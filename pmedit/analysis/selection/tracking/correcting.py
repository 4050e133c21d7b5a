"""Correcting a tracked mask with a model."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.prompt import Prompt
from pmedit.analysis.selection.tracking.tuning import TrackingTuning
from pmedit.analysis.selection.tracking.windows import Window, corners_of
from pmedit.core.image import Array

Segmenter = Callable[[Array, Prompt], Array]


def corrected(
    rgb: Array,
    window: Window,
    tracked: Array,
    shapes: Sequence[Array],
    expected_area: float,
    segment: Segmenter,
) -> Array | None:
    """Ask the model for the object that was tracked, or return None if it answers with another.

    All masks cover the window. `shapes` are the object's earlier masks, which also hold the parts that were lost.
    """
    tuning = TrackingTuning.current()
    first, last = corners_of(np.logical_or.reduce([tracked, *shapes]))
    y, x = np.unravel_index(ndimage.distance_transform_edt(tracked).argmax(), tracked.shape)
    prompt = Prompt((first.real, first.imag, last.real, last.imag), ((x + 0.5, y + 0.5),))
    mask = segment(window.crop(rgb), prompt) & window.covered(rgb.shape)
    is_same = mask[tracked].mean() >= tuning.min_kept and mask.sum() <= tuning.max_growth * expected_area
    return mask if is_same else None
