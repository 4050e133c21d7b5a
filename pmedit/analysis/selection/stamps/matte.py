"""Estimating a stamp's opacity and color from many images (after Dekel, Rubinstein, Liu and Freeman 2017).

Each image is `transmission * background + offset`, where the transmission is 1 minus the opacity, and the offset is
the stamp's color times its opacity. The images that are smoothest at a pixel say most about it, so they weigh most.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.stamps.planes import TO_RGB, blur, dot, gradients, integrate, midpoints
from pmedit.analysis.selection.stamps.tuning import StampTuning
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.regions import dilate
from pmedit.core.resize import resize, scaled_shape

NOISE_FLOOR = 3.0  # a variance, so that no image gets all of the weight
CHROMA_BLUR = 0.9  # what halving the chroma planes amounts to
BACKGROUND_SPREAD = 60  # the usual difference between two backgrounds, which an opaque pixel hides
MIN_VISIBLE = 2.5
PLANE_WEIGHTS = np.array([1, 0.5, 0.5], np.float32)  # chroma counts less, since it is often blurred


class Matte(NamedTuple):
    """A stamp, as (H, W, 3) luma and chroma planes."""

    transmission: Array
    offset: Array
    mask: Array  # where it can be seen
    reach: Array  # where it has any effect, such as JPEG ringing
    noise: float = 0.0  # the standard deviation of what compression added around its edges

    @property
    def opaque(self) -> Array:
        """The pixels that let too little through to be recovered, with their blurred edges."""
        dense = self.transmission[..., 0] < StampTuning.current().min_transmission
        # In a mostly opaque stamp, the rest is only its edge or outline.
        if np.count_nonzero(dilate(dense, 2) & self.mask) > 0.7 * np.count_nonzero(self.mask):
            return dilate(dense, 4) & dilate(self.mask, 2 if self.noise > 1 else 1)
        return dilate(dense, 1)

    def unblend(self, planes: Array) -> Array:
        """The background. It is meaningless where the stamp is opaque."""
        return (planes - self.offset) / np.maximum(self.transmission, StampTuning.current().min_transmission)

    def without(self, region: Array) -> "Matte":
        transmission, offset = np.where(region[..., None], 1, self.transmission), self.offset * ~region[..., None]
        return Matte(transmission, offset, self.mask & ~region, self.reach & ~region, self.noise)

    def shows_in(self, planes: Array) -> bool:
        """Whether an image has the stamp's edges. It also counts if they could not be seen, as white on white."""
        shares = self.shares_in(planes)
        shares = shares[~np.isnan(shares)]
        return not len(shares) or bool(np.median(shares) > StampTuning.current().min_presence)

    def shares_in(self, planes: Array) -> Array:
        """How much of each of the stamp's strong gradients an image has, as (2, H, W). Other gradients are NaN."""
        background = midpoints(blur(planes, 3))
        expected = gradients(self.transmission) * background + gradients(self.offset)
        energy = dot(expected, expected)
        strong = energy > max(np.percentile(energy[:, self.reach], 98) / 8, MIN_VISIBLE**2)
        return dot(gradients(planes), expected) / np.where(strong, energy, np.nan)


def fit_matte(images: Array, zone: Array) -> Matte:
    """Estimate the stamp that lies inside `zone` in (N, H, W, 3) planes."""
    tuning = StampTuning.current()
    scale = np.sqrt(np.count_nonzero(zone) / tuning.fit_pixels)
    shape = scaled_shape(zone.shape, max(scale, 1))
    small = np.array([resize(image, shape, "bilinear") for image in images]) if scale > 1 else images
    small_zone = resize(zone, shape, "any")
    soft = _soft_parts(small, small_zone)
    edges = _stamp_edges(small, small_zone) | soft
    transmission, weights = np.ones(shape, np.float32), None
    for _ in range(tuning.rounds):
        backgrounds = _backgrounds(small, small_zone, edges, transmission)
        transmission, offset, weights = _regress(small, backgrounds, small_zone, transmission, weights)
        context.check_cancelled()
    if scale > 1:
        backgrounds = np.array([resize(each, zone.shape, "bicubic") for each in backgrounds])
        transmission, weights = resize(transmission, zone.shape, "bilinear"), None
        for _ in range(2):
            transmission, offset, weights = _regress(images, backgrounds, zone, transmission, weights)
    assert weights is not None
    planes, behind = _with_chroma(transmission, images, backgrounds, weights), _mean(backgrounds, weights)
    offset = _mean(images, weights) - planes * behind
    if scale <= 1:
        offset = _offset(images, planes, offset, zone)
    change = offset + (planes - 1) * behind
    mask, soft = _visible(change, transmission, zone), resize(soft, zone.shape, "nearest")
    matte = Matte(planes, offset, mask, zone)
    if not mask.any():
        return matte
    noise = noise_of(images, matte)
    reach = dilate(mask, (tuning.ringing if noise > 1 else 2) + int(scale)) | dilate(soft, 3)
    # Beside the stamp, the opacity is only noise. No color is darker than black, which sets a shadow's opacity.
    planes = np.where(dilate(mask | soft, 2)[..., None], planes, np.float32(1))
    lacking = (planes[..., 0] - 1 - change[..., 0] / behind[..., 0].clip(30)).clip(0)
    planes = (planes - (lacking * (mask | dilate(soft, 2)))[..., None]).clip(0)
    offset = change - (planes - 1) * behind
    if scale <= 1:
        offset = _offset(images, planes, offset, reach, pull=~dilate(mask | soft, 1) / (1 + noise) ** 2 / 4)
    return Matte(planes, offset, mask, reach, noise).without(~reach)


def _mean(images: Array, weights: Array) -> Array:
    return np.einsum("n...c,n...->...c", images, weights) / weights.sum(axis=0)[..., None]


def _precision(errors: Array) -> Array:
    """The inverse of the local mean of (H, W) squared errors."""
    return 1 / (blur(errors, 1.5) + NOISE_FLOOR)


def _stamp_edges(images: Array, zone: Array) -> Array:
    """A (2, H, W) mask of the gradients that belong to the stamp: those that survive the median."""
    median = np.median([gradients(image) for image in images], axis=0)
    size = np.sqrt(dot(median, median))
    edges = size > max(0.1 * np.percentile(size[:, zone], 98), 1.0)
    return np.array([dilate(each, 1) for each in edges])


def _soft_parts(images: Array, zone: Array) -> Array:
    """A mask of any drop shadow or glow: a faint, smooth change that all the images have beside the strokes."""
    tuning, luma = StampTuning.current(), images[..., :1]
    change = _offset(luma, np.ones_like(luma[0]), np.zeros_like(luma[0]), zone)[..., 0]
    size = np.abs(change)
    sharpness = np.abs(gradients(change)).sum(axis=0)
    strokes = dilate(sharpness > np.percentile(sharpness[zone], 98) / 4, 1)
    smooth = np.abs(blur(change * ~strokes, 1.5)) / blur(np.float32(1) * ~strokes, 1.5).clip(0.2)
    # The inside of a solid shape is smooth too, but it does not fade out.
    faint = ndimage.label((smooth > tuning.faint_level) & ~strokes)[0]
    fading = dilate((smooth <= tuning.faint_level) & ~dilate(strokes, 1), 1)
    kept = np.intersect1d(faint[fading], faint[np.minimum(smooth, size) > 2.5 * tuning.faint_level])
    return np.isin(faint, kept[kept > 0]) & zone


def _backgrounds(images: Array, zone: Array, edges: Array, transmission: Array) -> Array:
    """Rebuild each image from its gradients, without those at the stamp's edges."""
    stack = np.concatenate(list(images), axis=2)
    kept = ~edges / midpoints(transmission).clip(0.3)
    change = integrate(gradients(stack) * (kept - 1)[..., None], np.where(edges, 0.1, 1), zone)
    return np.array(np.split(stack + change, len(images), axis=2))


def _regress(
    images: Array, backgrounds: Array, zone: Array, transmission: Array, weights: Array | None
) -> tuple[Array, Array, Array]:
    """Fit a line from the backgrounds to the images at each pixel. Return its slope, its offset and new weights."""
    roughness = np.array([dot(slopes := gradients(each), slopes).sum(axis=0) for each in backgrounds])
    weights = np.array([_precision(each) for each in roughness]) if weights is None else weights
    seen, behind = _mean(images, weights), _mean(backgrounds, weights)
    covariance, variance = np.zeros((2, *zone.shape), np.float32)
    for image, background, weight in zip(images, backgrounds, weights, strict=True):
        spread = (background - behind) * PLANE_WEIGHTS**2
        covariance += weight * dot(image - seen, spread)
        variance += weight * dot(background - behind, spread)
    color = seen + transmission[..., None] * (behind[zone].mean(axis=0) - behind)
    # Where the backgrounds hardly differ, take the least opacity with which white or black gives this color.
    change = (seen - behind)[..., 0]
    least = np.abs(change) / np.maximum(np.where(change > 0, 255 - behind[..., 0], behind[..., 0]), 30)
    transmission = _pooled(color, covariance + 1 - least, variance + 1, zone).clip(0, 1)
    offset = seen - transmission[..., None] * behind
    errors = (image - transmission[..., None] * each - offset for image, each in zip(images, backgrounds, strict=True))
    weights = np.array(
        [_precision(dot(error, error) + rough / 4) for error, rough in zip(errors, roughness, strict=True)]
    )
    return transmission, offset, weights


def _pooled(colors: Array, covariance: Array, variance: Array, zone: Array) -> Array:
    """Each pixel's slope. One pixel says little, so those of a similar color share theirs, unless it fits badly."""
    tuning, grids = StampTuning.current(), 4
    sums = np.zeros((2, np.count_nonzero(zone)))
    for shift in range(grids):
        cells = np.floor(colors[zone] / tuning.color_bin + shift / grids).astype(np.int64) @ (1, 1 << 20, 1 << 40)
        cell = np.unique(cells, return_inverse=True)[1]
        count = np.bincount(cell)
        sums += [(np.bincount(cell, values[zone]) / count)[cell] for values in (covariance, variance)]
    shared = np.ones(zone.shape, np.float32)
    shared[zone] = sums[0] / sums[1]
    deviation = ndimage.median_filter((covariance / variance - shared) * zone, 3)
    significance = deviation**2 * variance / tuning.own_deviations**2
    return shared + zone * deviation * (1 - 1 / (1 + significance**2))


def _with_chroma(transmission: Array, images: Array, backgrounds: Array, weights: Array) -> Array:
    """The transmission of each plane. In most JPEGs and videos, the chroma planes are blurred."""
    seen, behind = _mean(images[..., 1:], weights), _mean(backgrounds[..., 1:], weights)
    blurring = blur(transmission, CHROMA_BLUR) - transmission
    covariance = variance = 1e-6
    for image, background, weight in zip(images[..., 1:], backgrounds[..., 1:], weights, strict=True):
        effect, error = (
            blurring[..., None] * (background - behind),
            image - seen - transmission[..., None] * (background - behind),
        )
        covariance += float((weight * dot(effect, error)).sum())
        variance += float((weight * dot(effect, effect)).sum())
    chroma = transmission + min(max(covariance / variance, 0), 1) * blurring
    return np.dstack([transmission, chroma, chroma])


def _offset(images: Array, transmission: Array, offset: Array, zone: Array, pull: Array | float = 0.0) -> Array:
    """Improve the offset, so that the backgrounds have as few gradients in common as possible."""
    transmission = np.maximum(transmission, StampTuning.current().min_transmission)
    amplification = midpoints(transmission[..., 0] ** -2)
    for _ in range(2):
        slopes = np.array([gradients((image - offset) / transmission) for image in images])
        common = np.median(slopes, axis=0)
        for _ in range(2):
            errors = dot(slopes - common, slopes - common)
            nearby = np.array([blur(each.mean(axis=0), 1.5) for each in errors])[:, None]
            weights = 1 / (nearby + errors / 4 + NOISE_FLOOR * amplification)
            common = _mean(slopes, weights)
        current = offset / transmission
        offset = transmission * integrate(common + gradients(current), weights.sum(axis=0), zone, pull)
    return offset


def _visible(change: Array, transmission: Array, zone: Array) -> Array:
    """The pixels that the stamp changes noticeably, on the usual background or on others."""
    change = change * PLANE_WEIGHTS
    contrast = np.sqrt(dot(change, change) + (BACKGROUND_SPREAD * (1 - transmission)) ** 2) * zone
    peak = np.percentile(contrast[zone], 98)
    limit = max(StampTuning.current().visible_share * peak, MIN_VISIBLE)
    return ndimage.binary_propagation(contrast > max(peak / 3, limit), np.ones((3, 3)), contrast > limit)


def noise_of(images: Array, matte: Matte, ignored: Array | bool = False) -> float:
    """How much rougher the plainer images are along the stamp's edges than beside them, once it is taken out."""
    clear = matte.transmission[..., 0] > 2 * StampTuning.current().min_transmission
    near = dilate(matte.mask, 2) & dilate(~matte.mask, 2) & ndimage.binary_erosion(clear)
    beside = dilate(matte.mask, 12) & ~dilate(matte.mask, 6)
    near, beside = near & np.logical_not(ignored), beside & np.logical_not(ignored)
    if not (near.any() and beside.any()):
        return 0.0
    variances = []
    for image in images:
        planes = matte.unblend(image)
        detail = (((planes - blur(planes, 2)) @ TO_RGB) ** 2).mean(axis=2)
        variances.append((detail[beside].mean(), detail[near].mean()))
    outside, inside = np.array(sorted(variances)[: max(len(images) // 3, 2)]).T
    return float(np.sqrt(max(np.median(inside - outside), 0) / np.mean(matte.transmission[near] ** -2)))
