"""Fill an image whose opposite edges meet, such as a panorama or a tile.

The image is rolled so that its edges run through as little of the hole as possible, and is then filled as usual. If
the edges still cross the hole, the parts around them are filled again, with the image rolled another way.
"""

from collections.abc import Callable

import numpy as np

from pmedit.core import context
from pmedit.core.field import MatchList
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box
from pmedit.edits.common.masked_image import MaskedImage
from pmedit.edits.inpainting.problem import InpaintingProblem
from pmedit.edits.inpainting.tuning import InpaintingTuning

PASSES = (0, 0.8), (0.8, 0.95), (0.95, 1)  # the start and end of each on the progress bar

Shift = tuple[int, int]  # x and y


def match_wrapped(
    problem: InpaintingProblem,
    match: Callable[[InpaintingProblem], MatchList],
    render: Callable[[InpaintingProblem, MatchList], Array],
) -> MatchList:
    """`match` and `render` work on a problem that does not wrap, in the coordinates of its canvas."""
    passes, whole, wraps = [], problem, problem.wraps
    total = (0, 0)
    for start, end in PASSES:
        shift = _best_shift(problem.hole, wraps, problem.patch_size)
        problem, total = _rolled(problem, shift), (total[0] + shift[0], total[1] + shift[1])
        with context.step(start, end), context.using(on_preview=None):
            matches = match(problem)
        passes.append(_unrolled(matches, total, problem.hole.shape))
        if not (remaining := _near_edges(problem.hole, wraps, problem.patch_size)).any():
            break
        if not (copy_from := _sources_around(remaining, _rolled(whole, total))).any():
            break
        canvas = MaskedImage(render(problem, matches), problem.canvas.unknown & ~problem.hole | remaining)
        problem = problem._replace(canvas=canvas, region=remaining, hole=remaining, copy_from=copy_from)
    # Where a patch was matched again, the later match counts.
    joined = MatchList.concatenate(passes[::-1])
    return joined.select(np.r_[True, np.diff(joined.patches, axis=0).any(axis=1)])


def _best_shift(hole: Array, wraps: tuple[bool, bool], size: int) -> Shift:
    """The roll that puts the edges where they cross the least of the hole, and are the farthest from it."""
    from scipy.ndimage import gaussian_filter1d, uniform_filter1d  # imported late: a plain fill does not need SciPy

    def along(axis: int) -> int:
        counts = np.count_nonzero(hole, axis=axis).astype(float)
        crossed = uniform_filter1d(counts, 2 * size, mode="wrap").round(3)
        return -int(np.lexsort((gaussian_filter1d(counts, len(counts) / 8, mode="wrap"), crossed))[0])

    return along(0) if wraps[0] else 0, along(1) if wraps[1] else 0


def _rolled(problem: InpaintingProblem, shift: Shift) -> InpaintingProblem:
    def roll(values: Array) -> Array:
        return np.roll(values, shift[::-1], (0, 1))

    labels, lines = problem.structure
    sides = np.array(problem.hole.shape[::-1])
    lines = lines + shift - (lines.mean(axis=1, keepdims=True) + shift) // sides * sides * np.not_equal(shift, 0)
    return problem._replace(
        canvas=MaskedImage(roll(problem.canvas.pixels), roll(problem.canvas.unknown)),
        region=roll(problem.hole),
        hole=roll(problem.hole),
        copy_from=None if problem.copy_from is None else roll(problem.copy_from),
        structure=problem.structure._replace(labels=None if labels is None else roll(labels), lines=lines),
        guide=problem.guide and problem.guide.rolled(shift),
        wraps=(False, False),
    )


def _unrolled(matches: MatchList, shift: Shift, shape: tuple[int, ...]) -> MatchList:
    in_image = matches.columns["source"] == 0
    positions = {
        name: np.where(in_image, (matches.columns[name] - by) % side, matches.columns[name])
        for name, by, side in zip("xy", shift, shape[::-1], strict=True)
        if by
    }
    patches = ((matches.patches - shift) % shape[::-1]).astype(np.int32)
    return matches._replace(patches=patches).with_columns(**positions)


def _near_edges(hole: Array, wraps: tuple[bool, bool], size: int) -> Array:
    """The parts of the hole to fill again: on each side of an edge that it crosses, about as long as it is wide."""
    near = np.zeros_like(hole)
    for lines, view, wrap in ((hole.T, near.T, wraps[0]), (hole, near, wraps[1])):
        if wrap and (width := int(np.count_nonzero(lines[:size].any(axis=0) | lines[-size:].any(axis=0)))):
            length = max(min(width // 2, len(lines) // 8), size)
            view[:length] = view[-length:] = True
    return near & hole


def _sources_around(remaining: Array, whole: InpaintingProblem) -> Array:
    """Only the image's own pixels may be copied, so that one field describes all the passes."""
    tuning, allowed = InpaintingTuning.current(), np.zeros_like(remaining)
    margin = max(round(tuning.context * np.count_nonzero(remaining) ** 0.5), tuning.min_context)
    allowed[bounding_box(remaining, margin)] = True
    allowed = allowed & ~whole.canvas.unknown if whole.copy_from is None else whole.copy_from & ~whole.canvas.unknown
    return allowed if np.count_nonzero(allowed) >= tuning.min_window_patches else np.zeros_like(allowed)
