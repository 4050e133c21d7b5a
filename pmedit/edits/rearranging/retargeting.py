"""Remove, resize at a coarse level, straighten, mend at every finer one, and copy."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pmedit.core import context
from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array, is_cmyk, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.canvas import extend_canvas
from pmedit.edits.common.masked_image import MaskedImage, feature_pyramid, fully_known, optional_mask
from pmedit.edits.common.rendering import render_field
from pmedit.edits.common.result import Result
from pmedit.edits.common.seam_repair import exclude_sources, repair_seams
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.common.shift_map_field import shift_map_to_field
from pmedit.edits.inpainting.inner import inpaint_shift_map
from pmedit.edits.rearranging.carving import RetargetMasks, carve_to_shape, scale_for
from pmedit.edits.rearranging.straightening import line_mask, straighten
from pmedit.engine.image.pyramid import PyramidLevel

BYTES_EACH_PIXEL, BYTES_EACH_NEW_PIXEL = 25, 130
MOST_REMOVED = 0.9
ROOM = 0.97  # a protected region that has to shrink gets this share of the space


def retarget_image(
    image: Array,
    shape: tuple[int, int],
    protect: Array | None,
    remove: Array | None,
    lines: Sequence[Sequence[float]],
    crop: bool,
    options: SearchOptions,
) -> Result:
    check_memory(
        image.shape[0] * image.shape[1] * BYTES_EACH_PIXEL + shape[0] * shape[1] * BYTES_EACH_NEW_PIXEL, "size"
    )
    whole, ends, zoom = fully_known(image, "image"), np.reshape(lines, (-1, 2, 2)), 1.0
    kept, unwanted = optional_mask(protect, image, "protect"), optional_mask(remove, image, "remove")
    if (kept & unwanted).any():
        context.warn("overlaps what is protected, which is kept.", "remove")
    if unwanted.mean() > MOST_REMOVED:
        raise InputError(f"marks {unwanted.mean():.0%} of the picture. White is what goes.", "remove")
    asked = RetargetMasks(kept, unwanted & ~kept, line_mask(ends, kept.shape))
    while True:
        masked = whole.resize(tuple(max(round(side * zoom), 1) for side in kept.shape))
        masks = asked.mapped(partial(resize, filter="nearest", shape=masked.unknown.shape))
        scaled = (ends + 0.5) * zoom - 0.5
        with context.step(0, 0.6):
            base, shift_map, levels = _laid_out(
                with_format_of(masked.pixels, image), shape, masks, scaled, crop, options
            )
        if (fit := min(np.divide(shape, shift_map.shape))) >= 1:
            break
        zoom *= ROOM * fit
        if crop and min(np.rint(np.multiply(kept.shape, zoom)) - shape) < 0:
            sizes = dimensions(kept[bounding_box(kept)].shape), dimensions(shape)
            raise InputError("spans {}, which no {} crop can hold. Leave out --crop.".format(*sizes), "protect")
    if zoom < 1:
        context.warn(f"does not fit in {dimensions(shape)}, so all was shrunk to {zoom:.0%}.", "protect")
    if crop and shift_map.gather(masks.unwanted).any():
        context.warn("is in every window of that size, so it was filled.", "remove")
    with context.step(0.6, 0.85):
        intact = shift_map.gather(masks.kept)
        levels = exclude_sources(levels, masks.kept[None])
        repair_seams(shift_map, levels, ~intact & ~straighten(shift_map, scaled, ~intact), options)
        shift_map = shift_map._replace(origins=shift_map.gather(base.origins))
    del levels
    shift_map, intact = _padded(shift_map, intact, shape, with_format_of(masked.pixels, image), options)
    field = shift_map_to_field(shift_map, np.ones(shape, bool), intact, [masked], [kept.shape])
    return Result(with_format_of(render_field(field, [masked]), image), field, ~intact)


def _laid_out(
    image: Array, shape: tuple[int, int], masks: RetargetMasks, lines: Array, crop: bool, options: SearchOptions
) -> tuple[ShiftMap, ShiftMap, list[PyramidLevel]]:
    """The picture less what is unwanted; a layout of that; and its layers."""
    with context.step(0, 0.4 * masks.unwanted.any()):
        base, clean = inpaint_shift_map(
            ShiftMap.identity(image.shape), image, masks.unwanted, masks.kept, lines, options
        )
    images = [MaskedImage(np.atleast_3d(clean), np.zeros(base.shape, bool))]
    levels = feature_pyramid(images, is_cmyk(image), scale_for(base.shape, shape))
    with context.step(0.4 * masks.unwanted.any(), 1):
        return base, carve_to_shape(levels, shape, masks, crop, options), levels


def _padded(
    shift_map: ShiftMap, intact: Array, shape: tuple[int, int], image: Array, options: SearchOptions
) -> tuple[ShiftMap, Array]:
    """A picture with no strip that may be repeated grows at its borders instead."""
    if shift_map.shape == shape:
        return shift_map, intact
    if min(shift_map.shape) < 2 * options.patch_size:  # too small to copy from
        return shift_map._replace(origins=resize(shift_map.origins, shape, "nearest")), resize(intact, shape, "nearest")
    origin = (shape[1] - shift_map.shape[1]) // 2, (shape[0] - shift_map.shape[0]) // 2
    blank, intact = extend_canvas(intact & False, origin, shape, True), extend_canvas(intact, origin, shape)
    larger = shift_map._replace(origins=extend_canvas(shift_map.origins, origin, shape))
    return inpaint_shift_map(larger, image, blank, intact, np.zeros((0, 2, 2)), options)[0], intact
