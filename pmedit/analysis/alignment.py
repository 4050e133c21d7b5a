"""Find one picture in another: match patches under transforms, and fit a homography to the field."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.fitting import TOLERANCE, fitted_homography
from pmedit.analysis.grids import patch_variances
from pmedit.analysis.nnf import nnf
from pmedit.core.homographies import jacobians, project, upscale_matrix
from pmedit.core.image import Array
from pmedit.engine.image.patches import patch_centers, patches_touching

ROUGH_SIDE, FINE_SIDE = 224, 512  # the longer side of the picture that is sought
ROUGH_SOURCE_PIXELS = 400_000
PATCH = 13
SAMPLES = 1500
MISFIT = 0.15  # of a patch's variance, the most that a match may leave
MUTUAL, MUTUAL_IN_OVERLAP = 0.015, 0.2  # the least share of good matches that lead back
MOST_FORESHORTENING = 6  # in area, against the middle of the picture
LEAST_CONTRAST = 3.0  # a patch's deviation, in 8-bit levels


class Scope(NamedTuple):
    radius: int | None
    rotation: float
    scale: float
    passes: int
    blur: float
    mutual: bool = False


# Most pairs are alike, and a narrow search is surer, so that comes first.
ROUGH = Scope(None, 30, 1.4, 11, 0.8), Scope(None, 180, 2, 14, 0.8)
FINE = Scope(6, 4, 1.1, 4, 0.5)


def warped(pixels: Array, unknown: Array, matrix: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The picture as float32 on a grid that the homography maps into it, and what is unknown there."""
    grid = np.indices(shape[:2])[::-1].reshape(2, -1).T
    places = project(matrix, grid).T[::-1]
    shrink = np.sqrt(np.abs(np.linalg.det(jacobians(matrix, grid[[len(grid) // 2]])[0])))
    sigma = 0.5 * np.sqrt(min(max(shrink**2 - 1, 0), 1e3))

    def sample(plane: Array) -> Array:
        blurred = ndimage.gaussian_filter(plane.astype(np.float32), sigma, truncate=2.5)
        return ndimage.map_coordinates(blurred, places, order=1).reshape(shape[:2])

    areas = np.linalg.det(jacobians(matrix, grid)).reshape(shape[:2]) / max(shrink**2, 1e-9)
    share = sample(~unknown) * (areas > 1 / MOST_FORESHORTENING) * (areas < MOST_FORESHORTENING)
    planes = [sample(np.where(unknown, 0, plane)) for plane in np.moveaxis(pixels, 2, 0)]
    return np.dstack(planes) / np.maximum(share, 0.9)[..., None], share < 0.9


def align(a: Array, a_unknown: Array, b: Array, b_unknown: Array, zoom: float, partly: bool = False) -> Array | None:
    """The homography from a's pixels to b's that best fits round what is unknown of a, if any fits.

    `zoom` is about how much larger things are in b. If they overlap only `partly`, most matches are wrong,
    so only those count that lead back.
    """
    if min(b.shape[:2]) < 3 * PATCH:
        return None
    a, b = _gray(a, a_unknown), _gray(b, b_unknown)

    def rough(zoom: float, scope: Scope) -> Array | None:
        shrink = max(max(a.shape) / ROUGH_SIDE, (b.size / ROUGH_SOURCE_PIXELS) ** 0.5 / zoom, 1)
        return _fit(a, a_unknown, shrink, b, b_unknown, upscale_matrix(shrink * zoom), scope._replace(mutual=partly))

    zooms = [zoom] if 1 / ROUGH[0].scale < zoom < ROUGH[0].scale else [zoom, 1.0]  # one may be a crop
    tries = (rough(each, scope) for scope in ROUGH for each in zooms)
    matrix = next((found for found in tries if found is not None), None)
    if matrix is None:
        return None
    shrink = max(max(a.shape) / FINE_SIDE, 1)
    better = _fit(a, a_unknown, shrink, b, b_unknown, matrix @ upscale_matrix(shrink), FINE._replace(mutual=partly))
    return matrix if better is None and not partly else better


def _gray(pixels: Array, unknown: Array) -> Array:
    """(H, W, 1), at one brightness and contrast whatever the exposure."""
    gray = np.where(unknown[..., None], 0, pixels[..., : 3 if pixels.shape[2] > 2 else 1]).mean(
        axis=2, keepdims=True, dtype=np.float32
    )
    known = gray[~unknown]
    return (gray - known.mean()) * (45 / (known.std() or 1)) + 128 if len(known) else gray


def _fit(
    a: Array, a_unknown: Array, shrink: float, b: Array, b_unknown: Array, view: Array, scope: Scope
) -> Array | None:
    """Match a, shrunk, to b seen through `view`."""
    radius = scope.radius
    shape = tuple(int(side / shrink) for side in a.shape[:2])
    seen = shape if radius else tuple(int(side / view[0, 0]) for side in b.shape[:2])
    if min(*shape, *seen) < 3 * PATCH:
        return None
    a, a_unknown = warped(a, a_unknown, upscale_matrix(shrink), shape)
    b, b_unknown = warped(b, b_unknown, view, seen)
    variances = patch_variances(a, PATCH)[*patch_centers(PATCH, shape), 0]
    useful = ~patches_touching((a_unknown | b_unknown if radius else a_unknown)[None], PATCH)[0]
    useful &= variances > LEAST_CONTRAST**2
    if np.count_nonzero(useful) < SAMPLES / 10:
        return None
    # Blur widens the range of poses from which a match can be found.
    a, b = (ndimage.gaussian_filter(side, scope.blur, axes=(0, 1)).clip(0, 255).astype(np.uint8) for side in (a, b))
    match = partial(
        nnf,
        patch_size=PATCH,
        radius=radius,
        iterations=scope.passes,
        patch_rotation=scope.rotation,
        patch_scale=(1 / scope.scale, scope.scale),
        patch_stretch=scope.scale**0.5,
        patch_gain=(0.5, 2),
        patch_bias=255,
    )
    field, (y, x) = match(a, b), np.nonzero(useful)
    if scope.mutual:
        back, (u, v) = match(b, a), (np.rint(each[y, x, 0]).astype(np.intp) for each in (field.x, field.y))
        u, v = u.clip(0, back.shape[1] - 1), v.clip(0, back.shape[0] - 1)
        sound = np.hypot(back.x[v, u, 0] - x, back.y[v, u, 0] - y) < TOLERANCE
        sound &= field.distance[y, x, 0] < MISFIT * PATCH**2 * variances[y, x]
        if sound.mean() < (MUTUAL_IN_OVERLAP if radius else MUTUAL):
            return None
        y, x = y[sound], x[sound]
    # The surroundings count for more than the rest, which may lie at another depth.
    away = ndimage.distance_transform_edt(~a_unknown) * a_unknown.any()
    nearness = 1 / (away[y + PATCH // 2, x + PATCH // 2] + PATCH) ** 2
    rng = np.random.default_rng(0)
    picked = rng.choice(len(x), SAMPLES, p=nearness / nearness.sum())
    y, x = y[picked], x[picked]
    found = fitted_homography(np.c_[x, y] + PATCH // 2, np.c_[field.x[y, x], field.y[y, x]] + PATCH // 2, rng)
    return None if found is None else view @ found @ np.linalg.inv(upscale_matrix(shrink))
