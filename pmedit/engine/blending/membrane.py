"""Spread the steps in tone at thin seams far into the picture, at a cost that follows the seams."""

import itertools
import math

import numpy as np

from pmedit.core.image import Array
from pmedit.core.resize import resize, sample_at_scale
from pmedit.engine.blending import poisson
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.runtime.simd import LANES

CELLS = 80_000


def coarse_cell_size(region: Array) -> int:
    """The side of a cell of the coarse grid. Pixels within about this of a seam must be solved in full."""
    return math.ceil(math.sqrt(max(int(np.count_nonzero(region)), 1) / CELLS))


def membrane_correction(band: PixelIndex, divergence: Array, region: Array, reach: float, limits: Array) -> Array:
    """The (H, W, C) solution of the screened Poisson equation on a region, loaded only in a band.

    It fades over `reach` pixels. Away from the band it is smooth, so there a coarse grid will do.
    Many small seams can add up to a glow, so on that grid each channel levels off at its limit.
    """
    screen, (_, y, x), (height, width), channels = reach**-2, band.where, region.shape, len(limits)
    outside = band.numbers == 0
    sides = [((y + dy).clip(0, height - 1), (x + dx).clip(0, width - 1)) for dx, dy in poisson.NEIGHBORS]
    # The band is solved alone first. What flows out of it is smooth enough to load the coarse grid with.
    alone = poisson.solve(band, outside, divergence, screen, 2)[:, :channels]
    edges = [np.flatnonzero(outside[0][side] & region[side]) for side in sides]
    v, u = np.hstack([(rows[edge], columns[edge]) for (rows, columns), edge in zip(sides, edges, strict=True)])
    found = _coarse(u, v, alone[np.concatenate(edges)], region, screen, limits)
    found[y, x] += alone
    residual = divergence.copy()
    residual[:, :channels] += sum(found[side] for side in sides) - np.float32(4 + screen) * found[y, x]
    found[y, x] += poisson.solve(band, outside, residual, screen, 2)[:, :channels]
    return found


def _coarse(x: Array, y: Array, divergence: Array, region: Array, screen: float, limits: Array) -> Array:
    cell, found = coarse_cell_size(region), np.zeros((*region.shape, divergence.shape[1]), np.float32)
    rows, columns = (math.ceil(side / cell) for side in region.shape)
    inside = sample_at_scale(region[None], cell, (rows, columns))
    if not inside.any():
        return found
    # A seam loads its two sides oppositely. Whole cells would cancel them, so each is shared between four.
    (top, down), (left, across) = (np.divmod((each + 0.5) / cell - 0.5, 1) for each in (y, x))
    planes = np.zeros((LANES, rows * columns), np.float32)
    for dy, dx in itertools.product((0, 1), repeat=2):
        at = ((top + dy).clip(0, rows - 1) * columns + (left + dx).clip(0, columns - 1)).astype(np.intp)
        share = (down if dy else 1 - down) * (across if dx else 1 - across)
        for plane, values in zip(planes, divergence.T, strict=False):
            plane += np.bincount(at, share * values, len(plane))
    listed = inside.ravel()
    planes[:, listed] = poisson.solve(PixelIndex.from_mask(inside), ~inside, planes.T[listed], screen * cell**2, 4).T
    box = (0, 0, region.shape[1] / cell, region.shape[0] / cell)
    for channel, limit in enumerate(limits.tolist()):
        held = planes[channel] * listed / (1 + (planes[channel] / limit) ** 4) ** 0.25
        found[..., channel] = resize(held.reshape(rows, columns), region.shape, "bilinear", box) * region
    return found
