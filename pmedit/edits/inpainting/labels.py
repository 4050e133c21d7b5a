"""Read the `labels` of a fill: a painting in a few colors, or an array of ids."""

from typing import NamedTuple

import numpy as np

from pmedit.core.color import split_alpha
from pmedit.core.context import warn
from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array, check_image, convert_depth, white_level
from pmedit.core.resize import resize
from pmedit.edits.common.label_maps import number_labels

MAX_LABELS = 32
SAME_COLOR = 48  # in a painting with soft or compressed edges, colors closer than this are one label


class Labels(NamedTuple):
    numbers: Array  # (H, W) uint8; 0 where nothing is painted
    names: list[str]  # the color or id of each number, for messages


def read_labels(painting: Array, shape: tuple[int, ...]) -> Labels:
    """Number the labels of a painting for an image of this shape. Black and transparent pixels have no label."""
    integers = isinstance(painting, np.ndarray) and painting.dtype.kind in "biu" and painting.dtype != np.uint16
    check_image(painting.astype(np.uint8) if integers else painting, "labels")
    if integers and 0 <= painting.min() <= painting.max() <= 255:
        painting = painting.astype(np.uint8)
    colors, alpha = split_alpha(_fit_to_image(painting, shape))
    clear = None if alpha is None else alpha[..., 0] < white_level(alpha.dtype) / 2
    clear = clear if clear is not None and clear.any() else None
    # Ids such as 1, 2 and 257 would merge if they were reduced to 8 bits, so try the exact values first.
    if colors.dtype != np.uint8 and (exact := _exact_labels(np.nan_to_num(colors), clear)):
        return exact
    if integers and colors.dtype != np.uint8:
        raise _too_many_labels()
    return _painted_labels(convert_depth(colors, np.uint8), clear)


def _fit_to_image(painting: Array, shape: tuple[int, ...]) -> Array:
    (height, width), sizes = painting.shape[:2], (dimensions(painting.shape), dimensions(shape))
    if (height, width) == shape[:2]:
        return painting
    if abs(height * shape[1] - width * shape[0]) > max(height, width, *shape[:2]):
        raise InputError("is {}, but the image is {}. Paint the labels at that size.".format(*sizes), "labels")
    warn("is {}, and was scaled to the image's {}.".format(*sizes), "labels")
    return resize(painting, shape, "nearest")


def _exact_labels(colors: Array, clear: Array | None) -> Labels | None:
    """Make each distinct value outside the transparent mask `clear` a label. Return None if there are too many."""
    numbers, values = number_labels(colors)
    painted = values.any(axis=1) if clear is None else np.bincount(numbers[~clear], minlength=len(values)) > 0
    if painted.sum() > MAX_LABELS:
        return None
    numbers = (painted.cumsum() * painted).astype(np.uint8)[numbers]
    names = [",".join(map(str, value)) for value in values[painted]]
    return Labels(numbers if clear is None else numbers * ~clear, ["0", *names])


def _painted_labels(colors: Array, clear: Array | None) -> Labels:
    """Give each pixel of an 8-bit painting the nearest of the painting's main colors."""
    rgb = colors[..., [0, 1, 2] if colors.shape[2] > 2 else [0, 0, 0]].astype(np.int32)
    codes = rgb[..., 0] << 16 | rgb[..., 1] << 8 | rgb[..., 2]
    if clear is not None:
        codes = np.where(clear, 0, np.maximum(codes, 1))  # on a transparent layer, black counts as paint
    present = np.flatnonzero(np.bincount(codes.ravel()))
    palette = np.union1d(0, present) if np.count_nonzero(present) <= MAX_LABELS else _main_colors(codes)
    numbers = np.zeros(present[-1] + 1, np.uint8)
    numbers[present] = np.argmin([_color_distance(present, color) for color in palette], axis=0)
    return Labels(numbers[codes], [f"#{color:06x}" for color in palette])


def _color_distance(codes: Array, color: Array | int) -> Array:
    return np.sqrt(sum(((codes >> shift & 255) - (color >> shift & 255)) ** 2 for shift in (0, 8, 16)))


def _main_colors(codes: Array) -> Array:
    """Black, followed by the colors that cover flat areas, the most common first."""
    center = codes[2:-2, 2:-2]
    flat = np.ones(center.shape, bool)
    for neighbor in (codes[:-4, 2:-2], codes[4:, 2:-2], codes[2:-2, :-4], codes[2:-2, 4:]):
        flat &= _color_distance(center, neighbor) < SAME_COLOR / 4
    colors, counts = np.unique(center[flat], return_counts=True)
    colors, palette = colors[np.argsort(-counts, kind="stable")], [0]
    while len(colors := colors[_color_distance(colors, palette[-1]) >= SAME_COLOR]):
        if len(palette) == MAX_LABELS:
            raise _too_many_labels()
        palette.append(colors[0])
    return np.array(palette)


def _too_many_labels() -> InputError:
    return InputError(f"has over {MAX_LABELS} colors or ids. Paint a few flat colors on black.", "labels")
