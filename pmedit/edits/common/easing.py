"""Smooth transitions between 0 and 1."""

from pmedit.core.image import Array


def smoothstep(values: Array) -> Array:
    """Clip values to the range 0 to 1, and bend them into an S-curve that is flat at both ends."""
    values = values.clip(0, 1)
    return values * values * (3 - 2 * values)
