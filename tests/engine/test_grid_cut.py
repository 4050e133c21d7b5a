import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from pmedit.engine.graph import max_flow
from pmedit.engine.graph.grid_cut import STEPS, contrast_weights, min_cut, squared_steps


def pairs(shape, steps):
    """Yield the index of each weight, and its two pixels."""
    for k, y, x in np.ndindex(steps, *shape):
        other = y + STEPS[k][0], x + STEPS[k][1]
        if other[0] < shape[0] and 0 <= other[1] < shape[1]:
            yield (k, y, x), (y, x), other


def cost(mask, preference, weights, reverse):
    total = np.abs(preference[mask != (preference > 0)]).sum()
    for index, pixel, other in pairs(mask.shape, len(weights)):
        if mask[pixel] != mask[other]:
            total += weights[index] if mask[pixel] else reverse[index]
    return total


@pytest.mark.parametrize("seed", range(6))
def test_the_cut_is_the_cheapest_of_all_masks_that_keep_the_decided_pixels(seed):
    rng = np.random.default_rng(seed)
    preference, (weights, reverse) = rng.normal(0, 1, (3, 3)), rng.random((2, 2 + 2 * (seed % 2), 3, 3)) ** 2
    preference.flat[rng.choice(9, 2, replace=False)] = np.inf, -np.inf
    masks = [np.reshape(bits, (3, 3)) for bits in itertools.product((False, True), repeat=9)]
    best = min(masks, key=lambda mask: cost(mask, preference, weights, reverse))
    assert np.array_equal(min_cut(preference, weights, reverse), best)


@pytest.mark.parametrize(("seed", "steps", "strength"), [(0, 2, 10), (1, 4, 6), (2, 2, 30), (3, 4, 15)])
def test_the_cut_costs_as_much_as_the_maximum_flow(seed, steps, strength):
    rng, shape = np.random.default_rng(seed), (31, 40)
    preference, weights = rng.integers(-20, 21, shape), rng.integers(0, strength, (steps, *shape))
    nodes, source, sink = np.arange(31 * 40).reshape(shape), 31 * 40, 31 * 40 + 1
    graph = np.zeros((sink + 1, sink + 1), np.int32)
    graph[source, nodes], graph[nodes, sink] = preference.clip(0), (-preference).clip(0)
    for index, pixel, other in pairs(shape, steps):
        graph[nodes[pixel], nodes[other]] = graph[nodes[other], nodes[pixel]] = weights[index]
    flow = maximum_flow(sparse.csr_array(graph), source, sink).flow_value
    assert cost(min_cut(preference, weights), preference, weights, weights) == flow


def test_a_cut_that_takes_several_calls_of_the_kernel_is_finished():
    preference = np.zeros((1, max_flow.STEPS_PER_CALL + 9))
    preference[0, [0, -1]] = 5, -5
    weights = np.ones((2, *preference.shape))
    weights[0, 0, -4] = 0.5
    assert np.array_equal(np.flatnonzero(~min_cut(preference, weights)), np.arange(preference.size)[-3:])


def test_a_grid_with_no_undecided_pixel_is_returned_as_it_is():
    mask = np.eye(4, dtype=bool)
    assert np.array_equal(min_cut(np.where(mask, np.inf, -np.inf), np.ones((2, 4, 4))), mask)


def test_weights_of_another_shape_are_rejected():
    with pytest.raises(ValueError, match="do not fit"):
        min_cut(np.zeros((4, 4)), np.ones((2, 4, 3)))


def test_squared_steps_are_the_differences_between_neighbors():
    image, expected = np.random.default_rng(0).random((5, 6, 3)), np.zeros((4, 5, 6))
    for index, pixel, other in pairs((5, 6), 4):
        expected[index] = ((image[pixel] - image[other]) ** 2).sum()
    assert squared_steps(image) == pytest.approx(expected, abs=1e-5)


def test_a_cut_with_contrast_weights_follows_an_edge():
    disc = np.hypot(*np.mgrid[-15:15, -15:15]) < 9
    preference = np.pad(np.zeros((28, 28)), 1, constant_values=-np.inf)
    preference[15, 15] = np.inf
    assert np.array_equal(min_cut(preference, contrast_weights(disc[..., None] * 200)), disc)
