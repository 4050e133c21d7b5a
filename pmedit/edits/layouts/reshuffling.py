"""Lay the region in its new place, fill or swap the old, mend round both, and copy."""

from collections.abc import Sequence

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array, convert_depth, is_cmyk, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.regions import dilate
from pmedit.core.search_options import SearchOptions
from pmedit.edits.layouts.bending import bent
from pmedit.edits.layouts.layout import Layout
from pmedit.edits.layouts.mending import barring, layers_of, mend
from pmedit.edits.layouts.moving import field_of, move
from pmedit.edits.layouts.refilling import RIM, bystanders, refilled
from pmedit.edits.layouts.resizing import Wishes, resized, scale_for
from pmedit.edits.layouts.straightening import beside
from pmedit.edits.placing import Placement
from pmedit.edits.plates import Plate, given_mask, resampled, whole_plate
from pmedit.edits.result import Result
from pmedit.engine.runtime.threads import Workers

BAND, LEAST_BAND = 0.25, 12  # how far the surroundings adapt: a share of the region's breadth, and pixels
BEND = 2  # the picture bends toward the region over this many such bands
BAND_AT_FIRST = 7  # its width at the coarsest level
SOFT_RIM = 2  # the region's outermost pixels blend with what they meet
OUTLINE = 0.12  # of a region that is scaled, this share at each side is its outline, and is not repeated
UNLIKE, CUT_OFF = 0.15, 0.15  # a gap in color, of white; and the share of a rim that may have one
BYTES_EACH_PIXEL = 50


def reshuffled(
    image: Array,
    region: Array,
    place: Placement | None,
    leave: str,
    protect: Array | None,
    lines: Sequence[Sequence[float]],
    options: SearchOptions,
    threads: int | None,
) -> Result:
    check_memory(region.size * BYTES_EACH_PIXEL, "image")
    plate = whole_plate(image, "image")
    fixed = given_mask(protect, image, "protect")
    ends = np.reshape(lines, (-1, 2, 2))
    layout = Layout.of(region.shape)
    edited = np.zeros(region.shape, bool)
    intact = np.zeros(region.shape, bool)
    with Workers(threads) as workers:
        if place is None:
            context.warn("the region is empty, so nothing was changed.")
        elif place.move == (0, 0) and place.shape == region[place.box].shape:
            context.warn("the region stays where it is, so nothing was changed. Give --by, --at or --scale.")
        else:
            layout, edited, landed = _rearranged(image, plate, region, place, leave, fixed, ends, options, workers)
            intact = landed & ~dilate(~landed, SOFT_RIM) if landed.any() else landed
        field = field_of(layout, edited, intact, [plate], [region.shape], workers)
        return Result(with_format_of(move(field, [plate], workers), image), field, edited)


def _rearranged(
    image: Array,
    plate: Plate,
    region: Array,
    place: Placement,
    leave: str,
    fixed: Array,
    lines: Array,
    options: SearchOptions,
    workers: Workers,
) -> tuple[Layout, Array, Array]:
    """The layout, the pixels of it that are edited, and those of the region in its new place."""
    with context.step(0, 0.2):
        piece, outline = _piece(plate, region, place, is_cmyk(image), options, workers)
    landed, origins = place.laid(outline, region.shape), place.laid(piece.origins, region.shape)
    if (fixed & (landed | region)).any():
        context.warn("overlaps the region or its new place, and stays as it is there.", "protect")
    landed &= ~fixed
    layout, hole = Layout.of(region.shape), region & ~landed & ~fixed & (leave != "copy")
    joined = landed | _swap(layout, hole, region, place.move) if leave == "swap" else landed
    hole, straight = hole & ~joined, beside(lines, region.shape)
    band = max(round(BAND * np.count_nonzero(joined) ** 0.5), LEAST_BAND)
    layers = layers_of([plate], is_cmyk(image), band / BAND_AT_FIRST, workers)
    lone = bystanders(image, region | landed, options, workers)
    rigid = fixed | straight | lone | dilate(region, RIM) & (leave != "fill")
    bend = bent(piece._replace(origins=origins), landed, rigid, layers, BEND * band)

    with context.step(0.2, 0.6):
        # The old place is filled whole, so that the background runs on behind the region.
        covered = region & landed & (leave == "fill")
        behind, shown = refilled(layout, image, hole | covered, fixed, lines, options, workers)
        if adjoins := _is_cut_off(plate.pixels, origins, dilate(hole, 4 * RIM) & landed, shown):
            hole = bend.gather(region) & (hole | ~region) & ~landed & ~fixed
            layout.origins[:] = np.where(landed, origins, bend.gather(layout.origins))
            layout, _ = refilled(layout, image, hole, fixed | landed, lines, options, workers)
        else:
            layout.origins[:] = np.where(landed, origins, bend.gather(behind.origins))
    # The fill has met the region already, and a copy that is left behind must stay whole.
    settled = dilate(hole, RIM) & adjoins | region & (leave == "copy")
    with context.step(0.6, 0.9):
        loose = dilate(joined, band) & ~(joined | fixed | straight | settled | lone)
        mend(layout, barring(layers, (region | lone)[None]), loose, options, workers, wide=True)
    edited = (dilate(joined, BEND * band) & ~(region & (leave == "copy")) | landed | dilate(hole, RIM)) & ~fixed
    return layout, edited, landed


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
    plate: Plate, region: Array, place: Placement, cmyk: bool, options: SearchOptions, workers: Workers
) -> tuple[Layout, Array]:
    """The region's box at its new size, and which of that is the region."""
    part, inside = Layout.of(region.shape).part(place.box), region[place.box]
    if place.shape == inside.shape:
        return part, inside
    layers = layers_of([plate.cut(place.box)], cmyk, scale_for(inside.shape, place.shape), workers)
    none = np.zeros(inside.shape, bool)
    with context.step(0, 0.7):
        layout = resized(layers, place.shape, Wishes(none, none, none, OUTLINE), False, options, workers)
    layout = layout._replace(origins=resampled(layout.origins, place.shape))  # a speck cannot be spliced
    with context.step(0.7, 1):
        mend(layout, layers, np.ones(place.shape, bool), options, workers)
    return part._replace(origins=layout.gather(part.origins)), layout.gather(inside)


def _swap(layout: Layout, hole: Array, region: Array, move: tuple[int, int]) -> Array:
    """Give the old place what the new one hides, where that is on the canvas. Returns those pixels."""
    y, x = np.nonzero(hole)
    v, u, swapped = y, x, np.zeros(hole.shape, bool)
    while len(y) and any(move):  # a short move lands on the region itself, so what it hides lies farther on
        u, v = u + move[0], v + move[1]
        inside = (u >= 0) & (v >= 0) & (u < hole.shape[1]) & (v < hole.shape[0])
        y, x, v, u = (each[inside] for each in (y, x, v, u))
        found = ~region[v, u]
        layout.origins[y[found], x[found]] = Layout.from_places(u[found], v[found], 0, layout.grid).origins
        swapped[y[found], x[found]] = True
        y, x, v, u = (each[~found] for each in (y, x, v, u))
    return swapped
