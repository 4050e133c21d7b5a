"""Join a part of one picture to another."""

from typing import Annotated, Literal

from pmedit.core import options
from pmedit.core.conflicts import TRANSFORM_OPTIONS, GivenOptions, has_region
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import OptionError
from pmedit.core.image import Array, check_image, is_cmyk
from pmedit.core.regions import region_of
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.core.validators import Range
from pmedit.edits.common.result import LAYER, Result

USUAL_TRANSFORMS = {
    "clone": Transforms(45, (0.9, 1.3), 1.1, True, (0.9, 1.3), 25),
    "blend": Transforms(90, (0.9, 1.3), 1.1, True, (0.9, 1.3), 60),
    "stitch": Transforms(10, (0.9, 1.1), 1.1, False, (0.9, 1.1), 10),
    "harmonize": Transforms(0, (1, 1), 1, True, (0.9, 1.1), 255),
}


def _rules(asked: GivenOptions) -> None:
    if not has_region(asked) and asked.get("mode") in (None, "harmonize"):
        raise OptionError("is missing. Say what to take from the source with a mask or a shape.", "mask")
    for name in ("by", "at"):
        if name in asked and asked.get("mode") == "blend" and not has_region(asked):
            raise OptionError("needs a region to move. Without one, a blend runs from left to right.", name)


@command(
    example="pmedit meld fox.jpg snow.jpg --mask fox.mask.png --at 420,310 -o out/snow.jpg",
    outputs=(LAYER,),
    rules=_rules,
)
def meld(
    source: Annotated[Array, Input("picture", positional=True), Help("The picture to take a region from.")],
    target: Annotated[Array, Input("picture", positional=True, subject=True), Help("The picture to edit.")],
    mask: options.Mask = None,
    *,
    mode: Annotated[
        Literal["clone", "stitch", "blend", "harmonize"],
        Help("Put in an object, join two views, fade between textures, or match the grain."),
    ] = "clone",
    band: Annotated[
        Annotated[int, Range(0, 10_000)] | None,
        Help("The width of the transition, outside the region. Default: to suit its size.", "N"),
    ] = None,
    by: options.By = None,
    at: options.At = None,
    adapt: Annotated[
        Annotated[float, Range(0, 1)] | None,
        Help("How far the region takes the target's light. Default: 0; for stitch, 1.", "0..1"),
    ] = None,
    rect: options.Rect = (),
    ellipse: options.Ellipse = (),
    polygon: options.Polygon = (),
    mask_color: options.MaskColor = None,
    tolerance: options.Tolerance = options.TOLERANCE,
    transparent: options.Transparent = False,
    invert: options.Invert = False,
    grow: options.Grow = 0,
    patch_size: options.MeldPatchSize = None,
    effort: options.Effort = "normal",
    search: options.SearchMethod = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
    transforms: options.DefaultTransforms = None,
    patch_rotation: options.PatchRotation = None,
    patch_scale: options.PatchScale = None,
    patch_stretch: options.PatchStretch = None,
    patch_mirror: options.PatchMirror = None,
    patch_gain: options.PatchGain = None,
    patch_bias: options.PatchBias = None,
) -> Result:
    """Put a region of one picture into another, and turn one background into the other round it."""
    limits = patch_rotation, patch_scale, patch_stretch, patch_mirror, patch_gain, patch_bias
    changes = choose_transforms(USUAL_TRANSFORMS[mode], transforms, search, *limits)
    check_image(source, "source")
    check_image(target, "target")
    region = region_of(source, mask, rect, ellipse, polygon, mask_color, tolerance, transparent, invert, grow)

    from pmedit.edits.melding.cloning import MeldRequest, clone_region
    from pmedit.edits.melding.sources import MeldOptions
    from pmedit.edits.melding.stitching import stitch

    manner = (
        MeldOptions.from_arguments(effort, search, seed, patch_size, changes)
        .checked_for(target.shape)
        .replace(cmyk=is_cmyk(target))
    )
    if band == 0 and mode != "harmonize":
        given = {name: limit is not None for name, limit in zip(TRANSFORM_OPTIONS, limits, strict=True)}
        used = ("effort", "search", "seed") if mode == "stitch" else ()  # to fill its corners
        manner.warn_unused("without a band", used, transforms=transforms is not None, **given)
    graft = MeldRequest(source, region, by, at, band, float(mode == "stitch") if adapt is None else adapt)
    return stitch(graft, target, manner) if mode == "stitch" else clone_region(graft, target, mode, manner)
