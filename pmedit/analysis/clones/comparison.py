"""Warp one part of an image onto another, align the two, and compare their detail.

Two separate things may look alike. But only a copy is much closer to its source than it is to itself when
shifted by a pixel or two.
"""

import numpy as np
from scipy import ndimage

from pmedit.analysis.clones.tuning import Band, CloneDetectionTuning
from pmedit.analysis.fitting import robust_step, robust_weights
from pmedit.analysis.grids import box_around, origin_of, points_of
from pmedit.core.homographies import project
from pmedit.core.image import Array
from pmedit.core.regions import Box

LEVER = 20  # a unit change in the linear part of a map moves a point this far from the center by one pixel


def _blur_around(gray: Array, points: Array, blur: float) -> tuple[Array, Array]:
    """Return a blurred crop around the points, and their rows and columns in that crop."""
    box = box_around(points, int(3 * blur) + 2, gray.shape)
    crop = ndimage.gaussian_filter(gray[box], blur, truncate=3) if blur else gray[box]
    return crop, (points - origin_of(box)).T[::-1]


def warp_window(gray: Array, box: Box, matrix: Array, blur: float = 0) -> tuple[Array, Array, Array]:
    """Return the pixels in a box, those that the affine `matrix` maps them to, and a mask of the pairs that exist.

    A pair is missing where the map leads outside the image. Both sets of pixels are blurred to the same sharpness.
    """
    (rows, columns), shape = box, gray[box].shape
    corners = np.array([(x, y) for x in (columns.start, columns.stop - 1) for y in (rows.start, rows.stop - 1)])
    crop, corners_in_crop = _blur_around(gray, corners, blur)
    top, left = corners_in_crop[:, 0]
    other, corners_in_other = _blur_around(gray, project(matrix, corners), blur * abs(np.linalg.det(matrix)) ** 0.5)
    warped = ndimage.affine_transform(other, matrix[1::-1, 1::-1], corners_in_other[:, 0], shape, order=1, cval=np.nan)
    return crop[top:, left:][: shape[0], : shape[1]], np.nan_to_num(warped), ~np.isnan(warped)


def refine_transform(gray: Array, box: Box, mask: Array, matrix: Array, affine: bool) -> Array:
    """Return `matrix`, improved by robust Gauss-Newton steps that align the masked pixels to their copy.

    A gain and a bias are allowed for. Only the translation changes, unless `affine` is set.
    """
    tuning, points = CloneDetectionTuning.current(), points_of(mask, box)
    points = points[:: len(points) // tuning.alignment_samples + 1]
    center, scale = points.mean(axis=0), abs(np.linalg.det(matrix)) ** 0.5
    basis = np.c_[np.ones(len(points)), (points - center) / LEVER].T[: 3 if affine else 1]
    matrix = matrix.copy()
    for blur in (tuning.coarse.blur, tuning.fine.blur):
        crop, indices = _blur_around(gray, points, blur)
        target, weights = crop[tuple(indices)], np.ones(len(points))
        mapped = project(matrix, points)
        extent = np.vstack([mapped.min(axis=0) - 6, mapped.max(axis=0) + 6, mapped[0]])
        other, indices = _blur_around(gray, extent, blur * scale)
        origin = mapped[0] - indices[::-1, 2]
        gradients = np.gradient(np.pad(other, 1, "edge"))
        for _ in range(tuning.alignment_steps):
            indices = (project(matrix, points) - origin).T[::-1]
            values = ndimage.map_coordinates(other, indices, order=1, mode="nearest")
            dy, dx = (ndimage.map_coordinates(plane, indices + 1, order=1, mode="nearest") for plane in gradients)
            # The unknowns are the gain, the bias, and the motion in x and in y times the gain.
            jacobian = np.vstack([values - values.mean(), basis[0], dx * basis, dy * basis])
            fit = robust_step(jacobian, target, weights=weights, ridge=1e-3)
            errors = fit @ jacobian - target
            weights = robust_weights(errors, np.hypot(2 * np.median(np.abs(errors)), 0.1))
            step = (fit[2:].reshape(2, -1) / max(fit[0], 0.3)).clip(-1.5, 1.5)
            matrix[:2, 2] += step[:, 0]
            if affine:
                matrix[:2, :2] += step[:, 1:] / LEVER
                matrix[:2, 2] -= step[:, 1:] @ center / LEVER
            if np.abs(step).max() < 0.03:
                break
    return matrix


def error_ratios(gray: Array, box: Box, matrix: Array, seed: Array, band: Band) -> Array:
    """For each pixel of a box, return a ratio that is near 0 in a true copy.

    It is the local squared difference from the copy, divided by the difference from a shifted version of the box.
    The shift is in the direction that gives the least difference. Gain and bias are fitted on the `seed` mask.
    """
    tuning = CloneDetectionTuning.current()
    window, warped, valid = warp_window(gray, box, matrix, band.blur)
    seed = seed & valid
    if seed.sum() < 16:
        return np.full(window.shape, np.inf)
    gain = np.sqrt((window[seed].var() + 4) / (warped[seed].var() + 4))
    gain = gain.clip(1 / 3, 3) if abs(gain - 1) > 0.08 else np.float32(1)
    difference = window - warped * gain
    difference -= np.median(difference[seed])
    local_bias = ndimage.uniform_filter(difference, band.window)
    errors = (ndimage.uniform_filter(difference**2, band.window) - 0.9 * local_bias**2).clip(min=0)

    shift, diagonal = band.shift, round(band.shift * 0.71)
    padded = np.pad(window, shift, "reflect" if min(window.shape) > shift else "edge")
    baseline = np.inf
    for dx, dy in ((shift, 0), (0, shift), (diagonal, diagonal), (diagonal, -diagonal)):
        change = padded[shift + dy :, shift + dx :][: len(window), : window.shape[1]] - window
        variance = ndimage.uniform_filter(change**2, band.window) - ndimage.uniform_filter(change, band.window) ** 2
        baseline = np.minimum(baseline, variance)
    # Strong contrast must not excuse an error that is much larger than noise.
    cap = band.max_noise / tuning.inlier_ratio + baseline * (tuning.exact_ratio / tuning.inlier_ratio)
    baseline = np.maximum(np.minimum(baseline, cap), 1e-9)
    return np.where(valid, (errors + band.error_floor * tuning.exact_ratio) / baseline, np.inf)
