"""Refine a quilt (Kwatra et al. 2003): place new blocks over its worst seams, and keep those that lower the cost."""

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.edits.textures.quilting import Quilt


def refine(quilt: Quilt, effort: str) -> None:
    tuning, shape, block_side = quilt.tuning, quilt.origins.shape, quilt.block_side
    if min(shape) < max(tuning.refinement_scales) * block_side or block_side <= tuning.min_block_side or quilt.guides:
        return
    cell_side = max(block_side // 6, 1)  # seam costs are summed over cells
    costs = _seam_costs(quilt, np.arange(-1, shape[0]), np.arange(-1, shape[1]))
    for axis in (0, 1):
        costs = np.add.reduceat(costs, np.arange(0, shape[axis], cell_side), axis)
    acceptable = tuning.acceptable_seam * np.median(costs[costs > 0]) if costs.any() else 0
    tries = tuning.refinement_tries.at(effort) * quilt.origins.size // max(block_side, tuning.min_counted_side) ** 2
    for done in range(tries):
        worst = np.unravel_index(costs.argmax(), costs.shape)
        if costs[worst] <= acceptable:
            return
        costs[worst] *= tuning.retry_decay
        side = round(quilt.rng.choice(tuning.refinement_scales) * block_side)
        rows, columns = (_lines_around(quilt, worst[axis] * cell_side + cell_side // 2, side, axis) for axis in (0, 1))
        box = np.ix_(rows, columns)
        with_border = [np.r_[lines[0] - 1, lines, lines[-1] + 1] for lines in (rows, columns)]
        before, saved = _seam_costs(quilt, *with_border), (quilt.origins[box], quilt.uses)
        quilt.place_block(rows, columns, side)
        after = _seam_costs(quilt, *with_border)
        if after.sum() < (1 - tuning.min_improvement) * before.sum():
            np.add.at(costs, np.ix_(rows // cell_side, columns // cell_side), (after - before)[:-1, :-1])
        else:
            quilt.origins[box], quilt.uses = saved
        context.progress(done / tries)


def _lines_around(quilt: Quilt, line: np.intp, side: int, axis: int) -> Array:
    """The rows or columns of a block that has this line at a random position near its middle."""
    start = line - int(quilt.rng.uniform(0.3, 0.7) * side)
    if not quilt.wraps:
        start = np.clip(start, 0, quilt.origins.shape[axis] - side)
    return quilt.wrap_or_clip(start + np.arange(side), axis)


def _seam_costs(quilt: Quilt, rows: Array, columns: Array) -> Array:
    """For each pixel after the first row and column, the cost of any seams with its left and upper neighbors."""
    block = quilt.origins[np.ix_(quilt.wrap_or_clip(rows, 0), quilt.wrap_or_clip(columns, 1))]
    origins = block[1:, 1:]
    costs = np.zeros(origins.shape)
    for neighbors, step in ((block[1:, :-1], 1), (block[:-1, 1:], quilt.shift_map.grid[2])):
        seam = (origins != neighbors + step) & (origins != neighbors)
        first, second = neighbors[seam], origins[seam]
        # On each side of the seam, compare the pixel with the one that the other side's block would have put there.
        for from_first, from_second in ((first + step, second), (first, second - step)):
            differences = quilt.features_at(from_first).astype(np.float32) - quilt.features_at(from_second)
            costs[seam] += (differences**2).sum(axis=1) ** quilt.tuning.seam_exponent
    return costs
