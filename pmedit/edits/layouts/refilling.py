"""Fill a hole in a layout, as `fill` does in a picture."""

import numpy as np
from scipy.ndimage import label

from pmedit.core import feedback
from pmedit.core.manner import Manner
from pmedit.core.picture import Array, is_cmyk, like
from pmedit.core.regions import bounds, grown
from pmedit.edits.fills.filling import fill_scene
from pmedit.edits.fills.scene import scene_of
from pmedit.edits.layouts.interest import lone_things
from pmedit.edits.layouts.layout import Layout
from pmedit.edits.layouts.mending import layers_of
from pmedit.edits.layouts.moving import layout_of
from pmedit.edits.layouts.resizing import SIDE
from pmedit.edits.plates import whole_plate
from pmedit.engine.patches import touching
from pmedit.engine.workers import Workers

RIM = 2  # a patch centered this near the hole would bring some of it along
SURROUNDINGS = 100  # pixels to copy from, beyond the hole's own length


def refilled(
    layout: Layout, image: Array, hole: Array, spared: Array, lines: Array, manner: Manner, workers: Workers
) -> tuple[Layout, Array]:
    """The layout of one picture, and how it looks. What is `spared` neither changes nor is copied."""
    hole = grown(hole, RIM) & ~spared
    shown = like(layout.gather(np.atleast_3d(image)[None]), image)
    if not hole.any():
        return layout, shown
    box, copy_from = bounds(hole, SURROUNDINGS + max(hole[bounds(hole)].shape)), None
    if (barred := spared[box] | bystanders(shown[box], hole[box], manner, workers)).any():
        copy_from = np.zeros(hole.shape, bool)
        copy_from[box] = ~barred & ~hole[box]
        if min(hole.shape) < manner.size or touching(~copy_from[box][None], manner.size).all():
            copy_from = None  # nothing else is left
    with feedback.unwarned():  # of a region and lines that the user did not give
        scene = scene_of(shown, hole, None, copy_from, (), None, lines.reshape(-1, 4).tolist(), None)
        result = fill_scene(scene, manner.plain(), None, workers.count)
    return layout._replace(origins=layout_of(result.field, [scene.plate]).gather(layout.origins)), result.image


def bystanders(image: Array, hole: Array, manner: Manner, workers: Workers) -> Array:
    """Unique things that must be neither harmed nor copied. What touches the hole may have to run into it."""
    layer = layers_of([whole_plate(image, "image")], is_cmyk(image), hole.size**0.5 / SIDE, workers)[-1]
    lone = lone_things(layer, hole.shape, manner.seed, workers)
    things, count = label(lone)
    return lone & (np.bincount(things[hole], minlength=count + 1) == 0)[things]


def filled(image: Array, hole: Array, manner: Manner, workers: Workers) -> Array:
    """A plain fill, for a hole that the user did not give."""
    with feedback.unwarned():
        scene = scene_of(image, hole, None, None, (), None, [], None)
        return fill_scene(scene, manner.plain(), None, workers.count).image
