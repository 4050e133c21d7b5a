"""The rows for selecting an object by a box or by points. Each protocol takes the selector as a parameter."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from benchmarks.cases import files, read_rgb
from benchmarks.report import Figure, contact_sheet, timed
from benchmarks.tiny import few, full_or_tiny
from pmedit.analysis.selection.cutting import cut_object
from pmedit.analysis.selection.graph_cut.windows import bounds_of
from pmedit.analysis.selection.prompt import Prompt
from pmedit.core.image import Array, Rectangle

Selector = Callable[[Array, Prompt], Array]

BOX_MARGIN = 10
GOOD_IOU = 0.9
MAX_CLICKS = 20  # a case that is still not good counts as this many


class Case(NamedTuple):
    name: str
    rgb: Array
    truth: Array
    decided: Array  # the pixels that are scored

    @property
    def box(self) -> Rectangle:
        (left, top, right, bottom), (height, width) = bounds_of(self.truth), self.truth.shape
        margin = BOX_MARGIN
        return max(left - margin, 0), max(top - margin, 0), min(right + margin, width), min(bottom + margin, height)

    def iou(self, mask: Array) -> float:
        return np.count_nonzero(mask & self.truth) / np.count_nonzero((mask | self.truth) & self.decided)

    def tile(self, label: str, mask: Array) -> tuple[str, Array]:
        """A caption and a picture for a contact sheet."""
        return f"{self.name}, {label}: {self.iou(mask):.3f}", np.where(mask[..., None], self.rgb, self.rgb // 4)


def cases(folder: str = "grabcut") -> list[Case]:
    """Read a set. Constants were tuned on the even-numbered cases, counted from 0, and the odd ones are held out."""
    found = []
    for path in few(files(f"selection/{folder}/*.jpg"), 2):
        labels = read_rgb(path.with_suffix(".truth.png"))[..., 0]
        found.append(Case(path.stem, read_rgb(path), labels == 255, (labels == 0) | (labels == 255)))
    return found


def box_protocol(select: Selector, case: Case) -> tuple[Array, float]:
    """Select with the truth's box and a margin. Return the mask and the time in seconds."""
    return timed(select, case.rgb, Prompt(box=case.box))


def click_protocol(select: Selector, case: Case) -> Iterator[Array]:
    """Yield the mask after each click. Each click is at the point that is deepest inside an error."""
    mask, prompt = np.zeros_like(case.truth), Prompt()
    for _ in range(full_or_tiny(MAX_CLICKS, 2)):
        errors = case.truth & ~mask, mask & ~case.truth & case.decided
        depths = np.array([ndimage.distance_transform_edt(np.pad(error, 1))[1:-1, 1:-1] for error in errors])
        if depths.any():
            is_extra, y, x = map(int, np.unravel_index(depths.argmax(), depths.shape))
            kind = "not_points" if is_extra else "points"
            prompt = prompt._replace(**{kind: (*getattr(prompt, kind), (x, y))})
            mask = select(case.rgb, prompt)
        yield mask


def click_figures(select: Selector, name: str, max_clicks: float) -> Iterator[Figure]:
    """Count the clicks that each case needs, and draw its first and last masks on a contact sheet."""
    counts, first_ious, sheet = [], [], []
    for case in cases():
        masks = []
        for mask in click_protocol(select, case):
            masks.append(mask)
            if case.iou(mask) >= GOOD_IOU:
                break
        counts.append(len(masks))
        first_ious.append(case.iou(masks[0]))
        sheet.append([case.tile("1 click", masks[0]), case.tile(f"{len(masks)} clicks", masks[-1])])
    contact_sheet(name, sheet)
    yield Figure(f"clicks to an IoU of {GOOD_IOU}, held out", np.mean(counts[1::2]), at_most=max_clicks)
    yield Figure(f"clicks to an IoU of {GOOD_IOU}, all cases", np.mean(counts), at_most=max_clicks)
    yield Figure("IoU after one click, held out", np.mean(first_ious[1::2]))


def _opencv_grabcut(rgb: Array, prompt: Prompt) -> Array:
    import cv2

    left, top, right, bottom = prompt.box
    labels = np.full(rgb.shape[:2], cv2.GC_BGD, np.uint8)
    labels[max(top, 1) : bottom, max(left, 1) : right] = cv2.GC_PR_FGD  # it needs some background
    cv2.setRNGSeed(0)
    cv2.grabCut(rgb, labels, None, np.zeros((1, 65)), np.zeros((1, 65)), 5, cv2.GC_INIT_WITH_MASK)
    return labels == cv2.GC_PR_FGD


def box() -> Iterator[Figure]:
    """Select objects by a box, without a model, beside OpenCV's grabCut."""
    selectors, objects = {"pmedit": cut_object, "OpenCV": _opencv_grabcut}, cases()
    box_protocol(cut_object, objects[0])  # loads the kernels
    ious, seconds = np.zeros((2, len(objects), 2))
    sheet: list[list[tuple[str, Array]]] = [[] for _ in objects]
    for (row, case), (column, name) in itertools.product(enumerate(objects), enumerate(selectors)):
        mask, seconds[row, column] = box_protocol(selectors[name], case)
        ious[row, column] = case.iou(mask)
        sheet[row].append(case.tile(name, mask))
    contact_sheet("box", sheet)
    for label, (ours, theirs) in (("held out", ious[1::2].mean(axis=0)), ("all cases", ious.mean(axis=0))):
        yield Figure(f"IoU, {label}", ours)
        yield Figure(f"IoU minus OpenCV's, {label}", ours - theirs, at_least=0.04)
    yield Figure("seconds", seconds[:, 0].mean())
    yield Figure("times as fast as OpenCV", seconds[:, 1].sum() / seconds[:, 0].sum(), at_least=3)


def points() -> Iterator[Figure]:
    """Select objects by points, without a model."""
    yield from click_figures(cut_object, "points", max_clicks=6)
