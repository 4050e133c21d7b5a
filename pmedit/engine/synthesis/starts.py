"""Ways to initialize a level of the synthesis loop. Any function of the `Start` type can be used as well."""

import numpy as np

from pmedit.engine.blending import poisson
from pmedit.engine.match_table import MatchTable
from pmedit.engine.synthesis.level import Level, SolvedLevel, Start
from pmedit.engine.synthesis.upsample import coarse_indices, upsample_matches


def from_coarser_level(level: Level, coarser: SolvedLevel | None) -> list[MatchTable] | None:
    """Upsample the coarser level's canvas and matches. The coarsest level starts from its canvas as it is."""
    if coarser is None:
        return None
    small = coarser.level.canvas
    ratio = small.scale / level.canvas.scale
    t, y, x = np.unravel_index(np.flatnonzero(level.free), level.free.shape)
    rows, columns = (coarse_indices(level.free.shape[axis], ratio, small.coverage.shape[axis]) for axis in (1, 2))
    level.canvas.features.packed_pixels[t, y, x] = small.features.packed_pixels[t, rows[y], columns[x]]
    tables = []
    for term, search in zip(level.terms, coarser.searches, strict=False):  # a finer level may drop the last terms
        table = upsample_matches(search, term.model, term.patches, level.free, ratio)
        tables.append(MatchTable(*map(np.hstack, zip(table, term.fallback, strict=True))) if term.fallback else table)
    return tables


def from_membrane(level: Level, coarser: SolvedLevel | None) -> None:
    """Interpolate the free pixels smoothly from the known ones, and start with random matches."""
    poisson.interpolate_membrane(level.canvas.features, level.free, level.canvas.known)


def from_matches(*tables: MatchTable) -> Start:
    """Start from these matches, one table for each term."""
    return lambda level, coarser: tables
