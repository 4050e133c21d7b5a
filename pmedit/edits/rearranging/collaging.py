"""Retarget each picture to its cell, cut between neighbors, mend the cuts, and copy."""

import functools
from collections.abc import Sequence

import numpy as np

from pmedit.core import context
from pmedit.core.color import common_format, convert_like
from pmedit.core.image import Array, is_cmyk, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize, sample_at_scale, scaled_shape
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.masked_image import feature_pyramid, fully_known
from pmedit.edits.common.rendering import render_field
from pmedit.edits.common.result import Result
from pmedit.edits.common.saliency import saliency_of
from pmedit.edits.common.seam_repair import exclude_sources, repair_seams
from pmedit.edits.common.shift_map import ShiftMap, gather_buffer
from pmedit.edits.common.shift_map_field import shift_map_to_field
from pmedit.edits.rearranging.carving import RetargetMasks, carve_to_shape, energy_maps, scale_for
from pmedit.edits.rearranging.cells import Cell
from pmedit.engine.blending.seam_cut import best_seam, mismatch
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import dilate_square
from pmedit.engine.image.pyramid import PyramidLevel

CELL_AT_FIRST = 40  # a cell's side at the coarsest level, where the pictures grow into each other
CELL_AT_CUT = 120
SEAM = 15.0  # for each level of difference across a cut; its square would outweigh all else
HIDDEN = 0.5  # on what a cut hides, against what a splice would lose
SUBJECT = 3000.0  # and for each pixel of a subject that it hides
BLEND = 3  # pixels of that level beside a cut, where even a subject may change
BYTES_EACH_PIXEL = 220


def make_collage(
    pictures: Sequence[Array], rows: list[list[Cell]], options: SearchOptions, crop: bool = False
) -> Result:
    """If `crop`, a picture is only cropped to its cell."""
    cells, form = [cell for row in rows for cell in row], common_format(pictures)
    shape = cells[-1].bottom, cells[-1].right
    check_memory(shape[0] * shape[1] * BYTES_EACH_PIXEL, "size")
    images, shapes = [], [picture.shape[:2] for picture in pictures]
    for index, (picture, cell) in enumerate(zip(pictures, cells, strict=True)):
        zoom, about = max(np.divide(cell.shape, shapes[index])), f"image[{index}]"
        covering = np.maximum(np.rint(np.multiply(shapes[index], zoom)), cell.shape).astype(int)
        images.append(fully_known(convert_like(picture, form, about), about).resize(tuple(covering.tolist())))
    side = np.mean([np.prod(cell.shape) for cell in cells]) ** 0.5
    levels, parts = feature_pyramid(images, is_cmyk(form), side / CELL_AT_FIRST), []
    for index, begin, end in context.steps(range(len(cells))):
        with context.step(0.5 * begin, 0.5 * end):
            masked, cell = images[index], cells[index]
            own = feature_pyramid([masked], is_cmyk(form), scale_for(masked.unknown.shape, cell.shape))
            x, y, _ = carve_to_shape(
                own, cell.shape, RetargetMasks.none(masked.unknown.shape), crop, options
            ).coordinates()
            parts.append(ShiftMap.from_coordinates(x, y, index, levels[0].coverage.shape))
    level = min(levels, key=lambda level: abs(np.log(side / level.scale / CELL_AT_CUT)))
    worth, standouts = _worth(level, options.seed)
    join, laid = functools.partial(_join, level, worth), iter(parts)
    strips = [join([(next(laid), cell.left) for cell in row], 1) for row in rows]
    shift_map = join([(strip, row[0].top) for strip, row in zip(strips, rows, strict=True)], 0)
    standouts = sample_at_scale(standouts, 1 / level.scale, shift_map.grid[1:])
    spared = shift_map.gather(standouts) & ~dilate_square(shift_map.seams()[None], round(BLEND * level.scale))[0]
    with context.step(0.5, 0.85):
        repair_seams(shift_map, exclude_sources(levels, standouts), ~spared, options)
    field = shift_map_to_field(shift_map, np.ones(shape, bool), spared, images, shapes)
    return Result(with_format_of(render_field(field, images), form), field, ~spared)


def _worth(level: PyramidLevel, seed: int) -> tuple[Array, Array]:
    """For each pixel of each picture, what it would cost to hide it, and whether it is in or by a subject."""
    worth, standouts = np.zeros(level.coverage.shape, np.float32), np.zeros(level.coverage.shape, bool)
    for frame, cover in enumerate(level.coverage):
        box = bounding_box(cover > 0)
        saliency = saliency_of(level.crop(frame, box), seed)
        worth[frame][box] = energy_maps(saliency, RetargetMasks.none(cover[box].shape)).loss
        standouts[frame][box] = saliency.salient_objects()
    return HIDDEN * worth + SUBJECT * standouts, standouts


def _join(level: PyramidLevel, worth: Array, parts: list[tuple[ShiftMap, int]], axis: int) -> ShiftMap:
    """Layouts that start at these places along an axis, as one."""

    def seen(shift_map: ShiftMap) -> tuple[ImageBuffer, Array]:
        shape = scaled_shape(shift_map.shape, level.scale)
        small = shift_map.rescaled(level.scale, shape, level.coverage.shape)
        small = small._replace(origins=small.origins.swapaxes(1, axis))
        return gather_buffer(small, level.features), small.gather(worth)

    (before, _), *rest = parts
    origins = before.origins.swapaxes(1, axis)
    for part, start in rest:
        overlap, second = origins.shape[1] - start, part.origins.swapaxes(1, axis)
        path = _cut(seen(before), seen(part), max(int(overlap / level.scale), 1))
        later = np.arange(overlap) >= resize(path[:, None] * level.scale, (len(origins), 1), "nearest")
        shared = np.where(later, second[:, :overlap], origins[:, start:])
        origins, before = np.hstack([origins[:, :start], shared, second[:, overlap:]]), part
    return before._replace(origins=np.ascontiguousarray(origins.swapaxes(1, axis)))


def _cut(first: tuple[ImageBuffer, Array], second: tuple[ImageBuffer, Array], width: int) -> Array:
    """Where the first gives way to the second: where they agree, and hide least of each other."""
    seam = SEAM * np.sqrt(mismatch(first[0], second[0], first[0].width - width, width))
    return best_seam(seam, second[1][:, :width] - first[1][:, -width:])
