"""Image Melding (Darabi et al. 2012): the terms that meld, morph and warp give to the synthesis loop."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from pmedit.analysis.columns import Columns, lit_columns
from pmedit.analysis.planes import nearest
from pmedit.core import context
from pmedit.core.field import DEFAULTS
from pmedit.core.image import Array, round_to
from pmedit.core.limits import check_memory
from pmedit.core.transforms import Transforms
from pmedit.edits.melds.parties import Melded, Melding, Party, crossfade
from pmedit.edits.plates import Plate, frames_of, shades
from pmedit.engine.describe import Palette
from pmedit.engine.fusion import Blend, Fusion, Say
from pmedit.engine.patches import Spots, covered, touching
from pmedit.engine.pyramid import Layer, pyramid, sampled
from pmedit.engine.render import canvass
from pmedit.engine.rules import Rules, Taste
from pmedit.engine.shifts import Shifts
from pmedit.engine.spaces import Space, at_rest, roomy, smoothed, space_for
from pmedit.engine.synthesis import Level, Schedule, Term, synthesize
from pmedit.engine.table import Table
from pmedit.engine.vote import Voice
from pmedit.engine.workers import Workers

ROUNDS = {"draft": 2, "normal": 5, "best": 12}  # at small levels; larger ones have fewer
SMALL_LEVEL = 12_000  # patches
FLOOR, STIFFNESS = 5.0, 0.4
COHERENCE, FINE_COHERENCE = 1.2, 2.0
COMPLETENESS = 0.5
VOTE_SIGMA = 0.7
BYTES_EACH_PIXEL, BYTES_EACH_PATCH = 60, 420  # the first for each party


def meld_parties(
    free: Array, parties: Sequence[Party], manner: Melding, workers: Workers, start: Array | None = None
) -> Melded:
    """Synthesize the free pixels of a first guess, so that each patch is like one in every party."""
    start = crossfade(parties) if start is None else start
    check_memory(free.size * BYTES_EACH_PIXEL * len(parties) + free.sum() * BYTES_EACH_PATCH, None)
    stacks = [frames_of([plate]) for plate in (Plate(start, free & False), *(each.plate for each in parties))]
    palette = Palette.of(*shades(*stacks[0]), manner.cmyk, True)
    count = 1 + round(manner.per_octave * math.log2(max(manner.coarsest, 1)))
    pyramids = [pyramid(palette.describe(*stack, workers), stack[1], manner.per_octave, workers) for stack in stacks]
    made = (
        _level(layers, free, parties, palette, manner)
        for layers in itertools.islice(zip(*pyramids, strict=True), count)
    )
    levels = [level for level in made if level][::-1]
    if not levels or levels[-1].scale > 1:
        return Melded.of(start, manner.patch_size)
    with context.step(0, 0.85):
        searches = synthesize(levels, manner.seed, workers)[: len(parties)]

    (canvas, _), patches = stacks[0], searches[0].patches
    fusion = Fusion.of(Spots.of(covered(patches.numbers > 0, manner.patch_size)), canvas.channels)
    x, y = patches.places[:, :2].T + manner.patch_size // 2
    columns = [lit_columns(search, palette.light, workers) for search in searches]
    for search, found, party, (source, known) in zip(searches, columns, parties, stacks[1:], strict=True):
        limits = manner.transforms if search.table.poses.size else Transforms()
        space = smoothed(
            space_for(Shifts(canvas, source, manner.patch_size), limits, search.rules.allowed > 0, known=known)
        )
        gains = found["gain"][:, 0] if "gain" in found else np.ones(1)
        fusion.admit(
            canvass(search._replace(space=space), fusion.voters, gains, VOTE_SIGMA, workers),
            _say(party, 1, free.shape),
            workers,
        )
    hole, values = fusion.solve(canvas, free[None], workers)
    pixels = start.copy()
    pixels[hole.where[1:]] = round_to(values, pixels.dtype)
    return Melded(
        pixels,
        manner.patch_size,
        patches.places[:, :2],
        _merged(columns, np.array([party.share[y, x] for party in parties]).T),
    )


def _level(
    layers: Sequence[Layer], free: Array, parties: Sequence[Party], palette: Palette, manner: Melding
) -> Level | None:
    """None if this scale leaves nothing to make, or a party nothing to offer."""
    (scale, canvas, _), size = layers[0], manner.patch_size
    if min(canvas.grid[1:]) < size:
        return None
    free = sampled(free[None], scale, canvas.grid[1:])
    listed = touching(free, size)
    sparse = 1 < scale < manner.two_way_from and np.count_nonzero(listed) > SMALL_LEVEL
    patches = Spots.of(listed, 2 if sparse else 1)
    for layer in layers:
        palette.add_slopes(layer.features, layer.cover >= 128)
    if not len(patches.places):
        return None
    terms = [
        _term(layers[0], layer, patches, party, palette, manner)
        for layer, party in zip(layers[1:], parties, strict=True)
    ]
    coherent = [term._replace(party=number) for number, term in enumerate(terms) if term]
    if len(coherent) < len(parties):
        return None
    complete = [
        _reversed(term, layer) for term, layer in zip(coherent, layers[1:], strict=True) if scale >= manner.two_way_from
    ]
    crowd = int(np.count_nonzero(listed)) / SMALL_LEVEL
    rounds = max(round(ROUNDS[manner.effort] / max(crowd, 1) ** 0.5), 1)
    reach = math.ceil(max(np.max(party.leash) for party in parties) / scale)
    schedule = Schedule(rounds, 2, reach, 1 + (crowd > 1), crowd > 3, manner.exact)
    blend = Blend([_say(party, scale, canvas.grid[1:]) for party in parties], palette)
    return Level(scale, canvas, free, coherent + complete, schedule, blend=blend)


def _say(party: Party, scale: float, shape: tuple[int, ...]) -> Say:
    weights = party.share, party.share if party.clout is None else party.clout
    return Say(*(sampled(each[None].astype(np.float32), scale, shape) for each in weights))


def _term(canvas: Layer, source: Layer, patches: Spots, party: Party, palette: Palette, manner: Melding) -> Term | None:
    scale, size, known = canvas.scale, manner.patch_size, source.cover >= 128
    allowed = ~touching(~known, size)
    limits = Transforms() if party.rigid or scale < manner.posed_from else manner.transforms
    space = space_for(
        Shifts(canvas.features, source.features, size), limits, allowed, palette.channels(limits), known, STIFFNESS
    )
    allowed = roomy(space, allowed)
    if not allowed.any():
        return None
    x, y = ((patches.places[:, :2].T + size / 2) * scale).astype(np.intp)
    centers = y.clip(max=len(party.share) - 1), x.clip(max=party.share.shape[1] - 1)
    homes = _homes(
        space, patches, allowed[0], None if party.homes is None else party.homes[centers] - np.c_[x, y, 0 * x], scale
    )
    lengths = np.ceil(np.broadcast_to(party.leash, party.share.shape)[centers] / scale)
    rules = Rules(allowed.view(np.uint8), leashes=np.c_[homes.corners[:, 0, :2], lengths].astype(np.int32))
    voice = Voice(np.ones(len(x), np.float32), np.ones((size, size), np.float32))
    taste = Taste(FLOOR * size**2, coherence=COHERENCE if scale > 2 else FINE_COHERENCE)
    return Term(space, patches, rules, voice, taste, hints=homes, homes=homes)


def _homes(space: Space, patches: Spots, allowed: Array, offsets: Array | None, scale: float) -> Table:
    """Each patch's home or the nearest that is allowed: turned as it should be, then plain, which fits."""
    exact = patches.places[:, :2] + (0 if offsets is None else offsets[:, :2] / scale)
    x, y = np.rint(exact).astype(np.int32).clip(0, np.subtract(allowed.shape[::-1], 1)).T
    if not allowed[y, x].all():
        y, x = (index[y, x] for index in nearest(allowed))
    corners = np.c_[x, y, 0 * x][:, None]
    if offsets is None or isinstance(space, Shifts):
        return at_rest(space, corners)
    homes = at_rest(space, corners.repeat(2, axis=1))
    homes.poses[:, 0, :2] = (exact - np.rint(exact)) * space.limits.fractions
    homes.poses[:, 0, 2] = offsets[:, 2].clip(-space.limits.rotation, space.limits.rotation)
    return homes


def _reversed(term: Term, source: Layer) -> Term:
    """Completeness, for a party whose homes are the patches' own places."""
    wanted = Spots.of(term.rules.allowed > 0)
    space = Shifts(source.features, term.space.target, term.space.size)
    homes = at_rest(space, wanted.places[:, None])
    rules = Rules(np.ones_like(term.rules.allowed), radius=int(term.rules.leashes[:, 2].max()))
    voice = term.voice._replace(weights=np.full(len(wanted.places), COMPLETENESS, np.float32))
    return Term(space, wanted, rules, voice, term.taste, completeness=True, party=term.party, homes=homes)


def _merged(columns: Sequence[Columns], shares: Array) -> Columns:
    order, names = np.argsort(-shares, axis=1, kind="stable"), max(columns, key=len)
    merged = {"source": order.astype(np.int32)}
    for name, model in names.items():
        stack = np.hstack([each.get(name, np.full_like(model, DEFAULTS[name])) for each in columns])
        merged[name] = stack[np.arange(len(order))[:, None], order]
    return merged
