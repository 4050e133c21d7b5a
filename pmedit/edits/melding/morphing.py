"""Find the motion, draft every frame small and with its neighbors, and finish each."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter

from pmedit.analysis.grids import grid
from pmedit.analysis.motion.following import motion_between
from pmedit.analysis.motion.tracks import Finder, Track
from pmedit.core import context
from pmedit.core.color import common_format, convert_like
from pmedit.core.field import Field
from pmedit.core.image import Array, Picture
from pmedit.core.limits import check_memory
from pmedit.core.resize import scaled_shape
from pmedit.edits.common.masked_image import MaskedImage, fully_known, stack_images, value_range
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.common.shift_map_field import shift_map_to_search
from pmedit.edits.melding.image_melding import meld_sources
from pmedit.edits.melding.in_between import Moment
from pmedit.edits.melding.sources import MeldOptions, WeightedSource, crossfade
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.image.patches import patches_touching
from pmedit.engine.image.pyramid import pyramid
from pmedit.engine.matching.conversion import field_of
from pmedit.engine.matching.patchmatch import update_costs
from pmedit.engine.transforms.translation import Translation

Weighed = tuple[Array, float, Array | float]  # a picture, its time and its weight

DRAFT_PIXELS, DRAFT_OCTAVES = 16_000, 1
SWEEPS = {"draft": 1, "normal": 2, "best": 4}
NEIGHBOR = 0.5  # its weight, against 1 for the two ends together
LEASH = 0.06  # of the picture's side
FEATHER = 5  # pixels over which an end gives way, where it stops showing something
CROP = 0.03  # more than this share of B is not cut off without a word


def morph_images(a: Array, b: Array, count: int, options: MeldOptions) -> tuple[Array, Field]:
    form, shape = common_format([a, b]), a.shape[:2]
    ends = [
        fully_known(convert_like(a, form, "a"), "a"),
        _covering(fully_known(convert_like(b, form, "b"), "b"), shape),
    ]
    check_memory(count * ends[0].pixels.nbytes, "frames")
    frames, times = np.empty((count, *ends[0].pixels.shape), form.dtype), np.linspace(0, 1, count).tolist()
    frames[0], frames[-1] = ends[0].pixels, ends[1].pixels
    with context.step(0, 0.1):
        scale, found = _motion(ends, options)
    shrink = 2 ** max(round(np.log2(ends[0].unknown.size / DRAFT_PIXELS) / 2), 0)
    with context.step(0.1, 0.4):
        drafts = _drafts(ends, times, found, scale, shrink, options)
    for number, begin, end in context.steps(range(1, count - 1)):
        with context.step(0.4 + 0.6 * begin, 0.4 + 0.6 * end):
            moment = Moment.at(times[number], found, scale)
            sources = _parties(moment, _ends(moment, frames, 1), 1)
            start = MaskedImage(drafts[number], np.zeros(drafts[number].shape[:2], bool)).resize(shape).pixels
            finer = options.replace(coarsest=shrink, per_octave=1, transforms_from=max(shrink, 2))
            frames[number] = meld_sources(
                np.ones(shape, bool), sources, finer, start, np.s_[0 : shape[0], 0 : shape[1]]
            )[0]
    ahead = grid(shape) + Moment.at(0, found[:1], scale).moves(1, shape, 1)
    field = _field(ends, ahead, options.patch_size)
    return Picture(frames, form.metadata) if isinstance(form, Picture) else frames, field


def _covering(masked: MaskedImage, shape: tuple[int, ...]) -> MaskedImage:
    """Scaled evenly to cover this shape, less what is over at each end."""
    own = masked.unknown.shape
    covering = np.maximum(np.rint(np.multiply(own, max(np.divide(shape, own)))).astype(int), shape)
    if (lost := 1 - np.prod(shape) / covering.prod()) > CROP:
        context.warn(f"has other proportions than the first picture, so {lost:.0%} of it is cut off.", "b")
    top, left = (covering - shape) // 2
    return masked.resize(tuple(covering.tolist())).crop(np.s_[top : top + shape[0], left : left + shape[1]])


def _motion(ends: Sequence[MaskedImage], options: MeldOptions) -> tuple[float, list[Track]]:
    stacks = [stack_images([end]) for end in ends]
    extractor = FeatureExtractor.of(*value_range(*stack_images(ends)), options.cmyk, True)
    levels = zip(*(pyramid(*stack, 2, extractor) for stack in stacks), strict=True)
    count = max(round(np.log2(ends[0].unknown.size / 500)), 1)
    return motion_between(list(itertools.islice(levels, count)), Finder(extractor, options.transforms, options.seed))


def _drafts(
    ends: Sequence[MaskedImage],
    times: Sequence[float],
    found: Sequence[Track],
    scale: float,
    shrink: int,
    options: MeldOptions,
) -> list[Array]:
    """Small frames, each like the ends and its neighbors in both directions. Sweeps carry changes along."""
    shape = scaled_shape(ends[0].unknown.shape, shrink)
    small, inner = [end.resize(shape).pixels for end in ends], range(1, len(times) - 1)
    moments = (Moment.at(times[number], found, scale) for number in inner)
    drafts = [small[0], *(crossfade(_parties(each, _ends(each, small, shrink), shrink)) for each in moments), small[1]]
    visits = [number for sweep in range(SWEEPS[options.effort]) for number in inner[:: -1 if sweep % 2 else 1]]
    options = options.replace(
        coarsest=2**DRAFT_OCTAVES, per_octave=1, effort="draft", completeness_from=1, transforms_from=2
    )
    for number, begin, end in context.steps(visits):
        with context.step(begin, end):
            moment = Moment.at(times[number], found, scale)
            neighbors = [
                (drafts[other], times[other], NEIGHBOR) for other in (number - 1, number + 1) if other in inner
            ]
            sources = _parties(moment, _ends(moment, small, shrink) + neighbors, shrink)
            drafts[number] = meld_sources(np.ones(shape, bool), sources, options, drafts[number])[0]
    return drafts


def _ends(moment: Moment, frames: Sequence[Array] | Array, shrink: int) -> list[Weighed]:
    done = moment.progress(frames[0].shape[:2], shrink)
    return [(frames[0], 0, 1 - done + 1e-4), (frames[-1], 1, done + 1e-4)]


def _parties(moment: Moment, pictures: Sequence[Weighed], shrink: int) -> list[WeightedSource]:
    """Where only some show a thing, those decide."""
    images = [moment.seen(picture, time, shrink) for picture, time, _ in pictures]
    weights = [
        weight * ((2 * uniform_filter(np.float32(1) * ~masked.unknown, FEATHER) - 1).clip(min=0) + 1e-4)
        for masked, (_, _, weight) in zip(images, pictures, strict=True)
    ]
    leash, total = max(LEASH * images[0].unknown.size ** 0.5, 1), sum(weights)
    return [WeightedSource(masked, weight / total, leash) for masked, weight in zip(images, weights, strict=True)]


def _field(ends: Sequence[MaskedImage], ahead: Array, size: int) -> Field:
    """Where each patch of the first frame goes in the last."""
    (a, known), (b, _), size = stack_images(ends[:1]), stack_images(ends[1:]), min(size, *ahead.shape)
    shift_map = ShiftMap.from_coordinates(np.rint(ahead.real), np.rint(ahead.imag), 0, b.grid)
    search = shift_map_to_search(shift_map, patches_touching(known, size), Translation(a, b, size))
    update_costs(search)
    return field_of(search)
