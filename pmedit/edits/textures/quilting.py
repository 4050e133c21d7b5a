"""Image quilting (Efros and Freeman 2001): cover the result with overlapping blocks, joined along minimum cuts."""

import itertools
import math

import numpy as np
from scipy import ndimage

from pmedit.analysis.spectra import Spectra
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.textures.exemplars import Exemplars
from pmedit.edits.textures.periodic_profiles import periodic_profiles
from pmedit.edits.textures.tuning import TextureTuning
from pmedit.engine.blending.seam_cut import best_seam, overlap_error
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import patches_touching
from pmedit.engine.matching.guides import Guides


class Quilt:
    """A texture that is being quilted. A block is given by its rows and columns, which wrap around on a tile."""

    def __init__(
        self, exemplars: Exemplars, shape: tuple[int, int], wraps: bool, guides: Guides | None, rng: np.random.Generator
    ) -> None:
        self.exemplars, self.wraps, self.guides, self.rng = exemplars, wraps, guides, rng
        self.tuning = tuning = TextureTuning.current()
        side, known = exemplars.side, exemplars.known
        self.block_side = min(max(round(tuning.block_fraction * side), tuning.min_block_side), side * 2 // 3)
        self.origins = np.full(shape, -1, np.int32)  # -1 where no block has been placed
        self.shift_map = ShiftMap(self.origins, known.shape)

        # To use the sample evenly, count how often each of its cells appears, through whichever exemplar.
        x, y, _ = exemplars.sample_map.coordinates()
        _, height, width = exemplars.sample_map.grid
        cell_side = max(min(height, width) // tuning.usage_cells, 1)
        self.cells = y // cell_side * (width // cell_side + 1) + x // cell_side
        self.cell_area = np.bincount(self.cells[0][known[0]]).max()
        self.uses = np.zeros(self.cells.max() + 1)

        self.features = _with_gradients(exemplars.features.pixels, known, tuning.gradient_weight)
        self.spectra = Spectra(self.features)
        self.guide_spectra = guides and Spectra(guides.source)
        self.profiles = [] if guides else periodic_profiles(self.features, known, shape, wraps, rng)

    def cover(self) -> None:
        """Cover the result with blocks. Where labels are still wrong, place ever smaller blocks over the first ones."""
        tuning, sides = self.tuning, [self.block_side]
        while self.guides and sides[-1] // 2 >= tuning.min_block_side and len(sides) <= tuning.max_halvings:
            sides.append(sides[-1] // 2)
        for side, begin, end in context.steps(sides):
            blocks = list(itertools.product(*(self._block_lines(length, side) for length in self.origins.shape)))
            first_pass = side == self.block_side
            for done, (rows, columns) in enumerate(blocks):
                if first_pass or self._wrong_label_fraction(np.ix_(rows, columns)) > tuning.max_wrong_fraction:
                    self.place_block(rows, columns, side, first_pass)
                context.progress(begin + (end - begin) * done / len(blocks))

    def place_block(self, rows: Array, columns: Array, side: int, first_pass: bool = False) -> None:
        """Place the block that fits best. Each edge that overlaps earlier blocks is trimmed along a minimum cut."""
        overlap, box = int(self.tuning.overlap_fraction * side), np.ix_(rows, columns)
        old, new = self.origins[box], self._best_block(rows, columns, side, overlap, first_pass)
        replaced = np.ones(old.shape, bool)
        for turns in range(4 if 0 < 2 * overlap <= min(new.shape) else 0):  # each edge in turn becomes the left one
            strips = [np.rot90(block, turns)[:, :overlap] for block in (old, new)]
            if (strips[0] >= 0).all():
                old_strip, new_strip = (ImageBuffer.from_array(self.features_at(strip)[None]) for strip in strips)
                cut = best_seam(np.sqrt(overlap_error(old_strip, new_strip, 0, overlap)))
                np.rot90(replaced, turns)[:, :overlap] &= np.arange(overlap) >= cut[:, None]
        self.uses = self.uses + self._count_uses(new[replaced]) - self._count_uses(old[replaced])
        self.origins[box] = np.where(replaced, new, old)

    def features_at(self, origins: Array) -> Array:
        return self.features.reshape(-1, self.features.shape[3]).take(origins, axis=0, mode="clip")

    def wrap_or_clip(self, lines: Array, axis: int) -> Array:
        """Bring row or column numbers inside the result."""
        length = self.origins.shape[axis]
        return lines % length if self.wraps else lines.clip(0, length - 1)

    def _block_lines(self, length: int, side: int) -> list[Array]:
        """The rows or columns of each block along an axis of this length."""
        overlap = int(self.tuning.overlap_fraction * side)
        if self.wraps and length > 2 * overlap:
            count = max(math.ceil(length / (side - overlap)), 2)
            lines = np.arange(min(math.ceil(length / count) + overlap, length))
            return [(lines + index * length // count) % length for index in range(count)]
        last = max(length - side, 0)
        starts = np.linspace(0, last, 1 + math.ceil(last / (side - overlap))).astype(int)
        return [np.arange(min(side, length)) + start for start in starts]

    def _best_block(self, rows: Array, columns: Array, side: int, overlap: int, first_pass: bool) -> Array:
        """The origins of the source block with the lowest cost at these rows and columns."""
        tuning, box = self.tuning, np.ix_(rows, columns)
        old, forbidden = self.origins[box], patches_touching(~self.exemplars.known, side)
        compared, grid = old >= 0, forbidden.shape
        compared[overlap : len(rows) - overlap, overlap : len(columns) - overlap] = False
        distances = self.spectra.distances(self.features_at(old), compared, grid) + tuning.floor * old.size
        if self.guides and self.guide_spectra:
            labels = self.guides.target[0][box]
            distances += self.guides.weight * self.guide_spectra.distances(labels, np.ones_like(compared), grid)

        costs = np.log(distances) + self._reuse_costs(rows, columns, grid) * (1 if first_pass else 0.5)
        for profile in self.profiles:
            costs += profile.costs(rows, columns, grid)
        costs += tuning.random_cost * self.rng.random(grid, np.float32)
        if first_pass and not self.guides:
            self._penalize_continuations(old, costs)
        costs[forbidden] = np.inf
        t, top, left = np.unravel_index(costs.argmin(), grid)
        y, x = np.ogrid[top : top + len(rows), left : left + len(columns)]
        return ShiftMap.from_coordinates(x, y, int(t), self.shift_map.grid).origins

    def _count_uses(self, origins: Array) -> Array:
        """How many times these origins cover each cell of the sample."""
        return np.bincount(self.cells.take(origins[origins >= 0]), minlength=len(self.uses)) / self.cell_area

    def _reuse_costs(self, rows: Array, columns: Array, grid: tuple[int, ...]) -> Array:
        """Return each source block's cost for reusing parts of the sample. A coarse grid is used, for speed."""
        tuning = self.tuning
        step, radius = max(self.exemplars.side // tuning.usage_cells, 1), round(tuning.nearby_blocks * len(rows))
        nearby = (
            np.unique(self.wrap_or_clip(lines[0] + np.arange(-radius, len(lines) + radius, step), axis))
            for axis, lines in enumerate((rows, columns))
        )
        nearby_uses = self._count_uses(self.origins[np.ix_(*nearby)]) * step**2
        cell_costs = tuning.reuse_cost * (self.uses / max(self.uses.mean(), 1) ** 0.5 + nearby_uses)
        costs = cell_costs.astype(np.float32)[self.cells[:, ::step, ::step]]
        for axis, lines in enumerate((rows, columns), 1):
            length = max(len(lines) // step, 1)
            costs = ndimage.uniform_filter1d(costs, length, axis, origin=-(length // 2))
        return costs.repeat(step, 1).repeat(step, 2)[:, : grid[1], : grid[2]]

    def _penalize_continuations(self, old: Array, costs: Array) -> None:
        """Raise, in place, the `costs` of source blocks that continue the pixels already placed (the origins `old`).

        Such a block fits perfectly, so without a penalty the whole sample would be repeated.
        """
        rows, columns = np.nonzero(old >= 0)
        grid, radius = self.shift_map.grid, 1 + len(old) // 24
        x, y, t = ShiftMap(old[rows, columns], grid).coordinates()
        corners = ShiftMap.from_coordinates(x - columns, y - rows, t, grid).origins[(y >= rows) & (x >= columns)]
        penalty = self.tuning.continuation_cost
        for t, y, x in zip(*np.unravel_index(np.unique(corners), grid), strict=True):
            costs[t, max(y - radius, 0) : y + radius + 1, max(x - radius, 0) : x + radius + 1] += penalty

    def _wrong_label_fraction(self, box: tuple[Array, ...]) -> float:
        assert self.guides
        errors = self.shift_map.crop(box).gather(self.guides.source).astype(np.float32) - self.guides.target[0][box]
        return float(((errors**2).sum(axis=2) > self.tuning.label_tolerance**2).mean())


def _with_gradients(features: Array, known: Array, weight: float) -> Array:
    """The channels that are not constant, followed by the size of the brightness gradient in y and in x."""
    brightness, planes = features[..., 0].astype(np.float32), []
    for axis in (1, 2):
        gradient = np.abs(np.gradient(brightness, axis=axis)) * ndimage.minimum_filter1d(known, 3, axis)
        planes.append(weight * ndimage.gaussian_filter(gradient, 1, axes=(1, 2)).clip(max=255 / weight))
    gradients = np.stack(planes, axis=3).astype(np.uint8)
    return np.concatenate([features[..., np.ptp(features[known], axis=0) > 0], gradients], axis=3)
