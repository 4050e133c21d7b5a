"""Estimating a stamp's opacity and color from many images (after Dekel, Rubinstein, Liu and Freeman 2017).

Each image is `transmission * background + offset`, where the transmission is 1 minus the opacity, and the offset is
the stamp's color times its opacity. The images that are smoothest at a pixel say most about it, so they weigh most.
"""

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.stamps.matte import MIN_VISIBLE, Matte, empty_matte
from pmedit.analysis.selection.stamps.opacity import fit_transmission, transmission_errors
from pmedit.analysis.selection.stamps.planes import (
    NOISE_FLOOR,
    PLANE_WEIGHTS,
    TO_RGB,
    blur,
    dot,
    gradients,
    integrate,
    midpoints,
    weighted_mean,
)
from pmedit.analysis.selection.stamps.tuning import StampTuning
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.regions import dilate
from pmedit.core.resize import resize, scaled_shape

BACKGROUND_SPREAD = 60  # the usual difference between two backgrounds, which an opaque pixel hides
MAX_NOISE, USUAL_NOISE = 5.0, 2.0  # the second is the limit if no image is plain enough to measure it on


def fit_matte(images: Array, zone: Array) -> Matte:
    """Estimate the stamp that lies inside `zone` in (N, H, W, 3) planes."""
    tuning = StampTuning.current()
    scale = max(np.sqrt(np.count_nonzero(zone) / tuning.fit_pixels), 1)
    shape = scaled_shape(zone.shape, scale)
    small = np.array([resize(image, shape, "bilinear") for image in images]) if scale > 1 else images
    small_zone = resize(zone, shape, "any").copy()

    # First take the stamp to add the same to every image. That gives its outline.
    slopes, weights = _common_gradients(small, np.ones_like(small[0]), np.zeros_like(small[0]))
    soft = _soft_parts(slopes[..., :1], weights, small_zone)
    slopes = _significant(slopes, weights, small_zone, always=True)
    small_zone &= dilate(_enclosed(slopes, integrate(slopes, weights, small_zone), small_zone) | soft, 2)
    if not small_zone.any():
        return empty_matte(zone.shape)
    change = integrate(slopes, weights, small_zone)
    covered, spread = _visible(change, np.ones(shape), small_zone), small[..., 0].std(axis=0)
    # An opaque area may have the color of the usual background.
    covered |= ndimage.binary_fill_holes(covered) & (spread < 0.2 * np.percentile(spread, 60) - 2)
    covered = dilate(covered | soft, 2)
    if not covered.any() or covered.all():
        return empty_matte(zone.shape)

    transmission, weights = fit_transmission(small, covered, change, 1)
    behind = weighted_mean(small, weights) - change
    offset = _offset(small, transmission, change + (1 - transmission) * behind, small_zone)
    behind = weighted_mean((small - offset) / np.maximum(transmission, tuning.min_transmission), weights).clip(
        -128, 255
    )
    change = weighted_mean(small, weights) - behind
    mask = _visible(change, transmission[..., 0], small_zone) & dilate(covered, 1)
    mask |= dilate(soft, 2) & (change[..., 0] < -tuning.shadow_share * behind[..., 0].clip(30))
    noise = noise_of(small, Matte(transmission, offset, mask, small_zone))
    reach = dilate(mask, tuning.ringing if noise > 1 else 2) | dilate(soft, 3)
    # No color is darker than black, which sets the least opacity of a shadow.
    lacking = (transmission[..., 0] - 1 - change[..., 0] / behind[..., 0].clip(30)).clip(0)
    transmission = (transmission - (lacking * (mask | dilate(soft, 2)))[..., None]).clip(0)
    adjustable = dilate(mask & dilate(_edges(slopes, small_zone), 2) | soft, 1) & ndimage.binary_erosion(
        transmission[..., 0] > tuning.min_transmission
    )
    for _ in range(tuning.rounds):
        backgrounds = behind + (small - behind - change) / np.maximum(transmission, tuning.min_transmission)
        transmission = (transmission * (1 + transmission_errors(backgrounds) * adjustable)[..., None]).clip(0, 1)
    pull = ~dilate(mask | soft, 1) / (1 + noise) ** 2 / 4
    offset = _offset(small, transmission, change + (1 - transmission) * behind, reach, pull)
    matte = Matte(transmission, offset, mask, reach, noise).without(~reach)
    return _enlarged(matte, small, images, scale) if scale > 1 and mask.any() else matte


def _edges(slopes: Array, zone: Array) -> Array:
    sharpness = np.sqrt(dot(slopes, slopes).sum(axis=0))
    return sharpness > StampTuning.current().visible_share * np.percentile(sharpness[zone], 98)


def _enclosed(slopes: Array, change: Array, zone: Array) -> Array:
    """The pixels that cannot be reached from outside without crossing an edge. Errors spread over the others."""
    contrast = np.sqrt(dot(change, change))
    walls = dilate(_edges(slopes, zone), 1) | (contrast > np.percentile(contrast[zone], 98) / 4)
    return ~ndimage.binary_propagation(~zone, mask=~walls | ~zone)


def _enlarged(matte: Matte, small: Array, images: Array, scale: float) -> Matte:
    """Estimate a stamp at full size, given its estimate for the `small` images."""
    shape = images.shape[1:3]
    backgrounds = np.array([resize(matte.unblend(image), shape, "bicubic") for image in small])
    covered, reach = (resize(each, shape, "nearest") for each in (dilate(matte.mask, 2) & matte.reach, matte.reach))
    transmission, weights = fit_transmission(images, covered, np.mean(images - backgrounds, axis=0), scale)
    for background, weight in zip(backgrounds, weights, strict=True):
        slopes = gradients(background)
        weight[:] = 1 / (blur(dot(slopes, slopes).sum(axis=0), scale) + NOISE_FLOOR / 4)
    seen, behind = weighted_mean(images, weights), weighted_mean(backgrounds, weights)
    mask = _visible(seen - behind, transmission[..., 0], covered)
    large = Matte(transmission, seen - transmission * behind, mask, reach).without(~reach)
    return large._replace(noise=noise_of(images, large))


def _common_gradients(images: Array, transmission: Array, offset: Array) -> tuple[Array, Array]:
    """Return the gradients that the backgrounds still have in common, and their precision."""
    amplification = midpoints(transmission[..., 0] ** -2)
    slopes = np.array([gradients((image - offset) / transmission) for image in images])
    common = np.median(slopes, axis=0)
    for _ in range(2):
        errors = np.array([dot(each - common, each - common) for each in slopes])
        nearby = np.array([blur(each.mean(axis=0), 1.5) for each in errors])[:, None]
        weights = 1 / (nearby + errors / 4 + NOISE_FLOOR * amplification)
        common = weighted_mean(slopes, weights)
    context.check_cancelled()
    return common, weights.sum(axis=0)


def _usual_score(slopes: Array, precision: Array, zone: Array) -> float:
    """How clear the common gradients are around the zone. It is below 1 for unrelated images."""
    return 0.0 if zone.all() else float(np.median((dot(slopes, slopes) * precision)[:, ~zone]))


def _significant(slopes: Array, precision: Array, zone: Array, always: bool = False) -> Array:
    """Drop the gradients that are no clearer than the scenery's own around the zone.

    Unless `always` is set, do so only as far as the images share their scenery, as the frames of a video do.
    """
    scores, usual = dot(slopes, slopes) * precision, _usual_score(slopes, precision, zone)
    share = 1 if always else 1 - 1 / max(2 * usual, 1)
    return slopes * (1 - share / (1 + (scores / (StampTuning.current().min_score * max(usual, 0.1))) ** 2))[..., None]


def _offset(images: Array, transmission: Array, offset: Array, zone: Array, pull: Array | float = 0.0) -> Array:
    """Improve the offset, so that the backgrounds have as few gradients in common as possible."""
    transmission = np.maximum(transmission, StampTuning.current().min_transmission)
    common, precision = _common_gradients(images, transmission, offset)
    slopes = _significant(common + gradients(offset / transmission), precision, zone)
    return transmission * integrate(slopes, precision, zone, pull)


def _soft_parts(slopes: Array, precision: Array, zone: Array) -> Array:
    """A mask of any drop shadow or glow: a faint, smooth change in luma beside the strokes."""
    usual = _usual_score(slopes, precision, zone)
    if usual > 1:  # scenery that moves slowly looks just like a shadow
        return np.zeros_like(zone)
    change = integrate(slopes, precision, zone)[..., 0]
    level, sharpness = StampTuning.current().faint_level, np.abs(gradients(change)).sum(axis=0)
    strokes = dilate(sharpness > np.percentile(sharpness[zone], 98) / 4, 1)
    smooth = np.abs(blur(change * ~strokes, 1.5)) / blur(np.float32(1) * ~strokes, 1.5).clip(0.2)
    # The inside of a solid shape is smooth too, but it does not fade out.
    faint = ndimage.label((smooth > level) & ~strokes)[0]
    fading = dilate((smooth <= level) & ~dilate(strokes, 1), 1)
    kept = np.intersect1d(faint[fading], faint[np.minimum(smooth, np.abs(change)) > 2.5 * level])
    kept = kept[kept > 0]
    # Errors add up to smooth changes too, but the images do not agree on their gradients.
    scores = ndimage.median((dot(slopes, slopes) * precision).mean(axis=0), faint, kept) if len(kept) else np.zeros(0)
    return np.isin(faint, kept[np.asarray(scores) > StampTuning.current().min_shadow_score * usual]) & zone


def _visible(change: Array, transmission: Array, zone: Array) -> Array:
    """The pixels that the stamp changes noticeably, on the usual background or on others."""
    chroma = np.hypot(change[..., 1], change[..., 2]) * zone
    change = change * PLANE_WEIGHTS
    contrast = np.sqrt(dot(change, change) + (BACKGROUND_SPREAD * (1 - transmission)) ** 2) * zone
    peak = np.percentile(contrast[zone], 98)
    limit = max(StampTuning.current().visible_share * peak, MIN_VISIBLE)
    return ndimage.binary_propagation(
        (np.maximum(contrast, 2 * chroma) > peak / 3) & (contrast > limit), np.ones((3, 3)), contrast > limit
    )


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
    excess = max(np.median(inside - 1.3 * outside), 0) / np.mean(matte.transmission[near].clip(0.1) ** -2)
    return min(float(np.sqrt(excess)), MAX_NOISE if outside[0] < MAX_NOISE**2 else USUAL_NOISE)
