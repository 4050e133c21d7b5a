"""The `grow` method: find similar patches within the sample, then grow the texture outward from its center."""

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.textures.exemplars import Exemplars
from pmedit.edits.textures.tuning import TextureTuning
from pmedit.engine.image.patches import PixelIndex, patches_touching
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.guides import Guides
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch
from pmedit.engine.synthesis.efros_leung import NO_GUIDES, Growth, Neighborhood, grow
from pmedit.engine.transforms.translation import Translation

# The work between two progress reports
PIXELS_PER_CALL = 10_000
EXACT_COMPARISONS_PER_CALL = 1_000_000


def grow_texture(
    exemplars: Exemplars, shape: tuple[int, int], wraps: bool, guides: Guides | None, options: SearchOptions
) -> ShiftMap:
    size = options.patch_size
    corners = ~patches_touching(~exemplars.known, size)
    allowed = np.pad(corners, ((0, 0), *[(size // 2, (size - 1) // 2)] * 2)).ravel()
    centers = np.flatnonzero(allowed).astype(np.int32)
    if options.exact:
        similar, tries = np.zeros((len(allowed), 0), np.int32), -1
        batch = max(EXACT_COMPARISONS_PER_CALL // len(centers), 1)
    else:
        similar = _similar_patches(exemplars, corners, options)
        tries, batch = TextureTuning.current().random_candidates.at(options.effort), PIXELS_PER_CALL
    origins, window, guides = np.full(shape, -1, np.int32), gaussian_window(size), guides or NO_GUIDES
    growth = Growth(exemplars.features, allowed, centers, similar, *window, origins, wraps, guides, tries, options.seed)
    order, neighborhood = _spiral_order(shape), Neighborhood.of(growth)
    for first in range(0, len(order), batch):
        grow(growth, neighborhood, order[first : first + batch])
        context.progress(first / len(order))
    return ShiftMap(origins, exemplars.known.shape)


def gaussian_window(size: int) -> tuple[Array, Array]:
    """The offsets to a pixel's neighbors, nearest first, and their Gaussian weights."""
    offsets = np.indices((size, size), np.int32).reshape(2, -1).T - size // 2
    squares = (offsets**2).sum(axis=1)
    order = np.argsort(squares, kind="stable")
    weights = np.exp(-squares[order] / (2 * (size / 4) ** 2), dtype=np.float32)
    return offsets[order], weights / weights.sum()


def _spiral_order(shape: tuple[int, int]) -> Array:
    """The flat indices of all pixels, in square rings from the center outward, and by angle within each ring."""
    y, x = np.indices(shape, np.float32).reshape(2, -1) - np.floor_divide(shape, 2)[:, None]
    return np.argsort(7 * np.maximum(np.abs(x), np.abs(y)) + np.arctan2(y, x), kind="stable")  # 7 is more than 2π


def _similar_patches(exemplars: Exemplars, corners: Array, options: SearchOptions) -> Array:
    """Return the (pixels, k) flat indices of the centers of the k patches most like the one centered on each pixel.

    `corners` marks the top left corners of the usable patches. In a tiny sample, each pixel lists only itself.
    """
    tuning, size = TextureTuning.current(), options.patch_size
    k = tuning.similar_patches.at(options.effort)
    constraints = Constraints(corners.view(np.uint8), min_offset=min(size // 2 + 1, min(corners.shape[1:]) // 4))
    model = Translation(exemplars.features, exemplars.features, size)
    search = Search.of(model, PixelIndex.from_mask(corners), constraints, k=k)
    initialize(search, options.seed)
    similar = np.arange(exemplars.known.size, dtype=np.int32)[:, None].repeat(k, axis=1)
    if np.isfinite(search.table.costs).all():
        patchmatch(search, options.seed, tuning.similarity_passes)
        patches, matches = (
            np.ravel_multi_index((t, y + size // 2, x + size // 2), exemplars.known.shape).T
            for x, y, t in (search.patches.points.T, search.table.corners.T)
        )
        similar[patches] = matches
    return similar
