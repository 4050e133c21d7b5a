"""The row for `--track` without a model, on DAVIS clips."""

import itertools
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pmedit
from benchmarks import cases
from benchmarks.report import Figure, contact_sheet, timed
from benchmarks.tiny import full_or_tiny
from pmedit.core import context
from pmedit.core.image import Array

FRAMES = 20  # after the first, whose mask is given


def _read(folder: Path, count: int | None) -> tuple[Array, Array]:
    frames, masks = (sorted(folder.glob(f"{name}/*"))[: full_or_tiny(count, 4)] for name in ("frames", "masks"))
    return np.array(list(map(cases.read_rgb, frames))), np.array([cases.read_rgb(path).any(axis=2) for path in masks])


def _carried_along_dis_flow(frames: Array, first: Array) -> Array:
    import cv2

    estimator = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    grays, masks = [cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY) for frame in frames], [first.astype(np.float32)]
    y, x = np.indices(first.shape, np.float32)
    for before, after in itertools.pairwise(grays):
        flow = estimator.calc(after, before, None)
        masks.append(cv2.remap(masks[-1], x + flow[..., 0], y + flow[..., 1], cv2.INTER_LINEAR))
    return np.array(masks) > 0.5


def _tracked(frames: Array, first: Array) -> Array:
    with context.quietly():
        return pmedit.select(frames, first, track=True, selector="cut").mask > 0.5


def _iou(masks: Array, truths: Array) -> float:
    return float(np.mean((masks & truths).sum(axis=(1, 2))[1:] / (masks | truths).sum(axis=(1, 2))[1:].clip(1)))


def track() -> Iterator[Figure]:
    """Follow the first frame's mask, and compare with carrying it along OpenCV's DIS flow.

    The target is for the odd-numbered clips. Most constants were tuned on the others and on bmx.
    """
    clips = {folder.name: _read(folder, FRAMES + 1) for folder in cases.files("video/davis/*")}
    clips["bmx"] = _read(cases.files("video/bmx")[0], None)
    _tracked(clips["bmx"][0][:2], clips["bmx"][1][0])  # warm-up
    runs, sheet = [], []
    for name, (frames, truths) in clips.items():
        start = time.process_time()
        ours, seconds = timed(_tracked, frames, truths[0])
        cpu_seconds, theirs = time.process_time() - start, _carried_along_dis_flow(frames, truths[0])
        runs.append([_iou(ours, truths), _iou(theirs, truths), len(frames) - 1, seconds, cpu_seconds])
        yield Figure(f"{name}: IoU", runs[-1][0])
        yield Figure(f"{name}: IoU of DIS flow", runs[-1][1])
        columns = {"pmedit": ours, "DIS flow": theirs, "truth": truths}
        with context.quietly():  # a mask may be empty
            sheet.append([(key, pmedit.select(frames[-1], masks[-1]).overlay) for key, masks in columns.items()])
    davis = np.array(runs[:-1])
    iou, peer_iou = davis[1::2, :2].mean(axis=0)
    count, seconds, cpu_seconds = davis[:, 2:].sum(axis=0)
    yield Figure("odd clips: shortfall from 1, relative to DIS flow", (1 - iou) / max(1 - peer_iou, 1e-6), at_most=0.7)
    yield Figure("frames a second", count / seconds, at_least=5)
    yield Figure("frames a CPU second", count / cpu_seconds)
    contact_sheet("track", sheet)
