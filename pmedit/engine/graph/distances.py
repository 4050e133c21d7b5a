"""Distances from seed pixels along paths through an image, found by raster scans in alternating directions."""

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.graph.grid_cut import STEPS
from pmedit.engine.runtime.jit import kernel

FAR = 1e9  # the distance where there is no seed
SCANS = 6  # each lets a path turn back once more


def geodesic_distance(costs: Array, seeds: Array) -> Array:
    """Return the cost of the cheapest path from any seed. `costs` (4, H, W) is the cost of each of STEPS."""
    distances = np.where(seeds, np.float32(0), np.float32(FAR)).copy(order="C")
    _scan_sums(np.ascontiguousarray(costs, np.float32), distances)
    return distances


def barrier_distance(image: Array, seeds: Array) -> Array:
    """Return the least range of values along a path from any seed, summed over the channels of an (H, W, C) image.

    Unlike a geodesic distance, it does not grow across texture. The scans give a close upper bound (Zhang et al. 2015).
    """
    total = np.zeros(seeds.shape, np.float32)
    for plane in np.moveaxis(image, 2, 0).astype(np.float32, order="C"):
        distances = np.where(seeds, np.float32(0), np.float32(FAR)).copy(order="C")
        _scan_ranges(plane, plane.copy(), plane.copy(), distances)
        total += distances
    return total


@kernel
def _scan_sums(costs: Array, distances: Array) -> None:
    height, width = distances.shape
    for scan in range(SCANS):
        backward = scan % 2 == 1
        for row in range(height):
            for column in range(width):
                y, x = (height - 1 - row, width - 1 - column) if backward else (row, column)
                best = distances[y, x]
                for k in range(4):
                    dy, dx = STEPS[k]
                    v, u = (y + dy, x + dx) if backward else (y - dy, x - dx)
                    if 0 <= v < height and 0 <= u < width:
                        best = min(best, distances[v, u] + (costs[k, y, x] if backward else costs[k, v, u]))
                distances[y, x] = best


@kernel
def _scan_ranges(plane: Array, lowest: Array, highest: Array, distances: Array) -> None:
    """`lowest` and `highest` are the extremes along the best path to each pixel."""
    height, width = distances.shape
    for scan in range(SCANS):
        step = 1 if scan % 2 else -1
        for row in range(height):
            for column in range(width):
                y, x = (height - 1 - row, width - 1 - column) if scan % 2 else (row, column)
                for v, u in ((y + step, x), (y, x + step)):
                    if 0 <= v < height and 0 <= u < width and distances[v, u] < distances[y, x]:
                        low, high = min(lowest[v, u], plane[y, x]), max(highest[v, u], plane[y, x])
                        if high - low < distances[y, x]:
                            distances[y, x], lowest[y, x], highest[y, x] = high - low, low, high
