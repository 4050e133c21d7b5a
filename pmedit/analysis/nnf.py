"""Nearest-neighbor fields."""

from typing import Annotated, Literal

from pmedit.analysis.nearest.result import Matches
from pmedit.core import options
from pmedit.core.conflicts import GivenOptions, has_transforms
from pmedit.core.declare import Help, Input, Output, command
from pmedit.core.errors import OptionError
from pmedit.core.field import Field
from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.core.validators import Range
from pmedit.core.video import check_options_suit, is_video, mask_stream

USUAL_TRANSFORMS = Transforms(rotation=180, scale=(0.5, 2), stretch=1.25, mirror=True, gain=(0.67, 1.5), bias=32)


def _rules(asked: GivenOptions) -> None:
    for name in ("init", "iterations"):
        if name in asked and "search" in asked:
            raise OptionError("has no use in an exact search.", name)
    if asked.get("descriptor") == "zernike" and has_transforms(asked):
        raise OptionError("zernike ignores rotation by itself, and takes no transforms.", "descriptor")


@command(
    example="pmedit nnf left.png right.png -o out/field.npz --sheet out/sheet.png",
    outputs=(Output("reconstruct", "reconstruction", "A, rebuilt from the patches of B."),),
    rules=_rules,
)
def nnf(
    a: Annotated[
        Array, Input("picture", positional=True, video=True), Help("The picture or clip whose patches are matched.")
    ],
    b: Annotated[
        Array | None, Input("picture", positional=True, video=True), Help("Where to look. Default: the rest of A.")
    ] = None,
    *,
    k: Annotated[int, Range(1), Help("How many matches for each patch, best first.", "N")] = 1,
    iterations: Annotated[
        Annotated[int, Range(0, 1000)] | None, Help("Passes to make. Default: by --effort.", "N")
    ] = None,
    radius: Annotated[
        Annotated[int, Range(0, options.MAX_COORDINATE)] | None, Help("The largest offset, in x and in y.", "N")
    ] = None,
    init: Annotated[Field | None, Input("field"), Help("A field to improve on.", "FIELD")] = None,
    descriptor: Annotated[
        Literal["color", "gradient", "sift", "zernike"],
        Help("What is compared. sift ignores lighting; zernike ignores rotation."),
    ] = "color",
    copy_from: Annotated[
        Array | None, Input("mask"), Help("Match only to where this mask of B is white.", "MASK")
    ] = None,
    mask: options.Mask = None,
    rect: options.Rect = (),
    ellipse: options.Ellipse = (),
    polygon: options.Polygon = (),
    mask_color: options.MaskColor = None,
    tolerance: options.Tolerance = options.TOLERANCE,
    transparent: options.Transparent = False,
    invert: options.Invert = False,
    grow: options.Grow = 0,
    patch_size: Annotated[options.PatchSize, Help("A patch's side.", "N", options.SEARCH)] = 7,
    patch_frames: Annotated[
        options.PatchFrames | None, Help("Its depth in a clip. Default: 3.", "N", options.SEARCH)
    ] = None,
    effort: options.Effort = "normal",
    search: options.SearchMethod = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
    transforms: options.AllTransforms = False,
    patch_rotation: options.PatchRotation = None,
    patch_scale: options.PatchScale = None,
    patch_stretch: options.PatchStretch = None,
    patch_mirror: options.PatchMirror = None,
    patch_gain: options.PatchGain = None,
    patch_bias: options.PatchBias = None,
) -> Matches:
    """Find, for each patch of A, the nearest patches of B."""
    limits = patch_rotation, patch_scale, patch_stretch, patch_mirror, patch_gain, patch_bias
    changes = choose_transforms(USUAL_TRANSFORMS, transforms, search, *limits)
    manner = SearchOptions.from_arguments(effort, search, seed)
    if manner.exact:
        manner.warn_unused("on an exact search", ("search",))

    from pmedit.analysis.nearest.matching import match
    from pmedit.analysis.nearest.pairs import Patch, frames_in, pair_of, pictures_of, prior_of
    from pmedit.core.regions import region_of

    check_options_suit(b if is_video(b) else a, {}, {"patch_frames": patch_frames})
    a, b, depth = pictures_of(a, b, patch_size, patch_frames)
    shapes = rect, ellipse, polygon, mask_color, tolerance, transparent, invert, grow
    masks = mask_stream(mask, a.shape, "mask")() if depth else [mask]
    regions = [region_of(frame, each, *shapes) for frame, each in zip(frames_in(a), masks, strict=True)]
    pair = pair_of(a, b, regions, copy_from, Patch(patch_size, depth), k, radius, descriptor, changes)
    prior = None if init is None else prior_of(init, pair)
    return match(pair, manner, iterations, prior)
