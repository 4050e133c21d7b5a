"""Retarget each picture to its cell, cut between neighbors, mend the cuts, and copy."""

import functools
from collections.abc import Sequence

import numpy as np

from pmedit.core import context
from pmedit.core.color import common_format, convert_like
from pmedit.core.image import Array, is_cmyk, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.regions import bounding_box
from pmedit.core.search_options import SearchOptions
from pmedit.edits.layouts.cells import Cell
from pmedit.edits.layouts.interest import interest_of
from pmedit.edits.layouts.layout import Layout
from pmedit.edits.layouts.mending import barring, canvas_of, layers_of, mend
from pmedit.edits.layouts.moving import field_of, move
from pmedit.edits.layouts.resizing import Wishes, resized, scale_for, stakes_of
from pmedit.edits.plates import resampled, whole_plate
from pmedit.edits.result import Result
from pmedit.engine.blending.seam_cut import best_seam, mismatch
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import dilate_square
from pmedit.engine.image.pyramid import PyramidLevel, sampled
from pmedit.engine.runtime.threads import Workers

CELL_AT_FIRST = 40  # a cell's side at the coarsest level, where the pictures grow into each other
CELL_AT_CUT = 120
SEAM = 15.0  # for each level of difference across a cut; its square would outweigh all else
HIDDEN = 0.5  # on what a cut hides, against what a splice would lose
SUBJECT = 3000.0  # and for each pixel of a subject that it hides
BLEND = 3  # pixels of that level beside a cut, where even a subject may change
BYTES_EACH_PIXEL = 220


def joined(
    pictures: Sequence[Array], rows: list[list[Cell]], options: SearchOptions, threads: int | None, crop: bool = False
) -> Result:
    """If `crop`, a picture is only cropped to its cell."""
    cells, form = [cell for row in rows for cell in row], common_format(pictures)
    shape = cells[-1].bottom, cells[-1].right
    check_memory(shape[0] * shape[1] * BYTES_EACH_PIXEL, "size")
    plates, shapes = [], [picture.shape[:2] for picture in pictures]
    for index, (picture, cell) in enumerate(zip(pictures, cells, strict=True)):
        zoom, about = max(np.divide(cell.shape, shapes[index])), f"image[{index}]"
        covering = np.maximum(np.rint(np.multiply(shapes[index], zoom)), cell.shape).astype(int)
        plates.append(whole_plate(convert_like(picture, form, about), about).resized(tuple(covering.tolist())))
    side = np.mean([np.prod(cell.shape) for cell in cells]) ** 0.5
    with Workers(threads) as workers:
        layers, parts = layers_of(plates, is_cmyk(form), side / CELL_AT_FIRST, workers), []
        for index, begin, end in context.steps(range(len(cells))):
            with context.step(0.5 * begin, 0.5 * end):
                plate, cell = plates[index], cells[index]
                own = layers_of([plate], is_cmyk(form), scale_for(plate.unknown.shape, cell.shape), workers)
                x, y, _ = resized(own, cell.shape, Wishes.none(plate.unknown.shape), crop, options, workers).places()
                parts.append(Layout.from_places(x, y, index, layers[0].coverage.shape))
        layer = min(layers, key=lambda layer: abs(np.log(side / layer.scale / CELL_AT_CUT)))
        worth, standouts = _worth(layer, options.seed, workers)
        join, laid = functools.partial(_join, layer, worth), iter(parts)
        strips = [join([(next(laid), cell.left) for cell in row], 1) for row in rows]
        layout = join([(strip, row[0].top) for strip, row in zip(strips, rows, strict=True)], 0)
        standouts = sampled(standouts, 1 / layer.scale, layout.grid[1:])
        spared = layout.gather(standouts) & ~dilate_square(layout.seams()[None], round(BLEND * layer.scale))[0]
        with context.step(0.5, 0.85):
            mend(layout, barring(layers, standouts), ~spared, options, workers)
        field = field_of(layout, np.ones(shape, bool), spared, plates, shapes, workers)
        return Result(with_format_of(move(field, plates, workers), form), field, ~spared)


def _worth(layer: PyramidLevel, seed: int, workers: Workers) -> tuple[Array, Array]:
    """For each pixel of each picture, what it would cost to hide it, and whether it is in or by a subject."""
    worth, standouts = np.zeros(layer.coverage.shape, np.float32), np.zeros(layer.coverage.shape, bool)
    for frame, cover in enumerate(layer.coverage):
        box = bounding_box(cover > 0)
        interest = interest_of(ImageBuffer.from_array(layer.features.pixels[frame][box][None]), seed, workers)
        worth[frame][box] = stakes_of(interest, Wishes.none(cover[box].shape)).loss
        standouts[frame][box] = interest.standouts()
    return HIDDEN * worth + SUBJECT * standouts, standouts


def _join(layer: PyramidLevel, worth: Array, parts: list[tuple[Layout, int]], axis: int) -> Layout:
    """Layouts that start at these places along an axis, as one."""

    def seen(layout: Layout) -> tuple[ImageBuffer, Array]:
        shape = tuple(max(round(side / layer.scale), 1) for side in layout.shape)
        small = layout.rescaled(layer.scale, shape, layer.coverage.shape)
        small = small._replace(origins=small.origins.swapaxes(1, axis))
        return canvas_of(small, layer.features), small.gather(worth)

    (before, _), *rest = parts
    origins = before.origins.swapaxes(1, axis)
    for part, start in rest:
        overlap, second = origins.shape[1] - start, part.origins.swapaxes(1, axis)
        path = _cut(seen(before), seen(part), max(int(overlap / layer.scale), 1))
        later = np.arange(overlap) >= resampled(path[:, None] * layer.scale, (len(origins), 1))
        shared = np.where(later, second[:, :overlap], origins[:, start:])
        origins, before = np.hstack([origins[:, :start], shared, second[:, overlap:]]), part
    return before._replace(origins=np.ascontiguousarray(origins.swapaxes(1, axis)))


def _cut(first: tuple[ImageBuffer, Array], second: tuple[ImageBuffer, Array], width: int) -> Array:
    """Where the first gives way to the second: where they agree, and hide least of each other."""
    seam = SEAM * np.sqrt(mismatch(first[0], second[0], first[0].width - width, width))
    return best_seam(seam, second[1][:, :width] - first[1][:, -width:])
