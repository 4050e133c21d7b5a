"""Find specks, hairs and scratches on a scan."""

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array


def find_dust(rgb: Array, sensitivity: float = 0.5) -> Array:
    """The mask of the dust, with its blurred rim. `sensitivity` is from 0 to 1."""
    gray = rgb.mean(axis=2, dtype=np.float32)
    detail = np.abs(gray - ndimage.grey_closing(ndimage.grey_opening(gray, 7), 7))
    clutter = ndimage.uniform_filter(detail, 41) + 1
    return ndimage.binary_dilation(detail > (14 - 10 * sensitivity) * clutter, iterations=2)
