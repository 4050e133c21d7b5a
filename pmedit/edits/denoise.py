"""The `denoise` command."""

from functools import partial
from typing import Annotated, Literal, Unpack

from pmedit.core import options
from pmedit.core.declare import Help, command
from pmedit.core.image import Array, check_image, patch_too_large_error
from pmedit.core.lengths import WHOLE_LENGTH
from pmedit.core.limits import InputLimits
from pmedit.core.validators import Range
from pmedit.core.video import as_frame_stream, check_media_options, check_patch_frames, is_video
from pmedit.edits.common.arguments import MAIN_IMAGE_OR_VIDEO, search_help
from pmedit.edits.common.metadata import updates_metadata
from pmedit.edits.common.result import Denoised


@command(
    example="pmedit denoise night.jpg -o out/night.jpg",
    limits=InputLimits(bytes_per_pixel=55),
)
@updates_metadata
def denoise(
    image: Annotated[Array, MAIN_IMAGE_OR_VIDEO, Help("The noisy image or video.")],
    sigma: Annotated[
        Annotated[float, Range(0, 255)] | None,
        Help(
            "Standard deviation of the noise, in 8-bit levels (0 to 255) at any bit depth. Larger smooths more. "
            "Default: estimated from the image.",
            "S",
        ),
    ] = None,
    *,
    method: Annotated[
        Literal["knn", "global"],
        Help(
            "knn filters each patch together with its nearest neighbors, as BM3D does. "
            "global is exact non-local means, which is softer and much slower."
        ),
    ] = "knn",
    radius: Annotated[
        Annotated[int, Range(1, options.MAX_COORDINATE), WHOLE_LENGTH] | None,
        Help("Search only this many pixels away from each patch, in x and in y. Default: the whole image.", "N"),
    ] = None,
    patch_size: Annotated[
        options.PatchSize | None, search_help("Patch side, in pixels. Default: 8 for knn, 5 for global.")
    ] = None,
    patch_frames: Annotated[
        options.PatchFrames | None, search_help("Frames per patch (video only). Default: 1.")
    ] = None,
    **shared: Unpack[options.SearchArguments],
) -> Denoised:
    """Remove noise from an image or video by averaging similar patches, which keeps edges and textures sharp."""
    check_media_options(image, {}, {"patch_frames": patch_frames})
    stream = as_frame_stream(image, "image") if is_video(image) else None
    if stream is None:
        check_image(image, "image")
    shape = (1, *image.shape) if stream is None else stream.shape
    check_patch_frames(shape[0], patch_frames, "image")
    if patch_size and patch_size > min(shape[1:3]):
        raise patch_too_large_error(shape[1:], patch_size, "image")

    from pmedit.edits.common.working_copy import WorkingCopy
    from pmedit.edits.denoising.bm3d import denoise_image
    from pmedit.edits.denoising.nl_means import DenoiseOptions, warn_if_slow
    from pmedit.edits.denoising.tuning import DenoiseTuning

    frame_radius = 0 if stream is None else DenoiseTuning.current().temporal_radius.at(shared["effort"])
    search_options = DenoiseOptions.from_arguments(shared, patch_size).replace(
        given_patch_frames=patch_frames, radius=radius, frame_radius=frame_radius
    )
    if method == "global":
        search_options.warn_unused("on the global method", ("patch_size", "effort") if stream else ("patch_size",))
        warn_if_slow(shape, search_options)
    elif search_options.exact:
        search_options.warn_unused("on an exact search", ("patch_size", "effort", "search"))
    if stream is None:
        working = WorkingCopy({"image": image}, premultiply=False)
        return working.edit(lambda image: denoise_image(image, sigma, method, search_options))
    from pmedit.edits.video.denoising import denoised_frames
    from pmedit.edits.video.lazy_result import video_result
    from pmedit.edits.video.normalizing import NormalizedVideo

    video = NormalizedVideo(stream)
    edit = partial(denoised_frames, video.stream, sigma, method, search_options)
    return video_result(image, stream, video.restored(edit))
