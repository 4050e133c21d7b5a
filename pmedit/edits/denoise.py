"""Remove noise."""

from typing import Annotated, Literal

from pydantic import Field

from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.picture import Array, check_finite, check_picture, smaller_than_patch
from pmedit.edits.result import Denoised


@command(example="pmedit denoise night.jpg -o out/night.jpg")
def denoise(
    image: Annotated[Array, Input("picture", positional=True, subject=True), Help("The noisy picture.")],
    sigma: Annotated[
        Annotated[float, Field(ge=0, le=255)] | None,
        Help("The noise's deviation, of 255. Larger smooths more. Default: estimated.", "S"),
    ] = None,
    *,
    method: Annotated[
        Literal["knn", "global"],
        Help("knn filters each patch with its nearest. global averages all, exactly and slowly."),
    ] = "knn",
    radius: Annotated[
        Annotated[int, Field(ge=1, le=options.MAX_COORDINATE)] | None,
        Help("Use only patches this near, in x and in y.", "N"),
    ] = None,
    patch_size: Annotated[
        options.Side | None,
        Help("The side of the patches that are compared. Default: 8, or 5 for global.", "N", options.SEARCH),
    ] = None,
    effort: options.Effort = "normal",
    search: options.Method = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> Denoised:
    """Remove noise by averaging patches that are alike. Edges and textures stay sharp."""
    check_picture(image, "image")
    check_finite(image, "image")
    if patch_size and patch_size > min(image.shape[:2]):
        raise smaller_than_patch(image.shape, patch_size, "image")

    from pmedit.edits.denoising import Scope, denoised

    return denoised(image, sigma, method, Scope(radius, patch_size, effort, search == "exact", seed), threads)
