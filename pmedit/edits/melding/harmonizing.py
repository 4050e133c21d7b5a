"""Harmonization: give a pasted region the grain of its background, and keep the region's structure."""

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

from pmedit.core.image import Array, round_to, white_level
from pmedit.edits.common.masked_image import MaskedImage
from pmedit.edits.melding.image_melding import meld_sources
from pmedit.edits.melding.sources import MeldOptions, WeightedSource
from pmedit.edits.melding.tuning import CloningTuning

# The median magnitude of the second difference along both axes, for white noise with a standard deviation of 1.
UNIT_NOISE_RESPONSE = 0.6745 * 6


def harmonize(
    foreground: MaskedImage, background: MaskedImage, region: Array, edited: Array, options: MeldOptions
) -> MaskedImage:
    """Resynthesize the foreground's `edited` pixels, after removing any noise that the background lacks in `region`.

    Colors come only from the foreground. Gradients come from the background's grain where that is much stronger.
    """
    tuning, ones = CloningTuning.current(), np.ones(region.shape, np.float32)
    excess = _noise_variance(foreground.pixels, region) - _noise_variance(background.pixels, region)
    grain = background._replace(pixels=_extract_grain(background.pixels))
    denoised = foreground._replace(pixels=_wiener_filter(foreground.pixels, excess))
    sources = [
        WeightedSource(grain, 0 * ones, tuning.grain_radius, gradient_weight=tuning.grain_weight * ones),
        WeightedSource(denoised, ones, 0, gradient_weight=(1 - tuning.grain_weight) * ones, rigid=True),
    ]
    return foreground._replace(pixels=meld_sources(edited & ~foreground.unknown, sources, options)[0])


def _extract_grain(pixels: Array) -> Array:
    """The image's fine detail on mid-gray. Edges are weakened, because they would appear through the region."""
    tuning, values = CloningTuning.current(), pixels.astype(np.float32)
    detail = values - gaussian_filter(values, tuning.grain_sigma, axes=(0, 1))
    strength = uniform_filter(np.abs(detail).mean(axis=2), tuning.window)
    detail *= (tuning.max_grain * np.median(strength) / np.maximum(strength, 1e-20)).clip(max=1)[..., None]
    return round_to(detail + np.float32(white_level(pixels.dtype) / 2), pixels.dtype)


def _noise_variance(pixels: Array, region: Array) -> Array:
    """Estimate the variance of each channel's noise in the region."""
    padded = np.pad(pixels, ((1, 1), (1, 1), (0, 0)), "edge").astype(np.float32)
    differences = np.diff(np.diff(padded, 2, axis=0), 2, axis=1)
    return (np.median(np.abs(differences[region]), axis=0) / UNIT_NOISE_RESPONSE) ** 2


def _wiener_filter(pixels: Array, noise_variance: Array) -> Array:
    """Remove noise of this variance from each channel, using local means and variances."""
    if noise_variance.max() <= 0:
        return pixels
    tuning, values = CloningTuning.current(), pixels.astype(np.float32)
    mean, mean_square = (uniform_filter(power, tuning.window, axes=(0, 1)) for power in (values, values**2))
    kept = 1 - (tuning.denoising * noise_variance.clip(min=0) / np.maximum(mean_square - mean**2, 1e-20)).clip(max=1)
    return round_to(mean + (values - mean) * kept, pixels.dtype)
