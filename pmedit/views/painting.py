"""Reads and draws the patches of a field, at a cost that depends on their number and not on the image size.

In this package, `indices` are positions in the field's list of patches. A `column` is the name of one value
that a field stores for every match, such as "x" or "rotation".
"""

from collections.abc import Callable

import numpy as np

from pmedit.core.field import Field, matches_of
from pmedit.core.image import Array

# The number of patches that are colored at a time. It limits the memory needed for the field of a large image.
CHUNK_SIZE = 1 << 16


def paint_patches(field: Field, step: int, colors: Callable[[Array], Array], background: int) -> Array:
    """Draw each matched patch in the RGB color from `colors(indices)`, in an image that is `step` times smaller."""
    height, width = (-(-side // step) for side in field.target_shape)
    image = np.full((height, width, 3), background, np.uint8)
    corners = matches_of(field).patches
    # If only a regular grid of patches was matched, each is drawn as a square that reaches the next one.
    spacing = int(np.gcd.reduce(corners[:CHUNK_SIZE] - corners[:1], axis=None))
    square = -(-spacing // step) if 1 < spacing <= field.patch_size else 1
    for start in range(0, len(corners), CHUNK_SIZE):
        indices = _matched_indices(field, slice(start, start + CHUNK_SIZE))
        x, y = ((corners[indices] + field.patch_size // 2) // step).T
        if step > 1:  # color only the first of the patches that share a pixel
            first = np.unique(y * width + x, return_index=True)[1]
            indices, x, y = indices[first], x[first], y[first]
        rgb = colors(indices)
        for dy, dx in np.ndindex(square, square):
            image[(y + dy).clip(max=height - 1), (x + dx).clip(max=width - 1)] = rgb
    return image


def has_column(field: Field, column: str) -> bool:
    return column in matches_of(field).columns


def best_values(field: Field, column: str, indices: Array) -> Array:
    """Return a column's values for the best match of each of these patches."""
    return matches_of(field).columns[column][indices, 0].astype(np.float32)


def sample_patches(field: Field) -> Array:
    """Return the indices of enough matched patches to estimate the range of a column."""
    return _matched_indices(field, slice(None, None, len(matches_of(field).patches) // CHUNK_SIZE + 1))


def wrap_angle(degrees: Array) -> Array:
    """Wrap angles to the range from -180 to 180."""
    return (degrees + 180) % 360 - 180


def to_octaves(ratios: Array) -> Array:
    """Return the base-2 logarithm, so that halving and doubling are equally far from zero."""
    return np.log2(np.maximum(ratios, 2**-8))


def _matched_indices(field: Field, part: slice) -> Array:
    """Return the indices of the patches in this slice that have a match."""
    indices = np.arange(*part.indices(len(matches_of(field).patches)))
    return indices[np.isfinite(matches_of(field).columns["distance"][part, 0])]
