"""The margin that removal needs around an object, so that none of its outline, blur or fringe is left."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pmedit.core.color import rgb2gray
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box, dilate
from pmedit.core.resize import resize, scaled_shape
from pmedit.core.tuning import Tuning


@dataclass(frozen=True)
class MarginTuning(Tuning):
    """An object's size is the square root of its area."""

    least: float = 3  # in pixels. Antialiasing, sharpening and JPEG's blurred color reach this far
    share: float = 0.03  # of the size, for the errors of the selection
    image_share: float = 0.001  # of the image's longer side, since a large photograph is seldom sharp to the pixel
    most_blur: float = 3  # a blurred edge may take this many times the usual margin
    blur_contrast: float = 1.6  # a ring is still on the edge if its gradient is this many times that of the farthest
    working_margin: int = 4  # blur is measured at a scale where the usual margin is this many pixels


def widened(rgb: Array, objects: Array) -> Array:
    """Return the objects with a margin around each. Holes and gaps narrower than twice the margin close as well."""
    tuning, result = MarginTuning.current(), np.zeros_like(objects)
    if not objects.any():
        return result
    box = bounding_box(objects)
    pieces, _ = ndimage.label(objects[box], np.ones((3, 3)))
    for number, window in enumerate(ndimage.find_objects(pieces), 1):
        piece = pieces[window] == number
        margin = tuning.least + tuning.share * np.count_nonzero(piece) ** 0.5 + tuning.image_share * max(objects.shape)
        room = int(margin * (tuning.most_blur + 1))
        starts = [outer.start + inner.start for outer, inner in zip(box, window, strict=True)]
        around = tuple(slice(max(at - room, 0), at + side + room) for at, side in zip(starts, piece.shape, strict=True))
        placed = np.zeros_like(result[around])
        placed[starts[0] - around[0].start :, starts[1] - around[1].start :][: piece.shape[0], : piece.shape[1]] = piece
        result[around] |= dilate(placed, round(max(margin, _blur_width(rgb[around], placed, margin))))
    return result


def _blur_width(rgb: Array, inside: Array, margin: float) -> float:
    """Return how far outside the outline the image still changes as it does across an edge."""
    tuning = MarginTuning.current()
    scale = max(margin / tuning.working_margin, 1)
    shape = scaled_shape(inside.shape, scale)
    outside = ~resize(inside, shape, "any")
    rings = np.rint(ndimage.distance_transform_edt(outside)).astype(np.intp)
    gradients = ndimage.gaussian_gradient_magnitude(rgb2gray(resize(rgb, shape, "box")), 1)
    count = min(int(margin * tuning.most_blur / scale), rings.max())
    if count < 2:
        return 0
    profile = np.array(ndimage.median(gradients, rings, np.arange(1, count + 1)))
    return float(np.argmax(profile <= tuning.blur_contrast * profile[-1] + 0.25) + 1) * scale
