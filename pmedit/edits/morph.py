"""Turn one picture into another."""

from typing import Annotated

from pmedit.core import options
from pmedit.core.color import common_format
from pmedit.core.declare import Help, Input, command
from pmedit.core.image import Array, check_image, is_cmyk
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.core.validators import Checked, Range
from pmedit.edits.common.result import Animation

USUAL_TRANSFORMS = Transforms(45, (0.7, 1.45), 1.15, False, (0.75, 1.35), 40)
MOST_FRAMES, USUAL_FPS = 10_000, 12.0


def _with_both_ends(count: int) -> int:
    if count < 2:
        raise ValueError("must be at least 2, since the first is A and the last is B")
    return count


@command(example="pmedit morph dawn.jpg dusk.jpg --frames 24 -o out/day.webp")
def morph(
    a: Annotated[Array, Input("picture", positional=True), Help("The first frame.")],
    b: Annotated[Array, Input("picture", positional=True), Help("The last. It is scaled to cover A.")],
    *,
    frames: Annotated[
        int, Range(None, MOST_FRAMES), Checked(_with_both_ends), Help("How many, with the two ends.", "N")
    ] = 20,
    fps: Annotated[
        Annotated[float, Range(0.01, 240)] | None, Help("Frames a second, in an animation. Default: 12.", "N")
    ] = None,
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
) -> Animation:
    """Make the frames from one picture to another, without marked points. Things move, and stay sharp."""
    limits = patch_rotation, patch_scale, patch_stretch, patch_mirror, patch_gain, patch_bias
    changes = choose_transforms(USUAL_TRANSFORMS, transforms, search, *limits)
    check_image(a, "a")
    check_image(b, "b")

    from pmedit.edits.melding.morphing import morph_images
    from pmedit.edits.melding.sources import MeldOptions

    manner = (
        MeldOptions.from_arguments(effort, search, seed, patch_size, changes)
        .checked_for(a.shape)
        .replace(cmyk=is_cmyk(common_format([a, b])))
    )
    return Animation(*morph_images(a, b, frames, manner), fps or USUAL_FPS)
