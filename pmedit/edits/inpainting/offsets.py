"""Steer inpainting toward the offsets at which the hole's surroundings repeat (after He and Sun 2012)."""

import numpy as np

from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions
from pmedit.edits.inpainting.tuning import InpaintingTuning
from pmedit.engine.matching.offset_statistics import OffsetStatistics
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.synthesis.level import Level
from pmedit.engine.synthesis.starts import from_matches
from pmedit.engine.transforms.models import untransformed_matches


def add_offset_statistics(levels: list[Level], full_depth: float, options: SearchOptions, variant: int) -> list[Level]:
    """Return the levels, changed so that the search prefers the offsets at which the hole's surroundings repeat.

    Those offsets cost less at every level, and are tried as candidates at the coarse levels. At the level where they
    are measured, each of the very best is also tried as an initial fill. `full_depth` is the distance from the hole's
    boundary to its center at full size. A `variant` above 0 adds noise, so that other offsets win.
    """
    tuning = InpaintingTuning.current()
    shallow = [level for level in levels if full_depth / level.canvas.scale <= tuning.statistics_depth]
    small = [level for level in shallow if level.free.size <= tuning.statistics_pixels]
    if not small:
        return levels
    measured = small[-1]
    canvas, depth = measured.canvas, full_depth / measured.canvas.scale
    ring = max(tuning.statistics_ring * depth, 2)
    statistics = OffsetStatistics.of(canvas.features.pixels, canvas.known, measured.free, ring)
    if variant:
        noise = _block_noise(statistics.mismatch.shape, derive_seed(options.seed, variant))
        statistics = statistics._replace(mismatch=statistics.mismatch * noise)
    factors = (statistics.mismatch / statistics.mismatch.min()) ** np.float32(tuning.mismatch_power)
    offsets = statistics.best(tuning.offset_candidates, max(tuning.min_offset * depth, 3))
    x, y, t = (offsets + np.array([*statistics.origin, 0])).T
    promising = np.flatnonzero(statistics.mismatch[t, y, x] < tuning.max_start_mismatch)

    def steer(level: Level) -> Level:
        (term,), cell = level.terms, canvas.scale / level.canvas.scale
        penalties = term.penalties._replace(offsets=factors, offset_cell=cell, offset_origin=statistics.origin)
        term, starts = term._replace(penalties=penalties), list(level.starts)
        if cell <= 1.5:  # at finer levels, the offsets are too imprecise to be candidates
            corners = term.patches.points[:, None] + np.rint(offsets * (cell, cell, 1)).astype(np.int32)
            term = term._replace(candidates=untransformed_matches(term.model, corners))
        if level is measured:  # a patch whose first offset is forbidden takes the next that is allowed
            for first in promising[: tuning.offset_starts.at(options.effort)]:
                starts.append(from_matches(untransformed_matches(term.model, np.roll(corners, -first, axis=1))))
        return level._replace(terms=[term], starts=starts)

    return [steer(level) for level in levels]


def _block_noise(shape: tuple[int, ...], seed: int) -> Array:
    tuning = InpaintingTuning.current()
    cell, (frames, height, width) = tuning.variant_noise_cell, shape
    grid = frames, height // cell + 1, width // cell + 1
    blocks = np.random.default_rng(seed).lognormal(0, tuning.variant_noise, grid)
    return blocks.repeat(cell, 1).repeat(cell, 2)[:, :height, :width].astype(np.float32)
