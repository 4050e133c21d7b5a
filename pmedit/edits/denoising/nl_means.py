"""Non-local means (Buades et al. 2005): each pixel is a mean of all, weighted by their patches' likeness."""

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
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import UNLIMITED, Constraints
from pmedit.engine.matching.exact import count_pairs, exact_search
from pmedit.engine.matching.nl_means import NonLocalMeans
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.transforms.translation import Translation

PATCH_SIZE = 5
SOFTNESS = 0.45  # of the noise's deviation: how fast a weight falls once patches differ by more than noise
PIECE = 1024  # pixels a side that are done at a time, to bound memory
PAIRS_A_SECOND, LONG = 3e8, 10  # on one core; and seconds that are worth a word
BYTES_EACH_PIXEL = 260


@dataclass(frozen=True)
class DenoiseOptions(SearchOptions):
    """With how far it looks."""

    radius: int | None = None
    span: int = 0  # frames each way that are searched


def non_local_means(colors: Array, level: float, sigma: float, options: DenoiseOptions) -> tuple[Array, Field]:
    """(T, H, W, C) colors in which one 8-bit level is `level`, and each patch's nearest other."""
    size, radius = options.given_patch_size or min(PATCH_SIZE, *colors.shape[1:3]), options.radius or UNLIMITED
    (frames, height, width, channels), depth = colors.shape, options.patch_frames
    check_memory(frames * min(height, PIECE + 2 * radius) * min(width, PIECE + 2 * radius) * BYTES_EACH_PIXEL, "image")
    before, after = size // 2, (size - 1) // 2
    padded = np.pad(colors, ((depth // 2, (depth - 1) // 2), (before, after), (before, after), (0, 0)), "symmetric")
    result, nearest = np.empty_like(colors), np.empty((frames, height, width, 2), np.int32)
    distances, samples = np.empty(colors.shape[:3], np.float32), size**2 * depth * channels
    corners = list(itertools.product(range(0, height, PIECE), range(0, width, PIECE)))
    for (top, left), begin, end in context.steps(corners):
        y, x = max(top - radius, 0), max(left - radius, 0)
        seen = padded[:, y : top + PIECE + radius + size - 1, x : left + PIECE + radius + size - 1]
        features = ImageBuffer.from_array(seen if seen.dtype == np.uint8 else seen / np.float32(level))
        listed = np.zeros(np.subtract(features.grid, (depth - 1, size - 1, size - 1)), bool)
        listed[:, top - y : top - y + PIECE, left - x : left - x + PIECE] = True
        constraints = Constraints(
            np.ones(listed.shape, np.uint8), radius=radius, frame_radius=options.span, min_offset=1
        )
        search = Search.of(Translation(features, features, size, depth), PixelIndex.from_mask(listed), constraints)
        means = NonLocalMeans.of(search, 2 * sigma**2 * samples, max(SOFTNESS * sigma, 1e-3) ** 2 * samples)
        with context.step(begin, end):
            exact_search(search, means)
        t, v, u = search.patches.where
        where = t, v + y, u + x
        result[where] = round_to(means.colors(channels) * level, colors.dtype)
        nearest[where], distances[where] = search.table.corners[:, 0, :2] + (x, y), search.table.costs[:, 0]
    inside = np.s_[0, before : height - after, before : width - after]
    patches = np.indices(distances[inside].shape, np.int32)[::-1].reshape(2, -1).T
    x, y = (nearest[inside] - before).clip(0, patches[-1]).reshape(-1, 2).T
    columns = {"x": x[:, None], "y": y[:, None], "distance": distances[inside].reshape(-1, 1)}
    return result, Field(size, (height, width), (height, width), MatchList(patches, columns))


def warn_if_slow(shape: tuple[int, ...], options: DenoiseOptions) -> None:
    """Say so if frames of this shape will take long."""
    pairs = count_pairs(shape[:3], options.radius or UNLIMITED) * min(2 * options.span + 1, shape[0])
    seconds = pairs / PAIRS_A_SECOND / context.current().threads
    if seconds > LONG:
        units = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))
        name, length = next(unit for unit in units if seconds >= 2 * unit[1])
        wait = f"will take about {math.ceil(seconds / length)} {name} for {dimensions(shape[1:])}"
        wait += f" in {shape[0]} frames" * (shape[0] > 1)
        context.announce(f"The global method {wait}. A smaller --radius is quicker, and --method knn far quicker.")
