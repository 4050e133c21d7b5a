"""Keep the rows of bricks, boards and tiles straight, by planning their positions before any block is placed.

A profile is the mean of each line (row or column) of an image. The result's profile is synthesized from the
sample's as a one-dimensional texture, and quilting then prefers the blocks that agree with it.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array
from pmedit.edits.textures.exemplars import known_shape
from pmedit.edits.textures.tuning import TextureTuning


class PeriodicProfile(NamedTuple):
    axis: int  # 0 for rows, 1 for columns
    profiles: Array  # (T, lines, C): the weighted profile of each exemplar
    plan: Array  # (lines, C): the profile that the result should have

    def costs(self, rows: Array, columns: Array, grid: tuple[int, ...]) -> Array:
        """For each source block in a grid of corners, the cost of placing it on these rows and columns."""
        lines = columns if self.axis else rows
        windows = np.lib.stride_tricks.sliding_window_view(self.profiles, len(lines), axis=1)
        distances = ((windows[:, : grid[1 + self.axis]] - self.plan[lines].T) ** 2).sum(axis=(2, 3))
        return np.expand_dims(distances / len(lines), 2 - self.axis)


def periodic_profiles(
    features: Array, known: Array, shape: tuple[int, ...], wraps: bool, rng: np.random.Generator
) -> list[PeriodicProfile]:
    """Plan a profile for each axis along which the first of these (T, H, W, C) exemplars has straight rows."""
    tuning, found = TextureTuning.current(), []
    for axis, length in enumerate(shape):
        pixels, masks = features.swapaxes(1, 1 + axis), known.swapaxes(1, 1 + axis)
        height, width = known_shape(masks[0])
        if min(height, width) >= tuning.min_profile_side and (weights := _regularity(pixels[0, :height, :width])).any():
            profiles = np.array(list(map(_row_profile, pixels, masks))) * np.sqrt(weights)
            first = profiles[0, :height]  # a view, so the next line scales it too
            profiles *= weights.max() * np.sqrt(tuning.profile_cost / (first**2).sum(axis=1).mean())
            found.append(PeriodicProfile(axis, profiles, first[_plan_lines(first, length, wraps, rng)]))
    return found


def _row_profile(pixels: Array, known: Array) -> Array:
    """The mean of the known pixels in each row of an (H, W, C) image, with slow changes between rows removed."""
    counts = known.sum(axis=1, dtype=np.float32)[:, None]
    sums, sigma = np.einsum("yxc,yx->yc", pixels, known, dtype=np.float32), np.count_nonzero(counts) / 8
    smooth_sums, smooth_counts = (ndimage.gaussian_filter1d(values, sigma, axis=0) for values in (sums, counts))
    return (sums / np.maximum(counts, 1) - smooth_sums / np.maximum(smooth_counts, 1e-6)) * (counts > 0)


def _regularity(pixels: Array) -> Array:
    """For each channel, from 0 to 1: how well the rows of the left half continue through the right half."""
    threshold = TextureTuning.current().min_agreement
    left, right = (_row_profile(half, np.ones(half.shape[:2], bool)) for half in np.array_split(pixels, 2, axis=1))
    agreement = 2 * (left * right).sum(axis=0) / ((left**2 + right**2).sum(axis=0) + 1e-9)
    return np.maximum(agreement - threshold, 0) / (1 - threshold)


def _plan_lines(profile: Array, length: int, wraps: bool, rng: np.random.Generator) -> Array:
    """Choose a line of the profile for each line of the result, by dynamic programming with randomized costs.

    The path follows the profile in long runs, and jumps only between parts that look alike.
    """
    count = len(profile)
    predecessors, costs = _transitions(profile)
    lines, start = np.arange(count), int(rng.integers(count // 4, count - count // 4))
    totals, previous = np.where(lines == start, 0, np.inf), np.empty((length, count), np.int32)
    for step in range(length):
        candidates = totals[predecessors] + costs * rng.uniform(1, 1.3, costs.shape)
        best = candidates.argmin(axis=1)
        totals, previous[step] = candidates[lines, best], predecessors[lines, best]
    if wraps:  # a tile must end at the line where it began, or as near to it as a path can get
        totals = np.abs(lines - start) + count * np.isinf(totals)
    line, path = totals.argmin(), np.empty(length, np.intp)
    for step in reversed(range(length)):
        path[step] = line = previous[step, line]
    return path


def _transitions(profile: Array) -> tuple[Array, Array]:
    """For each line, the lines that may come before it, and the cost of each. The line just above it is free."""
    tuning, count, squares = TextureTuning.current(), len(profile), (profile**2).sum(axis=1)
    distances = squares[:, None] + squares - 2 * profile @ profile.T
    # Shear the matrix so that each column holds the pairs of lines with one offset. A filter along a column then
    # averages the distance over the neighbors of both lines.
    lines = np.arange(count)[:, None]
    others = lines + np.arange(1 - count, count)
    inside, window = (others >= 0) & (others < count), int(tuning.jump_window * count) | 1
    means, coverage = (
        ndimage.uniform_filter1d(values, window, axis=0, mode="constant")
        for values in (distances[lines, others.clip(0, count - 1)] * inside, inside.astype(np.float32))
    )
    usable = inside & (others > 0) & (np.abs(others - lines) > window // 2)
    costs = np.where(usable, (means + 0.05 * squares.mean() + 1e-6) / np.maximum(coverage, 1e-3) ** 2, np.inf)
    chosen = np.argsort(costs, axis=1)[:, : tuning.jumps]
    predecessors = np.hstack([lines, others[lines, chosen]]).clip(1, count) - 1
    return predecessors, np.hstack([np.where(lines > 0, 0, np.inf), costs[lines, chosen]])
