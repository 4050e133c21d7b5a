"""The `morph` command."""

from typing import Annotated, Unpack

from pmedit.core import options
from pmedit.core.color import common_format
from pmedit.core.declare import Help, Input, command
from pmedit.core.image import Array, check_image, is_cmyk
from pmedit.core.limits import InputLimits
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.core.validators import Checked, Range
from pmedit.edits.common.arguments import default_transforms_help
from pmedit.edits.common.result import Animation

DEFAULT_TRANSFORMS = Transforms(45, (0.7, 1.45), 1.15, False, (0.75, 1.35), 40)
MAX_FRAMES = 10_000
DEFAULT_FPS = 12.0


def _check_frame_count(count: int) -> int:
    if count < 2:
        raise ValueError("must be at least 2, since the first is A and the last is B")
    return count


@command(
    example="pmedit morph dawn.jpg dusk.jpg --frames 12 -o out/day.webp",
    limits=InputLimits(takes_strips=False),
)
def morph(
    a: Annotated[Array, Input("image", positional=True), Help("The first image.")],
    b: Annotated[Array, Input("image", positional=True), Help("The last image. It is scaled and cropped to A's size.")],
    *,
    frames: Annotated[
        int, Range(None, MAX_FRAMES), Checked(_check_frame_count), Help("Number of frames, including A and B.", "N")
    ] = 20,
    fps: Annotated[
        Annotated[float, Range(0.01, 240)] | None,
        Help("Frames per second, for an animation or a video. Default: 12.", "N"),
    ] = None,
    patch_size: options.MeldPatchSize = None,
    transforms: Annotated[bool | None, default_transforms_help(DEFAULT_TRANSFORMS)] = None,
    **shared: Unpack[options.TransformArguments],
) -> Animation:
    """Make the frames of a morph from one image to another. No control points are needed."""
    allowed = choose_transforms(DEFAULT_TRANSFORMS, transforms, shared)
    check_image(a, "a")
    check_image(b, "b")

    from pmedit.edits.melding.morphing import check_morph_memory, morph_images
    from pmedit.edits.melding.sources import MeldOptions

    check_morph_memory(a, frames)
    cmyk = is_cmyk(common_format([a, b]))
    search_options = MeldOptions.from_arguments(shared, patch_size, allowed).checked_for(a.shape).replace(cmyk=cmyk)
    return Animation(*morph_images(a, b, frames, search_options), fps or DEFAULT_FPS)
