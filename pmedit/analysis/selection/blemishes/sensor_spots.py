"""Find the shadows of dust on a camera's sensor: soft, round, colorless dark spots in smooth areas."""

import itertools

import numpy as np
from scipy import ndimage

from pmedit.analysis.downscaled import shrink_uniformly
from pmedit.analysis.selection.blemishes.marks import square_filter
from pmedit.analysis.selection.blemishes.tuning import DustTuning
from pmedit.core.image import Array

# A spot is sampled on rings. Their radii are multiples of the sigma of the blur at which it was found.
RADII = np.arange(0.25, 6.1, 0.25)
RINGS = RADII[:, None] * np.exp(2j * np.pi * np.arange(16) / 16)
CORE, BODY, OUTSIDE = RADII <= 1, RADII <= 2.5, RADII >= 3.5
SHOULDER = RADII.searchsorted(1.25)


def find_sensor_spots(rgb: Array, strictness: float) -> tuple[Array, Array]:
    """Return the centers, as x + iy, and the radii that cover the spots. A `strictness` of 1 is the default."""
    tuning = DustTuning.current()
    scale = max(min(max(rgb.shape) / tuning.spot_side, *rgb.shape[:2]), 1)
    planes = [shrink_uniformly(rgb[..., channel].astype(np.float32), scale) for channel in range(3)]
    gray = np.mean(planes, axis=0)
    blurred = (ndimage.gaussian_filter(gray, sigma) for sigma in tuning.spot_sigmas)
    centers, radii = [], []
    for sigma, (finer, coarser) in zip(tuning.spot_sigmas, itertools.pairwise(blurred), strict=False):
        response = coarser - finer
        usual = ndimage.uniform_filter(np.abs(response), 2 * round(5 * sigma) + 1)
        stands_out = response > np.maximum(tuning.spot_prominence * usual, tuning.min_spot_depth / 12)
        y, x = np.nonzero(stands_out & (response == square_filter(response, 2, np.maximum)))
        points = (x + 1j * y)[np.min([x, y, gray.shape[1] - 1 - x, gray.shape[0] - 1 - y], axis=0) > 2 * sigma]
        at = points[:, None, None] + sigma * RINGS
        smooth = (ndimage.uniform_filter(plane, 2 * round(sigma / 2) + 1) for plane in planes)
        rings = np.array([ndimage.map_coordinates(p, [at.imag, at.real], order=1, mode="nearest") for p in smooth])
        is_spot, extents = _verify(rings, strictness)
        centers.append((points[is_spot] + 0.5 + 0.5j) * scale - 0.5 - 0.5j)
        radii.append((extents[is_spot] * sigma + 1) * scale)
    return np.concatenate(centers), np.concatenate(radii)


def _verify(rings: Array, strictness: float) -> tuple[Array, Array]:
    """Which candidates are spots, and where each fades out. `rings` is (3, candidates, radii, angles)."""
    tuning = DustTuning.current()
    # The sky behind a spot is the plane that fits the outer rings.
    terms = np.stack([np.ones(RINGS.shape), RINGS.real, RINGS.imag], axis=-1).astype(np.float32)
    outer = terms[OUTSIDE]
    fits = np.tensordot(rings[:, :, OUTSIDE], outer / (outer**2).sum(axis=(0, 1)), 2)  # the terms are orthogonal
    shadows = np.tensordot(fits, terms, (2, 2)) - rings
    shadow, sky = shadows.mean(axis=0), fits[..., 0]
    profile, depth = shadow.mean(axis=2), shadow[:, CORE].mean(axis=(1, 2))
    unevenness, asymmetry = shadow[:, OUTSIDE].std(axis=(1, 2)), shadow[:, BODY].std(axis=2).mean(axis=1)
    opacities = shadows[:, :, CORE].mean(axis=(2, 3)) / sky.clip(1)
    is_spot = (
        (depth > strictness * np.maximum(tuning.min_spot_depth, tuning.spot_ratio * unevenness))
        & (asymmetry * strictness < tuning.max_spot_asymmetry * depth)
        & (np.ptp(opacities, axis=0) * strictness < tuning.max_spot_tint * opacities.mean(axis=0))
        & (profile[:, 0] < tuning.max_spot_opacity * sky.mean(axis=0))
        & (profile[:, 0] < tuning.max_spot_peak * profile[:, SHOULDER])
        & (sky.mean(axis=0) > tuning.min_sky)
    )
    faded = (profile < tuning.spot_rim * depth[:, None]) & ~CORE | OUTSIDE
    return is_spot, 1.2 * RADII[faded.argmax(axis=1)]
