"""Inpainting as a step of another edit, which makes the hole itself. Warnings about that hole are suppressed."""

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array, as_3d, with_format_of
from pmedit.core.regions import bounding_box, dilate
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.saliency import unique_objects
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.common.shift_map_field import field_to_shift_map
from pmedit.edits.inpainting.inpaint import inpaint
from pmedit.edits.inpainting.problem import inpainting_problem
from pmedit.engine.image.patches import patches_touching

HOLE_MARGIN = 2  # holes are dilated by this much, since a patch centered closer would copy part of the hole
SURROUNDINGS = 100  # when some areas must be avoided, the search covers this many pixels plus the hole's length


def inpaint_image(image: Array, hole: Array, options: SearchOptions) -> Array:
    with context.quietly():
        return inpaint(inpainting_problem(image, hole), options.for_inner_edit()).image


def inpaint_shift_map(
    shift_map: ShiftMap,
    image: Array,
    hole: Array,
    protected: Array,
    lines: Array,
    options: SearchOptions,
    previews: bool = False,
) -> tuple[ShiftMap, Array]:
    """Fill a hole in a shift-map of one image. Return the new shift-map and its rendering.

    The (n, 2, 2) `lines` must continue straight through the hole.
    Protected pixels are neither changed nor copied. Unique objects near the hole are not copied either.
    Ask for `previews` only if the hole is where it will be in the result.
    """
    hole, shown = dilate(hole, HOLE_MARGIN) & ~protected, with_format_of(shift_map.gather(as_3d(image)[None]), image)
    if not hole.any():
        return shift_map, shown
    size, copy_from = options.patch_size, None
    box = bounding_box(hole, SURROUNDINGS + max(hole[bounding_box(hole)].shape))
    if (forbidden := protected[box] | unique_objects(shown[box], hole[box], options.seed)).any():
        copy_from = np.zeros(hole.shape, bool)
        copy_from[box] = ~forbidden & ~hole[box]
        if min(hole.shape) < size or patches_touching(~copy_from[box][None], size).all():
            copy_from = None  # nothing else is left to copy
    with context.using(quiet=True) if previews else context.quietly():
        problem = inpainting_problem(shown, hole, copy_from=copy_from, lines=lines.reshape(-1, 4).tolist())
        result = inpaint(problem, options.for_inner_edit())
    origins = field_to_shift_map(result.field, [problem.canvas]).gather(shift_map.origins)
    return shift_map._replace(origins=origins), result.image
