"""A picture on a larger canvas."""

import numpy as np

from pmedit.core.limits import check_memory, check_size
from pmedit.core.picture import Array, Picture


def extended(image: Array, origin: tuple[int, int], shape: tuple[int, int], blank: float = 0) -> Array:
    """A picture or a mask with its top left at `origin`, which is x and y, on a canvas of this shape."""
    if image.shape[:2] == shape:
        return image
    check_size(shape[1], shape[0], "extend")
    check_memory(shape[0] * shape[1] * image[0, 0].nbytes, "extend")
    canvas = np.full((*shape, *image.shape[2:]), blank, image.dtype)
    canvas[origin[1] :, origin[0] :][: image.shape[0], : image.shape[1]] = image
    return Picture(canvas, image.metadata) if isinstance(image, Picture) else canvas
