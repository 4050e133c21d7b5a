"""From a painting of labels to a number for each pixel."""

from typing import NamedTuple

import numpy as np

from pmedit.core.color import split_alpha
from pmedit.core.context import warn
from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array, check_image, convert_depth, white_level
from pmedit.core.resize import resize

MAX_LABELS = 32
ALIKE = 48  # in a painting with soft or lossy edges, colors nearer than this are one


class Labels(NamedTuple):
    numbers: Array  # (H, W) uint8; 0 where nothing is painted
    names: list[str]  # each number's color


def labels_of(painting: Array, shape: tuple[int, ...]) -> Labels:
    """Black and transparent pixels are not painted."""
    painting = (
        painting.astype(np.uint8) if isinstance(painting, np.ndarray) and painting.dtype.kind in "bi" else painting
    )
    check_image(painting, "labels")
    colors, alpha = split_alpha(_fitted(painting, shape))
    colors = convert_depth(colors, np.uint8)[..., [0, 1, 2] if colors.shape[2] > 2 else [0, 0, 0]].astype(np.int32)
    codes = colors[..., 0] << 16 | colors[..., 1] << 8 | colors[..., 2]
    if alpha is not None and (clear := alpha[..., 0] < white_level(alpha.dtype) / 2).any():
        codes = np.where(clear, 0, np.maximum(codes, 1))  # on a transparent layer, black is paint
    present = np.flatnonzero(np.bincount(codes.ravel()))
    extractor = np.union1d(0, present) if len(present) <= MAX_LABELS else _main_colors(codes)
    numbers = np.zeros(present[-1] + 1, np.uint8)
    numbers[present] = np.argmin([_gaps(present, color) for color in extractor], axis=0)
    return Labels(numbers[codes], [f"#{color:06x}" for color in extractor])


def _fitted(painting: Array, shape: tuple[int, ...]) -> Array:
    (height, width), sizes = painting.shape[:2], (dimensions(painting.shape), dimensions(shape))
    if (height, width) == shape[:2]:
        return painting
    if abs(height * shape[1] - width * shape[0]) > max(height, width, *shape[:2]):
        raise InputError("is {}, but the picture is {}. Paint labels at its size.".format(*sizes), "labels")
    warn("is {}, and was scaled to the picture's {}.".format(*sizes), "labels")
    return resize(painting, shape[:2], "nearest")


def _gaps(codes: Array, color: Array | int) -> Array:
    return np.sqrt(sum(((codes >> shift & 255) - (color >> shift & 255)) ** 2 for shift in (0, 8, 16)))


def _main_colors(codes: Array) -> Array:
    """Black, and the colors that fill whole areas, commonest first."""
    middle = codes[2:-2, 2:-2]
    flat = np.ones(middle.shape, bool)
    for other in (codes[:-4, 2:-2], codes[4:, 2:-2], codes[2:-2, :-4], codes[2:-2, 4:]):
        flat &= _gaps(middle, other) < ALIKE / 4
    colors, counts = np.unique(middle[flat], return_counts=True)
    colors, extractor = colors[np.argsort(-counts, kind="stable")], [0]
    while len(colors := colors[_gaps(colors, extractor[-1]) >= ALIKE]):
        if len(extractor) == MAX_LABELS:
            raise InputError(f"has over {MAX_LABELS} colors. Paint a few flat ones, on black.", "labels")
        extractor.append(colors[0])
    return np.array(extractor)
