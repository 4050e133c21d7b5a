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
    first, last = (window.corner + at * window.step for at in corners_of(np.logical_or.reduce([tracked, *shapes])))
    box = max(first.real, 0), max(first.imag, 0), min(last.real, rgb.shape[1]), min(last.imag, rgb.shape[0])
    y, x = np.unravel_index(ndimage.distance_transform_edt(tracked).argmax(), tracked.shape)
    deepest = complex(window.in_frame(np.array(x + 1j * y)))
    mask = window.crop_mask(segment(rgb, Prompt(box, ((int(deepest.real), int(deepest.imag)),))))
    is_same = mask[tracked].mean() >= tuning.min_kept and mask.sum() <= tuning.max_growth * expected_area
    return mask if is_same else None
