"""Give a region the grain of the picture that it is laid on, and leave it its structure."""

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

from pmedit.core.image import Array, round_to, white_level
from pmedit.edits.common.masked_image import MaskedImage
from pmedit.edits.melding.image_melding import meld_sources
from pmedit.edits.melding.sources import MeldOptions, WeightedSource

# The target's, among the slopes: its grain shows where the region's own is under about half of it.
CLOUT = 0.3
WINDOW, GRAIN_SIZE = 5, 1.2
EDGE = 1.1  # detail is held to this many times its usual strength
BUMP = 0.6745 * 6  # the median size of white noise's second difference both ways, over its deviation


def harmonize(
    over: MaskedImage, under: MaskedImage, region: Array, shown: Array, reach: int, options: MeldOptions
) -> MaskedImage:
    """Colors are the region's alone. Slopes are the target's where those are much the stronger."""
    own = over._replace(pixels=_calmed(over.pixels, _noise(over, region) ** 2 - _noise(under, region) ** 2))
    whole = np.ones(region.shape, np.float32)
    sources = [
        WeightedSource(_grain_of(under), 0 * whole, reach, gradient_weight=CLOUT * whole),
        WeightedSource(own, whole, 0, gradient_weight=(1 - CLOUT) * whole, rigid=True),
    ]
    return over._replace(pixels=meld_sources(shown & ~over.unknown, sources, options)[0])


def _grain_of(masked: MaskedImage) -> MaskedImage:
    """On a flat ground, and without its edges, which would show through the region."""
    values = masked.pixels.astype(np.float32)
    detail = values - gaussian_filter(values, GRAIN_SIZE, axes=(0, 1))
    strength = uniform_filter(np.abs(detail).mean(axis=2), WINDOW)
    detail *= (EDGE * np.median(strength) / np.maximum(strength, 1e-20)).clip(max=1)[..., None]
    ground = np.float32(white_level(masked.pixels.dtype) / 2)
    return masked._replace(pixels=round_to(detail + ground, masked.pixels.dtype))


def _noise(masked: MaskedImage, region: Array) -> Array:
    """Each channel's deviation."""
    bumps = np.diff(np.diff(np.pad(masked.pixels, ((1, 1), (1, 1), (0, 0)), "edge").astype(np.float32), 2, 0), 2, 1)
    return np.median(np.abs(bumps[region]), axis=0) / BUMP


def _calmed(pixels: Array, excess: Array) -> Array:
    """Less this variance of noise, by a local Wiener filter."""
    if excess.max() <= 0:
        return pixels
    values = pixels.astype(np.float32)
    mean, squares = (uniform_filter(each, WINDOW, axes=(0, 1)) for each in (values, values**2))
    kept = 1 - (1.5 * excess.clip(min=0) / np.maximum(squares - mean**2, 1e-20)).clip(max=1)
    return round_to(mean + (values - mean) * kept, pixels.dtype)
