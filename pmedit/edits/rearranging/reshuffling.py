"""Lay the region in its new place, fill or swap the old, mend round both, and copy."""

from collections.abc import Sequence

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array, convert_depth, is_cmyk, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.regions import dilate
from pmedit.core.resize import resize
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.masked_image import MaskedImage, feature_pyramid, fully_known, optional_mask
from pmedit.edits.common.placement import Placement
from pmedit.edits.common.rendering import render_field
from pmedit.edits.common.result import Result
from pmedit.edits.common.saliency import bystanders
from pmedit.edits.common.seam_repair import exclude_sources, repair_seams
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.common.shift_map_field import shift_map_to_field
from pmedit.edits.inpainting.inner import HOLE_MARGIN, inpaint_shift_map
from pmedit.edits.rearranging.bending import bend_toward
from pmedit.edits.rearranging.carving import RetargetMasks, carve_to_shape, scale_for
from pmedit.edits.rearranging.straightening import line_mask

BAND, LEAST_BAND = 0.25, 12  # how far the surroundings adapt: a share of the region's breadth, and pixels
BEND = 2  # the picture bends toward the region over this many such bands
BAND_AT_FIRST = 7  # its width at the coarsest level
SOFT_RIM = 2  # the region's outermost pixels blend with what they meet
OUTLINE = 0.12  # of a region that is scaled, this share at each side is its outline, and is not repeated
UNLIKE, CUT_OFF = 0.15, 0.15  # a gap in color, of white; and the share of a rim that may have one
BYTES_EACH_PIXEL = 50


def reshuffle_image(
    image: Array,
    region: Array,
    place: Placement | None,
    leave: str,
    protect: Array | None,
    lines: Sequence[Sequence[float]],
    options: SearchOptions,
) -> Result:
    check_memory(region.size * BYTES_EACH_PIXEL, "image")
    masked = fully_known(image, "image")
    fixed = optional_mask(protect, image, "protect")
    ends = np.reshape(lines, (-1, 2, 2))
    shift_map = ShiftMap.identity(region.shape)
    edited = np.zeros(region.shape, bool)
    intact = np.zeros(region.shape, bool)
    if place is None:
        context.warn("the region is empty, so nothing was changed.")
    elif place.move == (0, 0) and place.shape == region[place.box].shape:
        context.warn("the region stays where it is, so nothing was changed. Give --by, --at or --scale.")
    else:
        shift_map, edited, landed = _rearranged(image, masked, region, place, leave, fixed, ends, options)
        intact = landed & ~dilate(~landed, SOFT_RIM) if landed.any() else landed
    field = shift_map_to_field(shift_map, edited, intact, [masked], [region.shape])
    return Result(with_format_of(render_field(field, [masked]), image), field, edited)


def _rearranged(
    image: Array,
    masked: MaskedImage,
    region: Array,
    place: Placement,
    leave: str,
    fixed: Array,
    lines: Array,
    options: SearchOptions,
) -> tuple[ShiftMap, Array, Array]:
    """The layout, the pixels of it that are edited, and those of the region in its new place."""
    with context.step(0, 0.2):
        piece, outline = _piece(masked, region, place, is_cmyk(image), options)
    landed, origins = place.paste(outline, region.shape), place.paste(piece.origins, region.shape)
    if (fixed & (landed | region)).any():
        context.warn("overlaps the region or its new place, and stays as it is there.", "protect")
    landed &= ~fixed
    shift_map, hole = ShiftMap.identity(region.shape), region & ~landed & ~fixed & (leave != "copy")
    joined = landed | _swap(shift_map, hole, region, place.move) if leave == "swap" else landed
    hole, straight = hole & ~joined, line_mask(lines, region.shape)
    band = max(round(BAND * np.count_nonzero(joined) ** 0.5), LEAST_BAND)
    levels = feature_pyramid([masked], is_cmyk(image), band / BAND_AT_FIRST)
    lone = bystanders(image, region | landed, options.seed)
    rigid = fixed | straight | lone | dilate(region, HOLE_MARGIN) & (leave != "fill")
    bend = bend_toward(piece._replace(origins=origins), landed, rigid, levels, BEND * band)

    with context.step(0.2, 0.6):
        # The old place is filled whole, so that the background runs on behind the region.
        covered = region & landed & (leave == "fill")
        behind, shown = inpaint_shift_map(shift_map, image, hole | covered, fixed, lines, options)
        if adjoins := _is_cut_off(masked.pixels, origins, dilate(hole, 4 * HOLE_MARGIN) & landed, shown):
            hole = bend.gather(region) & (hole | ~region) & ~landed & ~fixed
            shift_map.origins[:] = np.where(landed, origins, bend.gather(shift_map.origins))
            shift_map, _ = inpaint_shift_map(shift_map, image, hole, fixed | landed, lines, options)
        else:
            shift_map.origins[:] = np.where(landed, origins, bend.gather(behind.origins))
    # The fill has met the region already, and a copy that is left behind must stay whole.
    settled = dilate(hole, HOLE_MARGIN) & adjoins | region & (leave == "copy")
    with context.step(0.6, 0.9):
        loose = dilate(joined, band) & ~(joined | fixed | straight | settled | lone)
        repair_seams(shift_map, exclude_sources(levels, (region | lone)[None]), loose, options, wide=True)
    edited = (dilate(joined, BEND * band) & ~(region & (leave == "copy")) | landed | dilate(hole, HOLE_MARGIN)) & ~fixed
    return shift_map, edited, landed


def _is_cut_off(pixels: Array, origins: Array, rim: Array, background: Array) -> bool:
    """Whether the moved region's rim is unlike the background there, as a raised roof's lower edge is."""
    if not rim.any():
        return False
    own = pixels.reshape(-1, pixels.shape[2])[origins[rim]]
    gaps = np.abs(convert_depth(own, np.float32) - convert_depth(np.atleast_3d(background)[rim], np.float32)).max(
        axis=1
    )
    return bool(np.mean(gaps > UNLIKE) > CUT_OFF)


def _piece(
    masked: MaskedImage, region: Array, place: Placement, cmyk: bool, options: SearchOptions
) -> tuple[ShiftMap, Array]:
    """The region's box at its new size, and which of that is the region."""
    part, inside = ShiftMap.identity(region.shape).crop(place.box), region[place.box]
    if place.shape == inside.shape:
        return part, inside
    levels = feature_pyramid([masked.crop(place.box)], cmyk, scale_for(inside.shape, place.shape))
    none = np.zeros(inside.shape, bool)
    with context.step(0, 0.7):
        shift_map = carve_to_shape(levels, place.shape, RetargetMasks(none, none, none, OUTLINE), False, options)
    shift_map = shift_map._replace(
        origins=resize(shift_map.origins, place.shape, "nearest")
    )  # a speck cannot be spliced
    with context.step(0.7, 1), context.quietly():
        repair_seams(shift_map, levels, np.ones(place.shape, bool), options)
    return part._replace(origins=shift_map.gather(part.origins)), shift_map.gather(inside)


def _swap(shift_map: ShiftMap, hole: Array, region: Array, move: tuple[int, int]) -> Array:
    """Give the old place what the new one hides, where that is on the canvas. Returns those pixels."""
    y, x = np.nonzero(hole)
    v, u, swapped = y, x, np.zeros(hole.shape, bool)
    while len(y) and any(move):  # a short move lands on the region itself, so what it hides lies farther on
        u, v = u + move[0], v + move[1]
        inside = (u >= 0) & (v >= 0) & (u < hole.shape[1]) & (v < hole.shape[0])
        y, x, v, u = (each[inside] for each in (y, x, v, u))
        found = ~region[v, u]
        shift_map.origins[y[found], x[found]] = ShiftMap.from_coordinates(u[found], v[found], 0, shift_map.grid).origins
        swapped[y[found], x[found]] = True
        y, x, v, u = (each[~found] for each in (y, x, v, u))
    return swapped
