"""A hole with only one color around it gets that color, whatever lies farther out. Transparency counts as a color.

The search alone would not do this. In the middle of a hole it prefers detail, so an erased word would come back as
pieces of other words.
"""

import numpy as np

from pmedit.core.field import MatchList
from pmedit.core.image import Array, transparent_pixels
from pmedit.core.regions import bounding_box, dilate
from pmedit.edits.common.canvas import extend_canvas
from pmedit.edits.common.masked_image import value_range
from pmedit.edits.inpainting.problem import InpaintingProblem
from pmedit.edits.inpainting.tuning import InpaintingTuning
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import dilate_square, patches_touching


def plain_sources(buffer: ImageBuffer, known: Array, hole: Array, size: int) -> Array | None:
    """Return the (T, H, W) pixels to copy from, or None if no window's hole has a plain boundary.

    A window whose hole has one may copy only pixels of that color.
    """
    tuning, copyable, level = InpaintingTuning.current(), None, value_range(buffer, known)[1] / 255
    for t in range(len(hole)):
        box = bounding_box(hole[t], tuning.plain_ring)
        ring = buffer.pixels[t][box][dilate_square(hole[t][box][None], tuning.plain_ring)[0] & known[t][box]]
        if not len(ring):
            continue
        # A few outliers, such as the edge of a letter that the mask just missed, do not count.
        low, high = np.quantile(ring, (tuning.plain_outliers, 1 - tuning.plain_outliers), axis=0, method="nearest")
        if ((high - low) / level).max() > tuning.plain_range:
            continue
        slack, plain = tuning.plain_slack * level + (high - low) / 2, known[t].copy()
        for channel, (first, last) in enumerate(zip(low - slack, high + slack, strict=True)):
            plain &= (buffer.pixels[t, ..., channel] >= first) & (buffer.pixels[t, ..., channel] <= last)
        if np.count_nonzero(~patches_touching(~plain[None], size)) >= tuning.min_plain_patches:
            copyable = np.ones(hole.shape, bool) if copyable is None else copyable
            copyable[t] = plain
    return copyable


def without_clear_holes(problem: InpaintingProblem) -> tuple[InpaintingProblem, MatchList | None]:
    """Take out the holes that have only transparency around them, and match their patches to a transparent patch."""
    size, transparent = problem.patch_size, transparent_pixels(problem.image)
    if transparent is None or problem.is_steered or not problem.hole.any():
        return problem, None
    transparent = extend_canvas(transparent, problem.origin, problem.hole.shape) & ~problem.hole
    # Holes that could share a patch count as one.
    if not (transparent & (near := dilate(problem.hole, size))).any():
        return problem, None
    from scipy.ndimage import label  # imported late, because a plain fill does not need SciPy

    pieces, count = label(near)
    is_clear = np.bincount(pieces[dilate(problem.hole, 2) & ~problem.hole & ~transparent], minlength=count + 1) == 0
    clear, sources = is_clear[pieces] & problem.hole, ~patches_touching(~transparent[None], size)[0]
    if not (clear.any() and sources.any()):
        return problem, None
    patches = np.argwhere(patches_touching(clear[None], size)[0])[:, ::-1].astype(np.int32)
    y, x = np.unravel_index(sources.argmax(), sources.shape)
    columns = {name: np.full((len(patches), 1), value, np.int32) for name, value in (("x", x), ("y", y), ("source", 0))}
    matches = MatchList(patches, columns | {"distance": np.zeros((len(patches), 1), np.float32)})
    hole = problem.hole & ~clear
    return problem._replace(hole=hole, wraps=problem.wraps if hole.any() else (False, False)), matches
