import numpy as np
import pytest

from pmedit.engine.matching.kdtree import LEAF_SIZE, build_tree, query_tree
from pmedit.engine.matching.pca_descriptors import ZERO_LEVEL, pca_projectors
from tests import naive
from tests.engine.searches import make_search, run_search


def test_descriptors_are_dct_coefficients_of_rows_and_give_a_lower_bound_on_the_distance():
    b = naive.clouds(3, (30, 34, 3), 1.0)
    search = make_search(b, b, 5)
    tree, (projector, _) = (build_tree(search.model, search.constraints.allowed, 1), pca_projectors(search.model))
    x, y, _ = tree.entries.points[tree.order].T
    rows = projector.rows[0, y[:, None] + np.arange(5), x[:, None]] - float(ZERO_LEVEL)
    descriptors = tree.descriptors - float(ZERO_LEVEL)
    assert descriptors == pytest.approx(np.einsum("nrl,rc->ncl", rows, projector.cosines).reshape(-1, 32), abs=1)
    patches = naive.patches(b, 5)[y, x].reshape(len(x), -1)
    ratios = (
        ((descriptors[1:] - descriptors[0]) ** 2).sum(axis=1)
        / projector.unit
        / ((patches[1:] - patches[0]) ** 2).sum(axis=1)
    )
    assert ratios.max() < 1.01
    assert np.median(ratios) > 0.8
    assert sorted(tree.order) == list(range(len(x)))
    assert (np.arange(len(x)) - tree.leaves[tree.order] < LEAF_SIZE).all()


def test_one_query_finds_shuffled_tiles():
    b = naive.noise(10, (64, 64, 3))
    a = b.reshape(16, 4, 16, 4, 3)[::-1, :, ::-1].reshape(64, 64, 3)
    search = make_search(a, b, 4)
    run_search(search, 0)
    query_tree(search, build_tree(search.model, search.constraints.allowed, 1), False, True)
    assert not search.table.costs.reshape(61, 61)[::4, ::4].any()
