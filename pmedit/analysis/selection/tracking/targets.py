"""Splitting the region of a key frame into the things to follow."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.prompt import Prompt
from pmedit.analysis.selection.regions import Marked
from pmedit.analysis.selection.tracking.correcting import Segmenter
from pmedit.analysis.selection.tracking.tracker import Tracker
from pmedit.analysis.selection.tracking.tuning import TrackingTuning
from pmedit.analysis.selection.tracking.windows import Window, signed_distances
from pmedit.core.image import Array
from pmedit.core.regions import dilate
from pmedit.engine.graph.grid_cut import squared_steps


class Target:
    """An object whose outline is followed, or a rough shape that moves, turns and grows with what is in it."""

    def __init__(self, rgb: Array, region: Array, is_exact: bool, find: Segmenter, model: Segmenter | None) -> None:
        self.shape = None if is_exact else region
        outline = region if is_exact else find(rgb, Prompt(rough=region)) & region
        self.has_object = outline.sum() >= TrackingTuning.current().min_snapped * region.sum()
        if self.has_object:
            self.tracker = Tracker(rgb, outline, model)
        else:
            self.tracker = Tracker(rgb, dilate(region, TrackingTuning.current().flow_margin))

    def follow(self, rgb: Array) -> Marked | None:
        """Return the region in the next frame, or None if it is not found."""
        if not (outline := self.tracker.follow(rgb)).any():
            return None
        objects = outline if self.has_object else np.zeros_like(outline)
        return Marked(objects if self.shape is None else objects | self.tracker.pose.warp(self.shape), objects)


def targets_in(rgb: Array, marked: Marked, find: Segmenter, model: Segmenter | None) -> list[Target]:
    """Return a target for each thing that may move by itself."""
    exact = np.zeros_like(marked.region) if marked.objects is None else marked.objects
    outlines = [Target(rgb, piece, True, find, model) for piece in _groups(exact)]
    return outlines + [
        Target(rgb, piece, False, find, model) for piece in _groups(marked.region, marked.region & ~exact)
    ]


def with_outlines(rgb: Array, marked: Marked) -> Marked:
    """Count the pieces of a mask that follow edges of the image as objects. The others are rough."""
    objects = np.zeros_like(marked.region) if marked.objects is None else marked.objects.copy()
    for piece in _groups(marked.region & ~objects):
        objects |= piece & _is_outline(rgb, piece)
    return Marked(marked.region, objects)


def _groups(region: Array, touching: Array | None = None) -> Iterator[Array]:
    """Yield the pieces of a region, or those that overlap `touching`. Close pieces are taken together."""
    tuning = TrackingTuning.current()
    radius = max(round(tuning.max_gap * max(region.shape) / 2), 1)
    while (labeled := ndimage.label(dilate(region, radius)))[1] > tuning.max_objects:
        radius += radius // 2 + 1
    for number in np.unique(labeled[0][region if touching is None else touching]):
        yield region & (labeled[0] == number)


def _is_outline(rgb: Array, region: Array) -> bool:
    """Whether the image changes more along the region's border than it does a little outside that."""
    window = Window.of(region)
    distances, covered = signed_distances(window.crop_mask(region)), window.covered(region.shape)
    gradients = np.sqrt(squared_steps(window.crop(rgb), 2).sum(axis=0))
    rings = (np.abs(distances - middle) <= 1.5 for middle in (0, -4))
    border, outside = (gradients[ring & covered].sum() / max((ring & covered).sum(), 1) for ring in rings)
    return bool(border > TrackingTuning.current().edge_contrast * outside)
