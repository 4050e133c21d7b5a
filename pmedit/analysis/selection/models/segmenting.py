"""Turns prompts into masks with SAM 2."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pmedit.analysis.selection.prompt import Prompt
from pmedit.core.image import Array, Rectangle
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize

if TYPE_CHECKING:
    from pmedit.analysis.selection.models.networks import Segmenter


def segment(rgb: Array, prompt: Prompt, segmenter: "Segmenter") -> Array:
    box = prompt.box
    if not box and prompt.rough is not None:
        rows, columns = bounding_box(prompt.rough)
        box = columns.start, rows.start, columns.stop, rows.stop
    corners = [box[:2], box[2:]] if box else []
    points = np.array([*corners, *prompt.points, *prompt.not_points]) / rgb.shape[1::-1]
    labels = [2, 3][: len(corners)] + [1] * len(prompt.points) + [0] * len(prompt.not_points)
    logits, _ = segmenter.decode(segmenter.encode(rgb), points, labels, None, len(labels) == 1)
    mask = resize(logits[(logits > 0).sum(axis=(1, 2)).argmax()], rgb.shape, "bilinear") > 0
    return mask if prompt.rough is None else mask & prompt.rough


def segment_instances(rgb: Array, boxes: Sequence[Rectangle], segmenter: "Segmenter") -> list[Array]:
    return [segment(rgb, Prompt(box), segmenter) for box in boxes]
