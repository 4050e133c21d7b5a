"""A first guess at a texture: overlapping blocks, each where it fits best (Efros and Freeman 2001)."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from pmedit.core import feedback
from pmedit.core.picture import Array
from pmedit.edits.layout import Layout
from pmedit.edits.textures.courses import planned, profile_of, regularity
from pmedit.engine.cuts import cheapest_cut, mismatch
from pmedit.engine.features import Features
from pmedit.engine.patches import touching

BLOCK, OVERLAP = 0.36, 0.3  # of the sample's side; of a block's
FLOOR = 5.0  # added to each pixel's squared distance
WEAR = 0.35  # on the logarithm of a block's distance, for each time that its pixels have been used
NEAR_WEAR, NEARBY = 1.0, 1.5  # and more for a use within this many blocks
CHANCE = 0.04
COURSES = 1.5
GUIDE = 1.0
ASTRAY, MOST_ASTRAY = 48**2, 0.04  # a squared gap between guides; a share of a block that is laid again
SMALLEST_RELAID = 12


class Stock(NamedTuple):
    """What a texture is made from: a frame for each swatch."""

    features: Features
    known: Array  # (T, H, W)
    homes: Array  # (T, H, W): each pixel's number in the sample
    side: int  # of the first swatch
    guide: Array | None  # (T, H, W, 3) uint8


class Quilt:
    """The engine's patches are whole squares, so a block's overlap is sought by FFT."""

    def __init__(
        self, stock: Stock, shape: tuple[int, int], wraps: bool, guide: Array | None, rng: np.random.Generator
    ) -> None:
        self.stock, self.wraps, self.guide, self.rng = stock, wraps, guide, rng
        self.origins = np.full(shape, -1, np.int32)
        self.uses = np.zeros(int(stock.homes.max()) + 1, np.float32)
        self.padded = [fft.next_fast_len(side, real=True) for side in stock.known.shape[1:]]
        self.middle = stock.features.pixels[stock.known].mean(axis=0).astype(np.float32)
        self.spectra = self._spectra(stock.features.pixels - self.middle)
        self.guide_spectra = None if stock.guide is None else self._spectra(stock.guide - np.float32(128))
        self.courses = [] if guide is not None else list(self._courses())

    def laid(self, least: int) -> Layout:
        """Where the guides still disagree, ever smaller blocks are laid over the first."""
        sides = [min(max(round(BLOCK * self.stock.side), least), self.stock.side)]
        while self.guide is not None and sides[-1] // 2 >= max(SMALLEST_RELAID, least):
            sides.append(sides[-1] // 2)
        for side, begin, end in feedback.shares(sides):
            overlap = int(OVERLAP * side)
            blocks = list(
                itertools.product(*(self._spans(each, side, overlap) for each in self.origins.shape))
            )
            allowed = ~touching(~self.stock.known, side)
            for done, (rows, columns) in enumerate(blocks):
                if side == sides[0] or self._astray(rows, columns) > MOST_ASTRAY:
                    self._lay(rows, columns, self._choose(rows, columns, allowed, overlap), overlap)
                feedback.progress(begin + (end - begin) * done / len(blocks))
        return Layout(self.origins, self.stock.known.shape)

    def _spans(self, length: int, side: int, overlap: int) -> list[Array]:
        """The rows or columns of each block along an axis."""
        if self.wraps and length > 2 * overlap:
            count = max(math.ceil(length / (side - overlap)), 2)
            span = np.arange(min(math.ceil(length / count) + overlap, length))
            return [(span + index * length // count) % length for index in range(count)]
        side = min(side, length)
        count = 1 + math.ceil((length - side) / max(side - overlap, 1))
        return [np.arange(side) + start for start in np.linspace(0, length - side, count).astype(int)]

    def _choose(self, rows: Array, columns: Array, allowed: Array, overlap: int) -> Array:
        """The origins of the block that suits these rows and columns best."""
        there, shape = self.origins[np.ix_(rows, columns)], (len(rows), len(columns))
        held = there >= 0
        held[overlap : shape[0] - overlap, overlap : shape[1] - overlap] = False
        costs = self._distances(self.spectra, self._pixels(there) - self.middle, held, allowed.shape)
        costs += FLOOR * there.size
        if self.guide is not None and self.guide_spectra is not None:
            wanted = self.guide[np.ix_(rows, columns)] - np.float32(128)
            costs += GUIDE * self._distances(self.guide_spectra, wanted, np.ones(shape, bool), allowed.shape)
        for axis, profiles, plan in self.courses:
            lines = np.lib.stride_tricks.sliding_window_view(profiles, shape[axis], axis=1)
            gaps = ((lines - plan[(rows, columns)[axis]].T) ** 2).sum(axis=(2, 3)) * shape[1 - axis]
            costs += np.expand_dims(gaps[:, : allowed.shape[1 + axis]], 2 - axis)

        scores = np.log(costs) + self._wear(rows, columns, allowed.shape)
        scores += CHANCE * self.rng.random(scores.shape, np.float32)
        if self.guide is None:
            self._bar_sequels(there, scores)
        scores[~allowed] = np.inf
        t, y, x = np.unravel_index(scores.argmin(), scores.shape)
        down, across = np.ogrid[y : y + shape[0], x : x + shape[1]]
        return Layout.from_places(across, down, int(t), self.stock.known.shape).origins

    def _lay(self, rows: Array, columns: Array, block: Array, overlap: int) -> None:
        """On each side that overlaps what is laid, the block begins at the cheapest cut."""
        there, new = self.origins[np.ix_(rows, columns)], np.ones(block.shape, bool)
        for turns in range(4 if 0 < 2 * overlap <= min(block.shape) else 0):
            old_strip, new_strip = (np.rot90(each, turns)[:, :overlap] for each in (there, block))
            if (old_strip >= 0).all():
                first, second = (Features.of(self._pixels(strip)[None]) for strip in (old_strip, new_strip))
                seam = np.sqrt(mismatch(first, second, 0, overlap))
                path = cheapest_cut(seam, np.pad(seam, ((0, 0), (0, 1)), "edge")).path
                np.rot90(new, turns)[:, :overlap] &= np.arange(overlap) >= path[:, None]
        np.add.at(self.uses, self.stock.homes.take(there[new & (there >= 0)]), np.float32(-1))
        np.add.at(self.uses, self.stock.homes.take(block[new]), np.float32(1))
        self.origins[np.ix_(rows, columns)] = np.where(new, block, there)

    def _pixels(self, origins: Array) -> Array:
        return self.stock.features.pixels.reshape(-1, self.stock.features.channels)[origins]

    def _spectra(self, pixels: Array) -> Array:
        """(T, 1 + C, …): of the sum of squares, and of each channel."""
        planes = np.moveaxis(pixels, 3, 1)
        return fft.rfft2(np.hstack([(planes**2).sum(axis=1, keepdims=True), planes]), self.padded)

    def _distances(self, spectra: Array, block: Array, held: Array, grid: tuple[int, ...]) -> Array:
        """From the held pixels of a block to every place: |a|² − 2a·b + |b|²."""
        block = block * held[..., None]
        planes = np.concatenate([held[None], -2 * np.moveaxis(block, 2, 0)])
        kernels = fft.fft(fft.rfft(planes, self.padded[1]), self.padded[0], axis=1).conj()
        sums = fft.irfft2((spectra * kernels).sum(axis=1), self.padded)[:, : grid[1], : grid[2]]
        return np.maximum(sums + (block**2).sum(), 0)

    def _wear(self, rows: Array, columns: Array, grid: tuple[int, ...]) -> Array:
        """For each block of the stock, how much its pixels have been used, the more so near here."""
        round_about = []
        for lines, length in zip((rows, columns), self.origins.shape, strict=True):
            reach = round(NEARBY * len(lines))
            wider = np.arange(lines[0] - reach, lines[0] + len(lines) + reach)
            round_about.append(np.unique(wider % length if self.wraps else wider.clip(0, length - 1)))
        near = self.origins[np.ix_(*round_about)]
        counts = np.bincount(self.stock.homes.take(near[near >= 0]), minlength=len(self.uses))
        wear = WEAR / max(self.uses.mean(), 1) ** 0.5 * self.uses + NEAR_WEAR * WEAR * counts
        sums = np.pad(wear.astype(np.float32)[self.stock.homes], ((0, 0), (1, 0), (1, 0)))
        sums = sums.cumsum(axis=1, dtype=np.float64)
        sums = (sums[:, len(rows) :] - sums[:, : -len(rows)]).cumsum(axis=2)
        sums = sums[..., len(columns) :] - sums[..., : -len(columns)]
        return (sums[:, : grid[1], : grid[2]] / (len(rows) * len(columns))).astype(np.float32)

    def _bar_sequels(self, there: Array, scores: Array) -> None:
        """A block that carries on a neighbor fits perfectly, and would bring the whole sample after it."""
        down, across = np.nonzero(there >= 0)
        x, y, t = Layout(there[down, across], self.stock.known.shape).places()
        inside = (y >= down) & (x >= across)
        sequels = Layout.from_places(x - across, y - down, t, self.stock.known.shape).origins[inside]
        near = 1 + len(there) // 24
        for t, y, x in zip(*np.unravel_index(np.unique(sequels), self.stock.known.shape), strict=True):
            scores[t, max(y - near, 0) : y + near + 1, max(x - near, 0) : x + near + 1] += 10

    def _astray(self, rows: Array, columns: Array) -> float:
        assert self.guide is not None and self.stock.guide is not None
        found = self.stock.guide.reshape(-1, 3)[self.origins[np.ix_(rows, columns)]].astype(np.float32)
        return float((((found - self.guide[np.ix_(rows, columns)]) ** 2).sum(axis=2) > ASTRAY).mean())

    def _courses(self) -> Iterator[tuple[int, Array, Array]]:
        """For each axis that has courses: each swatch's profile, and the result's, both weighted."""
        for axis, length in enumerate(self.origins.shape):
            pixels, known = (
                each.swapaxes(1, 1 + axis) for each in (self.stock.features.pixels, self.stock.known)
            )
            height, width = (np.count_nonzero(known[0].any(axis=other)) for other in (1, 0))
            if min(height, width) >= 16 and (weight := regularity(pixels[0, :height, :width])):
                profiles = np.array(list(map(profile_of, pixels, known))) * (COURSES * weight) ** 0.5
                yield axis, profiles, profiles[0, planned(profiles[0, :height], length, self.wraps, self.rng)]
