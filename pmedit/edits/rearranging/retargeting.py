"""Retarget an image: inpaint what is to be removed, carve at a coarse level, straighten lines, and repair seams."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array, as_3d, is_cmyk, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.canvas import extend_canvas
from pmedit.edits.common.masked_image import MaskedImage, feature_pyramid, fully_known, missing_mask, optional_mask
from pmedit.edits.common.rendering import render_field
from pmedit.edits.common.result import Result
from pmedit.edits.common.seam_repair import exclude_sources, repair_seams
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.common.shift_map_field import shift_map_to_field
from pmedit.edits.inpainting.inner import inpaint_shift_map
from pmedit.edits.rearranging.carving import RetargetMasks, carve_to_shape, carving_scale
from pmedit.edits.rearranging.straightening import line_mask, straighten
from pmedit.edits.rearranging.tuning import RetargetTuning
from pmedit.engine.image.pyramid import PyramidLevel

BYTES_PER_INPUT_PIXEL, BYTES_PER_OUTPUT_PIXEL = 25, 130
MAX_REMOVED_FRACTION = 0.9  # a mask that marks more is probably inverted


class RetargetRequest(NamedTuple):
    """The arguments of `pmedit.retarget`, with the size resolved to a height and width."""

    shape: tuple[int, int]
    protect: Array | None
    remove: Array | None
    lines: Sequence[Sequence[float]]
    crop: bool
    frames: int | None


def retarget_image(image: Array, request: RetargetRequest, options: SearchOptions) -> Result:
    shape, protect, remove, lines, crop, _ = request
    input_bytes = image.shape[0] * image.shape[1] * BYTES_PER_INPUT_PIXEL
    check_memory(input_bytes + shape[0] * shape[1] * BYTES_PER_OUTPUT_PIXEL, "size")
    original, ends = fully_known(image, "image"), np.reshape(lines, (-1, 2, 2))
    protected, unwanted = optional_mask(protect, image, "protect"), optional_mask(remove, image, "remove")
    if (protected & unwanted).any():
        context.warn("overlaps the protected area. The protected pixels were kept.", "remove")
    if unwanted.mean() > MAX_REMOVED_FRACTION:
        raise InputError(f"marks {unwanted.mean():.0%} of the image. Make only the areas to remove white.", "remove")
    unwanted = unwanted & ~protected
    original_masks = RetargetMasks(
        protected, unwanted, line_mask(ends, protected.shape), missing_mask(image) & ~unwanted
    )

    zoom = 1.0
    while True:  # scale the image down until the protected area fits
        masked = original.resize(tuple(max(round(side * zoom), 1) for side in protected.shape))
        masks = original_masks.map(partial(resize, filter="nearest", shape=masked.unknown.shape))
        zoomed, zoomed_ends = with_format_of(masked.pixels, image), (ends + 0.5) * zoom - 0.5
        with context.step(0, 0.6):
            inpainted, shift_map, levels = _remove_and_carve(zoomed, shape, masks, zoomed_ends, crop, options)
        if (fit := min(np.divide(shape, shift_map.shape))) >= 1:
            break
        zoom *= RetargetTuning.current().protected_fit * fit
        if crop and min(np.rint(np.multiply(protected.shape, zoom)) - shape) < 0:
            span = dimensions(protected[bounding_box(protected)].shape)
            raise InputError(f"spans {span}, which no {dimensions(shape)} crop can hold. Leave out --crop.", "protect")
    if zoom < 1:
        context.warn(f"does not fit in {dimensions(shape)}, so the whole image was scaled to {zoom:.0%}.", "protect")
    if crop and shift_map.gather(masks.unwanted).any():
        context.warn("is in every window of that size, so it was inpainted instead of cropped out.", "remove")

    with context.step(0.6, 0.85):
        intact = shift_map.gather(masks.protected)
        levels = exclude_sources(levels, (masks.protected | masks.missing)[None])
        on_lines = straighten(shift_map, zoomed_ends, ~intact)
        repair_seams(shift_map, levels, ~(intact | on_lines | shift_map.gather(masks.missing)), options)
        shift_map = shift_map._replace(origins=shift_map.gather(inpainted.origins))
    del levels, on_lines  # free the memory before rendering
    shift_map, intact = _extend_to_shape(shift_map, intact, shape, zoomed, options)
    field = shift_map_to_field(shift_map, np.ones(shape, bool), intact, [masked], [protected.shape])
    return Result(with_format_of(render_field(field, [masked]), image), field, ~intact)


def _remove_and_carve(
    image: Array, shape: tuple[int, int], masks: RetargetMasks, lines: Array, crop: bool, options: SearchOptions
) -> tuple[ShiftMap, ShiftMap, list[PyramidLevel]]:
    """Return a shift-map that inpaints the unwanted pixels, one that carves the inpainted image, and its pyramid."""
    shift_map, split = ShiftMap.identity(image.shape), 0.4 * masks.unwanted.any()
    with context.step(0, split):
        fixed = masks.protected | masks.missing
        shift_map, pixels = inpaint_shift_map(shift_map, image, masks.unwanted, fixed, lines, options)
    images = [MaskedImage(as_3d(pixels), np.zeros(shift_map.shape, bool))]
    levels = feature_pyramid(images, is_cmyk(image), carving_scale(shift_map.shape, shape))
    with context.step(split, 1):
        return shift_map, carve_to_shape(levels, shape, masks, crop, options), levels


def _extend_to_shape(
    shift_map: ShiftMap, intact: Array, shape: tuple[int, int], image: Array, options: SearchOptions
) -> tuple[ShiftMap, Array]:
    """If carving found too few strips to repeat, inpaint around the borders. Also return the extended `intact` mask."""
    if shift_map.shape == shape:
        return shift_map, intact
    if min(shift_map.shape) < 2 * options.patch_size:  # too small to copy patches from
        return shift_map._replace(origins=resize(shift_map.origins, shape, "nearest")), resize(intact, shape, "nearest")
    origin = (shape[1] - shift_map.shape[1]) // 2, (shape[0] - shift_map.shape[0]) // 2
    hole, intact = extend_canvas(np.zeros_like(intact), origin, shape, True), extend_canvas(intact, origin, shape)
    larger = shift_map._replace(origins=extend_canvas(shift_map.origins, origin, shape))
    return inpaint_shift_map(larger, image, hole, intact, np.zeros((0, 2, 2)), options)[0], intact
