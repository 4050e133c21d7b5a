"""The `replay` command: repeat a saved edit on another image."""

from typing import Annotated

from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError, dimensions
from pmedit.core.field import Field, record_of
from pmedit.core.image import Array, check_image, with_format_of
from pmedit.edits.common.arguments import MAIN_IMAGE
from pmedit.edits.common.result import LAYER, Result


@command(example="pmedit replay out/park.npz park.depth.png -o out/park.depth.png", outputs=(LAYER,))
def replay(
    field: Annotated[
        Field, Input("field", positional=True), Help("The field file that the edit saved with --save-field.")
    ],
    image: Annotated[Array, MAIN_IMAGE, Help("The image to edit, aligned with the original.")],
    *,
    source: Annotated[
        options.Images,
        Input("image"),
        Help("An image to use in place of each extra source of the edit, in order.", "IMAGE"),
    ] = (),
    threads: options.Threads = None,
) -> Result:
    """Repeat a saved edit on an aligned image, such as a depth map, a normal map or a second exposure."""
    check_image(image, "image")
    if not isinstance(field, Field) or (record := record_of(field)).region is None:
        problem = "is not the field of a fill, retarget, reshuffle, collage or texture of a still image."
        raise InputError(f"{problem} Run one of those commands with --save-field.", "field")
    _check_size(image, field.source_shape, "image")

    from pmedit.edits.common.masked_image import fully_known, image_with_hole, masked_sources
    from pmedit.edits.common.rendering import render_field

    sources = masked_sources(source, image)
    if len(sources) != (needed := len(record.extra_shapes)):
        problem = f"was made with {needed} extra source image(s), not {len(sources)}."
        raise InputError(f"{problem} Give a --source for each, in order.", "field")
    for index, (other, shape) in enumerate(zip(sources, record.extra_shapes, strict=True)):
        _check_size(other.pixels, shape, f"source[{index}]")
    if record.texture is not None:
        from pmedit.edits.common.texture_field import equalize_lighting

        images = [equalize_lighting(image, "image", record.texture)[0]]
    elif record.intact is None:  # a fill
        images = [image_with_hole(image, record.origin, record.region)[0], *sources]
    else:  # a shift-map
        images = [fully_known(pixels, "image") for pixels in (image, *(other.pixels for other in sources))]
    return Result(with_format_of(render_field(field, images), image), field, record.region)


def _check_size(image: Array, shape: tuple[int, ...], about: str) -> None:
    if image.shape[:2] != shape:
        problem = f"is {dimensions(image.shape)}, but the field was made for a {dimensions(shape)} image."
        raise InputError(problem, about)
