"""Resizing of images, masks and label maps."""

from typing import Literal

import numpy as np

from pmedit.core.image import Array, round_to

Filter = Literal["lanczos", "bicubic", "bilinear", "box", "nearest", "any"]
SourceBox = tuple[float, float, float, float]  # left, top, right and bottom, in pixels


def resize(
    image: Array, shape: tuple[int, ...], filter: Filter, box: SourceBox | None = None, precise: bool = False
) -> Array:
    """Return an (H, W) or (H, W, C) array at a new height and width, with the same dtype.

    "nearest" copies values unchanged, so it suits labels. "any" is for boolean masks: a pixel is true if any
    pixel that it covers is true, so thin strokes survive. The other filters are Pillow's.

    `box` is the part of the image to resize (not for "any"); the default is all of it. 8-bit images are resampled
    in 8 bits, which is faster but rounds twice, unless `precise` is set.
    """
    if filter == "nearest":
        left, top, right, bottom = box or (0, 0, image.shape[1], image.shape[0])
        for axis, (start, end, count) in enumerate(((top, bottom, shape[0]), (left, right, shape[1]))):
            if box or count != image.shape[axis]:
                centers = start + (2 * np.arange(count) + 1) * (end - start) / (2 * count)
                image = image.take(centers.astype(np.intp), axis, mode="clip")
        return image
    if filter == "any":
        for axis, count in enumerate(shape[:2]):
            if count < (side := image.shape[axis]):  # each pixel goes to the cell that holds its center
                image = np.logical_or.reduceat(image, (2 * np.arange(count) * side + count) // (2 * count), axis)
        return resize(image, shape, "nearest")

    from PIL import Image  # imported late, to keep `--help` fast

    in_bytes = image.dtype == np.uint8 and not precise
    if image.ndim == 3 and not (in_bytes and image.shape[2] == 3):
        return np.dstack([resize(plane, shape, filter, box, precise) for plane in np.moveaxis(image, 2, 0)])
    source = Image.fromarray(np.ascontiguousarray(image, np.uint8 if in_bytes else np.float32))
    resized = np.array(source.resize((shape[1], shape[0]), Image.Resampling[filter.upper()], box))
    return resized if resized.dtype == image.dtype else round_to(resized, image.dtype)


def sample_at_scale(values: Array, scale: float, shape: tuple[int, ...], center: float = 0.5) -> Array:
    """Nearest-neighbor sampling of the last axes of `values`, for a pyramid level that is `scale` times smaller.

    `center` is the distance from a cell's first pixel to its center: 0.5 for pixels, half the size for patches.
    """
    for axis, count in enumerate(shape, -len(shape)):
        values = values.take(((np.arange(count) + center) * scale).astype(np.intp), axis, mode="clip")
    return values


def scaled_shape(shape: tuple[int, ...], scale: float) -> tuple[int, ...]:
    """The shape that is `scale` times smaller, with no side below 1."""
    return tuple(max(round(side / scale), 1) for side in shape)
