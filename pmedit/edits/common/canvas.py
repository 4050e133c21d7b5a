"""A picture on a larger canvas."""

import numpy as np

from pmedit.core.image import Array, Picture, as_3d, white_level
from pmedit.core.limits import check_memory, check_size

WIDEST_FRAME, FRAME_BLUR = 6, 3  # in pixels; a frame fades into the picture
FRAME_CONTRAST = 8  # the picture varies this many times more along its edge than a frame does


def extend_canvas(image: Array, origin: tuple[int, int], shape: tuple[int, ...], blank: float = 0) -> Array:
    """A picture or a mask with its top left at `origin`, which is x and y, on a canvas of this shape."""
    if image.shape[:2] == shape:
        return image
    check_size(shape[1], shape[0], "extend")
    check_memory(shape[0] * shape[1] * image[0, 0].nbytes, "extend")
    canvas = np.full((*shape, *image.shape[2:]), blank, image.dtype)
    canvas[origin[1] :, origin[0] :][: image.shape[0], : image.shape[1]] = image
    return Picture(canvas, image.metadata) if isinstance(image, Picture) else canvas


def plain_border(image: Array, region: Array) -> Array | None:
    """A scan's plain border, if there is one: it would be stretched over a larger canvas."""
    pixels, frame = as_3d(image), np.zeros(image.shape[:2], bool)
    for turns in range(4 if min(image.shape[:2]) > 8 * WIDEST_FRAME else 0):
        rows = np.rot90(pixels, turns)[: WIDEST_FRAME + FRAME_BLUR + 1].astype(np.float32)
        rows = np.nan_to_num(rows[:, ~np.rot90(region, turns)[: len(rows)].any(axis=0)])
        if not rows.size:
            continue
        spreads = np.ptp(np.percentile(rows, (10, 90), axis=1), axis=0).max(axis=1)
        if spreads[0] * FRAME_CONTRAST < spreads[-1] and spreads[-1] > white_level(image.dtype) / 32:
            plain = int(np.argmin(spreads * FRAME_CONTRAST < spreads[-1]))
            np.rot90(frame, turns)[: plain + FRAME_BLUR] = True
    return frame if frame.any() else None
