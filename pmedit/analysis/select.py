"""The `select` command."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Annotated, Any, Unpack

import numpy as np

from pmedit.analysis.selection.regions import Marked, allowed_pixels, finished_region, marked_region, rgb_of, shadow_in
from pmedit.analysis.selection.result import Selection
from pmedit.analysis.selection.written import takes_written_regions
from pmedit.core import options
from pmedit.core.conflicts import REGION_OPTIONS
from pmedit.core.context import warn
from pmedit.core.declare import Help, Input, Output, command
from pmedit.core.errors import OptionError
from pmedit.core.image import Array, check_image
from pmedit.core.lengths import LENGTH
from pmedit.core.limits import InputLimits
from pmedit.core.masks import as_mask
from pmedit.core.validators import Range

OUTPUTS = (
    Output("cutout", "cutout", "Also write the object on a transparent background, with a soft edge."),
    Output("overlay", "overlay", "Also write the image with the region drawn on it, to check the selection."),
)


@command(
    example="pmedit select park.jpg --box 100,40,40,50 -o out/park.mask.png",
    outputs=OUTPUTS,
    needs_one_of=REGION_OPTIONS,
    limits=InputLimits(bytes_per_pixel=30),
)
@takes_written_regions
def select(
    image: Annotated[Array, Input("image", positional=True, subject=True), Help("The image to select in.")],
    mask: options.Mask = None,
    *,
    feather: Annotated[
        float, Range(0, 10_000), LENGTH, Help("Blur the edge over this many pixels on each side.", "N")
    ] = 0,
    threads: options.Threads = None,
    **shared: Unpack[options.RegionArguments],
) -> Selection:
    """Make a mask of an object, a wire, dust or any other region, or cut an object out.

    Every command that takes a region takes these same options. The mask follows an object's outline
    exactly, so add --grow when you use it with fill.
    """
    check_image(image, "image")
    if (marked := marked_region(image, mask, shared)) is None:
        raise OptionError("is missing. Say what to select, with a box, a point or a shape.", "box")
    region = finished_region(image, marked, shared)
    if not region.any():
        warn("the region is empty, so the mask is black.")
    if mask is not None and marked.objects is None:  # a mask file is taken to follow an object's outline
        marked = marked._replace(objects=as_mask(mask, region.shape, "mask", shared["mask_id"]))
    matte, feathered = cache(partial(_matte, image, marked, region, shared)), partial(_feathered, width=feather)
    return Selection(feathered(matte() if shared["snap"] else region.astype(np.float32)), image, matte, feathered)


def _matte(image: Array, marked: Marked, region: Array, shared: Mapping[str, Any]) -> Array:
    """Return the finished region with the objects' soft edges. After `grow`, its edge is no longer theirs."""
    if marked.objects is None or shared["grow"]:
        return region.astype(np.float32)
    from pmedit.analysis.selection.matting import soft_edge

    matte = np.maximum(soft_edge(rgb_of(image), marked.objects), marked.region & ~marked.objects)
    if shared["shadow"]:
        matte = np.maximum(matte, shadow_in(image, marked.region))
    matte = 1 - matte if shared["invert"] else matte
    allowed = allowed_pixels(region.shape, shared)
    return matte if allowed is None else matte * allowed


def _feathered(mask: Array, width: float) -> Array:
    if not width:
        return mask
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(mask, min(width, max(mask.shape)) / 2.5, truncate=2.5, mode="nearest").clip(0, 1)
