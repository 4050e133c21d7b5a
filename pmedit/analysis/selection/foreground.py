"""The colors of an object at its soft edge, without the background that shows through (Forte and Pitié 2021)."""

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.matting import band_width
from pmedit.core.image import Array, round_to
from pmedit.engine.runtime import threads

_TILE = 256
_LAST_RADIUS = 2
_PURITY = 4  # the power of alpha by which a pixel counts toward the mean color of the foreground


def foreground_colors(colors: Array, alpha: Array) -> Array:
    """Return a copy of (H, W, C) colors in which each partly transparent pixel has the foreground's own color."""
    result, is_mixed, radius = np.array(colors), (alpha > 0) & (alpha < 1), band_width(alpha > 0.5) + 2

    def unmix_tile(top: int, left: int) -> None:
        tile = np.s_[top : top + _TILE, left : left + _TILE]
        if (mixed := is_mixed[tile]).any():
            y, x = max(top - radius, 0), max(left - radius, 0)
            window = np.s_[y : top + _TILE + radius, x : left + _TILE + radius]
            pure = _unmix(np.nan_to_num(colors[window].astype(np.float32)), alpha[window][..., None], radius)
            result[tile][mixed] = round_to(pure[top - y :, left - x :][:_TILE, :_TILE][mixed], colors.dtype)

    threads.run(
        unmix_tile, [(top, left) for top in range(0, len(alpha), _TILE) for left in range(0, alpha.shape[1], _TILE)]
    )
    return result


def _unmix(colors: Array, alpha: Array, radius: int) -> Array:
    """Start from the mean colors nearby, and share the error of their mix between the two. Repeat more locally."""
    foreground = background = colors
    for size in (2 * radius + 1, 2 * _LAST_RADIUS + 1):
        foreground = _weighted_mean(foreground, alpha**_PURITY, size)
        background = _weighted_mean(background, (1 - alpha) ** _PURITY, size)
        error = (colors - alpha * foreground - (1 - alpha) * background) / (alpha**2 + (1 - alpha) ** 2)
        foreground, background = foreground + alpha * error, background + (1 - alpha) * error
    return foreground.clip(colors.min(), colors.max())


def _weighted_mean(values: Array, weights: Array, size: int) -> Array:
    weights = weights + 1e-4  # where nothing has any weight, all count equally
    return ndimage.uniform_filter(values * weights, (size, size, 1)) / ndimage.uniform_filter(weights, (size, size, 1))
