"""The screened Poisson equation on a list of pixels, by multigrid."""

import itertools
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.runtime.jit import helper, kernel, single, unsigned
from pmedit.engine.runtime.simd import LANES, Vector, load, splat, store

NEIGHBORS = ((-1, 0), (1, 0), (0, -1), (0, 1))
# Two links cross each side of a merged cell, over twice the distance. Exactly a half can overshoot.
COARSE_LINK, COARSE_RIM = 0.56, 0.65
SWEEPS = 2


class Grid(NamedTuple):
    """Nodes, each linked to four neighbors and to the rim, where values are zero."""

    neighbors: Array  # (n, 4) int32
    links: Array  # (n, 4) float32; 0 where there is no neighbor
    boundary: Array  # (n,) float32
    screen: Array  # (n,) float32
    parents: Array  # (n,) int32: the node of the next coarser grid
    values: Array  # (n, LANES) float32
    divergence: Array  # (n, LANES) float32

    @classmethod
    def blank(cls, count: int) -> "Grid":
        neighbors, links = np.zeros((count, 4), np.int32), np.zeros((count, 4), np.float32)
        rim, screen = np.zeros((2, count), np.float32)
        values, divergence = np.zeros((2, count, LANES), np.float32)
        return cls(neighbors, links, rim, screen, np.zeros(count, np.int32), values, divergence)


def solve(pixels: PixelIndex, fixed: Array, divergence: Array, screen: Array | float, cycles: int = 3) -> Array:
    """The u for which screen·u − ∇²u = loads, both (n, LANES).

    Of the pixels that are not listed, u is 0 on the `fixed` ones, and nothing flows to the others.
    """
    grids = _grids(pixels, fixed, screen)
    grids[0].divergence[:] = divergence
    for _ in range(cycles):
        for fine, coarse in itertools.pairwise(grids):
            _visit(fine, coarse, False)
        for coarse, fine in itertools.pairwise(grids[::-1]):
            _visit(fine, coarse, True)
    return grids[0].values


def interpolate_membrane(canvas: ImageBuffer, free: Array, known: Array) -> None:
    """Stretch a membrane from the known pixels of 8-bit features over the free ones."""
    pixels, middle = PixelIndex.from_mask(free), canvas.pixels[known][:: known.size // 4096 + 1].mean(axis=0)
    t, y, x = pixels.where
    divergence = np.zeros((len(t), LANES), np.float32)
    for dx, dy in NEIGHBORS:
        beside = t, (y + dy).clip(0, canvas.height - 1), (x + dx).clip(0, canvas.width - 1)
        divergence[:, : canvas.channels] += (canvas.pixels[beside] - middle) * known[beside][:, None]
    canvas.pixels[t, y, x] = (solve(pixels, known, divergence, 1e-6)[:, : canvas.channels] + middle + 0.5).clip(0, 255)


def _grids(pixels: PixelIndex, fixed: Array, screen: Array | float) -> list[Grid]:
    grids = [Grid.blank(len(pixels.points))]
    grids[0].screen[:] = screen
    _link(pixels, fixed, grids[0])
    while len(grids) < 2 or grids[-2].links.any():
        frames, height, width = pixels.numbers.shape
        t, y, x = pixels.where
        merged, where = np.zeros((frames, (height + 1) // 2, (width + 1) // 2), bool), (t, y >> 1, x >> 1)
        merged[where] = True
        pixels = PixelIndex.from_mask(merged)
        grids[-1].parents[:] = pixels.numbers[where] - 1
        grids.append(Grid.blank(len(pixels.points)))
        _merge(grids[-2], grids[-1])
    return grids


@kernel
def _link(pixels: PixelIndex, fixed: Array, grid: Grid) -> None:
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
def _merge(fine: Grid, coarse: Grid) -> None:
    for i in range(len(fine.screen)):
        parent = fine.parents[i]
        coarse.screen[parent] += fine.screen[i]
        coarse.boundary[parent] += fine.boundary[i] * COARSE_RIM
        for side in range(4):
            if fine.links[i, side] > 0 and fine.parents[fine.neighbors[i, side]] != parent:
                coarse.neighbors[parent, side] = fine.parents[fine.neighbors[i, side]]
                coarse.links[parent, side] += fine.links[i, side] * COARSE_LINK


@kernel
def _visit(fine: Grid, coarse: Grid, rising: bool) -> None:
    """Smooth one grid, and hand its residual down or, when rising, take the correction first."""
    count = len(fine.screen)
    if rising:
        for i in range(count):
            store(fine.values, i * LANES, load(fine.values, i * LANES) + load(coarse.values, fine.parents[i] * LANES))
    for _ in range(SWEEPS):
        for n in range(count):
            i = count - 1 - n if rising else n
            pull, stiffness = _balance(fine, i)
            store(fine.values, i * LANES, pull * (np.float32(1) / stiffness))
    if not rising:
        for parent in range(len(coarse.screen)):
            store(coarse.values, parent * LANES, splat(0))
            store(coarse.divergence, parent * LANES, splat(0))
        for i in range(count):
            pull, stiffness = _balance(fine, i)
            residual, at = pull - load(fine.values, i * LANES) * stiffness, fine.parents[i] * LANES
            store(coarse.divergence, at, load(coarse.divergence, at) + residual)


@helper
def _balance(grid: Grid, i: int) -> tuple[Vector, float]:
    """A node is at rest when its value times the second is the first."""
    node = unsigned(i)
    pull, stiffness = load(grid.divergence, i * LANES), grid.screen[node] + grid.boundary[node]
    for side in (3, 2, 1, 0):
        pull += load(grid.values, grid.neighbors[node, side] * LANES) * grid.links[node, side]
        stiffness += grid.links[node, side]
    return pull, max(stiffness, single(1e-12))
