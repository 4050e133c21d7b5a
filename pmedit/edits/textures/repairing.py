"""Lay further blocks over a quilt's worst seams, and keep those that leave less (Kwatra et al. 2003)."""

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.edits.textures.quilting import SMALLEST_BLOCK, Quilt

TRIES = {"draft": 1, "normal": 16, "best": 48}  # at most, for each block's area
LEAST_COUNTED = 64  # smaller blocks count as this large, or a small sample would take minutes to grow
SIDES = (0.5, 0.7, 1.0, 1.3)  # of the first blocks'
HARSHNESS = 1.3  # the power of a squared gap: one broken line is worse than much faint grain
PATIENCE = 0.8  # after each try, a seam counts as this much as bad
GOOD_ENOUGH = 3.0  # times the median seam
LEAST_GAIN = 0.05


def repair(quilt: Quilt, effort: str) -> None:
    shape, cell = quilt.origins.shape, max(quilt.side // 6, 1)
    if min(shape) < max(SIDES) * quilt.side or quilt.side <= SMALLEST_BLOCK or quilt.guide is not None:
        return
    worst = _seams(quilt, np.arange(-1, shape[0]), np.arange(-1, shape[1]))
    for axis in (0, 1):
        worst = np.add.reduceat(worst, np.arange(0, shape[axis], cell), axis)
    enough = GOOD_ENOUGH * np.median(worst[worst > 0]) if worst.any() else 0
    tries = TRIES[effort] * quilt.origins.size // max(quilt.side, LEAST_COUNTED) ** 2
    for done in range(tries):
        at, side = np.unravel_index(worst.argmax(), worst.shape), round(quilt.rng.choice(SIDES) * quilt.side)
        if worst[at] <= enough:
            return
        worst[at] *= PATIENCE
        rows, columns = (_round(quilt, int(index) * cell + cell // 2, side, axis) for axis, index in enumerate(at))
        box = np.ix_(rows, columns)
        rimmed = [np.r_[each[0] - 1, each, each[-1] + 1] for each in (rows, columns)]
        before, kept = _seams(quilt, *rimmed), (quilt.origins[box], quilt.uses)
        quilt.lay(rows, columns, side, fresh=False)
        after = _seams(quilt, *rimmed)
        if after.sum() < (1 - LEAST_GAIN) * before.sum():
            np.add.at(worst, np.ix_(rows // cell, columns // cell), (after - before)[:-1, :-1])
        else:
            quilt.origins[box], quilt.uses = kept
        context.progress(done / tries)


def _round(quilt: Quilt, line: int, side: int, axis: int) -> Array:
    """The lines of a block that has this one well inside."""
    start, last = line - int(quilt.rng.uniform(0.3, 0.7) * side), quilt.origins.shape[axis] - side
    return quilt.within(np.arange(side) + (start if quilt.wraps else min(max(start, 0), last)), axis)


def _seams(quilt: Quilt, rows: Array, columns: Array) -> Array:
    """For each pixel past the first row and column, how badly it follows those before it."""
    there = quilt.origins[np.ix_(quilt.within(rows, 0), quilt.within(columns, 1))]
    here, found = there[1:, 1:], np.zeros((len(rows) - 1, len(columns) - 1))
    for before, step in ((there[1:, :-1], 1), (there[:-1, 1:], quilt.stock.known.shape[2])):
        broken = (here != before + step) & (here != before)
        first, second = before[broken], here[broken]
        for ours, theirs in ((first + step, second), (first, second - step)):
            gaps = quilt.looks_at(ours).astype(np.float32) - quilt.looks_at(theirs)
            found[broken] += (gaps**2).sum(axis=1) ** HARSHNESS
    return found
