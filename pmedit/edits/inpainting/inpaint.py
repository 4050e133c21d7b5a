"""Fill a scene: find a field in the window round each hole, join them, and carry the whole out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pmedit.core import context
from pmedit.core.field import Columns, EditRecord, Field, MatchList
from pmedit.core.image import Array, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.rendering import carry_out
from pmedit.edits.common.result import Result
from pmedit.edits.inpainting.levels import solve_roi
from pmedit.edits.inpainting.problem import InpaintingProblem
from pmedit.edits.inpainting.roi import ROI, make_roi
from pmedit.edits.inpainting.windows import Window, one_window, window_stacks
from pmedit.engine.image.patches import patches_touching
from pmedit.engine.runtime.rng import derive_seed

SEARCH_SHARE = 0.85  # of the time
ENOUGH_PATCHES = 400  # a window with fewer to copy from is given up for the whole picture
BYTES_EACH_PIXEL = 48  # of a window or a source; three times that with transforms
BYTES_EACH_HOLE_PIXEL = 420


def inpaint(problem: InpaintingProblem, options: SearchOptions, variants: int | None) -> Result:
    results, windows = [], _windows(problem, options.transforms.mirror)
    areas = [float(sum(len(window.x) for window in stack)) for stack in windows]
    _check_room(problem, windows, options, variants or 1)
    sites: list[Callable[[], ROI]] = [partial(make_roi, problem, stack, options.transforms) for stack in windows]
    sites = [cache(roi) for roi in sites] if problem.sources else sites  # aligning is slow
    for variant, begin, end in context.steps(range(variants or 1)):
        with context.step(begin, end):
            with context.step(0, SEARCH_SHARE):
                field = _field(problem, sites, areas, options, variant)
            pixels = carry_out(field, problem.canvas, problem.sources)
            results.append(Result(with_format_of(pixels, problem.image), field, problem.region))
    return replace(results[0], variants=tuple(results)) if variants else results[0]


def _windows(problem: InpaintingProblem, mirror: bool) -> list[list[Window]]:
    """Holes are filled apart, each from its surroundings, unless the user has said where to look."""
    if not problem.hole.any():
        return []
    if problem.copy_from is None and not problem.structure.any and not problem.sources:
        found = window_stacks(problem.hole, problem.patch_size)
        found = [[window] for stack in found for window in stack] if mirror else found
    else:
        wanted = [mask for mask in (problem.copy_from, problem.structure.labels) if mask is not None]
        found = [[one_window(problem.hole, problem.patch_size, wanted, problem.structure.lines)]]
    for stack in found:
        barred = np.array([problem.canvas.unknown[window.box] for window in stack])
        if (~patches_touching(barred, problem.patch_size)).sum(axis=(1, 2)).min() < ENOUGH_PATCHES:
            return [[Window(0, 0, *problem.hole.shape, *np.nonzero(problem.hole))]]
    return found


def _check_room(problem: InpaintingProblem, windows: list[list[Window]], options: SearchOptions, results: int) -> None:
    searched = max((len(stack) * stack[0].height * stack[0].width for stack in windows), default=0)
    if problem.sources:
        searched += (len(problem.sources) + 1) * max(searched, *(each.unknown.size for each in problem.sources))
    working = searched * BYTES_EACH_PIXEL * (3 if options.transforms.any else 1)
    working += int(np.count_nonzero(problem.hole)) * BYTES_EACH_HOLE_PIXEL
    check_memory(working + results * problem.canvas.pixels.nbytes, "image")


def _field(
    problem: InpaintingProblem,
    sites: Sequence[Callable[[], ROI]],
    areas: list[float],
    options: SearchOptions,
    variant: int,
) -> Field:
    found, posed = [], options.transforms.any or bool(problem.sources)
    searched = options.replace(transforms=options.transforms._replace(mirror=False))
    for index, begin, end in context.steps(range(len(sites)), areas):
        with context.step(begin, end):
            roi, seed = sites[index](), derive_seed(options.seed, variant, index)
            found.append(roi.to_image_coordinates(*solve_roi(roi, searched.replace(seed=seed), variant), posed))
    patches, columns = _joined(found)
    for name, shift in zip("xy", problem.origin, strict=True):
        columns[name] = columns[name] - np.int32(shift) * (columns["source"] == 0)
    if not problem.sources:
        del columns["source"]
    shapes = (problem.hole.shape, problem.image.shape[:2])
    further = tuple(each.unknown.shape for each in problem.sources)
    return Field(
        problem.patch_size, *shapes, MatchList(patches, columns), EditRecord(problem.region, problem.origin, further)
    )


def _joined(found: Sequence[tuple[Array, Columns]]) -> tuple[Array, Columns]:
    """In reading order."""
    if not found:
        none = np.zeros((0, 1), np.int32)
        return np.zeros((0, 2), np.int32), {"x": none, "y": none, "source": none, "distance": np.zeros((0, 1))}
    patches = np.vstack([places for places, _ in found])
    order = np.argsort(patches[:, 1].astype(np.int64) << 32 | patches[:, 0], kind="stable")
    return patches[order], {name: np.vstack([columns[name] for _, columns in found])[order] for name in found[0][1]}
