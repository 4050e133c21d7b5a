"""A field as a picture: the offset's angle as hue, its length as saturation, and transforms as darkness."""

import numpy as np

from pmedit.core.field import Field, first_frame, matches_of, record_of
from pmedit.core.image import Array
from pmedit.views.painting import best, has, octaves, painted, sample, turns

# A few far matches would make all the others pale, so the longest offsets share full saturation.
SATURATED_SHARE = 0.05
# Changes that darken a patch as much as mirroring it does: a turn, and a scale, stretch or gain.
UNIT_DEGREES, UNIT_OCTAVES = 45, 0.5
# However far a patch is transformed, its hue can still be read.
DARKEST = 0.4


def field_image(field: Field, step: int = 1, reach: float | None = None) -> Array:
    """8-bit RGB, a pixel for each `step` pixels of the target, with each patch at its center.

    Red points right, and hues turn counterclockwise. An offset as long as `reach` is fully saturated.
    A patch is darker the more it is transformed, and if it is from a further source. Where no patch is
    matched it is white. Of a clip, it shows the first frame.
    """
    field = first_frame(field)
    full = reach or reach_of(field)
    bias = float(np.abs(best(field, "bias", sample(field))).max(initial=0)) if has(field, "bias") else 0

    def colors(patches: Array) -> Array:
        change = _change(field, patches, bias)
        return _colors(*_offsets(field, patches), full, DARKEST + (1 - DARKEST) / (1 + change))

    return painted(field, step, colors, 255)


def reach_of(field: Field) -> float:
    """The length of offset that this field's picture shows at full saturation."""
    field = first_frame(field)
    lengths = np.hypot(*_offsets(field, sample(field)))
    moved = lengths[lengths > 0]
    return float(np.quantile(moved, 1 - SATURATED_SHARE)) if moved.size else 1.0


def _offsets(field: Field, patches: Array) -> tuple[Array, Array]:
    # On a canvas that has grown, a patch and its match are counted from different corners.
    x, y = (matches_of(field).patches[patches] - record_of(field).origin).T.astype(np.float32)
    return best(field, "x", patches) - x, best(field, "y", patches) - y


def _change(field: Field, patches: Array, largest_bias: float) -> Array:
    """How far patches are from plain copies within the picture, in units of one mirroring."""
    parts = [np.zeros(len(patches), np.float32)]
    if has(field, "source"):
        parts.append(np.sqrt(best(field, "source", patches).clip(0)))  # so that each has its own shade
    if has(field, "rotation"):
        parts += [
            turns(best(field, "rotation", patches)) / UNIT_DEGREES,
            octaves(best(field, "scale", patches)) / UNIT_OCTAVES,
            octaves(best(field, "stretch", patches)) / UNIT_OCTAVES,
            best(field, "mirrored", patches),
            np.abs(octaves(best(field, "gain", patches))).max(axis=1) / UNIT_OCTAVES,
            # A field does not say what white is, so a bias can only be weighed against the field's others.
            np.abs(best(field, "bias", patches)).max(axis=1) / (2 * largest_bias or 1),
        ]
    return np.linalg.norm(parts, axis=0)


def _colors(dx: Array, dy: Array, reach: float, brightness: Array) -> Array:
    sextant = np.arctan2(-dy, dx) * (3 / np.pi)
    saturation = np.minimum(np.hypot(dx, dy) / reach, 1)
    # HSV to RGB: a channel dims as the hue turns away from it.
    turn = (sextant[:, None] + np.array([5, 3, 1], np.float32)) % 6
    dimming = np.minimum(turn, 4 - turn).clip(0, 1)
    return ((255.5 - 255 * saturation[:, None] * dimming) * brightness[:, None]).astype(np.uint8)
