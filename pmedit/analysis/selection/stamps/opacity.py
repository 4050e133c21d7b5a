"""Estimating how much of the background shows through each pixel of a stamp.

A pixel varies from image to image as much as its neighbor outside the stamp does, times its transmission.
"""

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.stamps.planes import NOISE_FLOOR, PLANE_WEIGHTS, blur, dot, gradients, weighted_mean
from pmedit.analysis.selection.stamps.tuning import StampTuning
from pmedit.core.image import Array

CHROMA_BLUR = 0.9  # what halving the chroma planes amounts to
GRIDS = 4
DISTINCT_RATIO = 2.5


def fit_transmission(images: Array, covered: Array, change: Array, scale: float) -> tuple[Array, Array]:
    """Return the (H, W, 3) transmission of (N, H, W, 3) planes, and the (N, H, W) weight of each image's pixels.

    `covered` includes the stamp's blurred edge. `change` is what the stamp usually adds to the background.
    """
    tuning = StampTuning.current()
    distance, nearest = ndimage.distance_transform_edt(covered, return_indices=True)
    outside = images[:, nearest[0], nearest[1]]
    roughness = [blur(dot(each, each).sum(axis=0), 1)[tuple(nearest)] for each in map(gradients, images)]
    weights = 1 / (np.array(roughness) + NOISE_FLOOR)
    closeness = 1 / (1 + (distance / (tuning.stroke_reach * scale)) ** 4)
    transmission = np.ones(covered.shape, np.float32)
    for is_first in (True, False):
        seen, behind = weighted_mean(images, weights), weighted_mean(outside, weights)
        # Where the backgrounds hardly differ, take the least opacity with which white or black gives this change.
        luma = (seen - change)[..., 0]
        least = (np.abs(change[..., 0]) / np.where(change[..., 0] > 0, 255 - luma, luma).clip(30)).clip(0, 1)
        transmission = 1 - least if is_first else transmission
        doubt = NOISE_FLOOR * weights.sum(axis=0)
        inner = _variance(images, seen, weights) + doubt * (1 - least) ** 2
        outer = _variance(outside, behind, weights) + doubt
        color = seen + transmission[..., None] * (behind[covered].mean(axis=0) - (seen - change))
        transmission = _pooled(color, inner, outer, covered, closeness, dot(change, change))
        for image, other, rough, weight in zip(images, outside, roughness, weights, strict=True):
            error = image - seen - transmission[..., None] * (other - behind)
            weight[:] = 1 / (blur(dot(error, error), 1.5) + rough / 2 + NOISE_FLOOR)
    return _with_chroma(transmission, images[..., 1:], outside[..., 1:], weights), weights


def transmission_errors(backgrounds: Array) -> Array:
    """The (H, W) factor by which each pixel of the recovered backgrounds varies more than its neighbors, minus 1.

    This finds what `fit_transmission` cannot: a pixel of a common color with its own opacity, as in an outline.
    """
    nearby = np.array([blur(each, 2) for each in backgrounds])
    detail = backgrounds - nearby
    weights = 1 / (np.array([blur(dot(each, each), 2.5) for each in detail]) + NOISE_FLOOR)
    detail, nearby = (each - weighted_mean(each, weights) for each in (detail, nearby))
    covariance, variance = ((weights * dot(each, nearby * PLANE_WEIGHTS**2)).sum(axis=0) for each in (detail, nearby))
    return covariance / (variance + StampTuning.current().expected_error ** -2)


def _variance(images: Array, mean: Array, weights: Array) -> Array:
    total = np.zeros(mean.shape[:2], np.float32)
    for image, weight in zip(images, weights, strict=True):
        total += weight * ((image - mean) ** 2 @ PLANE_WEIGHTS**2)
    return total


def _pooled(colors: Array, inner: Array, outer: Array, covered: Array, closeness: Array, contrast: Array) -> Array:
    """The root of `inner / outer`. One pixel says little, so those of a similar color share their estimates."""
    tuning = StampTuning.current()
    solid = (
        covered & (contrast > np.percentile(contrast[covered], 95) / 6) & ndimage.binary_erosion(covered, iterations=3)
    )
    overall = (inner * closeness)[solid].sum() / max((outer * closeness)[solid].sum(), 1e-9)
    # Deep inside a solid shape, the nearest pixel outside says little, so the stamp's overall ratio counts instead.
    blended = closeness * inner + (1 - closeness) * overall * outer
    sums = np.zeros((3, np.count_nonzero(covered)))
    for shift in range(GRIDS):
        cells = np.floor(colors[covered] / tuning.color_bin + shift / GRIDS).astype(np.int64) @ (1, 1 << 20, 1 << 40)
        cell = np.unique(cells, return_inverse=True)[1]
        sums += [(np.bincount(cell, each[covered]) / np.bincount(cell))[cell] for each in (inner, blended, outer)]
    measured, expected = np.sqrt(sums[:2] / sums[2])
    shared = np.ones(covered.shape, np.float32)
    shared[covered] = np.where(measured * DISTINCT_RATIO < expected, measured, expected)
    deviation = ndimage.median_filter(np.sqrt(inner / outer) - shared, 3) * covered
    significance = deviation**2 * outer * closeness / tuning.own_deviations**2
    return (shared + deviation * (1 - 1 / (1 + significance**2))).clip(0, 1).astype(np.float32)


def _with_chroma(transmission: Array, inside: Array, outside: Array, weights: Array) -> Array:
    """The transmission of each plane, given the chroma planes. In most JPEGs and videos, those are blurred."""
    seen, behind = weighted_mean(inside, weights), weighted_mean(outside, weights)
    blurring = blur(transmission, CHROMA_BLUR) - transmission
    covariance = variance = 1e-6
    for image, other, weight in zip(inside, outside, weights, strict=True):
        effect = blurring[..., None] * (other - behind)
        error = image - seen - transmission[..., None] * (other - behind)
        covariance += float((weight * dot(effect, error)).sum())
        variance += float((weight * dot(effect, effect)).sum())
    chroma = transmission + min(max(covariance / variance, 0), 1) * blurring
    return np.dstack([transmission, chroma, chroma])
