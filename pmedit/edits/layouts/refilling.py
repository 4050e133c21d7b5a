"""Fill a hole in a layout, as `fill` does in a picture."""

import numpy as np
from scipy.ndimage import label

from pmedit.core import context
from pmedit.core.image import Array, is_cmyk, with_format_of
from pmedit.core.regions import bounding_box, dilate
from pmedit.core.search_options import SearchOptions
from pmedit.edits.fills.filling import fill_scene
from pmedit.edits.fills.scene import scene_of
from pmedit.edits.layouts.interest import lone_things
from pmedit.edits.layouts.layout import Layout
from pmedit.edits.layouts.mending import layers_of
from pmedit.edits.layouts.moving import layout_of
from pmedit.edits.layouts.resizing import SIDE
from pmedit.edits.plates import whole_plate
from pmedit.engine.image.patches import patches_touching
from pmedit.engine.runtime.threads import Workers

RIM = 2  # a patch centered this near the hole would bring some of it along
SURROUNDINGS = 100  # pixels to copy from, beyond the hole's own length


def refilled(
    layout: Layout, image: Array, hole: Array, spared: Array, lines: Array, options: SearchOptions, workers: Workers
) -> tuple[Layout, Array]:
    """The layout of one picture, and how it looks. What is `spared` neither changes nor is copied."""
    hole = dilate(hole, RIM) & ~spared
    shown = with_format_of(layout.gather(np.atleast_3d(image)[None]), image)
    if not hole.any():
        return layout, shown
    box, copy_from = bounding_box(hole, SURROUNDINGS + max(hole[bounding_box(hole)].shape)), None
    if (barred := spared[box] | bystanders(shown[box], hole[box], options, workers)).any():
        copy_from = np.zeros(hole.shape, bool)
        copy_from[box] = ~barred & ~hole[box]
        if min(hole.shape) < options.patch_size or patches_touching(~copy_from[box][None], options.patch_size).all():
            copy_from = None  # nothing else is left
    with context.quietly():  # of a region and lines that the user did not give
        scene = scene_of(shown, hole, None, copy_from, (), None, lines.reshape(-1, 4).tolist(), None)
        result = fill_scene(scene, options.for_inner_edit(), None, workers.count)
    return layout._replace(origins=layout_of(result.field, [scene.plate]).gather(layout.origins)), result.image


def bystanders(image: Array, hole: Array, options: SearchOptions, workers: Workers) -> Array:
    """Unique things that must be neither harmed nor copied. What touches the hole may have to run into it."""
    layer = layers_of([whole_plate(image, "image")], is_cmyk(image), hole.size**0.5 / SIDE, workers)[-1]
    lone = lone_things(layer, hole.shape, options.seed, workers)
    things, count = label(lone)
    return lone & (np.bincount(things[hole], minlength=count + 1) == 0)[things]


def filled(image: Array, hole: Array, options: SearchOptions, workers: Workers) -> Array:
    """A plain fill, for a hole that the user did not give."""
    with context.quietly():
        scene = scene_of(image, hole, None, None, (), None, [], None)
        return fill_scene(scene, options.for_inner_edit(), None, workers.count).image
