"""Image registration: match patches with generalized PatchMatch, and fit a homography to the matches."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.fitting import INLIER_DISTANCE, fit_homography
from pmedit.analysis.grids import patch_variances
from pmedit.analysis.nnf import nnf
from pmedit.core import context
from pmedit.core.color import rgb2gray
from pmedit.core.homographies import jacobians, project, upscale_matrix
from pmedit.core.image import Array
from pmedit.core.tuning import Tuning
from pmedit.engine.image.patches import patch_centers, patches_touching

MaskedImage = tuple[Array, Array]  # the pixels, and the mask of unknown pixels

COARSE_PROGRESS = 0.6  # the coarse searches' part of the progress


class SearchRange(NamedTuple):
    """How far one PatchMatch search may shift (in pixels), rotate (in degrees) and scale (as a factor) a patch."""

    radius: int | None
    rotation: float
    scale: float
    passes: int
    blur: float  # blur widens the range of poses from which a match can be found


@dataclass(frozen=True)
class AlignmentTuning(Tuning):
    # Most pairs of images are similar, and a narrow search is more reliable, so the narrow one comes first.
    coarse_searches: tuple[SearchRange, ...] = SearchRange(None, 30, 1.4, 11, 0.8), SearchRange(None, 180, 2, 14, 0.8)
    fine_search: SearchRange = SearchRange(6, 4, 1.1, 4, 0.5)
    coarse_side: int = 224  # the longer side of image a
    fine_side: int = 512
    coarse_source_pixels: int = 400_000  # the largest size of image b
    patch_size: int = 13
    samples: int = 1500  # the number of matches that the homography is fitted to
    min_contrast: float = 3.0  # a patch's standard deviation, in 8-bit levels
    max_error: float = 0.15  # of a good match, as a fraction of the patch's variance
    min_mutual_coarse: float = 0.015  # the fraction of all patches that need a good, mutual match
    min_mutual_fine: float = 0.2  # the same, of the patches in the overlap
    max_foreshortening: float = 6  # the change of area, relative to the center of the image


def warp_image(pixels: Array, unknown: Array, matrix: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Warp an image onto a grid of `shape`, and return the float32 pixels and the mask of unknown pixels.

    The homography `matrix` maps from the grid to the image.
    """
    points = np.indices(shape[:2])[::-1].reshape(2, -1).T
    positions = project(matrix, points).T[::-1]
    shrink = np.sqrt(np.abs(np.linalg.det(jacobians(matrix, points[[len(points) // 2]])[0])))
    sigma = 0.5 * np.sqrt(min(max(shrink**2 - 1, 0), 1e3))  # for antialiasing

    def sample(plane: Array) -> Array:
        blurred = ndimage.gaussian_filter(plane.astype(np.float32), sigma, truncate=2.5)
        return ndimage.map_coordinates(blurred, positions, order=1).reshape(shape[:2])

    areas = np.linalg.det(jacobians(matrix, points)).reshape(shape[:2]) / max(shrink**2, 1e-9)
    limit = AlignmentTuning.current().max_foreshortening
    coverage = sample(~unknown) * (areas > 1 / limit) * (areas < limit)
    planes = [sample(np.where(unknown, 0, plane)) for plane in np.moveaxis(pixels, 2, 0)]
    return np.dstack(planes) / np.maximum(coverage, 0.9)[..., None], coverage < 0.9


def align(
    a: Array, a_unknown: Array, b: Array, b_unknown: Array, zoom: float, partly: bool = False, *, cmyk: bool = False
) -> Array | None:
    """Return the homography from a to b that fits best around the unknown pixels of a, or None if none fits.

    `zoom` estimates how much larger objects are in b. If the images overlap only `partly`, most matches are
    wrong, so only mutual matches count: those that the search from b to a also finds. With `cmyk`, the four
    channels are inks; otherwise a fourth channel is alpha.
    """
    tuning = AlignmentTuning.current()
    if min(b.shape[:2]) < 3 * tuning.patch_size:
        return None
    a, b = _normalized_gray(a, a_unknown, cmyk), _normalized_gray(b, b_unknown, cmyk)
    fit = partial(_fit_homography, ((a, a_unknown), (b, b_unknown)), partly)

    max_scale = tuning.coarse_searches[0].scale
    zooms = [zoom] if 1 / max_scale < zoom < max_scale else [zoom, 1.0]  # one image may be a crop of the other
    attempts = [(limits, guess) for limits in tuning.coarse_searches for guess in zooms]
    for (limits, guess), start, end in context.steps(attempts):
        shrink = max(max(a.shape) / tuning.coarse_side, (b.size / tuning.coarse_source_pixels) ** 0.5 / guess, 1)
        with context.step(COARSE_PROGRESS * start, COARSE_PROGRESS * end):
            coarse = fit(shrink, upscale_matrix(shrink * guess), limits)
        if coarse is not None:
            break
    else:
        return None
    shrink = max(max(a.shape) / tuning.fine_side, 1)
    with context.step(COARSE_PROGRESS, 1):
        fine = fit(shrink, coarse @ upscale_matrix(shrink), tuning.fine_search)
    return coarse if fine is None and not partly else fine


def _normalized_gray(pixels: Array, unknown: Array, cmyk: bool) -> Array:
    """An (H, W, 1) gray image with a fixed mean and contrast, so that exposure does not matter."""
    gray = rgb2gray(np.where(unknown[..., None], 0, pixels), cmyk)[..., None]
    known = gray[~unknown]
    return (gray - known.mean()) * (45 / (known.std() or 1)) + 128 if len(known) else gray


def _fit_homography(
    images: tuple[MaskedImage, MaskedImage], mutual: bool, shrink: float, to_b: Array, limits: SearchRange
) -> Array | None:
    """Match a, made `shrink` times smaller, to a warped b. Return the homography between the originals, or None.

    `to_b` is the homography from the warped b to the original b.
    """
    (a, a_unknown), (b, b_unknown) = images
    tuning = AlignmentTuning.current()
    size, radius, scale = tuning.patch_size, limits.radius, limits.scale
    a_shape = tuple(int(side / shrink) for side in a.shape[:2])
    b_shape = a_shape if radius else tuple(int(side / to_b[0, 0]) for side in b.shape[:2])
    if min(*a_shape, *b_shape) < 3 * size:
        return None
    a, a_unknown = warp_image(a, a_unknown, upscale_matrix(shrink), a_shape)
    b, b_unknown = warp_image(b, b_unknown, to_b, b_shape)
    variances = patch_variances(a, size)[*patch_centers(size, a_shape), 0]
    known = ~patches_touching((a_unknown | b_unknown if radius else a_unknown)[None], size)[0]
    y, x = np.nonzero(known & (variances > tuning.min_contrast**2))
    if len(x) < tuning.samples / 10:
        return None

    a, b = (ndimage.gaussian_filter(image, limits.blur, axes=(0, 1)).clip(0, 255).astype(np.uint8) for image in (a, b))
    match = partial(nnf, patch_size=size, radius=radius, iterations=limits.passes, patch_gain=(0.5, 2), patch_bias=255)
    match = partial(match, patch_rotation=limits.rotation, patch_scale=(1 / scale, scale), patch_stretch=scale**0.5)
    with context.step(0, 0.5 if mutual else 1):
        forward = match(a, b)
    if mutual:
        with context.step(0.5, 1):
            backward = match(b, a)
        u = np.rint(forward.x[y, x, 0]).astype(np.intp).clip(0, backward.shape[1] - 1)
        v = np.rint(forward.y[y, x, 0]).astype(np.intp).clip(0, backward.shape[0] - 1)
        good = np.hypot(backward.x[v, u, 0] - x, backward.y[v, u, 0] - y) < INLIER_DISTANCE
        good &= forward.distance[y, x, 0] < tuning.max_error * size**2 * variances[y, x]
        if good.mean() < (tuning.min_mutual_fine if radius else tuning.min_mutual_coarse):
            return None
        y, x = y[good], x[good]

    # Patches near the hole are sampled more often, because the rest of the scene may lie at another depth.
    hole_distance, half = ndimage.distance_transform_edt(~a_unknown) * a_unknown.any(), size // 2
    weights = 1 / (hole_distance[y + half, x + half] + size) ** 2
    rng = np.random.default_rng(0)
    picked = rng.choice(len(x), tuning.samples, p=weights / weights.sum())
    y, x = y[picked], x[picked]
    matrix = fit_homography(np.c_[x, y] + half, np.c_[forward.x[y, x], forward.y[y, x]] + half, rng)
    return None if matrix is None else to_b @ matrix @ np.linalg.inv(upscale_matrix(shrink))
