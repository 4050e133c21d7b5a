"""The grow method: find each patch's twins in the sample, and grow outward from the middle."""

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.textures.exemplars import Exemplars
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, patches_touching
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch
from pmedit.engine.synthesis.efros_leung import Growth, Neighborhood, grow
from pmedit.engine.transforms.translation import Translation

TWINS = {"draft": 1, "normal": 3, "best": 8}
TRIES = {"draft": 2, "normal": 8, "best": 32}
TWIN_PASSES = 3
GUIDE = 0.25  # against a window whose weights add up to 1
PIXELS_A_CALL = 10_000


def grow_texture(
    exemplars: Exemplars, shape: tuple[int, int], wraps: bool, guide: Array | None, options: SearchOptions
) -> ShiftMap:
    size, grid = options.patch_size, exemplars.known.shape
    corners = ~patches_touching(~exemplars.known, size)
    allowed = np.pad(corners, ((0, 0), *[(size // 2, (size - 1) // 2)] * 2)).ravel()
    places = np.flatnonzero(allowed).astype(np.int32)
    twins = np.zeros((len(allowed), 0), np.int32) if options.exact else _twins(exemplars, corners, options)
    guides = (exemplars.features,) * 2
    if guide is not None and exemplars.guide is not None:
        guides = ImageBuffer.from_array(exemplars.guide), ImageBuffer.from_array(guide[None])
    origins, tries = np.full(shape, -1, np.int32), -1 if options.exact else TRIES[options.effort]
    steering = guides, GUIDE * (guide is not None)
    growth = Growth(
        exemplars.features, allowed, places, twins, *window_of(size), origins, wraps, *steering, tries, options.seed
    )
    order, room = _outward(shape), Neighborhood.of(growth)
    each = max(PIXELS_A_CALL * 100 // len(places), 1) if options.exact else PIXELS_A_CALL
    for first in range(0, len(order), each):
        grow(growth, room, order[first : first + each])
        context.progress(first / len(order))
    return ShiftMap(origins, grid)


def window_of(size: int) -> tuple[Array, Array]:
    """The steps to a pixel's neighbors, nearest first, and their Gaussian weights."""
    steps = np.indices((size, size), np.int32).reshape(2, -1).T - size // 2
    squares = (steps**2).sum(axis=1)
    order = np.argsort(squares, kind="stable")
    weights = np.exp(-squares[order] / (2 * (size / 4) ** 2), dtype=np.float32)
    return steps[order], weights / weights.sum()


def _outward(shape: tuple[int, int]) -> Array:
    """Ring by ring from the middle, and once round each ring."""
    y, x = np.indices(shape, np.float32).reshape(2, -1) - np.floor_divide(shape, 2)[:, None]
    return np.argsort(7 * np.maximum(np.abs(x), np.abs(y)) + np.arctan2(y, x), kind="stable")


def _twins(exemplars: Exemplars, corners: Array, options: SearchOptions) -> Array:
    """A patch that has too few is its own twin."""
    size, grid, k = options.patch_size, exemplars.known.shape, TWINS[options.effort]
    constraints = Constraints(corners.view(np.uint8), min_offset=min(size // 2 + 1, min(corners.shape[1:]) // 4))
    search = Search.of(
        Translation(exemplars.features, exemplars.features, size), PixelIndex.from_mask(corners), constraints, k=k
    )
    initialize(search, options.seed)
    twins = np.arange(exemplars.known.size, dtype=np.int32)[:, None].repeat(k, axis=1)
    if np.isfinite(search.table.costs).all():
        patchmatch(search, options.seed, TWIN_PASSES)
        own, found = (
            ShiftMap.from_coordinates(each[..., 0] + size // 2, each[..., 1] + size // 2, each[..., 2], grid).origins
            for each in (search.patches.points, search.table.corners)
        )
        twins[own] = found
    return twins
