"""Maps of how a field's matches are rotated, scaled, brightened and so on. White is no change, blue less, red more."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.field import Field
from pmedit.core.image import Array
from pmedit.views.painting import best_values, has_column, paint_patches, sample_patches, to_octaves, wrap_angle

BLUE, RED = (30, 90, 220), (220, 40, 30)
UNMATCHED = 128  # gray, because white means a match that is not transformed


class ColorScale(NamedTuple):
    amount: Callable[[Array], Array]  # maps a column's values to signed amounts, where 0 is no change
    legend: Callable[[float], str]  # takes the largest amount, and says what full blue and full red mean


def _ratio_legend(largest: float) -> str:
    return f"blue {2**-largest:.2f}, red {2**largest:.2f}"


COLOR_SCALES = {
    "rotation": ColorScale(wrap_angle, lambda largest: f"blue {-largest:.3g}°, red {largest:.3g}°"),
    "scale": ColorScale(to_octaves, _ratio_legend),
    "stretch": ColorScale(to_octaves, _ratio_legend),
    "mirrored": ColorScale(lambda mirrored: mirrored, lambda largest: "red"),
    "gain": ColorScale(lambda gains: to_octaves(gains).mean(axis=1), _ratio_legend),
    "bias": ColorScale(lambda biases: biases.mean(axis=1), lambda largest: f"blue {-largest:.4g}, red {largest:.4g}"),
    "source": ColorScale(lambda numbers: numbers, lambda largest: f"white 0 (the input), red {largest:g}"),
}


def transform_images(field: Field, step: int = 1) -> Iterator[tuple[str, Array]]:
    """Yield a caption and an image for each transform that the matches use. The layout is that of `field_image`."""
    for name, color_scale in COLOR_SCALES.items():
        if not has_column(field, name):
            continue
        if largest := float(np.abs(_amounts(field, name, sample_patches(field))).max(initial=0)):
            image = paint_patches(field, step, partial(_colors, field, name, largest), UNMATCHED)
            yield f"{name.capitalize()}: {color_scale.legend(largest)}", image


def _amounts(field: Field, name: str, indices: Array) -> Array:
    return COLOR_SCALES[name].amount(best_values(field, name, indices))


def _colors(field: Field, name: str, largest: float, indices: Array) -> Array:
    fraction = (_amounts(field, name, indices) / largest).clip(-1, 1)[:, None]
    return (255.5 + np.abs(fraction) * (np.where(fraction < 0, BLUE, RED) - 255)).astype(np.uint8)
