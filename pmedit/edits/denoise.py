"""Remove noise."""

from functools import partial
from typing import Annotated, Literal

from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.image import Array, check_finite, check_image, smaller_than_patch
from pmedit.core.validators import Range
from pmedit.core.video import as_frame_stream, check_options_suit, check_patch_frames, is_video
from pmedit.edits.common.result import Denoised

SPAN = {"draft": 2, "normal": 3, "best": 4}  # frames each way that a clip's patches draw on


@command(example="pmedit denoise night.jpg -o out/night.jpg")
def denoise(
    image: Annotated[
        Array, Input("picture", positional=True, subject=True, video=True), Help("The noisy picture or clip.")
    ],
    sigma: Annotated[
        Annotated[float, Range(0, 255)] | None,
        Help("The noise's deviation, of 255. Larger smooths more. Default: estimated.", "S"),
    ] = None,
    *,
    method: Annotated[
        Literal["knn", "global"],
        Help("knn filters each patch with its nearest. global averages all, exactly and slowly."),
    ] = "knn",
    radius: Annotated[
        Annotated[int, Range(1, options.MAX_COORDINATE)] | None, Help("Use only patches this near, in x and in y.", "N")
    ] = None,
    patch_size: Annotated[
        options.PatchSize | None,
        Help("The side of the patches that are compared. Default: 8, or 5 for global.", "N", options.SEARCH),
    ] = None,
    patch_frames: Annotated[
        options.PatchFrames | None, Help("Their depth in a clip. Default: 1.", "N", options.SEARCH)
    ] = None,
    effort: options.Effort = "normal",
    search: options.SearchMethod = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> Denoised:
    """Remove noise by averaging patches that are alike. Edges and textures stay sharp."""
    check_options_suit(image, {}, {"patch_frames": patch_frames})
    reel = as_frame_stream(image, "image") if is_video(image) else None
    if reel is None:
        check_image(image, "image")
        check_finite(image, "image")
    shape = (1, *image.shape) if reel is None else reel.shape
    check_patch_frames(shape[0], patch_frames, "image")
    if patch_size and patch_size > min(shape[1:3]):
        raise smaller_than_patch(shape[1:], patch_size, "image")

    from pmedit.edits.denoising.bm3d import denoise_image
    from pmedit.edits.denoising.nl_means import DenoiseOptions, warn_if_slow

    span = 0 if reel is None else SPAN[effort]
    manner = DenoiseOptions.from_arguments(effort, search, seed, patch_size).replace(
        given_patch_frames=patch_frames, radius=radius, span=span
    )
    if method == "global":
        manner.warn_unused("on the global method", ("patch_size", "effort") if reel else ("patch_size",))
        warn_if_slow(shape, manner)
    elif manner.exact:
        manner.warn_unused("on an exact search", ("patch_size", "effort", "search"))
    if reel is None:
        return denoise_image(image, sigma, method, manner)
    from pmedit.edits.video.denoising import denoised_frames
    from pmedit.edits.video.lazy_result import video_result

    return video_result(image, reel, partial(denoised_frames, reel, sigma, method, manner))
