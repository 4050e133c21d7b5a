"""Repair the seams of a shift-map: synthesize a narrow band along them until each patch looks like a source patch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.regions import Box, bounding_box
from pmedit.core.resize import sample_at_scale, scaled_shape
from pmedit.core.search_options import SearchOptions
from pmedit.core.tuning import ByEffort, Tuning
from pmedit.edits.common.shift_map import ShiftMap, gather_buffer
from pmedit.engine.image.patches import PixelIndex, dilate_square, patch_centers, patches_touching
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.matching.constraints import Penalties
from pmedit.engine.matching.guides import Guides
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.synthesis.level import Level, Schedule
from pmedit.engine.synthesis.loop import synthesize
from pmedit.engine.synthesis.starts import from_matches
from pmedit.engine.synthesis.terms import coherence_term, completeness_term
from pmedit.engine.synthesis.upsample import offset_keys
from pmedit.engine.transforms.models import untransformed_matches


@dataclass(frozen=True)
class SeamRepairTuning(Tuning):
    band: int = 3  # the pixels on each side of a seam that may change, at each level
    wide_band: int = 6
    rounds: ByEffort[int] = ByEffort(1, 3, 6)
    radius: int = 8  # a seam is repaired from nearby patches; otherwise an eye could appear in a cheek
    floor: float = 5.0  # added to each pixel's squared distance
    coherence: float = 1.1
    completeness: float = 0.5  # the weight of the completeness term's votes
    color_adjustment: tuple[float, float] = (0.7, 20.0)  # see `coherence_term`
    # In a level with more pixels than this, only the grain is left to decide, and more votes would blur it.
    # Such a level has no completeness term, and uses the three settings below.
    fine_pixels: int = 120_000
    fine_band: int = 2
    fine_rounds: int = 2
    fine_coherence: float = 1.6


def exclude_sources(levels: Sequence[PyramidLevel], region: Array) -> list[PyramidLevel]:
    """Return the levels with a (T, H, W) region of the sources marked as unknown, so that no repair copies from it."""
    if not region.any():
        return list(levels)
    masks = (dilate_square(sample_at_scale(region, level.scale, level.coverage.shape[1:]), 1) for level in levels)
    return [level._replace(coverage=level.coverage * ~mask) for level, mask in zip(levels, masks, strict=True)]


def repair_seams(
    shift_map: ShiftMap,
    levels: Sequence[PyramidLevel],
    editable: Array,
    options: SearchOptions,
    wide: bool = False,
    guides: Guides | None = None,
) -> None:
    """Change the shift-map in place, at its editable pixels near seams, from the coarsest source level to the finest.

    A `wide` repair changes a wider band, and runs twice as many rounds.
    `guides` are label maps of the sources and the canvas, which the matches should also agree with.
    """
    if not editable.any():
        return
    box = bounding_box(editable, round(options.patch_size * levels[-1].scale))
    guides = guides and guides._replace(target=guides.target[:, *box])
    work = [1 / level.scale for level in levels[::-1]]
    for index, begin, end in context.steps(range(len(levels))[::-1], work):
        with context.step(begin, end):
            seeded = options.replace(seed=derive_seed(options.seed, index))
            _repair_level(shift_map.crop(box), levels[index], editable[box], box, seeded, wide, guides)


def _repair_level(
    shift_map: ShiftMap,
    source: PyramidLevel,
    editable: Array,
    box: Box,
    options: SearchOptions,
    wide: bool,
    guides: Guides | None,
) -> None:
    tuning, scale, size = SeamRepairTuning.current(), source.scale, options.patch_size
    shape = scaled_shape(shift_map.shape, scale)
    if min(*shape, *source.coverage.shape[1:]) < size:
        return
    small = shift_map.rescaled(scale, shape, source.coverage.shape)
    small_editable = sample_at_scale(editable[None], scale, shape)
    fine = source.coverage[0].size > tuning.fine_pixels
    band = tuning.fine_band if fine else tuning.wide_band if wide else tuning.band
    free = dilate_square(small.seams()[None], band) & small_editable
    patches = PixelIndex.from_mask(patches_touching(free, size) & small_editable[:, *patch_centers(size, shape)])
    if not len(patches.points):
        return

    features = gather_buffer(small, source.features)
    canvas = source._replace(features=features, coverage=~free * np.uint8(255))
    corners, allowed = small.corners(patches.points, size), ~patches_touching(source.coverage < 255, size)
    allowed[corners[:, 2], corners[:, 1], corners[:, 0]] = True  # a patch may always keep its present match
    penalties = Penalties(tuning.floor * size**2, coherence=tuning.fine_coherence if fine else tuning.coherence)
    coherence = coherence_term(
        features, source, patches, allowed, size, penalties, color_adjustment=tuning.color_adjustment, guides=guides
    )
    terms, priors = [coherence], [untransformed_matches(coherence.model, corners[:, None])]
    if not fine and (at_risk := _patches_at_risk(small, free[0], size) & allowed).any():
        terms.append(term := completeness_term(coherence, source.features, at_risk, tuning.completeness))
        priors.append(untransformed_matches(term.model, _canvas_positions(small, term.patches, size)[:, None]))
    rounds = tuning.rounds.at(options.effort) * (1 + wide)
    schedule = Schedule(min(rounds, tuning.fine_rounds) if fine else rounds, radius=tuning.radius, exact=options.exact)
    search = synthesize([Level(canvas, free, terms, schedule, [from_matches(*priors)])], options.seed, [box])[0]
    _apply_matches(shift_map, editable, scale, search, (search.table.corners[:, 0] != corners).any(axis=1))


def _patches_at_risk(shift_map: ShiftMap, free: Array, size: int) -> Array:
    """The source patches that the repair could lose: those in or next to the free pixels that appear nowhere else."""
    in_fixed, in_free = np.zeros((2, *shift_map.grid), bool)
    in_fixed.ravel()[shift_map.origins[~free]] = True
    in_free.ravel()[shift_map.origins[free]] = True
    return (dilate_square(in_free, size // 2) & ~in_fixed)[:, *patch_centers(size, shift_map.grid[1:])]


def _canvas_positions(shift_map: ShiftMap, patches: PixelIndex, size: int) -> Array:
    """Where each of these source patches appears in the canvas, or else the nearest source patch that appears."""
    corners, frames = np.empty_like(patches.points), patches.points[:, 2]
    for frame in np.unique(frames):
        corners[frames == frame] = shift_map.inverse(frame).corners(patches.points[frames == frame], size)
    return corners


def _apply_matches(shift_map: ShiftMap, editable: Array, scale: float, search: Search, changed: Array) -> None:
    """Give the full-size pixels under the center of each changed patch that patch's new offset."""
    points, size, shape = search.patches.points, search.model.size, search.model.target.grid[1:]
    u, v = points[:, :2].T + size // 2
    offsets = (search.table.corners[:, 0] - points)[changed]
    if scale > 1:
        # If a piece of the shift-map already has this offset, use its exact value, not the one rounded to this scale.
        exact = np.stack([part[v, u] for part in shift_map.offsets(scale, shape)], axis=1)
        keys, first = np.unique(offset_keys(np.rint(exact / (scale, scale, 1))), return_index=True)
        at = np.searchsorted(keys, offset_keys(offsets)).clip(max=len(keys) - 1)
        existing = keys[at] == offset_keys(offsets)
        offsets = np.where(existing[:, None], exact[first[at]], np.rint(offsets * (scale, scale, 1)).astype(np.int32))
    # Pixels along the border are not the center of any patch, so they follow the nearest center.
    numbers = np.zeros(np.subtract(shape, size - 1), np.int32)
    numbers[points[changed, 1], points[changed, 0]] = np.arange(1, len(offsets) + 1)
    rows, columns = (
        (np.arange(side) // scale - size // 2).clip(0, count - 1).astype(np.intp)
        for side, count in zip(shift_map.shape, numbers.shape, strict=True)
    )
    y, x = np.nonzero((numbers > 0).take(rows, 0).take(columns, 1) & editable)
    dx, dy, t = offsets[numbers[rows[y], columns[x]] - 1].T
    shift_map.origins[y, x] = ShiftMap.from_coordinates(x + dx, y + dy, t, shift_map.grid).origins
