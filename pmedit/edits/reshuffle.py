"""The `reshuffle` command."""

from typing import Annotated, Literal, Unpack

from pmedit.analysis.selection.regions import region_of
from pmedit.analysis.selection.written import takes_written_regions
from pmedit.core import options
from pmedit.core.conflicts import REGION_OPTIONS, GivenOptions
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import OptionError
from pmedit.core.image import Array, check_image
from pmedit.core.limits import InputLimits
from pmedit.core.parsing import numbers
from pmedit.core.search_options import SearchOptions
from pmedit.core.validators import Checked, Parsed
from pmedit.edits.common.metadata import updates_metadata
from pmedit.edits.common.result import LAYER, Result

MIN_SCALE, MAX_SCALE = 0.1, 10


def _check_scale(scale: options.Numbers) -> options.Numbers:
    if not MIN_SCALE <= min(scale) <= max(scale) <= MAX_SCALE:
        raise ValueError(f"must be from {MIN_SCALE} to {MAX_SCALE}")
    return scale[0], scale[-1]


_Scale = Annotated[options.Numbers, Parsed(numbers("SX,SY", lambda n: n <= 2)), Checked(_check_scale)]


def _check_conflicts(given: GivenOptions) -> None:
    for name in sorted(given.keys() & {"zoom", "matte"}):
        if "scale" in given or given.get("leave") == "swap":
            raise OptionError("cannot go with --scale or --leave swap.", name)
        if "line" in given and given.get("leave") == "copy":
            raise OptionError(f"has nothing to keep straight, since --{name} with --leave copy fills no hole.", "line")


@command(
    example="pmedit reshuffle park.jpg --ellipse 100,40,40,50 --by -60,0 -o out/park.jpg",
    outputs=(LAYER,),
    needs_one_of=REGION_OPTIONS,
    rules=_check_conflicts,
    limits=InputLimits(bytes_per_pixel=50),
)
@takes_written_regions
@updates_metadata
def reshuffle(
    image: Annotated[Array, Input("image", positional=True, subject=True), Help("The image to edit.")],
    mask: options.Mask = None,
    *,
    by: options.By = None,
    at: options.At = None,
    leave: Annotated[
        Literal["fill", "copy", "swap"],
        Help(
            "What to put at the region's old position. fill inpaints it, copy keeps the original, "
            "and swap puts there what the region now covers."
        ),
    ] = "fill",
    scale: Annotated[
        _Scale | None,
        Help(
            "Resize the region from its top left corner by these factors in x and y, from 0.1 to 10. One number sets "
            "both. Its texture keeps its scale, so a wall gets more bricks, not larger ones. Default: 1.",
            "SX,SY",
        ),
    ] = None,
    zoom: options.Zoom = 1,
    matte: options.Matte = False,
    protect: Annotated[
        Array | None, Input("mask"), Help("Mask of areas to keep unchanged (white = keep).", "MASK")
    ] = None,
    line: options.Lines = (),
    patch_size: options.SeamPatchSize = None,
    **shared: Unpack[options.RegionAndSearchArguments],
) -> Result:
    """Move or resize a roughly marked region, and rearrange the image around it."""
    check_image(image, "image")
    region = region_of(image, mask, shared)
    if region is None:
        raise OptionError("is missing. Say what to move with a mask or a shape.", "mask")

    from pmedit.edits.common.placement import place_region
    from pmedit.edits.common.working_copy import WorkingCopy
    from pmedit.edits.rearranging.reshuffling import ReshuffleRequest, reshuffle_image

    placement = place_region(region, by, at, scale or (zoom, zoom), image.shape)
    search_options = SearchOptions.from_arguments(shared, patch_size).checked_for(image.shape, "image")
    request = ReshuffleRequest(region, placement, leave, protect, line, zoom, matte)
    working = WorkingCopy({"image": image})
    # A region that stays where it is, at its own size, needs no matte.
    if placement is None or (zoom == 1 and not (matte and any(placement.offset))):
        return working.edit(lambda image: reshuffle_image(image, request, search_options))
    from pmedit.edits.melding.sources import MeldOptions
    from pmedit.edits.rearranging.lifting import lift_and_paste

    meld_options = MeldOptions.from_arguments(shared, patch_size).for_image(image)
    return working.edit(lambda image: lift_and_paste(image, working.straight[0], request, meld_options))
