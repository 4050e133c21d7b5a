"""A first guess at a texture: overlapping blocks, each where it fits best (Efros and Freeman 2001)."""

import itertools
import math

import numpy as np
from scipy import ndimage

from pmedit.analysis.spectra import Spectra
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.textures.exemplars import CELLS, Exemplars
from pmedit.edits.textures.periodic_profiles import periodic_profiles
from pmedit.engine.blending.seam_cut import best_seam, mismatch
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import patches_touching

BLOCK, OVERLAP = 0.36, 0.3  # of the sample's side; of a block's
EDGES = 2.0  # the weight on the size of each slope: a joint between stones shows where their colors differ
FLOOR = 5.0  # added to each pixel's squared distance
# These are added to the logarithm of a block's distance.
WEAR = 0.35  # for each time that its pixels have been used,
NEARBY = 1.5  # and again if that was within this many blocks;
CHANCE = 0.04  # at random;
SEQUEL = 2.5  # and if it only carries on a neighbor
ASTRAY, MOST_ASTRAY = 48**2, 0.04  # a squared gap between guides; a share of a block that is laid again
SMALLEST_BLOCK, HALVINGS = 12, 3


class Quilt:
    """Blocks are given by their rows and columns, which on a tile run round its edges."""

    def __init__(
        self, exemplars: Exemplars, shape: tuple[int, int], wraps: bool, guide: Array | None, rng: np.random.Generator
    ) -> None:
        self.stock, self.wraps, self.guide, self.rng = exemplars, wraps, guide, rng
        self.side = min(max(round(BLOCK * exemplars.side), SMALLEST_BLOCK), exemplars.side * 2 // 3)
        self.origins = np.full(shape, -1, np.int32)
        self.uses = np.zeros(int(exemplars.cells.max()) + 1)
        self.areas = np.bincount(exemplars.cells[0][exemplars.known[0]], minlength=len(self.uses)).max()
        self.looks = _with_edges(exemplars.features.pixels, exemplars.known)
        self.spectra = Spectra(self.looks)
        self.guide_spectra = None if exemplars.guide is None else Spectra(exemplars.guide)
        self.courses = periodic_profiles(self.looks, exemplars.known, shape, wraps, rng) if guide is None else []

    @property
    def layout(self) -> ShiftMap:
        return ShiftMap(self.origins, self.stock.known.shape)

    def cover(self) -> None:
        """Where the guides still disagree, ever smaller blocks are laid over the first."""
        sides = [self.side]
        while self.guide is not None and sides[-1] // 2 >= SMALLEST_BLOCK and len(sides) <= HALVINGS:
            sides.append(sides[-1] // 2)
        for side, begin, end in context.steps(sides):
            blocks = list(itertools.product(*(self._spans(length, side) for length in self.origins.shape)))
            for done, (rows, columns) in enumerate(blocks):
                if side == sides[0] or self._astray(rows, columns) > MOST_ASTRAY:
                    self.lay(rows, columns, side, fresh=side == sides[0])
                context.progress(begin + (end - begin) * done / len(blocks))

    def lay(self, rows: Array, columns: Array, side: int, fresh: bool) -> None:
        """On each side that overlaps what is laid, the best block begins at the cheapest cut."""
        overlap, there = int(OVERLAP * side), self.origins[np.ix_(rows, columns)]
        block, new = self._choose(rows, columns, side, fresh), np.ones(there.shape, bool)
        for turns in range(4 if 0 < 2 * overlap <= min(block.shape) else 0):
            old_strip, new_strip = (np.rot90(each, turns)[:, :overlap] for each in (there, block))
            if (old_strip >= 0).all():
                first, second = (ImageBuffer.from_array(self.looks_at(strip)[None]) for strip in (old_strip, new_strip))
                path = best_seam(np.sqrt(mismatch(first, second, 0, overlap)))
                np.rot90(new, turns)[:, :overlap] &= np.arange(overlap) >= path[:, None]
        self.uses = self.uses + self._uses_by(block[new]) - self._uses_by(there[new])
        self.origins[np.ix_(rows, columns)] = np.where(new, block, there)

    def looks_at(self, origins: Array) -> Array:
        return self.looks.reshape(-1, self.looks.shape[3]).take(origins, axis=0, mode="clip")

    def within(self, lines: Array, axis: int) -> Array:
        length = self.origins.shape[axis]
        return lines % length if self.wraps else lines.clip(0, length - 1)

    def _spans(self, length: int, side: int) -> list[Array]:
        """The rows or columns of each block along an axis."""
        overlap = int(OVERLAP * side)
        if self.wraps and length > 2 * overlap:
            count = max(math.ceil(length / (side - overlap)), 2)
            span = np.arange(min(math.ceil(length / count) + overlap, length))
            return [(span + index * length // count) % length for index in range(count)]
        count = 1 + math.ceil(max(length - side, 0) / (side - overlap))
        starts = np.linspace(0, max(length - side, 0), count).astype(int)
        return [np.arange(min(side, length)) + start for start in starts]

    def _choose(self, rows: Array, columns: Array, side: int, fresh: bool) -> Array:
        """The origins of the block that suits these rows and columns best."""
        there, overlap = self.origins[np.ix_(rows, columns)], int(OVERLAP * side)
        barred, held = patches_touching(~self.stock.known, side), there >= 0
        held[overlap : len(rows) - overlap, overlap : len(columns) - overlap] = False
        costs = self.spectra.distances(self.looks_at(there), held, barred.shape) + FLOOR * there.size
        if self.guide is not None and self.guide_spectra is not None:
            wanted = self.guide[np.ix_(rows, columns)]
            costs += self.guide_spectra.distances(wanted, np.ones_like(held), barred.shape)

        scores = np.log(costs) + self._wear(rows, columns, barred.shape) * np.float32(1 if fresh else 0.5)
        for course in self.courses:
            scores += course.distances(rows, columns, barred.shape)
        scores += CHANCE * self.rng.random(scores.shape, np.float32)
        if fresh and self.guide is None:
            self._bar_sequels(there, scores)
        scores[barred] = np.inf
        t, y, x = np.unravel_index(scores.argmin(), scores.shape)
        down, across = np.ogrid[y : y + len(rows), x : x + len(columns)]
        return ShiftMap.from_coordinates(across, down, int(t), self.stock.known.shape).origins

    def _uses_by(self, origins: Array) -> Array:
        return np.bincount(self.stock.cells.take(origins[origins >= 0]), minlength=len(self.uses)) / self.areas

    def _wear(self, rows: Array, columns: Array, grid: tuple[int, ...]) -> Array:
        """For each block of the stock, the cost of its pixels' use so far. Every few pixels will do."""
        step, reach = max(self.stock.side // CELLS, 1), round(NEARBY * len(rows))
        round_about = (
            np.unique(self.within(np.arange(lines[0] - reach, lines[0] + len(lines) + reach, step), axis))
            for axis, lines in enumerate((rows, columns))
        )
        near = self._uses_by(self.origins[np.ix_(*round_about)]) * step**2
        wear = WEAR * (self.uses / max(self.uses.mean(), 1) ** 0.5 + near)
        found = wear.astype(np.float32)[self.stock.cells[:, ::step, ::step]]
        for axis, lines in enumerate((rows, columns), 1):
            length = max(len(lines) // step, 1)
            found = ndimage.uniform_filter1d(found, length, axis, origin=-(length // 2))
        return found.repeat(step, 1).repeat(step, 2)[:, : grid[1], : grid[2]]

    def _bar_sequels(self, there: Array, scores: Array) -> None:
        """A block that carries on a neighbor fits perfectly, and would bring the whole sample after it."""
        (down, across), grid, near = np.nonzero(there >= 0), self.stock.known.shape, 1 + len(there) // 24
        x, y, t = ShiftMap(there[down, across], grid).coordinates()
        sequels = ShiftMap.from_coordinates(x - across, y - down, t, grid).origins[(y >= down) & (x >= across)]
        for t, y, x in zip(*np.unravel_index(np.unique(sequels), grid), strict=True):
            scores[t, max(y - near, 0) : y + near + 1, max(x - near, 0) : x + near + 1] += SEQUEL

    def _astray(self, rows: Array, columns: Array) -> float:
        assert self.guide is not None and self.stock.guide is not None
        found = self.layout.crop(np.ix_(rows, columns)).gather(self.stock.guide).astype(np.float32)
        return float((((found - self.guide[np.ix_(rows, columns)]) ** 2).sum(axis=2) > ASTRAY).mean())


def _with_edges(features: Array, known: Array) -> Array:
    """The channels that vary, and how steep the lightness is down and across."""
    light, planes = features[..., 0].astype(np.float32), []
    for axis in (1, 2):
        slope = np.abs(np.gradient(light, axis=axis)) * ndimage.minimum_filter1d(known, 3, axis)
        planes.append(EDGES * ndimage.gaussian_filter(slope, 1, axes=(1, 2)).clip(max=255 / EDGES))
    edges = np.stack(planes, axis=3).astype(np.uint8)
    return np.concatenate([features[..., np.ptp(features[known], axis=0) > 0], edges], axis=3)
