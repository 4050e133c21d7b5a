"""Upsample a nearest-neighbor field from one pyramid level to a finer level."""

from functools import partial

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.match_table import MatchTable
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import kernel
from pmedit.engine.transforms.models import TransformModel

MIN_SEGMENT_FRACTION = 0.04  # a segment (see `_align_segments`) is aligned only if it has this fraction of all patches
MAX_ERROR_RATIO = 0.5  # of the error after a shift to the error before; accepting weaker shifts makes segments drift
MIN_SAMPLES, MAX_SAMPLES = 12, 400  # the number of known pixels that are compared to align a segment
SHIFTS = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])


def upsample_matches(
    coarse: Search, model: TransformModel, patches: PixelIndex, free: Array, ratio: float
) -> MatchTable:
    """Return a match for each fine patch, propagated from the match of the nearest coarse patch (its parent).

    A patch that has no parent gets a corner outside the source.
    """
    # Scale the coarse matches. An anchor is the corner of the fine patch that has the same center as a coarse patch.
    positions = coarse.patches.points
    table = MatchTable(*(part.copy() for part in coarse.table))
    anchors = positions.copy()
    anchors[:, :2] = np.rint((positions[:, :2] + coarse.model.size / 2) * ratio - model.size / 2)
    offsets = table.corners[:, 0] - positions
    scaled_offsets = (offsets[:, :2] + (table.poses[:, 0, :2] if table.poses.size else 0)) * ratio
    table.corners[:, 0, :2] = anchors[:, :2] + np.rint(scaled_offsets)
    if table.poses.size and table.poses[:, 0, :2].any():  # the matches have subpixel positions
        table.poses[:, 0, :2] = scaled_offsets - np.rint(scaled_offsets)
    _align_segments(table.corners[:, 0], anchors, offsets, model, free)

    prior = MatchTable.empty(len(patches.points), 1, model.pose_length)
    rows, columns = (
        coarse_indices(count, ratio, side, model.size, coarse.model.size, coarse.patches.spacing)
        for count, side in zip(patches.numbers.shape[1:], coarse.patches.numbers.shape[1:], strict=True)
    )
    work = partial(_propagate_from_parents, model, patches, prior, coarse.patches, anchors, table, rows, columns)
    threads.split(work, len(patches.points))
    return prior


def coarse_indices(count: int, ratio: float, side: int, size: int = 1, coarse_size: int = 1, spacing: int = 1) -> Array:
    """For each of `count` fine pixels or patches on an axis, return which of `side` coarse ones is nearest."""
    nearest = np.rint(((np.arange(count) + size / 2) / ratio - coarse_size / 2) / spacing)
    return nearest.clip(0, (side - 1) // spacing).astype(np.int64) * spacing


def offset_keys(offsets: Array) -> Array:
    """Pack each of (n, 3) offsets into one integer, for sorting and comparing."""
    return offsets.astype(np.int64) @ (1, 1 << 24, 1 << 48)


def _align_segments(corners: Array, anchors: Array, offsets: Array, model: TransformModel, free: Array) -> None:
    """Shift each large segment by up to one pixel, in place, to where its known pixels match best.

    A segment is all the patches that have the same offset. Scaling can leave that offset wrong by a pixel, and
    PatchMatch would correct only the patches on the boundary of the hole.
    """
    keys = offset_keys(offsets)
    distinct, counts = np.unique(keys, return_counts=True)
    last_pixel = model.source.width - 1, model.source.height - 1
    x, y = (anchors[:, :2] + model.size // 2).clip(0, (model.target.width - 1, model.target.height - 1)).T
    known = ~free[anchors[:, 2], y, x]
    for key in distinct[counts >= max(MIN_SEGMENT_FRACTION * len(keys), MIN_SAMPLES)]:
        segment = keys == key
        samples = np.flatnonzero(segment & known)
        if len(samples) >= MIN_SAMPLES:
            samples = samples[:: len(samples) // MAX_SAMPLES + 1]
            u, v = (corners[samples, :2] + model.size // 2 + SHIFTS[:, None]).clip(0, last_pixel).T
            differences = model.source.pixels[corners[samples, 2:], v, u].astype(np.float32)
            differences -= model.target.pixels[anchors[samples, 2], y[samples], x[samples]][:, None]
            errors = differences.var(axis=0).sum(axis=1)  # by shift; the variance ignores a constant color difference
            if errors.min() < MAX_ERROR_RATIO * errors[0]:
                corners[segment, :2] += SHIFTS[errors.argmin()]


@kernel
def _propagate_from_parents(
    model: TransformModel,
    patches: PixelIndex,
    prior: MatchTable,
    parents: PixelIndex,
    anchors: Array,
    table: MatchTable,
    rows: Array,
    columns: Array,
    first: int,
    last: int,
) -> None:
    for i in range(first, last):
        at = patches.point(i)
        parent = parents.find(columns[at.x], rows[at.y], at.t)
        if parent >= 0:
            match = model.load_match(table, parent, 0)
            model.store_match(
                prior, i, 0, model.propagate(match, at.x - anchors[parent, 0], at.y - anchors[parent, 1], 0), 0.0
            )
