"""Reshuffle an image: paste a region at its new position, fill or swap the old one, and repair the seams."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array, as_3d, convert_depth, is_cmyk, with_format_of
from pmedit.core.regions import dilate
from pmedit.core.resize import resize
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.masked_image import MaskedImage, feature_pyramid, fully_known, missing_mask, optional_mask
from pmedit.edits.common.placement import Placement
from pmedit.edits.common.rendering import render_field
from pmedit.edits.common.result import Result
from pmedit.edits.common.saliency import unique_objects
from pmedit.edits.common.seam_repair import exclude_sources, repair_seams
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.common.shift_map_field import shift_map_to_field
from pmedit.edits.inpainting.inner import HOLE_MARGIN, inpaint_shift_map
from pmedit.edits.rearranging.bending import bend_toward
from pmedit.edits.rearranging.carving import RetargetMasks, carve_to_shape, carving_scale
from pmedit.edits.rearranging.straightening import line_mask
from pmedit.edits.rearranging.tuning import ReshuffleTuning


class ReshuffleRequest(NamedTuple):
    """The arguments of `pmedit.reshuffle`, with the region's new position and size given as a `Placement`."""

    region: Array
    placement: Placement | None  # None if the region is empty
    leave: str
    protect: Array | None
    lines: Sequence[Sequence[float]]
    zoom: float = 1
    matte: bool = False


def reshuffle_image(image: Array, request: ReshuffleRequest, options: SearchOptions) -> Result:
    region, placement = request.region, request.placement
    masked, protected = fully_known(image, "image"), optional_mask(request.protect, image, "protect")
    shift_map = ShiftMap.identity(region.shape)
    edited, intact = np.zeros((2, *region.shape), bool)
    if placement is None:
        context.warn("the region is empty, so nothing was changed.")
    elif placement.offset == (0, 0) and placement.shape == region[placement.box].shape:
        context.warn("the region stays where it is, so nothing was changed. Give --by, --at or --scale.")
    else:
        shift_map, edited, pasted = _move_region(image, masked, request, protected, options)
        intact = pasted & ~dilate(~pasted, ReshuffleTuning.current().blended_boundary)
    field = shift_map_to_field(shift_map, edited, intact, [masked], [region.shape])
    return Result(with_format_of(render_field(field, [masked]), image), field, edited)


def _move_region(
    image: Array, masked: MaskedImage, request: ReshuffleRequest, protected: Array, options: SearchOptions
) -> tuple[ShiftMap, Array, Array]:
    """Return the shift-map, a mask of the edited pixels, and a mask of the region at its new position."""
    (region, placement, leave), lines = request[:3], np.reshape(request.lines, (-1, 2, 2))
    assert placement
    tuning, shift_map = ReshuffleTuning.current(), ShiftMap.identity(region.shape)
    with context.step(0, 0.2):
        piece_origins, piece_mask = _resize_region(masked, region, placement, is_cmyk(image), options)
    pasted, origins = placement.paste(piece_mask, region.shape), placement.paste(piece_origins, region.shape)
    warn_if_protected(protected, pasted | region)
    pasted &= ~protected
    missing = missing_mask(image)
    protected = protected | missing & ~region & ~pasted
    hole = region & ~pasted & ~protected & (leave != "copy")
    moved = pasted | _swap(shift_map, hole, region, placement.offset) if leave == "swap" else pasted
    hole &= ~moved

    band = max(round(tuning.band * np.count_nonzero(moved) ** 0.5), tuning.min_band)
    levels = feature_pyramid([masked], is_cmyk(image), band / tuning.coarsest_band)
    on_lines, unique = line_mask(lines, region.shape), unique_objects(image, region | pasted, options.seed)
    fixed = protected | on_lines | unique
    rigid = fixed | (dilate(region, HOLE_MARGIN) & (leave != "fill"))
    bend = bend_toward(shift_map._replace(origins=origins), pasted, rigid, levels, tuning.bend_bands * band)

    with context.step(0.2, 0.6):
        # All of the old position is inpainted, so that the background continues behind the region.
        covered = region & pasted & (leave == "fill")
        background, rendered = inpaint_shift_map(
            shift_map, image, hole | covered, protected, lines, options, previews=True
        )
        cut_off = _is_cut_off(masked.pixels, origins, dilate(hole, 4 * HOLE_MARGIN) & pasted, rendered)
        shift_map.origins[:] = np.where(pasted, origins, bend.gather((shift_map if cut_off else background).origins))
        if cut_off:  # inpaint again with the region in place, so that the fill continues the region
            hole = bend.gather(region) & (hole | ~region) & ~pasted & ~protected
            shift_map, _ = inpaint_shift_map(shift_map, image, hole, protected | pasted, lines, options)

    # That second fill already matches the region, and an original that is left behind must stay whole.
    left_behind, filled = region & (leave == "copy"), dilate(hole, HOLE_MARGIN)
    with context.step(0.6, 0.9):
        editable = dilate(moved, band) & ~(moved | fixed | left_behind | (filled & cut_off))
        repair_seams(
            shift_map, exclude_sources(levels, (region | unique | missing)[None]), editable, options, wide=True
        )
    bent = dilate(moved, tuning.bend_bands * band) & ~left_behind
    return shift_map, (bent | pasted | filled) & ~protected, pasted


def warn_if_protected(protected: Array, changed: Array) -> None:
    if (protected & changed).any():
        context.warn("overlaps the region or its new position. The protected pixels were left unchanged.", "protect")


def _is_cut_off(pixels: Array, origins: Array, boundary: Array, background: Array) -> bool:
    """Whether the region was cut out of a larger object, like a roof from a house.

    If so, the region's pixels (the `origins` in `pixels`) differ from the inpainted `background` in the mask
    `boundary`, which is the part of the moved region next to its old position.
    """
    if not boundary.any():
        return False
    tuning = ReshuffleTuning.current()
    in_region = convert_depth(pixels.reshape(-1, pixels.shape[2])[origins[boundary]], np.float32)
    differences = np.abs(in_region - convert_depth(as_3d(background)[boundary], np.float32)).max(axis=1)
    return bool(np.mean(differences > tuning.cut_off_difference) > tuning.cut_off_fraction)


def _resize_region(
    masked: MaskedImage, region: Array, placement: Placement, cmyk: bool, options: SearchOptions
) -> tuple[Array, Array]:
    """Retarget the region's bounding box. Return its shift-map origins and the region's mask, at the new size."""
    box, _, shape = placement
    origins, inside = ShiftMap.identity(region.shape).origins[box], region[box]
    if shape == inside.shape:
        return origins, inside
    levels = feature_pyramid([masked.crop(box)], cmyk, carving_scale(inside.shape, shape))
    masks = RetargetMasks.empty(inside.shape)._replace(outline=ReshuffleTuning.current().outline)
    with context.step(0, 0.7):
        shift_map = carve_to_shape(levels, shape, masks, False, options)
    # A region that is too small to carve is stretched instead.
    shift_map = shift_map._replace(origins=resize(shift_map.origins, shape, "nearest"))
    with context.step(0.7, 1), context.quietly():
        repair_seams(shift_map, levels, np.ones(shape, bool), options)
    return shift_map.gather(origins), shift_map.gather(inside)


def _swap(shift_map: ShiftMap, hole: Array, region: Array, move: tuple[int, int]) -> Array:
    """Copy into the hole what the moved region now covers, if that is on the canvas. Return the mask of the copies."""
    y, x = v, u = np.nonzero(hole)
    swapped = np.zeros(hole.shape, bool)
    # After a short move the region overlaps its old position, so repeat the move until it leads out of the region.
    while len(y) and any(move):
        u, v = u + move[0], v + move[1]
        inside = (u >= 0) & (v >= 0) & (u < hole.shape[1]) & (v < hole.shape[0])
        y, x, v, u = (values[inside] for values in (y, x, v, u))
        found = ~region[v, u]
        shift_map.origins[y[found], x[found]] = shift_map.origins[v[found], u[found]]
        swapped[y[found], x[found]] = True
        y, x, v, u = (values[~found] for values in (y, x, v, u))
    return swapped
