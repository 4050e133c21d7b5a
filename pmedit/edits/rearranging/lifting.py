"""Reshuffle with `matte` or `zoom`: inpaint the region's old position, and paste the region as `meld` does."""

import numpy as np

from pmedit.analysis.selection.margins import widened
from pmedit.analysis.selection.regions import rgb_of
from pmedit.core import context
from pmedit.core.field import with_record
from pmedit.core.image import Array, as_3d
from pmedit.core.resize import resize
from pmedit.edits.common.masked_image import fully_known, missing_mask, optional_mask
from pmedit.edits.common.result import Result
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.common.shift_map_field import shift_map_to_field
from pmedit.edits.inpainting.inner import inpaint_shift_map
from pmedit.edits.melding.cloning import MeldRequest, clone_region
from pmedit.edits.melding.sources import MeldOptions
from pmedit.edits.rearranging.reshuffling import ReshuffleRequest, warn_if_protected
from pmedit.edits.rearranging.tuning import ReshuffleTuning


def lift_and_paste(image: Array, source: Array, request: ReshuffleRequest, options: MeldOptions) -> Result:
    """`image` may have premultiplied colors. `source` is the same picture without them, which `clone_region` needs."""
    region, placement, tuning = request.region, request.placement, ReshuffleTuning.current()
    assert placement
    protected, identity = optional_mask(request.protect, image, "protect"), ShiftMap.identity(region.shape)
    pasted = placement.paste(resize(region[placement.box], placement.shape, "nearest"), region.shape)
    warn_if_protected(protected, pasted | region)
    shift_map, background = ShiftMap.identity(region.shape), image
    if request.leave == "fill":
        hole = region | widened(rgb_of(source), region) if request.matte else region
        kept, lines = protected | missing_mask(image) & ~region, np.reshape(request.lines, (-1, 2, 2))
        with context.step(0, 0.7):
            shift_map, background = inpaint_shift_map(identity, image, hole, kept, lines, options, previews=True)
    band = max(round(tuning.zoom_band * np.count_nonzero(pasted) ** 0.5), tuning.min_zoom_band)
    paste = MeldRequest(source, region, None, placement.corner, band, 0, request.zoom, request.matte)
    with context.step(0.7, 0.95):
        melded = clone_region(paste, background, "clone", options)
    np.copyto(as_3d(melded.image), as_3d(image), where=protected[..., None])
    edited = (melded.region | (shift_map.origins != identity.origins)) & ~protected

    # The field records where each pixel came from. It leaves out the blending and resampling, so it cannot be replayed.
    origins = placement.paste(resize(identity.origins[placement.box], placement.shape, "nearest"), region.shape)
    np.copyto(shift_map.origins, origins, where=pasted & ~protected)
    field = shift_map_to_field(shift_map, edited, pasted, [fully_known(image, "image")], [region.shape])
    return Result(melded.image, with_record(field, region=None, intact=None), edited)
