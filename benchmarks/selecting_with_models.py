"""The rows for selecting with the models extra. They use the protocols of the rows without it."""

import warnings
from collections.abc import Iterator

import numpy as np

from benchmarks.report import Figure, contact_sheet, timed
from benchmarks.selecting import box_protocol, cases, click_figures
from pmedit.analysis.selection import models
from pmedit.analysis.selection.models import loading
from pmedit.analysis.selection.prompt import Prompt
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.resize import resize

ENOUGH_COVERED = 0.8


def _segment(rgb: Array, prompt: Prompt) -> Array:
    return models.segment(rgb, prompt, None)


def _plain_sam(rgb: Array, prompt: Prompt) -> Array:
    """The model's own best-rated answer for a box."""
    segmenter, corners = loading.segmenter(None), np.reshape(prompt.box, (2, 2)) / rgb.shape[1::-1]
    logits, qualities = segmenter.decode(segmenter.encode(rgb), corners, [2, 3], None, several=True)
    return resize(logits[qualities.argmax()], rgb.shape, "bilinear") > 0


def _load() -> None:
    with warnings.catch_warnings(action="ignore"):  # a download is announced as a warning
        loading.segmenter(None)
        loading.detector(None)


def model_box() -> Iterator[Figure]:
    """Select objects by a box, with the model, beside the model's own answer."""
    _load()
    scores, sheet = [], []
    for case in cases():
        with context.with_threads(None):
            ours, first_seconds = box_protocol(_segment, case)
            again_seconds, plain = box_protocol(_segment, case)[1], box_protocol(_plain_sam, case)[0]
        scores.append((case.iou(ours), case.iou(plain), first_seconds, again_seconds))
        sheet.append([case.tile("pmedit", ours), case.tile("SAM 2.1 alone", plain)])
    contact_sheet("model_box", sheet)
    held_out, overall = np.mean(scores[1::2], axis=0), np.mean(scores, axis=0)
    for label, means in (("held out", held_out), ("all cases", overall)):
        yield Figure(f"IoU, {label}", means[0], at_least=0.93)
        yield Figure(f"IoU of SAM 2.1 alone, {label}", means[1])
    yield Figure("seconds for an image's first box", overall[2])
    yield Figure("seconds for a further box", overall[3])


def model_points() -> Iterator[Figure]:
    """Select objects by points, with the model."""
    _load()
    with context.with_threads(None):
        figures = list(click_figures(_segment, "model_points", max_clicks=3))
    yield from figures


def named() -> Iterator[Figure]:
    """Find objects by name. The truth marks only one of each image's objects, so look for false alarms by eye."""
    _load()
    scores, sheet = [], []
    for case in cases("coco"):
        name = case.name.partition("_")[0].rstrip("0123456789")
        with context.with_threads(None):
            masks, seconds = timed(models.find_named, case.rgb, [name], None)
        union = np.any([np.zeros_like(case.truth), *masks], axis=0)
        covered = union[case.truth].mean()
        scores.append((covered >= ENOUGH_COVERED, max(map(case.iou, masks), default=0), seconds))
        found = f"{len(masks)} found, {covered:.0%} of the truth covered", case.tile("", union)[1]
        sheet.append([(case.name, case.tile("", case.truth)[1]), found])
    contact_sheet("named", sheet)
    held_out, overall = np.mean(scores[1::2], axis=0), np.mean(scores, axis=0)
    for label, means in (("held out", held_out), ("all cases", overall)):
        yield Figure(f"share of marked objects that are four fifths covered, {label}", means[0], at_least=0.8)
        yield Figure(f"IoU of the best instance, {label}", means[1])
    yield Figure("seconds", overall[2])
