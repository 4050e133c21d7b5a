"""Non-local means (Buades et al. 2005): each pixel becomes a mean of all pixels, weighted by patch similarity."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pmedit.core import context
from pmedit.core.errors import dimensions
from pmedit.core.field import Field, MatchList
from pmedit.core.image import Array, round_to
from pmedit.core.limits import check_memory
from pmedit.core.search_options import SearchOptions
from pmedit.edits.denoising.tuning import DenoiseTuning
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import UNLIMITED, Constraints
from pmedit.engine.matching.exact import count_pairs, exact_search
from pmedit.engine.matching.nl_means import NonLocalMeans
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.transforms.translation import Translation

TILE_SIDE = 1024  # the image is processed in tiles, to limit memory use
BYTES_PER_PIXEL = 260
PAIRS_PER_SECOND = 3e8  # the patch comparisons that one core makes
SLOW_SECONDS = 10


@dataclass(frozen=True)
class DenoiseOptions(SearchOptions):
    """Search options with limits on how far away a match may be."""

    radius: int | None = None
    frame_radius: int = 0  # how many frames before and after a patch are searched


def non_local_means(colors: Array, unit: float, sigma: float, options: DenoiseOptions) -> tuple[Array, Field]:
    """Return denoised (T, H, W, C) colors, and the first frame's field. `unit` is the value of one 8-bit level."""
    tuning, (frames, height, width, channels) = DenoiseTuning.current(), colors.shape
    size = options.given_patch_size or min(tuning.nl_means_patch_size, height, width)
    depth, radius, frame_radius = options.patch_frames, options.radius or UNLIMITED, options.frame_radius
    window_side = TILE_SIDE + 2 * radius
    check_memory(frames * min(height, window_side) * min(width, window_side) * BYTES_PER_PIXEL, "image")
    samples = size**2 * depth * channels
    noise_distance, bandwidth = 2 * sigma**2 * samples, max(tuning.nl_means_bandwidth * sigma, 1e-3) ** 2 * samples
    before, after = size // 2, (size - 1) // 2
    padded = np.pad(colors, ((depth // 2, (depth - 1) // 2), (before, after), (before, after), (0, 0)), "symmetric")
    result = np.empty_like(colors)
    nearest, distances = np.empty((frames, height, width, 2), np.int32), np.empty(colors.shape[:3], np.float32)

    tiles = list(itertools.product(range(0, height, TILE_SIDE), range(0, width, TILE_SIDE)))
    for (top, left), begin, end in context.steps(tiles):
        y, x, extent = max(top - radius, 0), max(left - radius, 0), TILE_SIDE + radius + size - 1
        window = padded[:, y : top + extent, x : left + extent]
        features = ImageBuffer.from_array(window if window.dtype == np.uint8 else window / np.float32(unit))
        allowed = features.all_patches(size, depth)
        in_tile = np.zeros_like(allowed)
        in_tile[:, top - y :, left - x :][:, :TILE_SIDE, :TILE_SIDE] = True
        constraints = Constraints(allowed.view(np.uint8), radius=radius, frame_radius=frame_radius, min_offset=1)
        search = Search.of(Translation(features, features, size, depth), PixelIndex.from_mask(in_tile), constraints)
        means = NonLocalMeans.of(search, noise_distance, bandwidth)
        with context.step(begin, end):
            exact_search(search, means)
        t, v, u = search.patches.where
        where = t, v + y, u + x
        result[where] = round_to(means.colors(channels) * unit, colors.dtype)
        nearest[where], distances[where] = search.table.corners[:, 0, :2] + (x, y), search.table.costs[:, 0]

    # The field holds only the patches that lie wholly inside the image.
    inside = np.s_[0, before : height - after, before : width - after]
    patches = np.indices(distances[inside].shape, np.int32)[::-1].reshape(2, -1).T
    corners = (nearest[inside] - before).clip(0, patches[-1]).reshape(-1, 2)
    columns = {"x": corners[:, :1], "y": corners[:, 1:], "distance": distances[inside].reshape(-1, 1)}
    return result, Field(size, (height, width), (height, width), MatchList(patches, columns))


def warn_if_slow(shape: tuple[int, ...], options: DenoiseOptions) -> None:
    """Announce the expected time if non-local means will take long on (T, H, W) frames of this shape."""
    pairs = count_pairs(shape[:3], options.radius or UNLIMITED) * min(2 * options.frame_radius + 1, shape[0])
    seconds = pairs / PAIRS_PER_SECOND / context.current().threads
    if seconds > SLOW_SECONDS:
        units = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))
        name, length = next(unit for unit in units if seconds >= 2 * unit[1])
        size = dimensions(shape[1:]) + (f" in {shape[0]} frames" if shape[0] > 1 else "")
        context.announce(
            f"The global method will take about {math.ceil(seconds / length)} {name} for {size}. "
            "A smaller --radius is faster, and --method knn is much faster."
        )
