"""Morphing by Image Melding (Darabi et al. 2012).

The steps are: estimate the motion, make small drafts of all the frames together, and finish each frame at full size.
"""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter

from pmedit.analysis.motion.dense_motion import DenseMotion, MotionOptions
from pmedit.analysis.motion.morph_motion import motion_between
from pmedit.core import context
from pmedit.core.color import color_space_of, common_format
from pmedit.core.field import Field
from pmedit.core.image import Array, Picture, as_3d
from pmedit.core.limits import check_memory
from pmedit.core.resize import resize, scaled_shape
from pmedit.edits.common.masked_image import MaskedImage, fully_known, stack_images, value_range
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.common.shift_map_field import shift_map_to_search
from pmedit.edits.common.working_copy import WorkingCopy
from pmedit.edits.melding.frame_motion import FrameMotion
from pmedit.edits.melding.image_melding import meld_sources, melding_bytes
from pmedit.edits.melding.sources import MeldOptions, WeightedSource, crossfade
from pmedit.edits.melding.tuning import MorphTuning
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.image.patches import patches_touching
from pmedit.engine.image.pyramid import pyramid
from pmedit.engine.matching.conversion import field_of
from pmedit.engine.matching.patchmatch import update_costs
from pmedit.engine.transforms.translation import Translation

MAX_SILENT_CROP = 0.03  # cropping a larger fraction of the second image gives a warning
MOTION_BYTES_PER_PIXEL = 90


def morph_images(a: Array, b: Array, count: int, options: MeldOptions) -> tuple[Array, Field]:
    """Return `count` frames from `a` to `b`, and the field from the first frame to the last."""
    working = WorkingCopy({"a": a, "b": b}, has_subject=False)
    with working.rendering():
        frames, field = _morph(working.images[0], working.images[1], count, options)
    if working.needs_restoring:
        frames = _restore_frames(working, frames)
    template = working.template
    return Picture(frames, template.metadata) if isinstance(template, Picture) else frames, field


def _restore_frames(working: WorkingCopy, frames: Array) -> Array:
    """An end that has the result's format is kept exactly. Between two such ends, so is a pixel that both miss."""
    restored = np.empty(frames.shape, working.template.dtype)
    for index, frame in enumerate(frames):
        restored[index] = as_3d(working.restore(frame))
    wanted = restored.shape[1:], restored.dtype, color_space_of(working.template)
    fits = [(as_3d(end).shape, end.dtype, color_space_of(end)) == wanted for end in working.originals]
    (a, b), (missing_a, missing_b) = map(as_3d, working.originals), working.missing
    if all(fits) and missing_a is not None and missing_b is not None:
        np.copyto(restored, a, where=(missing_a & missing_b)[..., None])
    for index, end in ((0, a), (-1, b)):
        if fits[index]:
            restored[index] = end
    return restored


def _morph(a: Array, b: Array, count: int, options: MeldOptions) -> tuple[Array, Field]:
    template, shape = common_format([a, b]), a.shape[:2]
    first = fully_known(a, "a", like=template)
    last = _scale_to_cover(fully_known(b, "b", like=template), shape)
    check_memory(count * first.pixels.nbytes, "frames")
    frames = np.empty((count, *first.pixels.shape), template.dtype)
    frames[0], frames[-1] = first.pixels, last.pixels
    times = np.linspace(0, 1, count).tolist()
    with context.step(0, 0.1):
        track_scale, tracks = _estimate_motion([first, last], options)
    motion_at = partial(FrameMotion.at, tracks=tracks, track_scale=track_scale)
    scale = 2 ** max(round(np.log2(first.unknown.size / MorphTuning.current().draft_pixels) / 2), 0)
    with context.step(0.1, 0.4):
        drafts = _draft_frames([first, last], times, motion_at, scale, options)
    options = options.replace(coarsest=scale, per_octave=1, transforms_from=max(scale, 2))
    for index, begin, end in context.steps(range(1, count - 1)):
        with context.step(0.4 + 0.6 * begin, 0.4 + 0.6 * end):
            sources = _frame_sources(motion_at(times[index]), frames, 1)
            start = resize(drafts[index], shape, "lanczos", precise=True) if scale > 1 else drafts[index]
            box = np.s_[0 : shape[0], 0 : shape[1]]
            frames[index] = meld_sources(np.ones(shape, bool), sources, options, start, box)[0]
    positions = FrameMotion.at(0, tracks[:1], track_scale).positions_at(1, shape, 1)
    field = _motion_field(first, last, positions, options.patch_size)
    return frames, field


def check_morph_memory(a: Array, count: int) -> None:
    pixels = a.shape[0] * a.shape[1]
    working = pixels * MOTION_BYTES_PER_PIXEL + (melding_bytes(pixels, pixels) if count > 2 else 0)
    frames = count * a.nbytes
    check_memory(working + frames, "frames" if frames > working else "a")


def _scale_to_cover(image: MaskedImage, shape: tuple[int, ...]) -> MaskedImage:
    """Scale the image to cover this shape without changing its aspect ratio, and crop it around its center."""
    original = image.unknown.shape
    scaled = np.maximum(np.rint(np.multiply(original, max(np.divide(shape, original)))).astype(int), shape)
    if (lost := 1 - np.prod(shape) / scaled.prod()) > MAX_SILENT_CROP:
        context.warn(f"has a different aspect ratio from the first image, so {lost:.0%} of it is cut off.", "b")
    if lost > 0.5:  # crop first, or a thin image would be scaled to a huge one
        kept = np.maximum(np.rint(np.multiply(original, shape / scaled)).astype(int), 1)
        top, left = (original - kept) // 2
        return image.crop(np.s_[top : top + kept[0], left : left + kept[1]]).resize(shape)
    top, left = (scaled - shape) // 2
    return image.resize(tuple(scaled.tolist())).crop(np.s_[top : top + shape[0], left : left + shape[1]])


def _estimate_motion(ends: Sequence[MaskedImage], options: MeldOptions) -> tuple[float, list[DenseMotion]]:
    extractor = FeatureExtractor.of(*value_range(*stack_images(ends)), options.cmyk, True)
    levels = zip(*(pyramid(*stack_images([end]), 2, extractor) for end in ends), strict=True)
    count = max(round(np.log2(ends[0].unknown.size / MorphTuning.current().coarsest_pixels)), 1)
    motion_options = MotionOptions(extractor, options.transforms, options.seed)
    return motion_between(list(itertools.islice(levels, count)), motion_options)


def _draft_frames(
    ends: list[MaskedImage], times: list[float], motion_at: partial[FrameMotion], scale: int, options: MeldOptions
) -> list[Array]:
    """Make frames `scale` times smaller, each with bidirectional similarity to the end images and to its neighbors.

    Sweeps alternate between forward and backward, so that a change in one frame spreads to the others.
    """
    tuning, shape = MorphTuning.current(), scaled_shape(ends[0].unknown.shape, scale)
    small, inner = [end.resize(shape).pixels for end in ends], range(1, len(times) - 1)
    drafts = [small[0], *(crossfade(_frame_sources(motion_at(time), small, scale)) for time in times[1:-1]), small[1]]
    visits = [index for sweep in range(tuning.sweeps.at(options.effort)) for index in inner[:: -1 if sweep % 2 else 1]]
    options = options.replace(
        coarsest=2**tuning.draft_octaves, per_octave=1, effort="draft", completeness_from=1, transforms_from=2
    )
    for index, begin, end in context.steps(visits):
        with context.step(begin, end):
            neighbors = [(drafts[other], times[other]) for other in (index - 1, index + 1) if other in inner]
            sources = _frame_sources(motion_at(times[index]), small, scale, neighbors)
            drafts[index] = meld_sources(np.ones(shape, bool), sources, options, drafts[index])[0]
    return drafts


def _frame_sources(
    motion: FrameMotion, frames: Sequence[Array] | Array, scale: int, neighbors: Sequence[tuple[Array, float]] = ()
) -> list[WeightedSource]:
    """Warp the first and last of `frames`, and any (image, time) neighbors, to one frame.

    Where something is hidden in some of these sources, the others get the weight.
    """
    tuning, progress = MorphTuning.current(), motion.progress(frames[0].shape[:2], scale)
    images = [motion.warp(image, time, scale) for image, time in ((frames[0], 0), (frames[-1], 1), *neighbors)]
    weights = [1 - progress + 1e-4, progress + 1e-4] + [tuning.neighbor_weight] * len(neighbors)
    for index, image in enumerate(images):
        visibility = (2 * uniform_filter(np.float32(1) * ~image.unknown, tuning.feather) - 1).clip(min=0)
        weights[index] = weights[index] * (visibility + 1e-4)
    radius, total = max(tuning.search_radius * images[0].unknown.size ** 0.5, 1), np.asarray(sum(weights))
    return [WeightedSource(image, weight / total, radius) for image, weight in zip(images, weights, strict=True)]


def _motion_field(first: MaskedImage, last: MaskedImage, positions: Array, patch_size: int) -> Field:
    """The field that matches each patch of the first frame at its (complex) position in the last frame."""
    target, known = stack_images([first])
    source, size = stack_images([last])[0], min(patch_size, *positions.shape)
    shift_map = ShiftMap.from_coordinates(np.rint(positions.real), np.rint(positions.imag), 0, source.grid)
    search = shift_map_to_search(shift_map, patches_touching(known, size), Translation(target, source, size))
    update_costs(search)
    return field_of(search)
