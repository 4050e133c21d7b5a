"""The `replay` command: repeat a saved edit on another image."""

from typing import Annotated

from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError, dimensions
from pmedit.core.field import Field, record_of
from pmedit.core.image import Array, check_image
from pmedit.core.limits import InputLimits
from pmedit.edits.common.arguments import MAIN_IMAGE
from pmedit.edits.common.metadata import updates_metadata
from pmedit.edits.common.result import LAYER, Result


@command(
    example="pmedit replay out/park.npz park.depth.png -o out/park.depth.png",
    outputs=(LAYER,),
    limits=InputLimits(bytes_per_pixel=20),
)
@updates_metadata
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
        problem += " That of a reshuffle with --zoom or --matte cannot be replayed."
        raise InputError(f"{problem} Run one of those commands with --save-field.", "field")
    _check_size(image, field.source_shape, "image")

    from pmedit.edits.common.masked_image import named_sources
    from pmedit.edits.common.replaying import replay_field

    sources = named_sources(source)
    if len(sources) != (needed := len(record.extra_shapes)):
        problem = f"was made with {needed} extra source image(s), not {len(sources)}."
        raise InputError(f"{problem} Give a --source for each, in order.", "field")
    for (about, other), shape in zip(sources.items(), record.extra_shapes, strict=True):
        check_image(other, about)
        _check_size(other, shape, about)
    return replay_field(field, image, sources)


def _check_size(image: Array, shape: tuple[int, ...], about: str) -> None:
    if image.shape[:2] != shape:
        problem = f"is {dimensions(image.shape)}, but the field was made for a {dimensions(shape)} image."
        raise InputError(problem, about)
