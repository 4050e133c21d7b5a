"""Robust fitting: estimate a model from measurements that include many outliers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pmedit.core.homographies import jacobians, project
from pmedit.core.image import Array
from pmedit.core.tuning import Tuning

Model = TypeVar("Model")

# Exponents that set how fast a weight falls beyond the tolerance.
L1_FALLOFF = 1  # the fit minimizes the absolute errors
CAUCHY_FALLOFF = 2
SHARP_FALLOFF = 16  # nearly a hard threshold

INLIER_DISTANCE = 1.5  # the largest error of a homography's inlier, in pixels


@dataclass(frozen=True)
class RansacTuning(Tuning):
    trials: int = 1500
    refits: int = 5
    min_inliers: float = 0.12  # as a fraction of the matches


def robust_weights(errors: Array, tolerance: float, falloff: int = CAUCHY_FALLOFF) -> Array:
    """Return a weight for each error: 1 for no error, 0.5 for an error at the tolerance, and near 0 for an outlier."""
    return 1 / (1 + np.minimum(np.abs(errors) / np.float32(tolerance), 1e30 ** (1 / falloff)) ** falloff)


def robust_fit(
    solve: Callable[[Array], tuple[Model, Array]],
    weights: Array,
    tolerances: Iterable[float],
    falloff: int = CAUCHY_FALLOFF,
) -> tuple[Model, Array]:
    """Iteratively reweighted least squares, with one iteration for each tolerance.

    `solve` takes weights, and returns a model and its errors. This function returns the last such pair.
    """
    model, errors = solve(weights)
    for tolerance in tolerances:
        model, errors = solve(robust_weights(errors, tolerance, falloff))
    return model, errors


def robust_step(
    jacobian: Array,
    residuals: Array,
    tolerance: float = 1.0,
    damping: float = 0.0,
    *,
    weights: Array | None = None,
    ridge: float | Array = 1.0,
) -> Array:
    """One Gauss-Newton step: the change of m parameters that best explains n real or complex residuals.

    `jacobian` is (m, n). Residuals count less beyond `tolerance`, unless the caller gives its own `weights`.
    Residuals and weights may be (batch, n), and `ridge` (batch, 1, 1), to solve many problems with one Jacobian.

    `ridge`, and `damping` times the trace, are added to the diagonal of the normal equations. They keep a
    parameter still if the residuals hardly determine it.
    """
    if weights is None:
        weights = robust_weights(residuals, tolerance)
    weighted = jacobian.conj() * weights[..., None, :] / tolerance**2
    normal = (weighted @ jacobian.T).real
    normal += (damping * normal.trace(axis1=-2, axis2=-1)[..., None, None] + ridge) * np.eye(len(jacobian))
    return np.linalg.solve(normal, (weighted @ residuals[..., None]).real)[..., 0]


def fit_homography(points: Array, matches: Array, rng: np.random.Generator) -> Array | None:
    """Fit a homography to (n, 2) matches, starting from the best affine map that RANSAC finds.

    Return None if it has too few inliers, or if it shrinks or enlarges some part implausibly.
    """
    tuning, homogeneous = RansacTuning.current(), np.c_[points, np.ones(len(points))]
    samples = rng.integers(0, len(points), (tuning.trials, 3))
    trials = np.tile(np.eye(3), (tuning.trials, 1, 1))
    trials[:, :2] = (np.linalg.pinv(homogeneous[samples]) @ matches[samples]).swapaxes(1, 2)
    inliers = np.linalg.norm(project(trials, points) - matches, axis=2) < INLIER_DISTANCE
    invertible = np.linalg.det(trials) > 0.1  # many patches may have the same match

    (u, v), zeros = matches.T, np.zeros_like(homogeneous)
    design = np.block([[homogeneous, zeros, -u[:, None] * points], [zeros, homogeneous, -v[:, None] * points]])

    def solve(weights: Array) -> tuple[Array, Array]:
        roots = np.sqrt(np.tile(weights, 2), dtype=float)
        matrix = np.append(np.linalg.lstsq(design * roots[:, None], np.r_[u, v] * roots)[0], 1).reshape(3, 3)
        return matrix, np.linalg.norm(project(matrix, points) - matches, axis=1)

    best = inliers[(inliers.sum(axis=1) * invertible).argmax()]
    matrix, errors = robust_fit(solve, best, [INLIER_DISTANCE] * tuning.refits, SHARP_FALLOFF)
    areas = np.linalg.det(jacobians(matrix, points))
    plausible = np.mean(errors < INLIER_DISTANCE) >= tuning.min_inliers and 0.05 < areas.min() <= areas.max() < 20
    return matrix if plausible else None
