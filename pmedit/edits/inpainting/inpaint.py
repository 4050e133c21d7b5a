"""Inpaint an image: find matches for the patches in each hole, and render them from the original pixels."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pmedit.core import context
from pmedit.core.field import DEFAULTS, EditRecord, Field, MatchList
from pmedit.core.image import Array, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.rendering import BYTES_PER_HOLE_PIXEL, render_field
from pmedit.edits.common.result import Result
from pmedit.edits.inpainting.levels import build_levels
from pmedit.edits.inpainting.plain import without_clear_holes
from pmedit.edits.inpainting.problem import InpaintingProblem
from pmedit.edits.inpainting.roi import ROI, make_roi
from pmedit.edits.inpainting.windows import Window, windows_for
from pmedit.edits.inpainting.wrapping import match_wrapped
from pmedit.engine.matching.conversion import map_to_sources, matches_with_color
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.synthesis.loop import synthesize

SEARCH_PROGRESS = 0.85  # the part of the progress bar before rendering
ALIGNMENT_PROGRESS = 0.6  # the part of the search's progress for aligning the sources, if there are any
BYTES_PER_PIXEL = 48  # of a window or a source; three times as many with transforms

Matcher = Callable[[int], MatchList]  # gives the matches of a variant, in the coordinates of the canvas


def inpaint(problem: InpaintingProblem, options: SearchOptions, variants: int | None = None, first: int = 0) -> Result:
    """Fill the problem's hole. With `variants`, do so that many times, each with other random choices.

    The variants are numbered from 0, and `first` is the one to start with.
    """
    problem, clear = without_clear_holes(problem)
    count = variants or 1
    match = _wrapped_matcher(problem, options, count) if any(problem.wraps) else _matcher(problem, options, count)
    results = []
    for variant, begin, end in context.steps(range(first, first + count)):
        with context.step(begin, end):
            with context.step(0, SEARCH_PROGRESS):
                matches = match(variant)
            field = _to_field(problem, _joined(matches, clear) if clear else matches)
            pixels = render_field(field, [problem.canvas, *problem.sources])
            results.append(Result(with_format_of(pixels, problem.image), field, problem.region))
    return replace(results[0], variants=tuple(results)) if variants else results[0]


def _matcher(problem: InpaintingProblem, options: SearchOptions, count: int) -> Matcher:
    """Prepare the windows around the holes, for `count` variants."""
    stacks = windows_for(problem, options.transforms.mirror)
    _check_memory(problem, stacks, options, count)
    rois: list[Callable[[], ROI]] = [partial(make_roi, problem, stack, options.transforms) for stack in stacks]
    if problem.sources:  # aligning them is slow, so the variants share that work
        rois = [cache(roi) for roi in rois]
    areas = [sum(len(window.x) for window in stack) for stack in stacks]

    def match(variant: int) -> MatchList:
        matches = []
        for index, start, stop in context.steps(range(len(rois)), areas):
            with context.step(start, stop):
                seeded = options.replace(seed=derive_seed(options.seed, variant, index))
                matches.append(_match_roi(rois[index], seeded, variant, bool(problem.sources)))
        return MatchList.concatenate(matches)

    return match


def _wrapped_matcher(problem: InpaintingProblem, options: SearchOptions, count: int) -> Matcher:
    def render(rolled: InpaintingProblem, matches: MatchList) -> Array:
        return render_field(_to_field(rolled, matches), [rolled.canvas, *rolled.sources])

    return lambda variant: match_wrapped(problem, lambda rolled: _matcher(rolled, options, count)(variant), render)


def _match_roi(get_roi: Callable[[], ROI], options: SearchOptions, variant: int, has_sources: bool) -> MatchList:
    """Run the synthesis loop on one ROI. Return its matches, in the coordinates of the canvas and the sources."""
    alignment_progress = ALIGNMENT_PROGRESS if has_sources and not variant else 0
    with context.step(0, alignment_progress):
        roi = get_roi()
    posed = options.transforms.any or has_sources
    # The ROI holds mirror images as extra frames, so the search itself need not mirror.
    options = options.replace(transforms=options.transforms._replace(mirror=False))
    levels = build_levels(roi, options, variant)
    with context.step(alignment_progress, 1):
        (search,) = synthesize(levels, options.seed, roi.boxes)

    extractor = levels[-1].canvas.extractor
    assert extractor
    matches, frames = matches_with_color(search, extractor), search.patches.points[:, 2]
    corners = np.array([(columns.start, rows.start) for rows, columns in roi.boxes], np.int32)
    matches = matches._replace(patches=matches.patches + corners[frames])
    matches = matches.with_columns(source=search.table.corners[..., 2])
    views = [(view.source, view.matrix) for view in roi.views]
    return map_to_sources(matches, views, roi.patch_size, roi.buffer.channels, posed)


def _joined(matches: MatchList, plain: MatchList) -> MatchList:
    """Add untransformed matches to a list that may have more columns."""
    if not len(matches.patches):
        return plain
    extra = {name: column for name, column in matches.columns.items() if name not in plain.columns}
    defaults = {
        name: np.full((len(plain.patches), *column.shape[1:]), DEFAULTS[name], column.dtype)
        for name, column in extra.items()
    }
    return MatchList.concatenate([matches, plain.with_columns(**defaults)])


def _to_field(problem: InpaintingProblem, matches: MatchList) -> Field:
    if len(matches.patches):  # a field counts from the corner of the image, which `extend` has moved on the canvas
        x, y, in_image = matches.columns["x"], matches.columns["y"], matches.columns["source"] == 0
        left, top = np.array(problem.origin, np.int32)
        matches = matches.with_columns(x=x - left * in_image, y=y - top * in_image)
    shapes = tuple(source.unknown.shape for source in problem.sources)
    record = EditRecord(problem.region, problem.origin, shapes, wraps=problem.wraps, rotation=problem.rotation)
    matches = matches if problem.sources else matches.without("source")
    return Field(problem.patch_size, problem.hole.shape, problem.image.shape, matches, record)


def _check_memory(problem: InpaintingProblem, stacks: list[list[Window]], options: SearchOptions, results: int) -> None:
    searched = max((len(stack) * stack[0].height * stack[0].width for stack in stacks), default=0)
    if problem.sources:
        searched += (len(problem.sources) + 1) * max(searched, *(source.unknown.size for source in problem.sources))
    working = searched * BYTES_PER_PIXEL * (3 if options.transforms.any else 1)
    working += int(np.count_nonzero(problem.hole)) * BYTES_PER_HOLE_PIXEL
    check_memory(working + results * problem.canvas.pixels.nbytes, "image")
