"""The `nnf` command, which computes a nearest-neighbor field."""

from typing import Annotated, Literal, Unpack

from pmedit.analysis.nearest.result import Matches
from pmedit.analysis.selection.clips import has_marks, video_regions
from pmedit.analysis.selection.regions import region_of
from pmedit.analysis.selection.written import takes_written_regions
from pmedit.core import options
from pmedit.core.conflicts import GivenOptions, has_transforms
from pmedit.core.declare import Help, Input, Output, command
from pmedit.core.errors import OptionError
from pmedit.core.field import Field
from pmedit.core.image import Array, metadata_of
from pmedit.core.lengths import WHOLE_LENGTH
from pmedit.core.search_options import SearchOptions
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.core.validators import Range
from pmedit.core.video import FrameStream, check_media_options, is_video, video_region_options

DEFAULT_TRANSFORMS = Transforms(rotation=180, scale=(0.5, 2), stretch=1.25, mirror=True, gain=(0.67, 1.5), bias=32)


def _check_conflicts(given: GivenOptions) -> None:
    for name in ("init", "iterations"):
        if name in given and "search" in given:
            raise OptionError("has no effect on an exact search. Leave it out.", name)
    if given.get("descriptor") == "zernike" and has_transforms(given):
        raise OptionError("zernike already ignores rotation, and cannot be combined with transforms.", "descriptor")


@command(
    example="pmedit nnf left.png right.png -o out/field.npz --sheet out/sheet.png",
    outputs=(Output("reconstruct", "reconstruction", "Save A as rebuilt from the matched patches of B."),),
    rules=_check_conflicts,
)
@takes_written_regions
def nnf(
    a: Annotated[
        Array, Input("image", positional=True, video=True), Help("The image or video whose patches are matched.")
    ],
    b: Annotated[
        Array | None,
        Input("image", positional=True, video=True),
        Help("The image or video to search in. Default: other parts of A."),
    ] = None,
    *,
    k: Annotated[int, Range(1), Help("Number of matches to find for each patch, best first.", "N")] = 1,
    iterations: Annotated[
        Annotated[int, Range(0, 1000)] | None, Help("Number of PatchMatch passes. Default: set by --effort.", "N")
    ] = None,
    radius: Annotated[
        Annotated[int, Range(0, options.MAX_COORDINATE), WHOLE_LENGTH] | None,
        Help("Largest distance from a patch to its match, in x and in y. Default: no limit.", "N"),
    ] = None,
    init: Annotated[Field | None, Input("field"), Help("A saved field to start from and improve.", "FIELD")] = None,
    descriptor: Annotated[
        Literal["color", "gradient", "sift", "zernike"],
        Help("How patches are compared. sift ignores lighting; zernike ignores rotation."),
    ] = "color",
    copy_from: Annotated[
        Array | None,
        Input("mask", on="b"),
        Help("Mask of the areas of B where matches may lie (white = allowed).", "MASK"),
    ] = None,
    mask: options.Mask = None,
    patch_size: Annotated[options.PatchSize, Help("Width and height of a patch, in pixels.", "N", options.SEARCH)] = 7,
    patch_frames: Annotated[
        options.PatchFrames | None, Help("Frames per patch (video only). Default: 3.", "N", options.SEARCH)
    ] = None,
    transforms: Annotated[bool, options.transforms_help(options.describe_limits(DEFAULT_TRANSFORMS))] = False,
    **shared: Unpack[options.AllVideoArguments],
) -> Matches:
    """Find, for each patch of A, the nearest patches of B."""
    allowed_transforms = choose_transforms(DEFAULT_TRANSFORMS, transforms, shared)
    search_options = SearchOptions.from_arguments(shared)
    if search_options.exact:
        search_options.warn_unused("on an exact search", ("search",))

    from pmedit.analysis.nearest.matching import find_matches
    from pmedit.analysis.nearest.pairs import MatchOptions, check_inputs, prepare_search, prior_matches

    check_media_options(b if is_video(b) else a, {}, {"patch_frames": patch_frames})
    check_media_options(a, {}, video_region_options(shared))
    names = getattr(a, "names", ())
    a, b, depth = check_inputs(a, b, patch_size, patch_frames)
    if depth and has_marks(mask, shared):
        regions = list(video_regions(FrameStream(a.shape, a.dtype, metadata_of(a), a.__iter__, names), mask, shared)())
    elif depth:
        regions = [None] * len(a)
    else:
        regions = [region_of(a, mask, shared)]
    match_options = MatchOptions(patch_size, depth, k, radius, descriptor, allowed_transforms)
    pair = prepare_search(a, b, regions, copy_from, match_options)
    prior = None if init is None else prior_matches(init, pair)
    return find_matches(pair, search_options, iterations, prior)
