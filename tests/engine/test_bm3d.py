import numpy as np
import pytest
from scipy import fft

from pmedit.core import context
from pmedit.engine.denoising.bm3d import AGGREGATION_ROWS, BLOCK_SIZE, THRESHOLD, WINDOW, Groups, collaborative_filter
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.match_table import MatchTable
from tests import naive


def haar(count):
    if count == 1:
        return np.ones((1, 1))
    return np.vstack([np.kron(haar(count // 2), [1, 1]), np.kron(np.eye(count // 2), [1, -1])]) / 2**0.5


def naive_filter(noisy, pilot, variances, groups):
    sums, weights = np.zeros((2, *noisy.shape))
    for corners, costs in zip(groups.table.corners, groups.table.costs, strict=True):
        corners = corners[: 2 ** int(np.log2(np.count_nonzero(costs <= groups.limit)))]
        boxes, haar_matrix = (
            [np.s_[t, y : y + BLOCK_SIZE, x : x + BLOCK_SIZE] for x, y, t in corners],
            haar(len(corners)),
        )
        values, guide = (
            np.tensordot(haar_matrix, fft.dctn([plane[box] for box in boxes], axes=(1, 2), norm="ortho"), 1)
            for plane in (noisy, noisy if pilot is None else pilot)
        )
        gains = values**2 > THRESHOLD**2 * variances if pilot is None else guide**2 / (guide**2 + variances)
        kept = values * gains
        kept[0, 0, 0] = values[0, 0, 0]
        weight = WINDOW / ((gains**2 * variances).sum() + variances[0, 0])
        blocks = fft.idctn(np.tensordot(haar_matrix.T, kept, 1), axes=(1, 2), norm="ortho")
        for box, block, y in zip(boxes, blocks, corners[:, 1], strict=True):
            if abs(y - corners[0, 1]) <= AGGREGATION_ROWS:
                sums[box] += block * weight
                weights[box] += weight
    return sums / weights


@pytest.mark.parametrize("wiener", [False, True])
def test_collaborative_filter_equals_the_naive_version(wiener):
    rng = np.random.default_rng(0)
    clean = naive.clouds(0, (44, 24))[None].astype(np.float32)
    noisy = clean + rng.normal(0, 10, clean.shape).astype(np.float32)
    patches = PixelIndex.from_mask(np.ones((1, 37, 17), bool), 4)
    table = MatchTable.empty(len(patches.points), 8, 0)
    table.corners[...] = rng.integers(0, (17, 37, 1), table.corners.shape)
    table.corners[:, 0] = patches.points
    table.costs[...] = rng.random(table.costs.shape).cumsum(axis=1)
    inputs = noisy, clean if wiener else None, rng.uniform(50, 150, (BLOCK_SIZE, BLOCK_SIZE)).astype(np.float32)
    groups = Groups(patches, table, 3.5)
    with context.with_threads(2):
        np.testing.assert_allclose(collaborative_filter(*inputs, groups), naive_filter(*inputs, groups), atol=0.01)
