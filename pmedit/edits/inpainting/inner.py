"""Fill a hole in a layout, as `fill` does in a picture."""

import numpy as np
from scipy.ndimage import label

from pmedit.core import context
from pmedit.core.image import Array, is_cmyk, with_format_of
from pmedit.core.regions import bounding_box, dilate
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.masked_image import fully_known
from pmedit.edits.common.saliency import unique_objects
from pmedit.edits.common.seam_repair import feature_pyramid
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.common.shift_map_field import field_to_shift_map
from pmedit.edits.inpainting.inpaint import inpaint
from pmedit.edits.inpainting.problem import inpainting_problem
from pmedit.edits.rearranging.carving import SIDE
from pmedit.engine.image.patches import patches_touching

HOLE_MARGIN = 2  # a patch centered this near the hole would bring some of it along
SURROUNDINGS = 100  # pixels to copy from, beyond the hole's own length


def inpaint_shift_map(
    shift_map: ShiftMap, image: Array, hole: Array, spared: Array, lines: Array, options: SearchOptions
) -> tuple[ShiftMap, Array]:
    """The layout of one picture, and how it looks. What is `spared` neither changes nor is copied."""
    hole = dilate(hole, HOLE_MARGIN) & ~spared
    shown = with_format_of(shift_map.gather(np.atleast_3d(image)[None]), image)
    if not hole.any():
        return shift_map, shown
    box, copy_from = bounding_box(hole, SURROUNDINGS + max(hole[bounding_box(hole)].shape)), None
    if (barred := spared[box] | bystanders(shown[box], hole[box], options)).any():
        copy_from = np.zeros(hole.shape, bool)
        copy_from[box] = ~barred & ~hole[box]
        if min(hole.shape) < options.patch_size or patches_touching(~copy_from[box][None], options.patch_size).all():
            copy_from = None  # nothing else is left
    with context.quietly():  # of a region and lines that the user did not give
        problem = inpainting_problem(shown, hole, None, copy_from, (), None, lines.reshape(-1, 4).tolist(), None)
        result = inpaint(problem, options.for_inner_edit(), None)
    return shift_map._replace(
        origins=field_to_shift_map(result.field, [problem.canvas]).gather(shift_map.origins)
    ), result.image


def bystanders(image: Array, hole: Array, options: SearchOptions) -> Array:
    """Unique things that must be neither harmed nor copied. What touches the hole may have to run into it."""
    level = feature_pyramid([fully_known(image, "image")], is_cmyk(image), hole.size**0.5 / SIDE)[-1]
    lone = unique_objects(level, hole.shape, options.seed)
    things, count = label(lone)
    return lone & (np.bincount(things[hole], minlength=count + 1) == 0)[things]


def inpaint_image(image: Array, hole: Array, options: SearchOptions) -> Array:
    """A plain fill, for a hole that the user did not give."""
    with context.quietly():
        problem = inpainting_problem(image, hole, None, None, (), None, [], None)
        return inpaint(problem, options.for_inner_edit(), None).image
