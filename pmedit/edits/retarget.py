"""Change a picture's size, and not the shape of what is in it."""

from typing import Annotated

from pydantic import BeforeValidator

from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError, OptionError, dimensions
from pmedit.core.picture import Array, check_picture
from pmedit.core.sizes import aspect_ratio, shape_for, shape_within
from pmedit.edits.result import Result


@command(example="pmedit retarget beach.jpg --aspect 1:1 -o out/beach.jpg", needs_one_of=("size", "aspect"))
def retarget(
    image: Annotated[Array, Input("picture", positional=True, subject=True), Help("The picture to resize.")],
    size: Annotated[options.Size | None, Help("In pixels, or as 60%x100%.", "WxH")] = None,
    *,
    aspect: Annotated[
        Annotated[options.Ratio, BeforeValidator(aspect_ratio)] | None,
        Help("Or shorten one side until it has this shape, such as 16:9.", "W:H"),
    ] = None,
    protect: Annotated[
        Array | None, Input("mask"), Help("What is white here comes through whole.", "MASK")
    ] = None,
    remove: Annotated[
        Array | None, Input("mask"), Help("What is white here does not come through.", "MASK")
    ] = None,
    line: options.Lines = (),
    crop: Annotated[bool, Help("Only choose the window that best sums up the picture.")] = False,
    patch_size: options.SeamPatchSize = None,
    effort: options.Effort = "normal",
    search: options.Method = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> Result:
    """Change a picture's width and height. Repeated things lose or gain repeats; others keep their shape."""
    check_picture(image, "image")
    if size and aspect:
        raise OptionError("cannot go with --size. Give one of the two.", "aspect")
    if not (size or aspect):
        raise OptionError("is missing. Give it, or --aspect.", "size")
    shape = shape_for(str(size), image.shape) if size else shape_within(aspect_ratio(aspect), image.shape)
    if crop and (shape[0] > image.shape[0] or shape[1] > image.shape[1]):
        raise InputError(f"cannot cut {dimensions(shape)} out of {dimensions(image.shape)}.", "crop")

    from pmedit.edits.mending import care_for
    from pmedit.edits.retargeting import retargeted

    care = care_for(patch_size, image.shape, effort, search, seed)
    return retargeted(image, shape, protect, remove, line, crop, care, threads)
