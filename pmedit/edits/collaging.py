"""Collage's recipe: retarget each picture to its cell, cut between neighbors, mend the cuts, and copy."""

import functools
from collections.abc import Sequence

import numpy as np

from pmedit.core import feedback
from pmedit.core.color import conform, richest
from pmedit.core.limits import check_memory
from pmedit.core.picture import Array, is_cmyk, like
from pmedit.edits.cells import Cell
from pmedit.edits.interest import interest_of
from pmedit.edits.layout import Layout
from pmedit.edits.mending import Care, canvas_of, layers_of, mend
from pmedit.edits.moving import field_of, move
from pmedit.edits.plates import resampled, whole_plate
from pmedit.edits.resizing import Wishes, resized, scale_for, stakes_of
from pmedit.edits.result import Result
from pmedit.engine.cuts import cheapest_cut, mismatch
from pmedit.engine.features import Features
from pmedit.engine.pyramid import Layer
from pmedit.engine.workers import Workers

CELL_AT_FIRST = 40  # a cell's side at the coarsest level, where the pictures grow into each other
CELL_AT_CUT = 120
HIDDEN = 0.5  # on what a cut hides, against what a splice would lose
BYTES_EACH_PIXEL = 220


def joined(pictures: Sequence[Array], rows: list[list[Cell]], care: Care, threads: int | None) -> Result:
    cells, form = [cell for row in rows for cell in row], richest(pictures)
    shape = cells[-1].bottom, cells[-1].right
    check_memory(shape[0] * shape[1] * BYTES_EACH_PIXEL, "size")
    plates, shapes = [], [picture.shape[:2] for picture in pictures]
    for index, (picture, cell) in enumerate(zip(pictures, cells, strict=True)):
        zoom, about = max(np.divide(cell.shape, shapes[index])), f"image[{index}]"
        covering = np.maximum(np.rint(np.multiply(shapes[index], zoom)), cell.shape).astype(int)
        plates.append(whole_plate(conform(picture, form, about), about).resized(tuple(covering.tolist())))
    side = np.mean([np.prod(cell.shape) for cell in cells]) ** 0.5
    with Workers(threads) as workers:
        layers, parts = layers_of(plates, is_cmyk(form), side / CELL_AT_FIRST, workers), []
        for index, begin, end in feedback.shares(range(len(cells))):
            with feedback.step(0.5 * begin, 0.5 * end):
                plate, cell = plates[index], cells[index]
                own = layers_of([plate], is_cmyk(form), scale_for(plate.unknown.shape, cell.shape), workers)
                x, y, _ = resized(
                    own, cell.shape, Wishes.none(plate.unknown.shape), False, care, workers
                ).places()
                parts.append(Layout.from_places(x, y, index, layers[0].cover.shape))
        layer = min(layers, key=lambda layer: abs(np.log(side / layer.scale / CELL_AT_CUT)))
        join, laid = functools.partial(_join, layer, care.seed, workers), iter(parts)
        strips = [join([(next(laid), cell.left) for cell in row], 1) for row in rows]
        layout = join([(strip, row[0].top) for strip, row in zip(strips, rows, strict=True)], 0)
        everything = np.ones(shape, bool)
        with feedback.step(0.5, 0.85):
            mend(layout, layers, everything, care, workers)
        field = field_of(layout, everything, ~everything, plates, shapes, workers)
        return Result(like(move(field, plates, workers), form), field, everything)


def _join(layer: Layer, seed: int, workers: Workers, parts: list[tuple[Layout, int]], axis: int) -> Layout:
    """Layouts that start at these places along an axis, as one."""
    (whole, _), *rest = parts
    origins, before = whole.origins.swapaxes(1, axis), whole
    for part, start in rest:
        overlap, second = origins.shape[1] - start, part.origins.swapaxes(1, axis)
        path = _cut(
            _seen(before, layer, axis, seed, workers),
            _seen(part, layer, axis, seed, workers),
            overlap / layer.scale,
        )
        later = np.arange(overlap) >= resampled(path[:, None] * layer.scale, (len(origins), 1))
        shared = np.where(later, second[:, :overlap], origins[:, start:])
        origins, before = np.hstack([origins[:, :start], shared, second[:, overlap:]]), part
    return whole._replace(origins=np.ascontiguousarray(origins.swapaxes(1, axis)))


def _seen(layout: Layout, layer: Layer, axis: int, seed: int, workers: Workers) -> tuple[Features, Array]:
    """A layout's features at a layer's scale, and what each pixel is worth, with `axis` across."""
    shape = tuple(max(round(side / layer.scale), 1) for side in layout.shape)
    canvas = canvas_of(layout.rescaled(layer.scale, shape, layer.cover.shape), layer.features)
    worth = stakes_of(interest_of(canvas, seed, workers), Wishes.none(shape)).loss
    return Features.of(canvas.pixels.swapaxes(2, axis + 1)), worth.swapaxes(1, axis)


def _cut(first: tuple[Features, Array], second: tuple[Features, Array], overlap: float) -> Array:
    """Where the first gives way to the second: where they agree, and hide least of each other."""
    width = max(int(overlap), 1)
    seam = mismatch(first[0], second[0], first[0].width - width, width)
    hidden = np.pad((second[1][:, :width] - first[1][:, -width:]).cumsum(axis=1), ((0, 0), (1, 0)))
    return cheapest_cut(seam, HIDDEN * hidden + np.pad(seam, ((0, 0), (0, 1)), "edge")).path
