"""Finds the boxes of named objects, and of the things that people carry."""

import itertools
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pmedit.analysis.selection.models.labels import CARRIED
from pmedit.analysis.selection.models.tuning import ModelTuning
from pmedit.core import context
from pmedit.core.image import Array, Rectangle
from pmedit.core.resize import scaled_shape

if TYPE_CHECKING:
    from pmedit.analysis.selection.models.networks import Detector

MAX_ASPECT = 5 / 3  # DETR was trained on images of up to 1333×800
MIN_SIDE = 32  # one cell of its features


class Instance(NamedTuple):
    box: Rectangle
    carried: tuple[Rectangle, ...] = ()  # bags and the like, which belong to it if they touch it


class Detections(NamedTuple):
    boxes: Array  # (n, 4), in pixels of the whole image
    probabilities: Array  # (n, labels)


def find_instances(rgb: Array, wanted: Collection[str], detector: "Detector") -> list[Instance]:
    """The objects with these labels, most certain first."""
    tuning = ModelTuning.current()
    found = _detect_everywhere(rgb, detector)

    def boxes_of(labels: Collection[str], threshold: float) -> list[Rectangle]:
        scores = found.probabilities[:, [label in labels for label in detector.labels]].sum(axis=1)
        return _distinct(found.boxes, scores, threshold)

    instances = []
    for label in sorted(wanted):
        things = boxes_of(CARRIED, tuning.min_carried_score) if label == "person" else []
        for box in boxes_of([label], tuning.min_score):
            instances.append(Instance(box, tuple(thing for thing in things if _may_carry(box, thing))))
    return instances


def _detect_everywhere(rgb: Array, detector: "Detector") -> Detections:
    """Average two passes over the image, which make different mistakes, and add the small objects of its tiles."""
    tuning, tiles = ModelTuning.current(), list(_tiles(rgb.shape))
    plain = _detect(rgb, tuning.detection_side, detector)
    mirrored = _detect(rgb[:, ::-1], tuning.mirrored_side, detector)
    mirrored.boxes[:, [0, 2]] = rgb.shape[1] - mirrored.boxes[:, [2, 0]]
    parts = [_averaged(plain, mirrored), _averaged(mirrored, plain)]
    for done, tile in enumerate(tiles, 2):
        context.progress(done / (len(tiles) + 2))
        parts.append(_small_objects(rgb, tile, detector))
    return Detections(*map(np.concatenate, zip(*parts, strict=True)))


def _detect(rgb: Array, side: int, detector: "Detector") -> Detections:
    """Run the detector on a copy whose shorter side is at most `side`."""
    size = height, width = rgb.shape[:2]
    shape = scaled_shape(size, max(min(size), max(size) / MAX_ASPECT) / side)
    boxes, probabilities = detector.detect(rgb, tuple(max(length, MIN_SIDE) for length in shape))
    return Detections(boxes * (width, height, width, height), probabilities)


def _averaged(own: Detections, other: Detections) -> Detections:
    """Average each probability with the highest that the other pass gives a box in the same place."""
    is_same = _ious(own.boxes, other.boxes) > ModelTuning.current().same_iou
    support = (is_same[..., None] * other.probabilities).max(axis=1)
    # Taking no more than its own keeps a poor box from borrowing the certainty of a good one.
    return Detections(own.boxes, (own.probabilities + np.minimum(support, 2 * own.probabilities)) / 2)


def _tiles(shape: tuple[int, ...]) -> Iterator[tuple[int, int, int, int]]:
    """Overlapping tiles of an image that has much more detail than the detector sees at once."""
    tuning, (height, width) = ModelTuning.current(), shape[:2]
    if max(min(height, width), max(height, width) / MAX_ASPECT) < tuning.tile_above * tuning.detection_side:
        return
    columns = int(np.clip(round(2 * (width / height / 1.2) ** 0.5), 1, 6))  # so that a panorama gets one row
    rows = int(np.clip(round(2 * (height / width / 1.2) ** 0.5), 1, 6))

    def spans(length: int, count: int) -> list[tuple[int, int]]:
        size = round(length / (count - (count - 1) * tuning.tile_overlap))
        return [(start, start + size) for start in map(int, np.linspace(0, length - size, count))]

    for (top, bottom), (left, right) in itertools.product(spans(height, rows), spans(width, columns)):
        yield left, top, right, bottom


def _small_objects(rgb: Array, tile: tuple[int, int, int, int], detector: "Detector") -> Detections:
    """The small objects in a tile that its edges do not cut. Only one pass sees them, so it must be surer."""
    tuning, (left, top, right, bottom) = ModelTuning.current(), tile
    boxes, probabilities = _detect(rgb[top:bottom, left:right], tuning.detection_side, detector)
    boxes, side = boxes + np.array([left, top, left, top]), max(right - left, bottom - top)
    is_inner_edge = np.not_equal(tile, (0, 0, rgb.shape[1], rgb.shape[0]))
    is_cut = ((np.abs(boxes - tile) < side / 200) & is_inner_edge).any(axis=1)
    kept = ~is_cut & ((boxes[:, 2:] - boxes[:, :2]).max(axis=1) < tuning.tile_overlap * side)
    return Detections(boxes[kept], probabilities[kept] * tuning.tile_weight)


def _distinct(boxes: Array, scores: Array, threshold: float) -> list[Rectangle]:
    """Non-maximum suppression: the boxes above a threshold, without those that repeat a better one."""
    is_same, kept = _ious(boxes, boxes) > ModelTuning.current().duplicate_iou, list[int]()
    for index in np.argsort(-scores, kind="stable"):
        if scores[index] >= threshold and _areas(boxes[index]) > 0 and not is_same[index, kept].any():
            kept.append(index)
    return [tuple(box) for box in boxes[kept].tolist()]


def _may_carry(person: Rectangle, thing: Rectangle) -> bool:
    """Whether their boxes meet, and the thing is not too large. An umbrella may be a parasol."""
    first, second = boxes = np.array([person, thing])
    extents = (boxes[:, 2:] - boxes[:, :2]).max(axis=1)
    meets = (np.maximum(first[:2], second[:2]) < np.minimum(first[2:], second[2:]) + extents[0] / 50).all()
    return bool(meets and extents[1] < ModelTuning.current().max_carried * extents[0])


def _ious(first: Array, second: Array) -> Array:
    """The intersection over union of each pair of boxes."""
    starts, ends = np.maximum(first[:, None, :2], second[:, :2]), np.minimum(first[:, None, 2:], second[:, 2:])
    common = _areas(np.dstack([starts, ends]))
    return common / np.maximum(_areas(first)[:, None] + _areas(second) - common, 1e-9)


def _areas(boxes: Array) -> Array:
    return (boxes[..., 2:] - boxes[..., :2]).clip(0).prod(axis=-1)
