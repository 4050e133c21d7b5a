"""Decide whether a candidate is a copy, and find its outline."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pmedit.analysis.clones.candidates import Candidate
from pmedit.analysis.clones.comparison import error_ratios, refine_transform, warp_window
from pmedit.analysis.clones.tuning import CloneDetectionTuning
from pmedit.analysis.grids import box_around, origin_of, points_of, to_points
from pmedit.core.homographies import project, translation_matrix
from pmedit.core.image import Array
from pmedit.core.regions import Box, bounding_box, dilate

JPEG_BLOCK = 8

# A copy's mask, the mask of its pixels that are strong evidence (the inliers), and every pixel's error ratio.
Segmentation = tuple[Array, Array, Array]


class VerifiedCopy(NamedTuple):
    matrix: Array  # the affine map from the region to its counterpart
    box: Box
    region: Array  # a mask that covers the box
    score: float


def verify(gray: Array, candidate: Candidate, min_area: int, min_distance: int) -> VerifiedCopy | None:
    """Return the copy that a candidate is part of, or None if it is not part of one."""
    tuning = CloneDetectionTuning.current()
    if (estimate := _estimate_transform(candidate)) is None:
        return None
    matrix, points = estimate

    # A look at a small window in the middle is enough to reject most candidates.
    center = points[np.abs(points - np.median(points, axis=0)).sum(axis=1).argmin()]
    points = points[np.abs(points - center).max(axis=1) <= tuning.screening_radius]
    box = box_around(points, 8, gray.shape)
    region = ndimage.maximum_filter(_mask_of(points, box), 9)
    exact = not candidate.transformed and _is_exact(gray, box, matrix, region)
    if not exact:
        matrix = refine_transform(gray, box, region, matrix, candidate.transformed)
        rounded = translation_matrix(*np.rint(project(matrix, center[None])[0] - center))
        is_whole_shift = np.abs(project(matrix, points) - project(rounded, points)).max() < 1
        if is_whole_shift and _is_exact(gray, box, rounded, region):
            matrix, exact = rounded, True
    distance = np.hypot(*(project(matrix, center[None])[0] - center))
    if distance < min_distance or not 0.2 < abs(np.linalg.det(matrix)) < 8:
        return None
    if not exact:
        fine, coarse = (error_ratios(gray, box, matrix, region, band) for band in (tuning.fine, tuning.coarse))
        if np.mean(np.minimum(fine, coarse)[region] < tuning.inlier_ratio) < 0.15:
            return None if candidate.transformed else _verify_faint(gray, center, matrix, min_area)

    # Grow the window until it holds the whole copy.
    for _ in range(8):
        points = points_of(region, box)
        box = box_around(points, max(tuning.window_growth, max(region.shape) // 2), gray.shape)
        seed = _mask_of(points, box)
        if exact:
            region, inliers, ratios = _segment_exact(gray, box, matrix, seed)
        else:
            region, inliers, ratios = _segment_inexact(gray, box, matrix, seed, min_distance)
        if not inliers.any():
            return None
        sides = zip(box, box_around(points_of(region, box), 12, gray.shape), strict=True)
        enclosed = all(side.start <= needed.start and needed.stop <= side.stop for side, needed in sides)
        if enclosed and (exact or region.sum() < 1.3 * len(points)):
            break
        if not exact:
            matrix = refine_transform(gray, box, inliers, matrix, candidate.transformed)
    if region.sum() < min_area or inliers.sum() < tuning.min_inlier_area * min_area:
        return None
    ratio = float(np.median(ratios[inliers]))
    score = float(np.exp(-ratio / tuning.region_ratio) * -np.expm1(-inliers.sum() / min_area))
    return VerifiedCopy(matrix, box, region, score) if exact or ratio <= _max_ratio(gray[box], region) else None


def _estimate_transform(candidate: Candidate) -> tuple[Array, Array] | None:
    """Return an affine map from the smaller region to the larger, and (n, 2) pixels of the smaller.

    Return None if their sizes differ too much.
    """
    positions, matches, similarity, mirrored, transformed = candidate
    flipped = positions.conj() if mirrored else positions
    for _ in range(3):  # a candidate may hold a few outliers
        offsets = matches - similarity * flipped
        offset = complex(np.median(offsets.real), np.median(offsets.imag))
        errors = np.abs(offsets - offset)
        kept = errors <= max(3 * np.median(errors), 2)
        if transformed:  # the larger the candidate, the more its shape outweighs the descriptors' estimate
            before = flipped[kept] - flipped[kept].mean()
            after = matches[kept] - matches[kept].mean()
            prior = 30 * kept.sum()
            similarity = complex((np.vdot(before, after) + prior * similarity) / (np.vdot(before, before).real + prior))
    max_scale = CloneDetectionTuning.current().max_scale
    if not 1 / max_scale < abs(similarity) < max_scale:
        return None
    if transformed:
        offset = matches[kept].mean() - similarity * flipped[kept].mean()
    top_rows = np.array([similarity, similarity * (-1j if mirrored else 1j), offset])
    matrix = np.array([top_rows.real, top_rows.imag, [0, 0, 1]])
    if abs(similarity) < 1:
        matrix, positions = np.linalg.inv(matrix), matches
    return matrix if transformed else np.rint(matrix), to_points(positions[kept]).astype(np.intp)


def _is_exact(gray: Array, box: Box, matrix: Array, seed: Array) -> bool:
    """Whether many pixels of the mask `seed`, which covers `box`, were copied with no resampling or compression."""
    tuning = CloneDetectionTuning.current()
    ratios = error_ratios(gray, box, matrix, seed, tuning.raw)[seed]
    return bool(np.percentile(ratios.clip(max=1), 30) < 2 * tuning.exact_ratio)


def _verify_faint(gray: Array, center: Array, matrix: Array, min_area: int) -> VerifiedCopy | None:
    """Verify a smooth copy whose grain was removed by compression. Its likeness is weak, so it must be large."""
    tuning = CloneDetectionTuning.current()
    if (np.abs((matrix[:2, 2] + JPEG_BLOCK / 2) % JPEG_BLOCK - JPEG_BLOCK / 2) < 0.7).all():
        return None  # JPEG artifacts look alike at every offset of whole blocks
    for radius in (tuning.faint.window, tuning.faint_radius):
        box = box_around(center[None], radius, gray.shape)
        seed = np.zeros(gray[box].shape, bool)
        seed[box_around(center[None] - origin_of(box), tuning.faint.window // 2, seed.shape)] = True
        ratios = error_ratios(gray, box, matrix, seed, tuning.faint)
        region = _connected_to(ndimage.grey_closing(ratios < tuning.faint_region_ratio, 15), seed)
        if not (inliers := region & (ratios < tuning.faint_inlier_ratio)).any():
            return None
    min_inliers = max(2 * min_area, tuning.faint_min_inliers * region.sum())
    is_small = region.sum() < tuning.faint_min_area * min_area or inliers.sum() < min_inliers
    if is_small or _max_ratio(gray[box], region) < tuning.smooth_ratio:
        return None
    return VerifiedCopy(matrix, box, ndimage.binary_fill_holes(region), 0.2 * float(inliers.sum() / region.sum()))


def _max_ratio(pixels: Array, region: Array) -> float:
    """The largest error ratio at which a region counts as a copy.

    It is low for a periodic pattern, which resembles itself anyway. It is high for a smooth region, which
    compression changes the most.
    """
    tuning, box = CloneDetectionTuning.current(), bounding_box(region)
    detail = (ndimage.gaussian_filter(pixels[box], 1) - ndimage.gaussian_filter(pixels[box], 6)) * region[box]
    autocorrelation = fft.irfft2(np.abs(fft.rfft2(detail, np.multiply(detail.shape, 2))) ** 2)
    if ndimage.label(fft.fftshift(autocorrelation) > tuning.periodic_correlation * autocorrelation[0, 0])[1] > 1:
        return tuning.periodic_ratio
    return tuning.smooth_ratio if np.abs(detail[region[box]]).mean() < tuning.smooth_contrast else tuning.region_ratio


def _segment_exact(gray: Array, box: Box, matrix: Array, seed: Array) -> Segmentation:
    """Grow the mask `seed` to the whole of an exact copy. Equal pixels give a precise outline."""
    tuning = CloneDetectionTuning.current()
    ratios = error_ratios(gray, box, matrix, seed, tuning.raw)
    inliers = ratios < tuning.inlier_ratio
    window, warped, valid = warp_window(gray, box, matrix)
    difference = window - warped
    equal = ndimage.grey_opening((np.abs(difference - np.median(difference[seed])) < 0.05) & valid, 3)
    region = ndimage.maximum_filter(ratios < 2 * tuning.exact_ratio, tuning.raw.window) | (equal & dilate(inliers, 20))
    region = _connected_to(region, seed & inliers)
    return _add_feathered_edge(ndimage.binary_fill_holes(region), np.abs(difference), valid), inliers & region, ratios


def _add_feathered_edge(region: Array, errors: Array, valid: Array) -> Array:
    """Widen a region by one pixel if those pixels are partly copied, as they are after a soft paste."""
    edge = dilate(region, 1) & ~region & valid
    outside = dilate(region, 4) & ~dilate(region, 2) & valid
    threshold = CloneDetectionTuning.current().feathered_error
    feathered = edge.any() and outside.any() and errors[edge].mean() < threshold * errors[outside].mean()
    return region | edge if feathered else region


def _segment_inexact(gray: Array, box: Box, matrix: Array, seed: Array, min_distance: int) -> Segmentation:
    """Grow the mask `seed` to the whole of a resampled or degraded copy. The error ratios are the fine band's."""
    tuning = CloneDetectionTuning.current()
    fine, coarse = (error_ratios(gray, box, matrix, seed, band) for band in (tuning.fine, tuning.coarse))
    # Pixels near a mirror's axis or a rotation's center map to themselves, which is no evidence.
    y, x = np.ogrid[box]
    (a, b, c), (d, e, f) = (matrix - np.eye(3))[:2]
    ratios = np.where(np.hypot(a * x + b * y + c, d * x + e * y + f) >= min_distance, np.minimum(fine, coarse), np.inf)
    inliers = ratios < tuning.inlier_ratio
    similar = ndimage.maximum_filter(fine < tuning.region_ratio, 5)
    similar |= ndimage.maximum_filter(coarse < tuning.region_ratio, 9)
    region = _connected_to(ndimage.grey_closing(similar & np.isfinite(ratios), 13), seed & inliers)
    return ndimage.binary_fill_holes(region), region & inliers, fine


def _mask_of(points: Array, box: Box) -> Array:
    mask = np.zeros([side.stop - side.start for side in box], bool)
    x, y = (points - origin_of(box)).T
    mask[y, x] = True
    return mask


def _connected_to(mask: Array, seed: Array) -> Array:
    """The connected components of a mask that overlap the seed."""
    labels, count = ndimage.label(mask)
    return (np.bincount(labels[seed], minlength=count + 1) > 0)[labels] & mask
