"""Fill's recipe: the levels and terms that it gives to the synthesis loop."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pmedit.analysis.columns import Columns, columns_of
from pmedit.core.errors import InputError
from pmedit.core.picture import Array
from pmedit.core.transforms import Transforms
from pmedit.edits.guides import guided, on_line
from pmedit.edits.plates import shades
from pmedit.edits.repeats import with_repeats
from pmedit.edits.site import Site
from pmedit.engine import poisson
from pmedit.engine.describe import Palette, liveliness
from pmedit.engine.lanes import LANES
from pmedit.engine.patches import Spots, covered, depths, touching
from pmedit.engine.pyramid import Layer, pyramid, sampled
from pmedit.engine.rules import ANYWHERE, Rules, Taste
from pmedit.engine.shifts import Shifts
from pmedit.engine.spaces import roomy, space_for
from pmedit.engine.synthesis import Level, Schedule, Term, synthesize
from pmedit.engine.vote import Voice, lights
from pmedit.engine.workers import Workers

# Depths are pixels from the rim to the middle of the hole, at a level's own scale.
COARSEST_DEPTH = 3.5
LAYOUT_DEPTH = 20  # levels up to this decide what goes where; finer ones add detail
SPARSE_DEPTH = 14  # past this, every other patch each way is enough, except at full size
LEAST_SOURCES = 100
WIDER = 2  # below full size, patches are this much larger, which keeps lines straight
LOOSE_SCALE = 2.5  # from here, a source patch need only have its center outside the hole

FLOOR, FAR_COST, REUSE_COST, COHERENCE = 5.0, 2.0, 0.5, 1.5
# A vote is smoother than its patches, so flat patches match it too well. They are made dearer.
CALM, LIVELY, CALM_POWER = 8, 60, 0.4
RIM_DECAY, RIM_WIDTH = 2.5, 10  # votes weigh less with each pixel from the rim, so that it leads
TONE_FOLLOW, TONE_LIMIT = 0.85, 12.0
R0, R1, R2, THIN = 8, 4, 2, 3


class Manner(NamedTuple):
    transforms: Transforms
    effort: str
    exact: bool
    seed: int
    variant: int = 0


def complete(site: Site, manner: Manner, workers: Workers) -> tuple[Array, Columns]:
    """The patches that touch the hole, and their matches, whose `source` is a frame of the site."""
    palette = Palette.of(*shades(site.frames, site.known), site.cmyk, manner.transforms.any)
    deepest = float(depths(Spots.of(site.hole)).max())
    levels, known = zip(*reversed(list(_levels(site, manner, palette, deepest, workers))), strict=True)
    poisson.spread(levels[0].canvas, levels[0].free, known[0])
    if not site.stacked:
        levels = with_repeats(levels, known, deepest, manner.effort, manner.variant, manner.seed)
    (search,) = synthesize(levels, manner.seed, workers)
    columns = columns_of(search.table) | {"source": search.table.corners[..., 2]}
    if manner.transforms.any:
        found = lights(search.space, search.patches, search.table, workers)
        columns["gain"], columns["bias"] = palette.light(*found)
    return search.patches.places, columns


def _levels(
    site: Site, manner: Manner, palette: Palette, deepest: float, workers: Workers
) -> Iterator[tuple[Level, Array]]:
    """Each with its known pixels, from the finest to one where a patch spans the hole."""
    per_octave = PER_OCTAVE[manner.effort]
    count = 1 + round(per_octave * math.log2(max(deepest / COARSEST_DEPTH, 1)))
    layers = pyramid(palette.describe(site.frames, site.known, workers), site.known, per_octave, workers)
    finer = None
    for index, layer in zip(range(count), layers, strict=False):
        depth = deepest / layer.scale
        if finer and manner.effort == "draft" and depth > LAYOUT_DEPTH * 2 ** (1 / per_octave):
            continue
        level = _level(site, manner, palette, layer, depth, alone=count == 1)
        if level is None and index == 0:
            raise InputError("the transforms leave no patch to copy from. Allow smaller scales, or mark less.")
        if level is None:
            return
        yield (finer := level), layer.cover >= 128


PER_OCTAVE = {"draft": 2, "normal": 2, "best": 3}


def _schedule(scale: float, depth: float, manner: Manner) -> Schedule:
    more = 2 if manner.effort == "best" else 1
    if depth <= LAYOUT_DEPTH:
        return Schedule(R0 * more, exact=manner.exact)
    if manner.effort == "draft":
        return Schedule(1, 1, reach=2, edges_only=True, exact=manner.exact)
    if scale > 1:
        return Schedule(R1 * more, thinning=THIN, exact=manner.exact)
    return Schedule(R2 * more, 1, thinning=THIN, edges_only=True, exact=manner.exact)


def _level(site: Site, manner: Manner, palette: Palette, layer: Layer, depth: float, alone: bool) -> Level | None:
    """None if this scale leaves too little to fill or to copy from."""
    scale, canvas, unknown = layer.scale, layer.features, layer.cover < 128
    size, grid = site.size + WIDER * (scale > 1), unknown.shape[1:]
    height, width = (round(side / scale) - size + 1 for side in site.shape)
    if min(height, width) < 1:
        return None
    listed = touching(unknown if site.spare is None else unknown & ~sampled(site.spare, scale, grid), size)
    listed[:, height:] = listed[:, :, width:] = False
    barred = unknown if site.copyable is None else unknown | ~sampled(site.copyable, scale, grid)
    loose = scale >= LOOSE_SCALE
    allowed = ~(barred[:, size // 2 :, size // 2 :][:, : listed.shape[1], : listed.shape[2]] if loose else touching(barred, size))
    if not listed.any() or not allowed.any():
        return None

    palette.add_slopes(canvas, ~unknown)
    space = space_for(Shifts(canvas, canvas, size), manner.transforms, allowed, palette.channels(manner.transforms), ~unknown)
    allowed = roomy(space, allowed)
    offered = min(map(np.count_nonzero, allowed)) if site.stacked else np.count_nonzero(allowed)
    if offered < (1 if scale == 1 else LEAST_SOURCES + loose * (size + 1) ** 2):
        return None
    patches = Spots.of(listed, 2 if scale > 1 and depth > SPARSE_DEPTH and not len(site.guides.lines) else 1)
    rules = Rules(allowed.view(np.uint8), frame_radius=0 if site.stacked else ANYWHERE, gap=loose * (size // 2 + 1))
    if site.guides.any:
        kinds = site.guides.kinds(scale, listed.shape[1:], size)
        rules = guided(rules, kinds, patches)
        listed[0] &= ~on_line(kinds)  # a line leads the vote, as the rim does
    voice = _voice(patches, Spots.of(listed) if site.guides.any else patches, size, palette.colors)
    calm = ((CALM + LIVELY) / (CALM + np.minimum(liveliness(canvas, unknown, size), LIVELY))) ** np.float32(CALM_POWER * (depth > CALM_DEPTH))
    taste = Taste(FLOOR * size**2, FAR_COST * scale / max(site.shape), COHERENCE, calm)
    free = unknown if site.spare is None else unknown & covered(patches.numbers > 0, size)
    term = Term(space, patches, rules, voice, taste, REUSE_COST)
    return Level(scale, canvas, free, [term], _schedule(scale, depth, manner))


CALM_DEPTH = 14


def _voice(patches: Spots, inner: Spots, size: int, colors: int) -> Voice:
    """Patches that are not `inner` have the full weight of those at the rim."""
    inward = np.zeros(len(patches.places), np.float32)
    inner = inner._replace(spacing=1) if inner is not patches else inner
    numbers = inner.numbers[patches.where]
    inward[numbers > 0] = depths(inner)[numbers[numbers > 0] - 1]
    weights = np.float32(RIM_DECAY) ** -(inward - size // 2).clip(0, RIM_WIDTH)
    follow = np.float32(TONE_FOLLOW) * (np.arange(LANES) < colors)
    return Voice(weights, np.ones((size, size), np.float32), follow, TONE_LIMIT)
