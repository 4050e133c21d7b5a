"""Solve the screened Poisson equation on a list of pixels, by multigrid V-cycles with Gauss-Seidel smoothing."""

import itertools
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.runtime.jit import helper, kernel, single, unsigned
from pmedit.engine.runtime.simd import LANES, Vector, load, splat, store

NEIGHBORS = ((-1, 0), (1, 0), (0, -1), (0, 1))
# The factors on link weights when 2×2 nodes are merged. Two links cross each side of the merged node and span twice
# the distance, which suggests 0.5. With exactly 0.5, the coarse correction can overshoot.
COARSE_LINK_FACTOR, COARSE_BOUNDARY_FACTOR = 0.56, 0.65
SWEEPS = 2  # Gauss-Seidel sweeps on each grid, both on the way down and on the way up


class Grid(NamedTuple):
    """One multigrid level. Each node has weighted links to four neighbors and to the boundary, whose value is zero."""

    neighbors: Array  # (n, 4) int32
    links: Array  # (n, 4) float32: the weights, or 0 where there is no neighbor
    boundary: Array  # (n,) float32: the total weight of the links to the boundary
    screen: Array  # (n,) float32
    parents: Array  # (n,) int32: the node of the next coarser grid that contains this node
    values: Array  # (n, LANES) float32
    divergence: Array  # (n, LANES) float32

    @classmethod
    def zeros(cls, count: int) -> "Grid":
        neighbors, links = np.zeros((count, 4), np.int32), np.zeros((count, 4), np.float32)
        boundary, screen = np.zeros((2, count), np.float32)
        values, divergence = np.zeros((2, count, LANES), np.float32)
        return cls(neighbors, links, boundary, screen, np.zeros(count, np.int32), values, divergence)


def solve(pixels: PixelIndex, fixed: Array, divergence: Array, screen: Array | float, cycles: int = 3) -> Array:
    """Return the u that solves screen·u − ∇²u = divergence on the listed pixels. Both arrays are (n, LANES).

    An unlisted pixel that is `fixed` has u = 0 (a Dirichlet boundary). Toward any other unlisted pixel, the gradient
    of u is 0 (a Neumann boundary).
    """
    grids = _build_grids(pixels, fixed, screen)
    grids[0].divergence[:] = divergence
    for _ in range(cycles):
        for fine, coarse in itertools.pairwise(grids):
            _v_cycle_step(fine, coarse, False)
        for coarse, fine in itertools.pairwise(grids[::-1]):
            _v_cycle_step(fine, coarse, True)
    return grids[0].values


def interpolate_membrane(canvas: ImageBuffer, free: Array, known: Array) -> None:
    """Fill the free pixels of an 8-bit canvas by smooth (membrane) interpolation of the known pixels."""
    pixels = PixelIndex.from_mask(free)
    # Solve relative to the mean color, so that a region that touches no known pixel gets that color.
    mean = canvas.pixels[known][:: known.size // 4096 + 1].mean(axis=0)
    t, y, x = pixels.where
    divergence = np.zeros((len(t), LANES), np.float32)
    for dx, dy in NEIGHBORS:
        neighbor = t, (y + dy).clip(0, canvas.height - 1), (x + dx).clip(0, canvas.width - 1)
        divergence[:, : canvas.channels] += (canvas.pixels[neighbor] - mean) * known[neighbor][:, None]
    canvas.pixels[t, y, x] = (solve(pixels, known, divergence, 1e-6)[:, : canvas.channels] + mean + 0.5).clip(0, 255)


def _build_grids(pixels: PixelIndex, fixed: Array, screen: Array | float) -> list[Grid]:
    """Return the grids from fine to coarse. Each merges 2×2 nodes of the previous grid, until no links remain."""
    grids = [Grid.zeros(len(pixels.points))]
    grids[0].screen[:] = screen
    _link_pixels(pixels, fixed, grids[0])
    while len(grids) < 2 or grids[-2].links.any():
        frames, height, width = pixels.numbers.shape
        t, y, x = pixels.where
        where = t, y >> 1, x >> 1
        merged = np.zeros((frames, (height + 1) // 2, (width + 1) // 2), bool)
        merged[where] = True
        pixels = PixelIndex.from_mask(merged)
        grids[-1].parents[:] = pixels.numbers[where] - 1
        grids.append(Grid.zeros(len(pixels.points)))
        _coarsen(grids[-2], grids[-1])
    return grids


@kernel
def _link_pixels(pixels: PixelIndex, fixed: Array, grid: Grid) -> None:
    _, height, width = pixels.numbers.shape
    for i in range(len(grid.screen)):
        at = pixels.point(i)
        for side in range(4):
            x, y = at.x + NEIGHBORS[side][0], at.y + NEIGHBORS[side][1]
            other = pixels.find(x, y, at.t)
            if other >= 0:
                grid.neighbors[i, side], grid.links[i, side] = other, 1
            elif 0 <= x < width and 0 <= y < height and fixed[at.t, y, x]:
                grid.boundary[i] += 1


@kernel
def _coarsen(fine: Grid, coarse: Grid) -> None:
    for i in range(len(fine.screen)):
        parent = fine.parents[i]
        coarse.screen[parent] += fine.screen[i]
        coarse.boundary[parent] += fine.boundary[i] * COARSE_BOUNDARY_FACTOR
        for side in range(4):
            if fine.links[i, side] > 0 and fine.parents[fine.neighbors[i, side]] != parent:
                coarse.neighbors[parent, side] = fine.parents[fine.neighbors[i, side]]
                coarse.links[parent, side] += fine.links[i, side] * COARSE_LINK_FACTOR


@kernel
def _v_cycle_step(fine: Grid, coarse: Grid, upward: bool) -> None:
    """Do one step of a V-cycle on the fine grid.

    On the way down, smooth it and then pass its residual to the coarse grid. On the way up, add the coarse grid's
    correction and then smooth it.
    """
    count = len(fine.screen)
    if upward:
        for i in range(count):
            store(fine.values, i * LANES, load(fine.values, i * LANES) + load(coarse.values, fine.parents[i] * LANES))
    for _ in range(SWEEPS):
        for n in range(count):
            i = count - 1 - n if upward else n
            right_side, diagonal = _node_equation(fine, i)
            store(fine.values, i * LANES, right_side * (np.float32(1) / diagonal))
    if not upward:
        for parent in range(len(coarse.screen)):
            store(coarse.values, parent * LANES, splat(0))
            store(coarse.divergence, parent * LANES, splat(0))
        for i in range(count):
            right_side, diagonal = _node_equation(fine, i)
            residual, parent_offset = right_side - load(fine.values, i * LANES) * diagonal, fine.parents[i] * LANES
            store(coarse.divergence, parent_offset, load(coarse.divergence, parent_offset) + residual)


@helper
def _node_equation(grid: Grid, i: int) -> tuple[Vector, float]:
    """Return the terms of a node's equation, diagonal × value = right side, given its neighbors' current values."""
    node = unsigned(i)
    right_side, diagonal = load(grid.divergence, i * LANES), grid.screen[node] + grid.boundary[node]
    for side in (3, 2, 1, 0):
        right_side += load(grid.values, grid.neighbors[node, side] * LANES) * grid.links[node, side]
        diagonal += grid.links[node, side]
    return right_side, max(diagonal, single(1e-12))
