"""Mend a layout's seams: the terms that retarget, reshuffle and collage give to the synthesis loop."""

import itertools
from collections.abc import Sequence

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box
from pmedit.core.resize import sample_at_scale, scaled_shape
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.masked_image import MaskedImage, stack_images, value_range
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.image.patches import PixelIndex, dilate_square, patch_centers, patches_touching
from pmedit.engine.image.pyramid import PyramidLevel, pyramid
from pmedit.engine.matching.constraints import Constraints, Penalties
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.runtime.simd import LANES
from pmedit.engine.synthesis.loop import Level, Schedule, Term, synthesize
from pmedit.engine.synthesis.upsample import offset_keys
from pmedit.engine.synthesis.vote import VoteWeights
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation

BAND, WIDE_BAND, FINE_BAND = 3, 6, 2  # pixels of a level, each side of a seam, that may change
ROUNDS = {"draft": 1, "normal": 3, "best": 6}
FINE_ROUNDS = 2
REACH = 8  # a seam is mended from what lay near it, or an eye could turn up in a cheek
FLOOR, COHERENCE, FINE_COHERENCE = 5.0, 1.1, 1.6
COMPLETENESS = 0.5  # the weight of a source patch's vote, against that of a patch of the canvas
TWO_WAY_PIXELS = 120_000  # at larger levels only grain is left to decide, and more votes would blur it
TONE_FOLLOW, TONE_LIMIT = 0.7, 20.0


def feature_pyramid(images: Sequence[MaskedImage], cmyk: bool, coarsest: float) -> list[PyramidLevel]:
    """The sources' features at every other size, from their own to about `coarsest` times smaller."""
    frames, known = stack_images(images)
    if frames.channels in (2, 4) and not cmyk:  # colors under full transparency mean nothing
        frames.pixels[frames.pixels[..., -1] <= 0] = 0
    levels = pyramid(frames, known, 1, FeatureExtractor.of(*value_range(frames, known), cmyk, False))
    return list(itertools.islice(levels, 1 + round(np.log2(max(coarsest, 1)))))


def exclude_sources(levels: Sequence[PyramidLevel], region: Array) -> list[PyramidLevel]:
    """The same layers, from whose (T, H, W) region no mend may copy."""
    if not region.any():
        return list(levels)
    barred = (dilate_square(sample_at_scale(region, level.scale, level.coverage.shape[1:]), 1) for level in levels)
    return [level._replace(coverage=level.coverage * ~mask) for level, mask in zip(levels, barred, strict=True)]


def gather_buffer(shift_map: ShiftMap, source: ImageBuffer) -> ImageBuffer:
    canvas = ImageBuffer.zeros((1, *shift_map.shape, source.channels), source.data.dtype)
    source.packed_pixels.take(shift_map.origins, out=canvas.packed_pixels[0], mode="clip")
    return canvas


def repair_seams(
    shift_map: ShiftMap, levels: Sequence[PyramidLevel], loose: Array, options: SearchOptions, wide: bool = False
) -> None:
    """Change the loose pixels near seams, from the coarsest layer, until each patch is like a source's.

    A `wide` mend reaches farther from each seam, and works twice as long.
    """
    if not loose.any():
        return
    box = bounding_box(loose, round(options.patch_size * levels[-1].scale))
    work = [1 / level.scale for level in levels[::-1]]
    for index, begin, end in context.steps(range(len(levels))[::-1], work):
        with context.step(begin, end):
            seeded = options.replace(seed=derive_seed(options.seed, index))
            _repair_level(shift_map.crop(box), levels[index], loose[box], seeded, wide)


def _repair_level(shift_map: ShiftMap, level: PyramidLevel, loose: Array, options: SearchOptions, wide: bool) -> None:
    scale, size = level.scale, options.patch_size
    shape = scaled_shape(shift_map.shape, scale)
    if min(*shape, *level.coverage.shape[1:]) < size:
        return
    small, loose_here = (
        shift_map.rescaled(scale, shape, level.coverage.shape),
        sample_at_scale(loose[None], scale, shape),
    )
    fine = level.coverage[0].size > TWO_WAY_PIXELS
    free = dilate_square(small.seams()[None], FINE_BAND if fine else WIDE_BAND if wide else BAND) & loose_here
    allowed = ~patches_touching(level.coverage < 255, size)
    listed = patches_touching(free, size) & loose_here[:, *patch_centers(size, shape)]
    if not listed.any():
        return

    canvas, patches = gather_buffer(small, level.features), PixelIndex.from_mask(listed)
    model, corners = Translation(canvas, level.features, size), small.corners(patches.points, size)
    allowed[corners[:, 2], corners[:, 1], corners[:, 0]] = True  # a patch may always stay as it is
    penalties = Penalties(FLOOR * size**2, coherence=FINE_COHERENCE if fine else COHERENCE)
    terms = [Term(model, patches, Constraints(allowed.view(np.uint8)), _voice(patches, model, 1), penalties)]
    priors = [untransformed_matches(model, corners[:, None])]
    if not fine and (missing := _missing(small, free[0], allowed, size)).any():
        wanted, back = PixelIndex.from_mask(missing), Translation(level.features, canvas, size)
        constraints, voting = Constraints(np.ones(listed.shape, np.uint8)), _voice(wanted, model, COMPLETENESS)
        terms.append(Term(back, wanted, constraints, voting, penalties, completeness=True))
        priors.append(untransformed_matches(back, _last_seen(small, wanted, size)[:, None]))
    rounds = ROUNDS[options.effort] * (1 + wide)
    schedule = Schedule(min(rounds, FINE_ROUNDS) if fine else rounds, 2, REACH, exact=options.exact)
    search = synthesize([Level(scale, canvas, free, terms, schedule, priors)], options.seed)[0]
    _adopt(shift_map, loose, scale, search, (search.table.corners[:, 0] != corners).any(axis=1))


def _voice(patches: PixelIndex, model: Translation, weight: float) -> VoteWeights:
    follow = np.float32(TONE_FOLLOW) * (np.arange(LANES) < model.target.channels - 2)
    window = np.ones((model.size, model.size), np.float32)
    return VoteWeights(np.full(len(patches.points), weight, np.float32), window, follow, TONE_LIMIT)


def _missing(shift_map: ShiftMap, free: Array, allowed: Array, size: int) -> Array:
    """The source patches that are at stake: in or beside the free pixels, and shown nowhere else."""
    shown, staked = np.zeros((2, *shift_map.grid), bool)
    shown.ravel()[shift_map.origins[~free]] = True
    staked.ravel()[shift_map.origins[free]] = True
    return (dilate_square(staked, size // 2) & ~shown)[:, *patch_centers(size, shift_map.grid[1:])] & allowed


def _last_seen(shift_map: ShiftMap, wanted: PixelIndex, size: int) -> Array:
    corners, frames = np.empty_like(wanted.points), wanted.points[:, 2]
    for frame in np.unique(frames):
        corners[frames == frame] = shift_map.inverse(frame).corners(wanted.points[frames == frame], size)
    return corners


def _adopt(shift_map: ShiftMap, loose: Array, scale: float, search: Search, changed: Array) -> None:
    """Give the pixels under each patch whose match has changed its new offset."""
    places, size, shape = search.patches.points, search.model.size, search.model.target.grid[1:]
    u, v = places[:, :2].T + size // 2
    offsets = (search.table.corners[:, 0] - places)[changed]
    if scale > 1:
        # An offset that a piece already has is known to the pixel, and not only to this scale.
        exact = np.stack([each[v, u] for each in shift_map.offsets(scale, shape)], axis=1)
        keys, first = np.unique(offset_keys(np.rint(exact / (scale, scale, 1))), return_index=True)
        at = np.searchsorted(keys, offset_keys(offsets)).clip(max=len(keys) - 1)
        old = keys[at] == offset_keys(offsets)
        offsets = np.where(old[:, None], exact[first[at]], np.rint(offsets * (scale, scale, 1)).astype(np.int32))
    # The outermost pixels are no patch's center, and follow the nearest that is.
    numbers = np.zeros(np.subtract(shape, size - 1), np.int32)
    numbers[places[changed, 1], places[changed, 0]] = np.arange(1, len(offsets) + 1)
    rows, columns = (
        (np.arange(side) // scale - size // 2).clip(0, count - 1).astype(np.intp)
        for side, count in zip(shift_map.shape, numbers.shape, strict=True)
    )
    y, x = np.nonzero((numbers > 0).take(rows, 0).take(columns, 1) & loose)
    dx, dy, t = offsets[numbers[rows[y], columns[x]] - 1].T
    shift_map.origins[y, x] = ShiftMap.from_coordinates(x + dx, y + dy, t, shift_map.grid).origins
