import numpy as np
import pytest
from numpy.testing import assert_allclose

from pmedit.analysis.fitting import CAUCHY_FALLOFF, L1_FALLOFF, SHARP_FALLOFF, fit_homography, robust_fit, robust_step
from pmedit.analysis.spectra import Spectra
from pmedit.core.homographies import project


@pytest.mark.parametrize("falloff", [L1_FALLOFF, CAUCHY_FALLOFF, SHARP_FALLOFF])
def test_a_robust_mean_ignores_outliers(falloff):
    values = np.r_[np.linspace(9, 11, 80), np.full(20, 60)]

    def solve(weights):
        return (mean := np.average(values, weights=weights)), values - mean

    assert robust_fit(solve, np.ones(100), (20, 10, 5, 2, 2), falloff)[0] == pytest.approx(10, abs=1)


def test_a_robust_step_ignores_outliers():
    jacobian = np.random.default_rng(0).standard_normal((2, 2000))
    residuals = (0.05, -0.03) @ jacobian
    residuals[::5] = 40
    assert_allclose(robust_step(jacobian, residuals, 0.5), (0.05, -0.03), atol=0.003)


def test_each_step_of_a_batch_uses_its_own_weights():
    rng = np.random.default_rng(0)
    jacobian, truth, inliers = rng.standard_normal((3, 50)), rng.standard_normal((4, 3)), rng.random((4, 50)) < 0.6
    residuals = np.where(inliers, truth @ jacobian, 40)
    assert_allclose(robust_step(jacobian, residuals, weights=inliers, ridge=0), truth)


@pytest.mark.parametrize(("wrong", "found"), [(0.7, True), (0.97, False)])
def test_a_homography_is_found_among_wrong_matches_if_enough_agree(wrong, found):
    rng, truth = np.random.default_rng(0), np.array([[1.1, 0.1, 5], [-0.1, 0.9, 9], [2e-4, 0, 1]])
    points, outliers = rng.uniform(0, 200, (2, 600, 2))
    matches = np.where(rng.random((600, 1)) < wrong, outliers, project(truth, points))
    matrix = fit_homography(points, matches, rng)
    assert (matrix is not None) == found
    if found:
        assert_allclose(project(matrix, points), project(truth, points), atol=0.1)


def test_distances_by_fft_are_sums_over_the_masked_pixels():
    rng = np.random.default_rng(0)
    pixels, block, mask = rng.random((2, 9, 11, 3)), rng.random((3, 4, 3)), rng.random((3, 4)) < 0.6
    found = Spectra(pixels, np.float64).distances(block, mask, (2, 7, 8))
    for t, y, x in np.ndindex(2, 7, 8):
        assert found[t, y, x] == pytest.approx(((pixels[t, y : y + 3, x : x + 4] - block)[mask] ** 2).sum())
