"""Draws a field. Hue is an offset's angle, saturation is its length, and rotated or scaled matches are darker."""

import numpy as np

from pmedit.core.field import Field, first_frame, matches_of, record_of
from pmedit.core.image import Array
from pmedit.views.painting import best_values, has_column, paint_patches, sample_patches, to_octaves, wrap_angle

# A few far matches would make all the others pale, so this fraction of the offsets is fully saturated.
SATURATED_FRACTION = 0.05
# The rotation, and the change of scale, stretch or gain, that darken a patch as much as mirroring does.
UNIT_DEGREES, UNIT_OCTAVES = 45, 0.5
# Even a strongly transformed patch stays bright enough for its hue to be seen.
MIN_BRIGHTNESS = 0.4


def field_image(field: Field, step: int = 1, max_length: float | None = None) -> Array:
    """Draw a field as 8-bit RGB, `step` times smaller than its target, with each patch at its center.

    Red points right, and hues turn counterclockwise. Offsets of `max_length` or more are fully saturated. A patch is
    darker the more it is transformed, and also if it comes from an extra source image. Pixels without a matched
    patch are white. For a video, the first frame is drawn.
    """
    field = first_frame(field)
    max_length = max_length or saturation_length(field)
    biases = best_values(field, "bias", sample_patches(field)) if has_column(field, "bias") else 0
    largest_bias = float(np.max(np.abs(biases), initial=0))

    def colors(indices: Array) -> Array:
        brightness = MIN_BRIGHTNESS + (1 - MIN_BRIGHTNESS) / (1 + _transform_amount(field, indices, largest_bias))
        return _offset_colors(*_offsets(field, indices), max_length, brightness)

    return paint_patches(field, step, colors, 255)


def saturation_length(field: Field) -> float:
    """Return the offset length that `field_image` draws at full saturation by default."""
    field = first_frame(field)
    lengths = np.hypot(*_offsets(field, sample_patches(field)))
    moved = lengths[lengths > 0]
    return float(np.quantile(moved, 1 - SATURATED_FRACTION)) if moved.size else 1.0


def _offsets(field: Field, indices: Array) -> tuple[Array, Array]:
    # On an extended canvas, the coordinates of a patch and of its match have different origins.
    x, y = (matches_of(field).patches[indices] - record_of(field).origin).T.astype(np.float32)
    return best_values(field, "x", indices) - x, best_values(field, "y", indices) - y


def _transform_amount(field: Field, indices: Array, largest_bias: float) -> Array:
    """Measure how much each match differs from a plain copy from the same image. Mirroring counts as 1."""
    parts = [np.zeros(len(indices), np.float32)]
    if has_column(field, "source"):
        parts.append(np.sqrt(best_values(field, "source", indices).clip(0)))  # each source gets its own shade
    if has_column(field, "rotation"):
        parts += [
            wrap_angle(best_values(field, "rotation", indices)) / UNIT_DEGREES,
            to_octaves(best_values(field, "scale", indices)) / UNIT_OCTAVES,
            to_octaves(best_values(field, "stretch", indices)) / UNIT_OCTAVES,
            best_values(field, "mirrored", indices),
            np.abs(to_octaves(best_values(field, "gain", indices))).max(axis=1) / UNIT_OCTAVES,
            # A field does not record the image's value range, so a bias is measured against the largest bias.
            np.abs(best_values(field, "bias", indices)).max(axis=1) / (largest_bias or 1) / 2,
        ]
    return np.linalg.norm(parts, axis=0)


def _offset_colors(dx: Array, dy: Array, max_length: float, brightness: Array) -> Array:
    sextant = np.arctan2(-dy, dx) * (3 / np.pi)
    saturation = np.minimum(np.hypot(dx, dy) / max_length, 1)
    # HSV to RGB: a channel dims as the hue turns away from it.
    phase = (sextant[:, None] + np.array([5, 3, 1], np.float32)) % 6
    dimming = np.minimum(phase, 4 - phase).clip(0, 1)
    return ((255.5 - 255 * saturation[:, None] * dimming) * brightness[:, None]).astype(np.uint8)
