"""Finding the edges that stay in place from image to image, and the zones that they enclose."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.stamps.planes import blur, dot, gradients, to_planes
from pmedit.analysis.selection.stamps.tuning import StampTuning
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.regions import Box, dilate
from pmedit.core.resize import resize, scaled_shape

BORDER = 3  # many scans and videos have a dark line along their border
MARGIN = 6  # around the edges, for soft shadows
CHROMA_BOOST = np.array([1, 2.5, 2.5], np.float32)  # scenery has few edges in chroma
BAR_SPREAD = 6  # the range of values in a letterbox bar
WHITE = 245
MAD_TO_SIGMA = 1.4826


def content_box(images: Sequence[Array]) -> Box:
    """The part of the images inside any letterbox bars and border lines."""
    low, high = np.minimum.reduce(images), np.maximum.reduce(images)

    def span(axis: int) -> slice:
        others = 1 - axis, 2
        varied = np.flatnonzero(high.max(others).astype(int) - low.min(others) > BAR_SPREAD)
        return slice(varied[0] + BORDER, varied[-1] + 1 - BORDER) if len(varied) > 4 * BORDER else slice(None)

    return span(0), span(1)


def persistent_zones(images: Sequence[Array]) -> tuple[Array, Array] | None:
    """Return a mask of the zones that may hold a stamp, and the correlation of the images' edges at each pixel.

    Return None if the scenery stays in place too, as it does before a still camera.
    """
    tuning, box = StampTuning.current(), content_box(images)
    tensor, detail = _correlations([image[box] for image in images], tuning)
    correlation = blur(tensor[..., 0] + tensor[..., 1], 2)
    if (textured := detail > 0.5).any() and (correlation > 0.5 * detail)[textured].mean() > tuning.still_share:
        return None
    strength = blur(correlation, 3)
    usual = np.median(strength[::4, ::4])
    deviation = MAD_TO_SIGMA * np.median(np.abs(strength[::4, ::4] - usual))
    threshold = usual + max(tuning.min_correlation, tuning.min_deviations * deviation)
    is_seed = strength > max(threshold, usual + 1.1 / len(images))  # few images may share an edge by chance
    pieces, count = ndimage.label(dilate(correlation > usual + tuning.extent_share * (threshold - usual), 3))
    down, across, mixed = (np.bincount(pieces.ravel(), each.ravel(), count + 1) for each in np.moveaxis(tensor, 2, 0))
    weaker = (down + across) / 2 - np.hypot((down - across) / 2, mixed)
    is_kept = (weaker > tuning.corner_share * (down + across)) & (np.bincount(pieces[is_seed], minlength=count + 1) > 0)
    is_kept[0] = False
    zones, correlations = np.zeros(images[0].shape[:2], bool), np.zeros(images[0].shape[:2], np.float32)
    zones[box], correlations[box] = _filled(dilate(is_kept[pieces], MARGIN)), correlation
    if zones.any():
        zones[box] = _without_still_scenery(zones[box], [image[box] for image in images], tuning)
        if not zones.any():
            return None
    return zones, correlations


def between(mask: Array, axis: int) -> Array:
    """The pixels from the first to the last true one along an axis."""
    return np.maximum.accumulate(mask, axis) & np.flip(np.maximum.accumulate(np.flip(mask, axis), axis), axis)


def _filled(outlines: Array) -> Array:
    """Add the inside of each outline, even if it has a gap."""
    pieces, filled = ndimage.label(outlines)[0], outlines.copy()
    for number, box in enumerate(ndimage.find_objects(pieces), 1):
        piece = pieces[box] == number
        filled[box] |= between(piece, 0) | between(piece, 1)
    return filled


def _without_still_scenery(zones: Array, images: Sequence[Array], tuning: StampTuning) -> Array:
    """Drop the zones whose surroundings do not change either. A studio's white backdrop does not count."""
    shape = scaled_shape(zones.shape, 4)
    lumas = np.array([to_planes(resize(image, shape, "box"))[..., 0] for image in images])
    is_still = resize((lumas.std(axis=0) < tuning.still_spread) & (lumas.min(axis=0) < WHITE), zones.shape, "nearest")
    around, count = ndimage.label(dilate(zones, 2 * MARGIN))
    shares = ndimage.mean(is_still[~zones], around[~zones], np.arange(count + 1))
    return zones & ~(shares > tuning.still_share)[around]


def _correlations(images: Sequence[Array], tuning: StampTuning) -> tuple[Array, Array]:
    """Return the mean structure tensor between two different images, and the mean amount of detail, from 0 to 1.

    Gradients are divided by their local size, so that a faint stamp on a plain sky counts as much as a strong one.
    """

    def products(slopes: Array) -> Array:
        return np.dstack([dot(slopes[0], slopes[0]), dot(slopes[1], slopes[1]), dot(slopes[0], slopes[1])])

    total = np.zeros((2, *images[0].shape[:2], 3), np.float32)
    own = np.zeros_like(total[0])
    for done, image in enumerate(images):
        slopes = gradients(to_planes(image) * CHROMA_BOOST)
        squares = products(slopes)
        energy = ndimage.uniform_filter(squares[..., 0] + squares[..., 1], 5).clip(0) + tuning.faint_gradient**2
        total += slopes / np.sqrt(energy)[..., None]
        own += squares / energy[..., None]
        context.progress(done / len(images))
    count = len(images)
    return (products(total) - own) / (count * (count - 1)), blur(own[..., 0] + own[..., 1], 2) / count
