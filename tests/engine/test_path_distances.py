import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from pmedit.engine.graph.distances import barrier_distance, geodesic_distance
from pmedit.engine.graph.grid_cut import STEPS


def test_geodesic_distances_are_those_of_the_shortest_paths():
    rng, (height, width) = np.random.default_rng(0), (9, 12)
    costs, seeds = rng.uniform(0.2, 1, (4, height, width)), rng.random((height, width)) < 0.04
    graph = np.zeros((seeds.size, seeds.size))
    for k, y, x in np.ndindex(costs.shape):
        v, u = y + STEPS[k][0], x + STEPS[k][1]
        if v < height and 0 <= u < width:
            graph[y * width + x, v * width + u] = costs[k, y, x]
    expected = dijkstra(graph, directed=False, indices=np.flatnonzero(seeds), min_only=True)
    assert geodesic_distance(costs, seeds).ravel() == pytest.approx(expected, 1e-5)


def test_the_barrier_along_a_row_is_the_range_of_the_values_passed():
    row, seeds = np.random.default_rng(0).random((1, 20, 3)), np.arange(20)[None] == 7
    expected = [np.ptp(row[0, min(x, 7) : max(x, 7) + 1], axis=0).sum() for x in range(20)]
    assert barrier_distance(row, seeds)[0] == pytest.approx(expected, abs=1e-5)


def test_a_path_goes_through_the_lowest_gap_in_a_wall():
    image, seeds = np.zeros((9, 9, 1)), np.zeros((9, 9), bool)
    image[:, 4], image[7, 4], seeds[0, 0] = 50, 20, True
    distances = barrier_distance(image, seeds)
    assert (distances[:, :4] == 0).all()
    assert (distances[:, 5:] == 20).all()
