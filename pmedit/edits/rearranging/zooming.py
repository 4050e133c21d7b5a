"""Reshuffle with `zoom`: inpaint the region's old position, and meld the resampled region into the result."""

import numpy as np

from pmedit.core import context
from pmedit.core.field import with_record
from pmedit.core.image import Array, as_3d, with_format_of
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


def reshuffle_zoomed(
    image: Array, source: Array, request: ReshuffleRequest, zoom: float, options: MeldOptions
) -> Result:
    """`source` is the image without premultiplied colors, as melding takes it."""
    region, placement, tuning = request.region, request.placement, ReshuffleTuning.current()
    assert placement
    protected, identity = optional_mask(request.protect, image, "protect"), ShiftMap.identity(region.shape)
    pasted = placement.paste(resize(region[placement.box], placement.shape, "nearest"), region.shape)
    warn_if_protected(protected, pasted | region)
    hole, lines = region & (request.leave == "fill"), np.reshape(request.lines, (-1, 2, 2))
    with context.step(0, 0.5):
        kept = protected | missing_mask(image) & ~region
        shift_map, background = inpaint_shift_map(identity, image, hole, kept, lines, options)
    band = max(round(tuning.band * np.count_nonzero(pasted) ** 0.5), tuning.min_band)
    with context.step(0.5, 0.95):
        melded = clone_region(
            MeldRequest(source, region, None, placement.corner, band, 0, zoom), background, "clone", options
        )
    pixels = np.where(protected[..., None], as_3d(image), as_3d(melded.image))
    edited = (melded.region | (shift_map.origins != identity.origins)) & ~protected

    # The field tells where each pixel came from. It cannot be replayed, since copying does not resample.
    origins = placement.paste(resize(identity.origins[placement.box], placement.shape, "nearest"), region.shape)
    np.copyto(shift_map.origins, origins, where=pasted & ~protected)
    field = shift_map_to_field(shift_map, edited, pasted, [fully_known(image, "image")], [region.shape])
    return Result(with_format_of(pixels, image), with_record(field, region=None, intact=None), edited)
