"""Keep the rows of bricks, boards and tiles: plan in one dimension where each lies, before any is laid."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array

JUMPS = 12  # that are tried from each line of the sample
WINDOW = 0.3  # of the sample: a jump must join lines that agree over this much
LEAST_AGREEMENT, LEAST_SIDE = 0.4, 16
WEIGHT = 4.0  # on the logarithm of a distance, for a block that has nothing of perfectly regular courses


class PeriodicProfile(NamedTuple):
    """Along one axis, weighted profiles: of each swatch, (T, n, C), and of the result as planned."""

    axis: int
    profiles: Array
    plan: Array

    def distances(self, rows: Array, columns: Array, grid: tuple[int, ...]) -> Array:
        """What it would cost to lay each block of a grid on these rows and columns."""
        along = columns if self.axis else rows
        lines = np.lib.stride_tricks.sliding_window_view(self.profiles, len(along), axis=1)
        gaps = ((lines[:, : grid[1 + self.axis]] - self.plan[along].T) ** 2).sum(axis=(2, 3))
        return np.expand_dims(gaps / len(along), 2 - self.axis)


def periodic_profiles(
    looks: Array, known: Array, shape: tuple[int, ...], wraps: bool, rng: np.random.Generator
) -> list[PeriodicProfile]:
    """One for each axis along which the first of these (T, H, W, C) frames has them."""
    courses = []
    for axis, length in enumerate(shape):
        pixels, seen = looks.swapaxes(1, 1 + axis), known.swapaxes(1, 1 + axis)
        height, width = (np.count_nonzero(seen[0].any(axis=other)) for other in (1, 0))
        if min(height, width) >= LEAST_SIDE and (weights := regularity(pixels[0, :height, :width])).any():
            profiles = np.array(list(map(profile_of, pixels, seen))) * np.sqrt(weights)
            profiles *= weights.max() * np.sqrt(WEIGHT / (profiles[0, :height] ** 2).sum(axis=1).mean())
            courses.append(
                PeriodicProfile(axis, profiles, profiles[0, planned(profiles[0, :height], length, wraps, rng)])
            )
    return courses


def profile_of(pixels: Array, known: Array) -> Array:
    """For each row of (H, W, C) pixels, its mean, less what changes slowly from row to row."""
    counts = known.sum(axis=1, dtype=np.float32)[:, None]
    sums, sigma = np.einsum("yxc,yx->yc", pixels, known, dtype=np.float32), np.count_nonzero(counts) / 8
    slow, weights = (ndimage.gaussian_filter1d(each, sigma, axis=0) for each in (sums, counts))
    return (sums / np.maximum(counts, 1) - slow / np.maximum(weights, 1e-6)) * (counts > 0)


def regularity(pixels: Array) -> Array:
    """For each channel, from 0 to 1: how far the rows of the left half run on through the right."""
    halves = np.array_split(pixels, 2, axis=1)
    left, right = (profile_of(half, np.ones(half.shape[:2], bool)) for half in halves)
    agreement = 2 * (left * right).sum(axis=0) / ((left**2 + right**2).sum(axis=0) + 1e-9)
    return np.maximum(agreement - LEAST_AGREEMENT, 0) / (1 - LEAST_AGREEMENT)


def planned(profile: Array, length: int, wraps: bool, rng: np.random.Generator) -> Array:
    """For each line of the result, one of the profile: long runs, with jumps where the two are alike."""
    count = len(profile)
    sources, prices = _ways_in(profile)
    lines, start = np.arange(count), int(rng.integers(count // 4, count - count // 4))
    totals, came = np.where(lines == start, 0, np.inf), np.empty((length, count), np.int32)
    for step in range(length):
        offers = totals[sources] + prices * rng.uniform(1, 1.3, prices.shape)
        best = offers.argmin(axis=1)
        totals, came[step] = offers[lines, best], sources[lines, best]
    # A tile must come back to where it began, or else as near as it can.
    ends = np.abs(lines - start) * np.where(np.isfinite(totals), 1, count) + np.isinf(totals) * count
    line, path = int(np.argmin(ends if wraps else totals)), np.empty(length, np.intp)
    for step in reversed(range(length)):
        path[step] = line = came[step, line]
    return path


def _ways_in(profile: Array) -> tuple[Array, Array]:
    """For each line, those that may come before it, and at what price. Its own forerunner is free."""
    count, squares = len(profile), (profile**2).sum(axis=1)
    gaps = squares[:, None] + squares - 2 * profile @ profile.T
    # Sheared, each column holds the pairs of one offset, and a window along it is a mean over neighbors.
    lines = np.arange(count)[:, None]
    others = lines + np.arange(1 - count, count)
    inside, window = (others >= 0) & (others < count), int(WINDOW * count) | 1
    sums, shares = (
        ndimage.uniform_filter1d(each, window, axis=0, mode="constant")
        for each in (gaps[lines, others.clip(0, count - 1)] * inside, inside.astype(np.float32))
    )
    usable = inside & (others > 0) & (np.abs(others - lines) > window // 2)
    prices = np.where(usable, (sums + 0.05 * squares.mean() + 1e-6) / np.maximum(shares, 1e-3) ** 2, np.inf)
    chosen = np.argsort(prices, axis=1)[:, :JUMPS]
    sources = np.hstack([lines, others[lines, chosen]]).clip(1, count) - 1
    return sources, np.hstack([np.where(lines > 0, 0, np.inf), prices[lines, chosen]])
