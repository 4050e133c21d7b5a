"""Make a collage: retarget each image to its cell, cut between overlapping neighbors, and repair the seams."""

from collections.abc import Sequence

import numpy as np

from pmedit.core import context
from pmedit.core.color import common_format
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
from pmedit.edits.rearranging.carving import RetargetMasks, carve_to_shape, carving_scale, energy_maps
from pmedit.edits.rearranging.cells import Cell
from pmedit.edits.rearranging.tuning import CollageTuning
from pmedit.engine.blending.seam_cut import best_seam, overlap_error
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import dilate_square
from pmedit.engine.image.pyramid import PyramidLevel

BYTES_PER_PIXEL = 220
BYTES_PER_COVERING_PIXEL = 40  # of an image that is scaled to cover its cell


def make_collage(images: Sequence[Array], rows: list[list[Cell]], options: SearchOptions, crop: bool = False) -> Result:
    """Each image is scaled to cover its cell, and then carved to fit. With `crop`, it is cropped instead of carved."""
    tuning, template = CollageTuning.current(), common_format(images)
    cells = [cell for row in rows for cell in row]
    shape = cells[-1].bottom, cells[-1].right
    check_memory(shape[0] * shape[1] * BYTES_PER_PIXEL, "size")
    covering_pixels = [_covering_pixels(image.shape, cell.shape) for image, cell in zip(images, cells, strict=True)]
    check_memory(sum(covering_pixels) * BYTES_PER_COVERING_PIXEL, "size")
    sources, shapes = [], [image.shape[:2] for image in images]
    for index, (image, cell) in enumerate(zip(images, cells, strict=True)):
        zoom, about = max(np.divide(cell.shape, shapes[index])), f"image[{index}]"
        covering = np.maximum(np.rint(np.multiply(shapes[index], zoom)), cell.shape).astype(int)
        sources.append(fully_known(image, about, like=template).resize(tuple(covering.tolist())))
    cell_side = np.mean([np.prod(cell.shape) for cell in cells]) ** 0.5
    levels = feature_pyramid(sources, is_cmyk(template), cell_side / tuning.coarsest_cell)

    pieces = []
    for index, begin, end in context.steps(range(len(cells))):
        with context.step(0.5 * begin, 0.5 * end):
            source, cell = sources[index], cells[index]
            pyramid = feature_pyramid([source], is_cmyk(template), carving_scale(source.unknown.shape, cell.shape))
            carved = carve_to_shape(pyramid, cell.shape, RetargetMasks.empty(source.unknown.shape), crop, options)
            x, y, _ = carved.coordinates()
            pieces.append(ShiftMap.from_coordinates(x, y, index, levels[0].coverage.shape))

    level = min(levels, key=lambda level: abs(np.log(cell_side / level.scale / tuning.cut_cell)))
    energy, salient = _hiding_energy(level, options.seed)
    strips = [(_join(level, energy, [(pieces.pop(0), cell.left) for cell in row], 1), row[0].top) for row in rows]
    shift_map = _join(level, energy, strips, 0)

    salient = sample_at_scale(salient, 1 / level.scale, shift_map.grid[1:])
    near_seams = dilate_square(shift_map.seams()[None], round(tuning.blend_radius * level.scale))[0]
    intact = shift_map.gather(salient) & ~near_seams
    with context.step(0.5, 0.85):
        repair_seams(shift_map, exclude_sources(levels, salient), ~intact, options)
    field = shift_map_to_field(shift_map, np.ones(shape, bool), intact, sources, shapes)
    return Result(with_format_of(render_field(field, sources), template), field, ~intact)


def _hiding_energy(level: PyramidLevel, seed: int) -> tuple[Array, Array]:
    """Return the cost of hiding each pixel of each image, and a mask of the salient objects."""
    loss, salient = np.zeros(level.coverage.shape, np.float32), np.zeros(level.coverage.shape, bool)
    for frame, coverage in enumerate(level.coverage):
        box = bounding_box(coverage > 0)
        saliency = saliency_of(level.crop(frame, box), seed)
        loss[frame][box] = energy_maps(saliency, RetargetMasks.empty(coverage[box].shape)).loss
        salient[frame][box] = saliency.salient_objects()
    tuning = CollageTuning.current()
    return tuning.hidden * loss + tuning.hidden_subject * salient, salient


def _join(level: PyramidLevel, energy: Array, pieces: list[tuple[ShiftMap, int]], axis: int) -> ShiftMap:
    """Join overlapping shift-maps, each given with its start along the axis.

    Each cut runs where the two neighbors agree and where they hide the least of each other.
    """

    def features_and_energy(shift_map: ShiftMap) -> tuple[ImageBuffer, Array]:
        small = shift_map.rescaled(level.scale, scaled_shape(shift_map.shape, level.scale), level.coverage.shape)
        small = small._replace(origins=small.origins.swapaxes(1, axis))
        return gather_buffer(small, level.features), small.gather(energy)

    (previous, _), *rest = pieces
    origins = previous.origins.swapaxes(1, axis)
    for piece, start in rest:
        overlap, added = origins.shape[1] - start, piece.origins.swapaxes(1, axis)
        (left, left_energy), (right, right_energy) = map(features_and_energy, (previous, piece))
        width = max(int(overlap / level.scale), 1)
        seam_costs = CollageTuning.current().seam * np.sqrt(overlap_error(left, right, left.width - width, width))
        path = best_seam(seam_costs, right_energy[:, :width] - left_energy[:, -width:])
        past_cut = np.arange(overlap) >= resize(path[:, None] * level.scale, (len(origins), 1), "nearest")
        shared = np.where(past_cut, added[:, :overlap], origins[:, start:])
        origins = np.hstack([origins[:, :start], shared, added[:, overlap:]])
        previous = piece
    return previous._replace(origins=np.ascontiguousarray(origins.swapaxes(1, axis)))


def _covering_pixels(shape: tuple[int, ...], cell: tuple[int, ...]) -> float:
    return shape[0] * shape[1] * max(cell[0] / shape[0], cell[1] / shape[1]) ** 2
