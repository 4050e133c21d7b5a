"""Image Melding (Darabi et al. 2012): the terms that meld, morph and warp give to the synthesis loop."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from pmedit.analysis.grids import nearest
from pmedit.core import context
from pmedit.core.field import DEFAULTS, Columns
from pmedit.core.image import Array, round_to
from pmedit.core.limits import check_memory
from pmedit.core.resize import sample_at_scale
from pmedit.core.transforms import Transforms
from pmedit.edits.common.masked_image import MaskedImage, stack_images, value_range
from pmedit.edits.melding.sources import Melded, MeldOptions, WeightedSource, crossfade
from pmedit.engine.blending.fusion import Blend, BlendWeights, Fusion
from pmedit.engine.blending.render import vote_colors_and_gradients
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.image.patches import PixelIndex, patches_touching, pixels_covered
from pmedit.engine.image.pyramid import PyramidLevel, pyramid
from pmedit.engine.matching.constraints import Constraints, Penalties
from pmedit.engine.matching.conversion import lit_columns
from pmedit.engine.matching.nnf import MatchTable
from pmedit.engine.synthesis.loop import Level, Schedule, Term, synthesize
from pmedit.engine.synthesis.vote import VoteWeights
from pmedit.engine.transforms.models import (
    TransformModel,
    model_for,
    patches_with_room,
    untransformed_matches,
    with_bilinear_sampling,
)
from pmedit.engine.transforms.translation import Translation

ROUNDS = {"draft": 2, "normal": 5, "best": 12}  # at small levels; larger ones have fewer
SMALL_LEVEL = 12_000  # patches
FLOOR, STIFFNESS = 5.0, 0.4
COHERENCE, FINE_COHERENCE = 1.2, 2.0
COMPLETENESS = 0.5
VOTE_SIGMA = 0.7
BYTES_EACH_PIXEL, BYTES_EACH_PATCH = 60, 420  # the first for each party


def meld_sources(
    free: Array, sources: Sequence[WeightedSource], options: MeldOptions, start: Array | None = None
) -> Melded:
    """Synthesize the free pixels of a first guess, so that each patch is like one in every party."""
    start = crossfade(sources) if start is None else start
    check_memory(free.size * BYTES_EACH_PIXEL * len(sources) + free.sum() * BYTES_EACH_PATCH, None)
    stacks = [
        stack_images([masked]) for masked in (MaskedImage(start, free & False), *(each.image for each in sources))
    ]
    extractor = FeatureExtractor.of(*value_range(*stacks[0]), options.cmyk, True)
    count = 1 + round(options.per_octave * math.log2(max(options.coarsest, 1)))
    pyramids = [pyramid(*stack, options.per_octave, extractor) for stack in stacks]
    made = (
        _level(layers, free, sources, extractor, options)
        for layers in itertools.islice(zip(*pyramids, strict=True), count)
    )
    levels = [level for level in made if level][::-1]
    if not levels or levels[-1].scale > 1:
        return Melded.of(start, options.patch_size)
    with context.step(0, 0.85):
        searches = synthesize(levels, options.seed)[: len(sources)]

    (canvas, _), patches = stacks[0], searches[0].patches
    fusion = Fusion.of(PixelIndex.from_mask(pixels_covered(patches.numbers > 0, options.patch_size)), canvas.channels)
    x, y = patches.points[:, :2].T + options.patch_size // 2
    columns = [lit_columns(search, extractor.gain_bias_in_image) for search in searches]
    for search, found, party, (source, known) in zip(searches, columns, sources, stacks[1:], strict=True):
        limits = options.transforms if search.table.poses.size else Transforms()
        model = with_bilinear_sampling(
            model_for(
                Translation(canvas, source, options.patch_size), limits, search.constraints.allowed > 0, known=known
            )
        )
        gains = found["gain"][:, 0] if "gain" in found else np.ones(1)
        fusion.add_source(
            vote_colors_and_gradients(search._replace(model=model), fusion.pixels, gains, VOTE_SIGMA),
            _say(party, 1, free.shape),
        )
    hole, values = fusion.solve(canvas, free[None])
    pixels = start.copy()
    pixels[hole.where[1:]] = round_to(values, pixels.dtype)
    return Melded(
        pixels,
        options.patch_size,
        patches.points[:, :2],
        _merged(columns, np.array([party.weight[y, x] for party in sources]).T),
    )


def _level(
    levels: Sequence[PyramidLevel],
    free: Array,
    sources: Sequence[WeightedSource],
    extractor: FeatureExtractor,
    options: MeldOptions,
) -> Level | None:
    """None if this scale leaves nothing to make, or a party nothing to offer."""
    (scale, canvas, _, _), size = levels[0], options.patch_size
    if min(canvas.grid[1:]) < size:
        return None
    free = sample_at_scale(free[None], scale, canvas.grid[1:])
    listed = patches_touching(free, size)
    sparse = 1 < scale < options.completeness_from and np.count_nonzero(listed) > SMALL_LEVEL
    patches = PixelIndex.from_mask(listed, 2 if sparse else 1)
    for level in levels:
        extractor.add_gradients(level.features, level.known)
    if not len(patches.points):
        return None
    terms = [
        _term(levels[0], level, patches, source, extractor, options)
        for level, source in zip(levels[1:], sources, strict=True)
    ]
    coherent = [term._replace(source_index=number) for number, term in enumerate(terms) if term]
    if len(coherent) < len(sources):
        return None
    complete = [
        _reversed(term, level)
        for term, level in zip(coherent, levels[1:], strict=True)
        if scale >= options.completeness_from
    ]
    crowd = int(np.count_nonzero(listed)) / SMALL_LEVEL
    rounds = max(round(ROUNDS[options.effort] / max(crowd, 1) ** 0.5), 1)
    reach = math.ceil(max(np.max(source.search_radius) for source in sources) / scale)
    schedule = Schedule(rounds, 2, reach, 1 + (crowd > 1), crowd > 3, options.exact)
    blend = Blend([_say(source, scale, canvas.grid[1:]) for source in sources], extractor)
    return Level(scale, canvas, free, coherent + complete, schedule, blend=blend)


def _say(source: WeightedSource, scale: float, shape: tuple[int, ...]) -> BlendWeights:
    weights = source.weight, source.weight if source.gradient_weight is None else source.gradient_weight
    return BlendWeights(*(sample_at_scale(each[None].astype(np.float32), scale, shape) for each in weights))


def _term(
    canvas: PyramidLevel,
    source: PyramidLevel,
    patches: PixelIndex,
    party: WeightedSource,
    extractor: FeatureExtractor,
    options: MeldOptions,
) -> Term | None:
    scale, size, known = canvas.scale, options.patch_size, source.known
    allowed = ~patches_touching(~known, size)
    limits = Transforms() if party.rigid or scale < options.transforms_from else options.transforms
    model = model_for(
        Translation(canvas.features, source.features, size),
        limits,
        allowed,
        extractor.channel_limits(limits),
        known,
        STIFFNESS,
    )
    allowed = patches_with_room(model, allowed)
    if not allowed.any():
        return None
    x, y = ((patches.points[:, :2].T + size / 2) * scale).astype(np.intp)
    centers = y.clip(max=len(party.weight) - 1), x.clip(max=party.weight.shape[1] - 1)
    homes = _homes(
        model,
        patches,
        allowed[0],
        None if party.correspondence is None else party.correspondence[centers] - np.c_[x, y, 0 * x],
        scale,
    )
    lengths = np.ceil(np.broadcast_to(party.search_radius, party.weight.shape)[centers] / scale)
    constraints = Constraints(
        allowed.view(np.uint8), search_windows=np.c_[homes.corners[:, 0, :2], lengths].astype(np.int32)
    )
    voting = VoteWeights(np.ones(len(x), np.float32), np.ones((size, size), np.float32))
    penalties = Penalties(FLOOR * size**2, coherence=COHERENCE if scale > 2 else FINE_COHERENCE)
    return Term(model, patches, constraints, voting, penalties, candidates=homes, fallback=homes)


def _homes(
    model: TransformModel, patches: PixelIndex, allowed: Array, offsets: Array | None, scale: float
) -> MatchTable:
    """Each patch's home or the nearest that is allowed: turned as it should be, then plain, which fits."""
    exact = patches.points[:, :2] + (0 if offsets is None else offsets[:, :2] / scale)
    x, y = np.rint(exact).astype(np.int32).clip(0, np.subtract(allowed.shape[::-1], 1)).T
    if not allowed[y, x].all():
        y, x = (index[y, x] for index in nearest(allowed))
    corners = np.c_[x, y, 0 * x][:, None]
    if offsets is None or isinstance(model, Translation):
        return untransformed_matches(model, corners)
    homes = untransformed_matches(model, corners.repeat(2, axis=1))
    homes.poses[:, 0, :2] = (exact - np.rint(exact)) * model.limits.subpixel
    homes.poses[:, 0, 2] = offsets[:, 2].clip(-model.limits.rotation, model.limits.rotation)
    return homes


def _reversed(term: Term, source: PyramidLevel) -> Term:
    """Completeness, for a party whose homes are the patches' own places."""
    wanted = PixelIndex.from_mask(term.constraints.allowed > 0)
    model = Translation(source.features, term.model.target, term.model.size)
    homes = untransformed_matches(model, wanted.points[:, None])
    constraints = Constraints(
        np.ones_like(term.constraints.allowed), radius=int(term.constraints.search_windows[:, 2].max())
    )
    voting = term.voting._replace(weights=np.full(len(wanted.points), COMPLETENESS, np.float32))
    return Term(
        model,
        wanted,
        constraints,
        voting,
        term.penalties,
        completeness=True,
        source_index=term.source_index,
        fallback=homes,
    )


def _merged(columns: Sequence[Columns], shares: Array) -> Columns:
    order, names = np.argsort(-shares, axis=1, kind="stable"), max(columns, key=len)
    merged = {"source": order.astype(np.int32)}
    for name, model in names.items():
        stack = np.hstack([each.get(name, np.full_like(model, DEFAULTS[name])) for each in columns])
        merged[name] = stack[np.arange(len(order))[:, None], order]
    return merged
