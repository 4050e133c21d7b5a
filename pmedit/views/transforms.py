"""A picture of each of a field's transforms, and of its sources: white for none, blue less and red more."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.field import Field
from pmedit.core.image import Array
from pmedit.views.painting import best, has, octaves, painted, sample, turns

BLUE, RED = (30, 90, 220), (220, 40, 30)
UNMATCHED = 128  # a gray, since white is a match that is not transformed


class Gauge(NamedTuple):
    """`amount` is 0 for no change, and `legend` says what the amounts that are fully blue and red are."""

    amount: Callable[[Array], Array]
    legend: Callable[[float], str]


def _ratios(limit: float) -> str:
    return f"blue {2**-limit:.2f}, red {2**limit:.2f}"


GAUGES = {
    "rotation": Gauge(turns, lambda limit: f"blue {-limit:.3g}°, red {limit:.3g}°"),
    "scale": Gauge(octaves, _ratios),
    "stretch": Gauge(octaves, _ratios),
    "mirrored": Gauge(lambda mirrored: mirrored, lambda limit: "red"),
    "gain": Gauge(lambda gains: octaves(gains).mean(axis=1), _ratios),
    "bias": Gauge(lambda biases: biases.mean(axis=1), lambda limit: f"blue {-limit:.4g}, red {limit:.4g}"),
    "source": Gauge(lambda numbers: numbers, lambda limit: f"white 0 (the input), red {limit:g}"),
}


def transform_pictures(field: Field, step: int = 1) -> Iterator[tuple[str, Array]]:
    """A caption and a picture, laid out as the field picture is, for each transform that the matches use."""
    for name, gauge in GAUGES.items():
        if has(field, name) and (limit := float(np.abs(_amounts(field, name, sample(field))).max(initial=0))):
            picture = painted(field, step, partial(_colors, field, name, limit), UNMATCHED)
            yield f"{name.capitalize()}: {gauge.legend(limit)}", picture


def _amounts(field: Field, name: str, patches: Array) -> Array:
    return GAUGES[name].amount(best(field, name, patches))


def _colors(field: Field, name: str, limit: float, patches: Array) -> Array:
    share = (_amounts(field, name, patches) / limit).clip(-1, 1)[:, None]
    return (255.5 + np.abs(share) * (np.where(share < 0, BLUE, RED) - 255)).astype(np.uint8)
