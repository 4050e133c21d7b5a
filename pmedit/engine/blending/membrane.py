"""Membrane interpolation: hide the color steps at thin seams by spreading them smoothly far into the image.

Only a band around the seams is solved at full resolution, so the cost of solving depends on the seams' length.
"""

import itertools
import math

import numpy as np

from pmedit.core.image import Array
from pmedit.core.resize import resize, sample_at_scale
from pmedit.engine.blending import poisson
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.runtime.simd import LANES

MAX_COARSE_CELLS = 80_000  # the coarse grid covers a region with about this many cells, or fewer


def coarse_cell_size(region: Array) -> int:
    """Return the side of a coarse cell. The band must include the pixels within about this distance of a seam."""
    return math.ceil(math.sqrt(max(int(np.count_nonzero(region)), 1) / MAX_COARSE_CELLS))


def membrane_correction(band: PixelIndex, divergence: Array, region: Array, fade: float, limits: Array) -> Array:
    """Solve the screened Poisson equation on a region, for a divergence that is zero outside a band.

    The (H, W, C) result fades over `fade` pixels. It is smooth away from the band, so a coarse grid is enough there.
    Many small seams can add up to a visible glow, so on that grid each channel saturates at its value in `limits`.
    """
    screen, channels = fade**-2, len(limits)
    height, width = region.shape
    _, y, x = band.where
    outside = band.numbers == 0
    neighbors = [((y + dy).clip(0, height - 1), (x + dx).clip(0, width - 1)) for dx, dy in poisson.NEIGHBORS]
    # Solve the band alone first. The flux out of the band is smooth enough to be the coarse grid's divergence.
    band_solution = poisson.solve(band, outside, divergence, screen, 2)[:, :channels]
    edges = [np.flatnonzero(outside[0][neighbor] & region[neighbor]) for neighbor in neighbors]
    v, u = np.hstack([(rows[edge], columns[edge]) for (rows, columns), edge in zip(neighbors, edges, strict=True)])
    correction = _solve_coarse(u, v, band_solution[np.concatenate(edges)], region, screen, limits)
    correction[y, x] += band_solution
    # Solve the band again, for the error that remains in the sum of the two solutions.
    residual = divergence.copy()
    residual[:, :channels] += sum(correction[at] for at in neighbors) - np.float32(4 + screen) * correction[y, x]
    correction[y, x] += poisson.solve(band, outside, residual, screen, 2)[:, :channels]
    return correction


def _solve_coarse(x: Array, y: Array, divergence: Array, region: Array, screen: float, limits: Array) -> Array:
    """Solve on the coarse grid for a divergence at the pixels (x, y), and return the result at full resolution."""
    cell = coarse_cell_size(region)
    correction = np.zeros((*region.shape, divergence.shape[1]), np.float32)
    rows, columns = (math.ceil(side / cell) for side in region.shape)
    inside = sample_at_scale(region[None], cell, (rows, columns))
    if not inside.any():
        return correction
    # The divergence has opposite signs on the two sides of a seam, and they would cancel within one cell. So each
    # value is divided among the four nearest cells, with bilinear weights.
    (top, fraction_y), (left, fraction_x) = (np.divmod((position + 0.5) / cell - 0.5, 1) for position in (y, x))
    planes = np.zeros((LANES, rows * columns), np.float32)
    for dy, dx in itertools.product((0, 1), repeat=2):
        cells = ((top + dy).clip(0, rows - 1) * columns + (left + dx).clip(0, columns - 1)).astype(np.intp)
        weight = (fraction_y if dy else 1 - fraction_y) * (fraction_x if dx else 1 - fraction_x)
        for plane, values in zip(planes, divergence.T, strict=False):
            plane += np.bincount(cells, weight * values, len(plane))
    listed = inside.ravel()
    planes[:, listed] = poisson.solve(PixelIndex.from_mask(inside), ~inside, planes.T[listed], screen * cell**2, 4).T
    box = (0, 0, region.shape[1] / cell, region.shape[0] / cell)
    for channel, limit in enumerate(limits.tolist()):
        limited = planes[channel] * listed / (1 + (planes[channel] / limit) ** 4) ** 0.25  # a smooth clip to ±limit
        correction[..., channel] = resize(limited.reshape(rows, columns), region.shape, "bilinear", box) * region
    return correction
