"""Finds the boxes of named objects."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from pmedit.core.image import Array, Rectangle
from pmedit.core.resize import scaled_shape

if TYPE_CHECKING:
    from pmedit.analysis.selection.models.networks import Detector


def find_boxes(rgb: Array, wanted: Collection[str], detector: "Detector") -> list[Rectangle]:
    height, width = rgb.shape[:2]
    shape = scaled_shape((height, width), max(min(height, width) / 800, max(height, width) / 1333))
    boxes, probabilities = detector.detect(rgb, shape)
    scores = probabilities[:, [label in wanted for label in detector.labels]].sum(axis=1)
    return [tuple(box) for box in boxes[scores > 0.6] * (width, height, width, height)]
