"""Image Melding (Darabi et al. 2012): synthesize a region so that it resembles several weighted sources at once."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pmedit.analysis.grids import nearest_known
from pmedit.core import context
from pmedit.core.field import DEFAULTS, EditRecord, Field, MatchList
from pmedit.core.image import Array
from pmedit.core.limits import check_memory
from pmedit.core.regions import Box
from pmedit.core.resize import sample_at_scale
from pmedit.core.transforms import TRANSLATION_ONLY
from pmedit.core.tuning import ByEffort, Tuning
from pmedit.edits.common.masked_image import MaskedImage, stack_images, value_range
from pmedit.edits.melding.sources import MeldOptions, WeightedSource, crossfade
from pmedit.engine.blending.fusion import BlendWeights
from pmedit.engine.blending.render import FusionBlending, SourceMatches, render
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.image.patches import PixelIndex, patches_touching
from pmedit.engine.image.pyramid import PyramidLevel, pyramid
from pmedit.engine.match_table import MatchTable
from pmedit.engine.matching.constraints import Penalties
from pmedit.engine.matching.conversion import map_to_sources, matches_with_color
from pmedit.engine.synthesis.level import Level, Schedule
from pmedit.engine.synthesis.loop import synthesize
from pmedit.engine.synthesis.starts import from_coarser_level
from pmedit.engine.synthesis.terms import Term, coherence_term, completeness_term
from pmedit.engine.transforms.models import model_for, untransformed_matches, with_bilinear_sampling
from pmedit.engine.transforms.translation import Translation

BYTES_PER_PIXEL, BYTES_PER_PATCH = 110, 500  # memory estimates; a pixel needs that much for each source


@dataclass(frozen=True)
class MeldingTuning(Tuning):
    rounds: ByEffort[int] = ByEffort(2, 5, 12)  # at small levels; larger ones get fewer
    small_level: int = 12_000  # a level with up to this many patches counts as small
    floor: float = 5.0  # added to each pixel's squared distance
    transform_cost: float = 0.4
    coherence: float = 1.2
    fine_coherence: float = 2.0  # in the finest octave
    completeness: float = 0.5  # the weight of the completeness term's votes


def melding_bytes(pixels: int, free_pixels: int = 0, sources: int = 2) -> int:
    """Estimate the memory that `meld_sources` needs."""
    return pixels * sources * BYTES_PER_PIXEL + free_pixels * BYTES_PER_PATCH


def meld_sources(
    free: Array, sources: list[WeightedSource], options: MeldOptions, start: Array | None = None, box: Box | None = None
) -> tuple[Array, MatchList]:
    """Synthesize the pixels of `start` that are in the mask `free`. By default, `start` cross-fades the sources.

    Return the pixels, and each patch's match in every source, the one with the largest weight first.
    `box` is where the canvas lies in the result; without it there are no previews.
    """
    start, size = crossfade(sources) if start is None else start, options.patch_size
    check_memory(melding_bytes(free.size, int(free.sum()), len(sources)), None)
    canvas, everywhere = stack_images([MaskedImage(start, np.zeros_like(free))])
    buffers = [stack_images([source.image]) for source in sources]
    extractor = FeatureExtractor.of(*value_range(canvas, everywhere), options.cmyk, True)
    pyramids = [pyramid(*buffer, options.per_octave, extractor) for buffer in ((canvas, everywhere), *buffers)]
    count = 1 + round(options.per_octave * math.log2(max(options.coarsest, 1)))
    scales = itertools.islice(zip(*pyramids, strict=True), count)
    levels = [level for images in scales if (level := _build_level(images, free, sources, options))][::-1]
    if not levels or levels[-1].canvas.scale > 1:
        return start, MatchList.empty()
    with context.step(0, 0.85):
        searches = synthesize(levels, options.seed, [box] if box else [])[: len(sources)]
    matches = [matches_with_color(search, extractor) for search in searches]

    def in_original_pixels() -> Iterator[SourceMatches]:
        for search, found, (source, known) in zip(searches, matches, buffers, strict=True):
            transforms = options.transforms if search.table.poses.size else TRANSLATION_ONLY
            allowed = search.constraints.allowed > 0
            model = model_for(Translation(canvas, source, size), transforms, allowed, known=known)
            gains = found.best("gain") if "gain" in found.columns else 1.0
            yield SourceMatches(with_bilinear_sampling(model), search.table, gains)

    pixels, blending = start.copy(), FusionBlending(levels[-1].blend_weights)
    render(pixels[None], free[None], searches[0].patches, in_original_pixels(), blending)
    x, y = matches[0].patches.T + size // 2
    return pixels, _sort_by_weight(matches, np.array([source.weight[y, x] for source in sources]).T)


def meld_field(
    matches: MatchList, size: int, box: Box, views: list[Array], target: tuple[int, ...], shapes: list[tuple[int, ...]]
) -> Field:
    """Return the field for matches from `meld_sources`, whose canvas was `box` in a result of (H, W, C) `target`.

    For each source, `views` has the homography from the canvas into the user's image, and `shapes` that image's shape.
    """
    if len(matches.patches):
        posed = "rotation" in matches.columns or any((view[:, :2] != np.eye(3, 2)).any() for view in views)
        matches = map_to_sources(matches, list(enumerate(views)), size, target[2], posed)
    matches = matches._replace(patches=matches.patches + np.array([box[1].start, box[0].start], np.int32))
    record = EditRecord(extra_shapes=tuple(shape[:2] for shape in shapes[1:]))
    return Field(size, target, shapes[0], matches if len(views) > 1 else matches.without("source"), record)


def matches_in_source(matches: MatchList, number: int) -> MatchList:
    """Keep only the matches in one source, which becomes source 0."""
    if not len(matches.patches):
        return matches
    own = {name: column[matches.columns["source"] == number][:, None] for name, column in matches.columns.items()}
    return MatchList(matches.patches, own | {"source": np.zeros_like(own["source"])})


def _build_level(
    images: Sequence[PyramidLevel], free: Array, sources: Sequence[WeightedSource], options: MeldOptions
) -> Level | None:
    """Return one level of the synthesis, or None if it has no patch to synthesize or a source has none to copy.

    `images` are the canvas and then each source, at this level's scale. `free` is the full-size mask to synthesize.
    """
    tuning, (canvas, *source_levels), size = MeldingTuning.current(), images, options.patch_size
    scale, shape = canvas.scale, canvas.coverage.shape[1:]
    if min(shape) < size:
        return None
    free = sample_at_scale(free[None], scale, shape)
    listed = patches_touching(free, size)
    relative_size = int(np.count_nonzero(listed)) / tuning.small_level
    patches = PixelIndex.from_mask(listed, 2 if 1 < scale < options.completeness_from and relative_size > 1 else 1)
    assert canvas.extractor
    for image in images:
        canvas.extractor.add_gradients(image.features, image.known)
    terms = []
    for number, (level, source) in enumerate(zip(source_levels, sources, strict=True)):
        if not len(patches.points) or not (term := _source_term(canvas, level, patches, source, options)):
            return None
        terms.append(term._replace(source_index=number))
    if scale >= options.completeness_from:  # this assumes that the sources are aligned with the canvas
        for term, level in zip(terms[:], source_levels, strict=True):
            radius = int(term.constraints.search_windows[:, 2].max())
            back = completeness_term(term, level.features, term.constraints.allowed > 0, tuning.completeness, radius)
            terms.append(back._replace(fallback=untransformed_matches(back.model, back.patches.points[:, None])))
    schedule = Schedule(
        rounds=max(round(tuning.rounds.at(options.effort) / max(relative_size, 1) ** 0.5), 1),
        radius=math.ceil(max(np.max(source.search_radius) for source in sources) / scale),
        radius_step=2 if relative_size > 1 else 1,
        edges_only=relative_size > 3,
        exact=options.exact,
    )
    weights = [_blend_weights(source, scale, shape) for source in sources]
    return Level(canvas, free, terms, schedule, [from_coarser_level], weights)


def _blend_weights(source: WeightedSource, scale: float, shape: tuple[int, ...]) -> BlendWeights:
    weights = source.weight, source.weight if source.gradient_weight is None else source.gradient_weight
    return BlendWeights(*(sample_at_scale(weight[None].astype(np.float32), scale, shape) for weight in weights))


def _source_term(
    canvas: PyramidLevel, level: PyramidLevel, patches: PixelIndex, source: WeightedSource, options: MeldOptions
) -> Term | None:
    """A coherence term whose matches stay within the source's search radius. None if it has no patch to copy."""
    tuning, scale, size = MeldingTuning.current(), canvas.scale, options.patch_size
    allowed = ~patches_touching(~level.known, size)
    penalties = Penalties(tuning.floor * size**2, coherence=tuning.coherence if scale > 2 else tuning.fine_coherence)
    transforms = TRANSLATION_ONLY if source.rigid or scale < options.transforms_from else options.transforms
    make_term = partial(coherence_term, transforms=transforms, transform_cost=tuning.transform_cost)
    term = make_term(canvas.features, level, patches, allowed, size, penalties)
    if not term.constraints.allowed.any():
        return None
    x, y = ((patches.points[:, :2].T + size / 2) * scale).astype(np.intp)
    centers = y.clip(max=source.weight.shape[0] - 1), x.clip(max=source.weight.shape[1] - 1)
    offsets = None if source.correspondence is None else source.correspondence[centers] - np.c_[x, y, 0 * x]
    initial = _initial_matches(term, offsets, scale)
    radii = np.ceil(np.broadcast_to(source.search_radius, source.weight.shape)[centers] / scale)
    constraints = term.constraints._replace(search_windows=np.c_[initial.corners[:, 0, :2], radii].astype(np.int32))
    return term._replace(constraints=constraints, candidates=initial, fallback=initial)


def _initial_matches(term: Term, offsets: Array | None, scale: float) -> MatchTable:
    """Match each patch at its full-size (x, y, rotation) offset (None for zero), or at the nearest allowed position.

    A rotated patch may not fit there, so each patch also gets the same match without rotation.
    """
    model, allowed = term.model, term.constraints.allowed[0] > 0
    exact = term.patches.points[:, :2] + (0 if offsets is None else offsets[:, :2] / scale)
    x, y = np.rint(exact).astype(np.int32).clip(0, np.subtract(allowed.shape[::-1], 1)).T
    if not allowed[y, x].all():
        y, x = (index[y, x] for index in nearest_known(allowed))
    corners = np.c_[x, y, 0 * x][:, None]
    if offsets is None or isinstance(model, Translation):
        return untransformed_matches(model, corners)
    table = untransformed_matches(model, corners.repeat(2, axis=1))
    table.poses[:, 0, :2] = (exact - np.rint(exact)) * model.limits.subpixel
    table.poses[:, 0, 2] = offsets[:, 2].clip(-model.limits.rotation, model.limits.rotation)
    return table


def _sort_by_weight(matches: Sequence[MatchList], weights: Array) -> MatchList:
    """Combine one match from each source into k matches for each patch, sorted by its (n, k) weights."""
    order = np.argsort(-weights, axis=1, kind="stable")
    columns = {"source": order.astype(np.int32)}
    for name, example in max((found.columns for found in matches), key=len).items():
        stack = np.hstack([found.columns.get(name, np.full_like(example, DEFAULTS[name])) for found in matches])
        columns[name] = stack[np.arange(len(order))[:, None], order]
    return MatchList(matches[0].patches, columns)
