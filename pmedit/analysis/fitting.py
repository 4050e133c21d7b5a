"""Fit a model to measurements of which many are wrong."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from pmedit.core.homographies import jacobians, project
from pmedit.core.image import Array

Model = TypeVar("Model")

# How fast trust falls past a tolerance. With the first, a fit is one of least absolute errors.
SLOWLY, STEADILY, AT_ONCE = 1, 2, 16
TRIALS, REFITS = 1500, 5
TOLERANCE = 1.5  # of a homography, in pixels
LEAST_AGREEMENT = 0.12


def trust(errors: Array, tolerance: float, falling: int = STEADILY) -> Array:
    """A weight that is 1 for no error, and a half at the tolerance."""
    return 1 / (1 + np.minimum(np.abs(errors) / np.float32(tolerance), 1e30 ** (1 / falling)) ** falling)


def robust_fit(
    solve: Callable[[Array], tuple[Model, Array]], weights: Array, tolerances: Iterable[float], falling: int = STEADILY
) -> tuple[Model, Array]:
    """Least squares, reweighted once for each tolerance. `solve` gives a model and its errors for weights."""
    model, errors = solve(weights)
    for tolerance in tolerances:
        model, errors = solve(trust(errors, tolerance, falling))
    return model, errors


def robust_step(changes: Array, gaps: Array, tolerance: float, damping: float = 0.0) -> Array:
    """One of Gauss and Newton's, for n gaps, of which each of m parameters closes (m, n) `changes`.

    `damping` holds a parameter still that the gaps hardly decide.
    """
    weighted = changes.conj() * trust(gaps, tolerance) / tolerance**2
    normal = (weighted @ changes.T).real
    normal += (damping * normal.trace() + 1) * np.eye(len(changes))
    return np.linalg.solve(normal, (weighted @ gaps).real)


def fitted_homography(points: Array, matches: Array, rng: np.random.Generator) -> Array | None:
    """From the affine map of three matches that most agree with (RANSAC). None if too few do."""
    picks = rng.integers(0, len(points), (TRIALS, 3))
    trials = np.tile(np.eye(3), (TRIALS, 1, 1))
    affine = np.linalg.pinv(np.c_[points, np.ones(len(points))][picks]) @ matches[picks]
    trials[:, :2] = affine.swapaxes(1, 2)
    agree = np.linalg.norm(project(trials, points) - matches, axis=2) < TOLERANCE
    sound = np.linalg.det(trials) > 0.1  # many patches may have chosen one match

    (x, y), (u, v), one, zero = points.T, matches.T, np.ones(len(points)), np.zeros(len(points))
    rows = np.r_[np.c_[x, y, one, zero, zero, zero, -u * x, -u * y], np.c_[zero, zero, zero, x, y, one, -v * x, -v * y]]

    def solve(weights: Array) -> tuple[Array, Array]:
        roots = np.sqrt(np.tile(weights, 2), dtype=float)
        matrix = np.append(np.linalg.lstsq(rows * roots[:, None], np.r_[u, v] * roots)[0], 1).reshape(3, 3)
        return matrix, np.linalg.norm(project(matrix, points) - matches, axis=1)

    start = agree[(agree.sum(axis=1) * sound).argmax()]
    matrix, errors = robust_fit(solve, start, [TOLERANCE] * REFITS, AT_ONCE)
    areas = np.linalg.det(jacobians(matrix, points))
    holds = np.mean(errors < TOLERANCE) >= LEAST_AGREEMENT and 0.05 < areas.min() <= areas.max() < 20
    return matrix if holds else None
