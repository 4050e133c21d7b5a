"""Remove, resize at a coarse level, straighten, mend at every finer one, and copy."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pmedit.core import context
from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array, is_cmyk, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.regions import bounding_box
from pmedit.core.search_options import SearchOptions
from pmedit.edits.canvas import extended
from pmedit.edits.layouts.layout import Layout
from pmedit.edits.layouts.mending import barring, layers_of, mend
from pmedit.edits.layouts.moving import field_of, move
from pmedit.edits.layouts.refilling import refilled
from pmedit.edits.layouts.resizing import Wishes, resized, scale_for
from pmedit.edits.layouts.straightening import beside, straighten
from pmedit.edits.plates import Plate, given_mask, resampled, whole_plate
from pmedit.edits.result import Result
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.runtime.threads import Workers

BYTES_EACH_PIXEL, BYTES_EACH_NEW_PIXEL = 25, 130
MOST_REMOVED = 0.9
ROOM = 0.97  # a protected region that has to shrink gets this share of the space


def retargeted(
    image: Array,
    shape: tuple[int, int],
    protect: Array | None,
    remove: Array | None,
    lines: Sequence[Sequence[float]],
    crop: bool,
    options: SearchOptions,
    threads: int | None,
) -> Result:
    check_memory(
        image.shape[0] * image.shape[1] * BYTES_EACH_PIXEL + shape[0] * shape[1] * BYTES_EACH_NEW_PIXEL, "size"
    )
    whole, ends, zoom = whole_plate(image, "image"), np.reshape(lines, (-1, 2, 2)), 1.0
    kept, unwanted = given_mask(protect, image, "protect"), given_mask(remove, image, "remove")
    if (kept & unwanted).any():
        context.warn("overlaps what is protected, which is kept.", "remove")
    if unwanted.mean() > MOST_REMOVED:
        raise InputError(f"marks {unwanted.mean():.0%} of the picture. White is what goes.", "remove")
    asked = Wishes(kept, unwanted & ~kept, beside(ends, kept.shape))
    with Workers(threads) as workers:
        while True:
            plate = whole.resized(tuple(max(round(side * zoom), 1) for side in kept.shape))
            wishes = asked.mapped(partial(resampled, shape=plate.unknown.shape))
            scaled = (ends + 0.5) * zoom - 0.5
            with context.step(0, 0.6):
                base, layout, layers = _laid_out(
                    with_format_of(plate.pixels, image), shape, wishes, scaled, crop, options, workers
                )
            if (fit := min(np.divide(shape, layout.shape))) >= 1:
                break
            zoom *= ROOM * fit
            if crop and min(np.rint(np.multiply(kept.shape, zoom)) - shape) < 0:
                sizes = dimensions(kept[bounding_box(kept)].shape), dimensions(shape)
                raise InputError("spans {}, which no {} crop can hold. Leave out --crop.".format(*sizes), "protect")
        if zoom < 1:
            context.warn(f"does not fit in {dimensions(shape)}, so all was shrunk to {zoom:.0%}.", "protect")
        if crop and layout.gather(wishes.unwanted).any():
            context.warn("is in every window of that size, so it was filled.", "remove")
        with context.step(0.6, 0.85):
            intact = layout.gather(wishes.kept)
            layers = barring(layers, wishes.kept[None])
            mend(layout, layers, ~intact & ~straighten(layout, scaled, ~intact), options, workers)
            layout = layout._replace(origins=layout.gather(base.origins))
        del layers
        layout, intact = _padded(layout, intact, shape, with_format_of(plate.pixels, image), options, workers)
        field = field_of(layout, np.ones(shape, bool), intact, [plate], [kept.shape], workers)
        return Result(with_format_of(move(field, [plate], workers), image), field, ~intact)


def _laid_out(
    image: Array,
    shape: tuple[int, int],
    wishes: Wishes,
    lines: Array,
    crop: bool,
    options: SearchOptions,
    workers: Workers,
) -> tuple[Layout, Layout, list[PyramidLevel]]:
    """The picture less what is unwanted; a layout of that; and its layers."""
    with context.step(0, 0.4 * wishes.unwanted.any()):
        base, clean = refilled(Layout.of(image.shape), image, wishes.unwanted, wishes.kept, lines, options, workers)
    plates = [Plate(np.atleast_3d(clean), np.zeros(base.shape, bool))]
    layers = layers_of(plates, is_cmyk(image), scale_for(base.shape, shape), workers)
    with context.step(0.4 * wishes.unwanted.any(), 1):
        return base, resized(layers, shape, wishes, crop, options, workers), layers


def _padded(
    layout: Layout, intact: Array, shape: tuple[int, int], image: Array, options: SearchOptions, workers: Workers
) -> tuple[Layout, Array]:
    """A picture with no strip that may be repeated grows at its borders instead."""
    if layout.shape == shape:
        return layout, intact
    if min(layout.shape) < 2 * options.patch_size:  # too small to copy from
        return layout._replace(origins=resampled(layout.origins, shape)), resampled(intact, shape)
    origin = (shape[1] - layout.shape[1]) // 2, (shape[0] - layout.shape[0]) // 2
    blank, intact = extended(intact & False, origin, shape, True), extended(intact, origin, shape)
    larger = layout._replace(origins=extended(layout.origins, origin, shape))
    return refilled(larger, image, blank, intact, np.zeros((0, 2, 2)), options, workers)[0], intact
