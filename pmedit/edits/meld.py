"""The `meld` command."""

from typing import Annotated, Literal, Unpack

from pmedit.analysis.selection.regions import region_of
from pmedit.analysis.selection.written import takes_written_regions
from pmedit.core import options
from pmedit.core.conflicts import TRANSFORM_OPTIONS, GivenOptions, has_region
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import OptionError
from pmedit.core.image import Array, check_image
from pmedit.core.lengths import WHOLE_LENGTH
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.core.validators import Range
from pmedit.edits.common.metadata import updates_metadata
from pmedit.edits.common.result import LAYER, Result

DEFAULT_TRANSFORMS = {
    "clone": Transforms(45, (0.9, 1.3), 1.1, True, (0.9, 1.3), 25),
    "blend": Transforms(90, (0.9, 1.3), 1.1, True, (0.9, 1.3), 60),
    "stitch": Transforms(10, (0.9, 1.1), 1.1, False, (0.9, 1.1), 10),
    "harmonize": Transforms(0, (1, 1), 1, True, (0.9, 1.1), 255),
}
_LIMITS = "; ".join(f"{mode}: {options.describe_limits(limits)}" for mode, limits in DEFAULT_TRANSFORMS.items())
_TRANSFORMS_HELP = options.transforms_help(f"set by --mode ({_LIMITS})", on_by_default=True)


def _check_conflicts(given: GivenOptions) -> None:
    if not has_region(given) and given.get("mode") in (None, "harmonize"):
        raise OptionError("is missing. Say what to take from the source with a mask or a shape.", "mask")
    if "zoom" in given and (given.get("mode") == "stitch" or not has_region(given)):
        raise OptionError("needs a region to resample, and a mode other than stitch.", "zoom")
    if "matte" in given and ("band" in given or given.get("mode") in ("stitch", "blend")):
        raise OptionError("makes no transition, so it cannot go with --band, or the stitch and blend modes.", "matte")
    for name in ("by", "at"):
        if name in given and given.get("mode") == "blend" and not has_region(given):
            raise OptionError("needs a region to move. Without one, a blend runs from left to right.", name)


@command(
    example="pmedit meld fox.jpg snow.jpg --mask fox.mask.png --at 40,30 -o out/snow.jpg",
    outputs=(LAYER,),
    rules=_check_conflicts,
)
@takes_written_regions
@updates_metadata
def meld(
    source: Annotated[Array, Input("image", positional=True), Help("The image to take a region from.")],
    target: Annotated[Array, Input("image", positional=True, subject=True), Help("The image to put it into.")],
    mask: options.Mask = None,
    *,
    mode: Annotated[
        Literal["clone", "stitch", "blend", "harmonize"],
        Help(
            "clone inserts an object. stitch joins two overlapping views. blend fades one texture into another. "
            "harmonize is like clone, but also gives the region the target's grain."
        ),
    ] = "clone",
    band: Annotated[
        Annotated[int, Range(0, 10_000), WHOLE_LENGTH] | None,
        Help(
            "Width of the transition, in pixels. Narrow it if the old background shows, and widen it if the change "
            "is abrupt. Default: about a fifth of the region's size; for blend, three times that, or 60% of the "
            "target's width if there is no region; for stitch, 5% of the target's size.",
            "N",
        ),
    ] = None,
    by: options.By = None,
    at: options.At = None,
    zoom: options.Zoom = 1,
    matte: options.Matte = False,
    adapt: Annotated[
        Annotated[float, Range(0, 1)] | None,
        Help(
            "How much to match the source's brightness and color to the target, from 0 (not at all) to 1 (fully). "
            "Default: 1 for stitch, otherwise 0.",
            "0..1",
        ),
    ] = None,
    patch_size: options.MeldPatchSize = None,
    transforms: Annotated[bool | None, _TRANSFORMS_HELP] = None,
    **shared: Unpack[options.AllArguments],
) -> Result:
    """Put a region of one image into another, and synthesize a smooth transition around it (Image Melding).

    Mark the region on the source. It keeps its position unless --by or --at moves it. The stitch
    and blend modes also work without a region.
    """
    allowed = choose_transforms(DEFAULT_TRANSFORMS[mode], transforms, shared)
    check_image(source, "source")
    check_image(target, "target")
    region = region_of(source, mask, shared)

    from pmedit.edits.common.working_copy import WorkingCopy
    from pmedit.edits.melding.cloning import MeldRequest, clone_region
    from pmedit.edits.melding.sources import MeldOptions
    from pmedit.edits.melding.stitching import stitch

    search_options = MeldOptions.from_arguments(shared, patch_size, allowed).for_image(target)
    if (band == 0 or matte) and mode != "harmonize":
        given = {name: shared.get(name) is not None for name in TRANSFORM_OPTIONS}
        used = ("effort", "search", "seed") if mode == "stitch" else ()  # stitching uses these to fill corners
        search_options.warn_unused("without a band", used, transforms=transforms is not None, **given)
    working = WorkingCopy({"target": target, "source": source})
    working.warn_of_new_colors(source, region)
    request = MeldRequest(
        source, region, by, at, band, float(mode == "stitch") if adapt is None else adapt, zoom, matte
    )
    if mode == "stitch":
        return working.edit(lambda target, source: stitch(request._replace(source=source), target, search_options))
    request = request._replace(source=working.straight[1])  # it is laid over the target by its own alpha
    return working.edit(lambda target, _: clone_region(request, target, mode, search_options))
