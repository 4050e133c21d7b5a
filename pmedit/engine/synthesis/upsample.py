"""Carry a field from one level of a pyramid to a finer one."""

from functools import partial

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.match_table import MatchTable
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import kernel
from pmedit.engine.transforms.models import TransformModel

BROAD_SHARE = 0.04  # of all patches: an offset that has this many is aligned as one piece
DECISIVE = 0.5  # nudging a piece that fits no better than this makes it drift
LEAST_RIM, MOST_RIM = 12, 400
NUDGES = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])


def upsample_matches(
    coarse: Search, model: TransformModel, patches: PixelIndex, free: Array, ratio: float
) -> MatchTable:
    """Each patch follows the match of the coarse patch under it. One that has none gets a corner outside."""
    places, table = coarse.patches.points, MatchTable(*(part.copy() for part in coarse.table))
    anchors = places.copy()
    anchors[:, :2] = np.rint((places[:, :2] + coarse.model.size / 2) * ratio - model.size / 2)
    offsets = table.corners[:, 0] - places
    exact = (offsets[:, :2] + (table.poses[:, 0, :2] if table.poses.size else 0)) * ratio
    table.corners[:, 0, :2] = anchors[:, :2] + np.rint(exact)
    if table.poses.size and table.poses[:, 0, :2].any():
        table.poses[:, 0, :2] = exact - np.rint(exact)
    _align(table.corners[:, 0], anchors, offsets, model, free)

    prior = MatchTable.empty(len(patches.points), 1, model.pose_length)
    rows, columns = (
        coarse_indices(count, ratio, side, model.size, coarse.model.size, coarse.patches.spacing)
        for count, side in zip(patches.numbers.shape[1:], coarse.patches.numbers.shape[1:], strict=True)
    )
    work = partial(_follow_parents, model, patches, prior, coarse.patches, anchors, table, rows, columns)
    threads.split(work, len(patches.points))
    return prior


def coarse_indices(count: int, ratio: float, side: int, size: int = 1, coarse_size: int = 1, spacing: int = 1) -> Array:
    """Along one axis, the coarse pixel or patch whose middle is nearest to that of each fine one."""
    nearest = np.rint(((np.arange(count) + size / 2) / ratio - coarse_size / 2) / spacing)
    return nearest.clip(0, (side - 1) // spacing).astype(np.int64) * spacing


def offset_keys(offsets: Array) -> Array:
    """One number for each of (n, 3) offsets, to sort them by."""
    return offsets.astype(np.int64) @ (1, 1 << 24, 1 << 48)


def _align(corners: Array, anchors: Array, offsets: Array, model: TransformModel, free: Array) -> None:
    """Nudge each broad piece to where its known pixels fit best. A search would move only its rim."""
    keys = offset_keys(offsets)
    distinct, counts = np.unique(keys, return_counts=True)
    last = model.source.width - 1, model.source.height - 1
    x, y = (anchors[:, :2] + model.size // 2).clip(0, (model.target.width - 1, model.target.height - 1)).T
    known = ~free[anchors[:, 2], y, x]
    for key in distinct[counts >= max(BROAD_SHARE * len(keys), LEAST_RIM)]:
        piece = keys == key
        rim = np.flatnonzero(piece & known)
        if len(rim) >= LEAST_RIM:
            rim = rim[:: len(rim) // MOST_RIM + 1]
            u, v = (corners[rim, :2] + model.size // 2 + NUDGES[:, None]).clip(0, last).T
            gaps = model.source.pixels[corners[rim, 2:], v, u].astype(np.float32)
            gaps -= model.target.pixels[anchors[rim, 2], y[rim], x[rim]][:, None]
            misfit = gaps.var(axis=0).sum(axis=1)
            if misfit.min() < DECISIVE * misfit[0]:
                corners[piece, :2] += NUDGES[misfit.argmin()]


@kernel
def _follow_parents(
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
