"""Extending an image onto a larger canvas."""

import numpy as np

from pmedit.core.image import Array, Picture, as_3d, white_level
from pmedit.core.limits import check_memory, check_size

MAX_BORDER = 6  # in pixels
BORDER_BLUR = 3  # the pixels over which a plain border fades into the image
BORDER_CONTRAST = 8  # a row of the image varies at least this many times more than a row of a plain border


def extend_canvas(image: Array, origin: tuple[int, int], shape: tuple[int, ...], blank: float = 0) -> Array:
    """Return an image or mask padded to `shape` with the value `blank`. Its top left pixel is at (x, y) `origin`."""
    if image.shape[:2] == shape:
        return image
    check_size(shape[1], shape[0], "extend")
    check_memory(shape[0] * shape[1] * image[0, 0].nbytes, "extend")
    canvas = np.full((*shape, *image.shape[2:]), blank, image.dtype)
    canvas[origin[1] :, origin[0] :][: image.shape[0], : image.shape[1]] = image
    return Picture(canvas, image.metadata) if isinstance(image, Picture) else canvas


def plain_border(image: Array, ignored: Array) -> Array:
    """Return a mask of the thin, plain border that a scan may have. Inpainting would spread it over a larger canvas.

    The pixels in the `ignored` mask are not examined.
    """
    border = np.zeros(image.shape[:2], bool)
    if min(border.shape) <= 8 * MAX_BORDER:
        return border
    for turns in range(4):  # rotate each side to the top
        rows = np.rot90(as_3d(image), turns)[: MAX_BORDER + BORDER_BLUR + 1].astype(np.float32)
        rows = np.nan_to_num(rows[:, ~np.rot90(ignored, turns)[: len(rows)].any(axis=0)])
        if not rows.size:
            continue
        spreads = np.ptp(np.percentile(rows, (10, 90), axis=1), axis=0).max(axis=1)
        is_plain = spreads * BORDER_CONTRAST < spreads[-1]
        if is_plain[0] and spreads[-1] > white_level(image.dtype) / 32:
            np.rot90(border, turns)[: np.argmin(is_plain) + BORDER_BLUR] = True
    return border
