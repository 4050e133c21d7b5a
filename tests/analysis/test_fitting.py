import numpy as np
import pytest
from numpy.testing import assert_allclose

from pmedit.analysis.fitting import AT_ONCE, SLOWLY, STEADILY, fitted_homography, robust_fit, robust_step
from pmedit.analysis.spectra import Spectra
from pmedit.core.homographies import project


@pytest.mark.parametrize("falling", [SLOWLY, STEADILY, AT_ONCE])
def test_a_robust_mean_ignores_a_fifth_that_is_far_out(falling):
    values = np.r_[np.linspace(9, 11, 80), np.full(20, 60)]

    def solve(weights):
        return (mean := np.average(values, weights=weights)), values - mean

    assert robust_fit(solve, np.ones(100), (20, 10, 5, 2, 2), falling)[0] == pytest.approx(10, abs=1)


def test_a_robust_step_closes_the_gaps_that_agree():
    changes = np.random.default_rng(0).standard_normal((2, 2000))
    gaps = (0.05, -0.03) @ changes
    gaps[::5] = 40
    assert_allclose(robust_step(changes, gaps, 0.5), (0.05, -0.03), atol=0.003)


@pytest.mark.parametrize(("wrong", "found"), [(0.7, True), (0.97, False)])
def test_a_homography_is_found_among_wrong_matches_if_enough_agree(wrong, found):
    rng, truth = np.random.default_rng(0), np.array([[1.1, 0.1, 5], [-0.1, 0.9, 9], [2e-4, 0, 1]])
    points, stray = rng.uniform(0, 200, (2, 600, 2))
    matches = np.where(rng.random((600, 1)) < wrong, stray, project(truth, points))
    matrix = fitted_homography(points, matches, rng)
    assert (matrix is not None) == found
    if found:
        assert_allclose(project(matrix, points), project(truth, points), atol=0.1)


def test_distances_by_fft_are_sums_over_the_held_pixels():
    rng = np.random.default_rng(0)
    pixels, block, held = rng.random((2, 9, 11, 3)), rng.random((3, 4, 3)), rng.random((3, 4)) < 0.6
    found = Spectra(pixels, np.float64).distances(block, held, (2, 7, 8))
    for t, y, x in np.ndindex(2, 7, 8):
        assert found[t, y, x] == pytest.approx(((pixels[t, y : y + 3, x : x + 4] - block)[held] ** 2).sum())
