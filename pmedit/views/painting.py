"""Reading and painting a field's patches, at a cost that follows their number and not the picture's size.

`patches` are always numbers in the field's own list of them.
"""

from collections.abc import Callable

import numpy as np

from pmedit.core.field import Field, matches_of
from pmedit.core.image import Array

# Patches colored at a time, which bounds the memory that the field of a whole photograph takes.
CHUNK = 1 << 16


def painted(field: Field, step: int, colors: Callable[[Array], Array], blank: int) -> Array:
    """A picture with the RGB that `colors` gives each matched patch, on a gray of `blank`."""
    height, width = (-(-side // step) for side in field.target_shape)
    picture = np.full((height, width, 3), blank, np.uint8)
    # Where only a grid of patches was matched, each stands for those up to the next.
    spacing = int(np.gcd.reduce(matches_of(field).patches[:CHUNK] - matches_of(field).patches[:1], axis=None))
    spread = -(-spacing // step) if 1 < spacing <= field.patch_size else 1
    for start in range(0, len(matches_of(field).patches), CHUNK):
        patches = _matched(field, slice(start, start + CHUNK))
        x, y = ((matches_of(field).patches[patches] + field.patch_size // 2) // step).T
        if step > 1:  # of the patches that share a pixel, only one need be colored
            first = np.unique(y * width + x, return_index=True)[1]
            patches, x, y = patches[first], x[first], y[first]
        found = colors(patches)
        for down, across in np.ndindex(spread, spread):
            picture[(y + down).clip(max=height - 1), (x + across).clip(max=width - 1)] = found
    return picture


def has(field: Field, column: str) -> bool:
    return column in matches_of(field).columns


def best(field: Field, column: str, patches: Array) -> Array:
    """A column's values for these patches' best matches."""
    return matches_of(field).columns[column][patches, 0].astype(np.float32)


def sample(field: Field) -> Array:
    """Enough matched patches to tell the range of a column."""
    return _matched(field, slice(None, None, len(matches_of(field).patches) // CHUNK + 1))


def turns(degrees: Array) -> Array:
    """The same angles, from -180 to 180."""
    return (degrees + 180) % 360 - 180


def octaves(ratios: Array) -> Array:
    """On this scale, halving is as far from no change as doubling is."""
    return np.log2(np.maximum(ratios, 2**-8))


def _matched(field: Field, patches: slice) -> Array:
    """The numbers of those of these patches that found a match."""
    numbers = np.arange(*patches.indices(len(matches_of(field).patches)))
    return numbers[np.isfinite(matches_of(field).columns["distance"][patches, 0])]
