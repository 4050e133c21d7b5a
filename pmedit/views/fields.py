"""A field as a picture: each patch's offset to its match, with angle as hue and length as saturation."""

import numpy as np

from pmedit.core.field import Field
from pmedit.core.picture import Array

# A few far matches would make all the others pale, so the longest offsets share full saturation.
SATURATED_SHARE = 0.05
# Patches colored at a time, which bounds the memory that the field of a whole photograph takes.
CHUNK = 1 << 16


def field_picture(field: Field, step: int = 1, reach: float | None = None) -> Array:
    """8-bit RGB, a pixel for each `step` pixels of the target, with each patch at its center.

    Red points right, and hues turn counterclockwise. An offset as long as `reach` is fully saturated.
    Where no patch is matched it is white.
    """
    reach = reach or reach_of(field)
    height, width = (-(-side // step) for side in field.target_shape)
    picture = np.full((height, width, 3), 255, np.uint8)
    for start in range(0, len(field._patches), CHUNK):
        chunk = slice(start, start + CHUNK)
        x, y = ((field._patches[chunk] + field.patch_size // 2) // step).T
        picture[y, x] = _colors(*_offsets(field, chunk), reach)
    return picture


def reach_of(field: Field) -> float:
    """The length of offset that this field's picture shows at full saturation."""
    sample = slice(None, None, len(field._patches) // CHUNK + 1)
    lengths = np.hypot(*_offsets(field, sample))
    moved = lengths[lengths > 0]
    return float(np.quantile(moved, 1 - SATURATED_SHARE)) if moved.size else 1.0


def _offsets(field: Field, patches: slice) -> tuple[Array, Array]:
    x, y = field._patches[patches].T.astype(np.float32)
    matched = np.isfinite(field._columns["distance"][patches, 0])
    match_x, match_y = (field._columns[name][patches, 0].astype(np.float32) for name in "xy")
    return (match_x - x) * matched, (match_y - y) * matched


def _colors(dx: Array, dy: Array, reach: float) -> Array:
    sextant = np.arctan2(-dy, dx) * (3 / np.pi)
    saturation = np.minimum(np.hypot(dx, dy) / reach, 1)
    # HSV to RGB at full value: a channel dims as the hue turns away from it.
    turn = (sextant[:, None] + np.array([5, 3, 1], np.float32)) % 6
    dimming = np.minimum(turn, 4 - turn).clip(0, 1)
    return (255.5 - 255 * saturation[:, None] * dimming).astype(np.uint8)
