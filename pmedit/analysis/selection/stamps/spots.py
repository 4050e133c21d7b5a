"""Sensor dust: soft, dark spots that are too faint to have edges, and show only where an image is smooth."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.stamps.edges import MAD_TO_SIGMA, content_box
from pmedit.analysis.selection.stamps.matte import Matte
from pmedit.analysis.selection.stamps.planes import blur, to_planes
from pmedit.analysis.selection.stamps.tuning import StampTuning
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.regions import dilate
from pmedit.core.resize import resize, scaled_shape

DARK = 10  # added before taking logarithms, so that noise in shadows stays small
MIN_DEVIATION = 0.0008
CLEAREST_RATIOS = 4, 6  # how far a spot must stand out, in deviations, in the two images that show it best
BOX_RADII = 5.5  # half the side of a spot's box


def find_spots(images: Sequence[Array]) -> Iterator[tuple[float, float, float]]:
    """Yield the y, x and radius of each spot, the clearest first."""
    rows, columns = box = content_box(images)
    logs = [np.log(to_planes(image[box])[..., 0].clip(0) + DARK) for image in images]
    found = []
    for radius in StampTuning.current().spot_radii:
        shape = scaled_shape(logs[0].shape, radius / 1.4)
        if min(shape) >= 16:
            scores = _scores(np.array([resize(each, shape, "bilinear") for each in logs]))
            peaks = np.argwhere((scores > 0) & (scores == ndimage.maximum_filter(scores, 5)))
            centers = (peaks + 0.5) * logs[0].shape / shape + (rows.start or 0, columns.start or 0)
            found += [(scores[tuple(peak)], *center, radius) for peak, center in zip(peaks, centers, strict=True)]
        context.check_cancelled()
    kept: list[tuple[float, float, float]] = []
    for _, y, x, radius in sorted(found, reverse=True):
        if all(np.hypot(y - other[0], x - other[1]) > 1.5 * (radius + other[2]) for other in kept):
            kept.append((y, x, radius))
            yield kept[-1]


def _scores(logs: Array) -> Array:
    """The depth of a spot at each pixel, or 0. Several images must show it, and hardly any may contradict it."""
    tuning = StampTuning.current()
    depths = np.array([blur(each, 2.6) - blur(each, 1.3) for each in logs])
    spreads = ndimage.median_filter(np.abs(depths[:, ::3, ::3]), (1, 7, 7))
    deviations = MAD_TO_SIGMA * np.array([resize(each, logs.shape[1:], "bilinear") for each in spreads]) + MIN_DEVIATION
    weights, ratios = deviations**-2, depths / deviations
    depth = (weights * depths).sum(axis=0) / weights.sum(axis=0)
    showing = (ratios > 2.5) & (depths < 3 * depth)
    contradicting = (depths < depth / 3) & (depth - depths > 2.5 * deviations)
    is_spot = (showing.sum(axis=0) >= max(3, len(logs) / 6)) & (contradicting.sum(axis=0) <= showing.sum(axis=0) // 8)
    is_spot &= (depth * np.sqrt(weights.sum(axis=0)) > tuning.spot_deviations) & (depth > tuning.min_spot_depth / 4)
    is_spot &= (np.sort(ratios, axis=0)[-2:] > np.reshape(CLEAREST_RATIOS, (2, 1, 1))).all(axis=0)
    # Scenery that has hardly moved makes the images alike all around, and not only at the spot.
    signs = np.sign(depths) * (np.abs(ratios) > 0.5)
    alike = blur((signs.sum(axis=0) ** 2 - (signs**2).sum(axis=0)) / (len(logs) * (len(logs) - 1)), 16)
    if np.mean(signs[1:] * signs[:-1]) > 0.1:  # as in a video, where one dark patch may linger for many frames
        is_spot &= showing.mean(axis=0) > 0.7
    return depth * (is_spot & (alike < 0.06))


def fit_spot(images: Array) -> Matte | None:
    """Measure the light that a spot in the middle of (N, H, W, 3) planes takes away. None unless it is a soft spot."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in images.shape[1:3]), indexing="ij")
    distance, radius = np.hypot(y, x), images.shape[1] / 2 / BOX_RADII
    ring, logs = distance > 0.7, np.log(images[..., 0].clip(0) + 1)
    basis = np.dstack([np.ones_like(y), y, x, y * x, y * y - x * x])
    losses = np.moveaxis(basis @ np.linalg.lstsq(basis[ring], logs[:, ring].T)[0], 2, 0) - logs
    errors = losses * ring
    for _ in range(3):
        variances = [np.mean(blur(each, radius / 3) ** 2 + each**2 / 20) + MIN_DEVIATION**2 for each in errors]
        mean = np.average(losses, 0, np.power(variances, -1.5))
        errors = losses - (loss := blur(mean, radius / 4)) * ~ring
    depth = loss[distance < 0.3].max()
    is_sharp = np.percentile(np.abs(blur(mean, 0.5) - loss)[distance < 0.5], 95) > 0.25 * depth
    if depth < StampTuning.current().min_spot_depth or is_sharp or loss[ring].std() > depth / 5:
        return None
    mask = ndimage.binary_propagation((loss > depth / 2) & (distance < 0.3), mask=(loss > depth / 12) & ~ring)
    reach = dilate(mask, round(radius))
    fading = blur(dilate(mask, round(radius / 2)).astype(np.float32), radius / 4) * reach
    transmission = np.repeat(np.exp(-loss * fading)[..., None], 3, axis=2).astype(np.float32)
    return Matte(transmission, np.zeros_like(transmission), mask, reach)
