"""Fill's recipe: the levels and terms that it gives to the synthesis loop."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pmedit.analysis.columns import Columns, columns_of
from pmedit.core.errors import InputError
from pmedit.core.picture import Array
from pmedit.core.transforms import Transforms
from pmedit.edits.guides import Guides, on_line
from pmedit.edits.plates import shades
from pmedit.engine import poisson
from pmedit.engine.describe import Palette
from pmedit.engine.features import Features
from pmedit.engine.lanes import LANES
from pmedit.engine.patches import Spots, covered, depths, touching
from pmedit.engine.pyramid import Layer, pyramid, sampled
from pmedit.engine.rules import ANYWHERE, Rules, Taste
from pmedit.engine.search import Search
from pmedit.engine.shifts import Shifts
from pmedit.engine.spaces import space_for
from pmedit.engine.synthesis import Level, Schedule, Term, synthesize
from pmedit.engine.vote import Voice, lights
from pmedit.engine.workers import Workers

PER_OCTAVE = 2
COARSEST_DEPTH = 1.0  # patch sides from the rim to the middle of the hole
LEAST_SOURCES = 100
FLOOR, FAR_COST, REUSE_COST, COHERENCE, ABROAD = 5.0, 6.0, 4.0, 1.39, 1.5
RIM_DECAY = 2.3
TONE_FOLLOW, TONE_LIMIT = 0.85, 255.0
COARSE_ROUNDS, FINE_ROUNDS = 12, 4
UNLABELED = 255


class Site(NamedTuple):
    """Windows of one size, as frames. With an atlas, a mask to copy from or guides, there is only one."""

    picture: Features
    known: Array
    hole: Array
    atlas: tuple[Features, Array] | None  # the window and further pictures, with what is known of them
    copy_from: Array | None
    guides: Guides
    size: int
    cmyk: bool


class Manner(NamedTuple):
    transforms: Transforms
    effort: str
    exact: bool
    seed: int
    variant: int = 0


def complete(site: Site, manner: Manner, workers: Workers) -> tuple[Array, Columns]:
    """The patches that touch the hole, and their matches."""
    palette = Palette.of(*shades(site.picture, site.known) if site.atlas is None else shades(*site.atlas), site.cmyk, manner.transforms.any)
    levels = list(_levels(site, manner, palette, workers))[::-1]
    levels = [level._replace(schedule=_schedule(index, len(levels), manner)) for index, level in enumerate(levels)]
    poisson.spread(levels[0].canvas, levels[0].free)
    (search,) = synthesize(levels, manner.seed, workers)
    columns = columns_of(search.table)
    if manner.transforms.any:
        columns["gain"], columns["bias"] = palette.light(*lights(search.space, search.patches, search.table, workers))
    if site.atlas:
        columns["source"] = search.table.corners[..., 2]
    return search.patches.places, columns


def _schedule(index: int, count: int, manner: Manner) -> Schedule:
    finer = count - 1 - index
    rounds = round(FINE_ROUNDS + (COARSE_ROUNDS - FINE_ROUNDS) * (finer / (count - 1) if count > 1 else 1))
    return Schedule(rounds, 1 if finer == 0 < index else 2, 4 if finer < 2 and index else ANYWHERE, exact=manner.exact)


def _levels(site: Site, manner: Manner, palette: Palette, workers: Workers) -> Iterator[Level]:
    """From the finest to one where a patch reaches from the rim to the middle of the hole."""
    deepest = float(depths(Spots.of(site.hole)).max())
    count = 1 + round(PER_OCTAVE * math.log2(max(deepest / (COARSEST_DEPTH * site.size), 1)))
    pictures = [(site.picture, site.known), *([site.atlas] if site.atlas else [])]
    pyramids = [pyramid(palette.describe(*each, workers), each[1], PER_OCTAVE, workers) for each in pictures]
    spare = ~(site.known | site.hole)
    for index in range(count):
        layers = [next(each) for each in pyramids]
        level = _level(site, manner, palette, layers[0], layers[-1], spare)
        if level is None and index == 0:
            raise InputError("the transforms leave no patch to copy from. Allow smaller scales, or mark less.")
        if level is None:
            return
        yield level


def _level(site: Site, manner: Manner, palette: Palette, canvas: Layer, source: Layer, spare: Array) -> Level | None:
    """None if this scale leaves too little to fill or to copy from."""
    size, scale = site.size, canvas.scale
    if min(canvas.cover.shape[1:]) < size:
        return None
    unknown, barred = canvas.cover < 128, source.cover < 128
    if site.copy_from is not None:
        barred[0, : unknown.shape[1], : unknown.shape[2]] |= ~sampled(site.copy_from[None], scale, unknown.shape[1:])[0]
    some_spare = spare.any()
    listed = touching(unknown & ~sampled(spare, scale, unknown.shape[1:]) if some_spare else unknown, size)
    allowed = ~touching(barred, size)
    offered = np.count_nonzero(allowed) if site.atlas else min(map(np.count_nonzero, allowed))
    if scale > 1 and (offered < LEAST_SOURCES or not listed.any()):
        return None
    patches = Spots.of(listed)
    depth = depths(patches)
    rules = Rules(allowed.view(np.uint8), frame_radius=ANYWHERE if site.atlas else 0)
    if site.guides.any:
        kinds = site.guides.kinds(scale, listed.shape[1:], size)
        rules = _guided(rules, kinds, patches)
        listed[0] &= ~on_line(kinds)
        beside = Spots.of(listed)
        depth[:] = size // 2 + 1
        depth[patches.numbers[beside.where] - 1] = depths(beside)

    palette.add_slopes(canvas.features, ~unknown)
    if source is not canvas:
        palette.add_slopes(source.features, source.cover >= 128)
    space = space_for(Shifts(canvas.features, source.features, size), manner.transforms, allowed, palette.channels(manner.transforms))
    follow = np.float32(TONE_FOLLOW) * (np.arange(LANES) < site.picture.channels)
    weights = np.float32(RIM_DECAY) ** -(depth - size // 2).clip(0, 40)
    voice = Voice(weights, np.ones((size, size), np.float32), follow, TONE_LIMIT)
    taste = Taste(FLOOR * size**2, FAR_COST / max(unknown.shape[1:]), ABROAD, COHERENCE)
    free = unknown & covered(patches.numbers > 0, size) if some_spare else unknown
    return Level(scale, canvas.features, free, [Term(space, patches, rules, voice, taste, REUSE_COST)])


def _guided(rules: Rules, kinds: Array, patches: Spots) -> Rules:
    """A kind that has nothing to copy from at this scale is left free."""
    allowed = rules.allowed * np.uint8(UNLABELED)
    own = allowed[0, : kinds.shape[0], : kinds.shape[1]]
    np.copyto(own, kinds, where=(own > 0) & (kinds > 0))
    wanted = kinds[patches.where[1:]]
    return rules._replace(allowed=allowed, wanted=wanted * (np.bincount(own.ravel(), minlength=256) > 0)[wanted])
