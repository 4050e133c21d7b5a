import itertools

import numpy as np
import pytest
from scipy import ndimage

from pmedit.engine.blending.seam_cut import min_cost_cut, overlap_error
from pmedit.engine.image.buffer import ImageBuffer
from tests import naive


@pytest.mark.parametrize("seed", range(4))
def test_the_cheapest_cut_is_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    top_costs, left_costs = rng.random((5, 3)) / 2, rng.random((5, 4))
    min_cost = min(naive.cut_cost(top_costs, left_costs, path) for path in itertools.product(range(4), repeat=5))
    cost, path = min_cost_cut(top_costs, left_costs)
    assert (cost, naive.cut_cost(top_costs, left_costs, path)) == pytest.approx((min_cost, min_cost), rel=1e-5)


def test_mismatch_is_the_blurred_squared_difference_of_the_overlap():
    first, second = naive.noise(1, (9, 14, 3)), naive.noise(2, (9, 12, 3))
    squares, tent = ((first[:, 6:] - second[:, :8].astype(float)) ** 2).sum(axis=2), np.array([1, 2, 3, 2, 1])
    expected = ndimage.convolve(squares, np.outer(tent, tent) / 81, mode="nearest")
    found = overlap_error(ImageBuffer.from_array(first[None]), ImageBuffer.from_array(second[None]), 6, 8)
    assert found == pytest.approx(expected, 1e-4)
