"""Repeat an edit on another picture."""

from typing import Annotated

from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError, dimensions
from pmedit.core.field import Field
from pmedit.core.picture import Array, check_picture, like
from pmedit.edits.result import LAYER, Result


@command(example="pmedit replay out/park.npz park.depth.png -o out/park.depth.png", outputs=(LAYER,))
def replay(
    field: Annotated[Field, Input("field", positional=True), Help("An edit's field, from --save-field.")],
    image: Annotated[
        Array, Input("picture", positional=True, subject=True), Help("A picture aligned with the edited one.")
    ],
    *,
    source: Annotated[
        options.Pictures, Input("picture"), Help("One in place of each --source of the edit.", "IMAGE")
    ] = (),
    threads: options.Threads = None,
) -> Result:
    """Repeat a saved edit on an aligned picture: a depth map, a normal map, a second exposure."""
    check_picture(image, "image")
    if not isinstance(field, Field) or field._region is None:
        raise InputError("is not the field of an edit. Save one with fill.", "field")
    if image.shape[:2] != field.source_shape:
        sizes = dimensions(image.shape), dimensions(field.source_shape)
        raise InputError("is {}, but the field was made for a {} picture.".format(*sizes), "image")

    from pmedit.edits.copying import carry_out
    from pmedit.edits.plates import plate_of, source_plates
    from pmedit.engine.workers import Workers

    sources = source_plates(source, image)
    if sources and "source" not in field._columns:
        raise InputError("has no use: the edit copied only from its own picture.", "source[0]")
    if "source" in field._columns and (needed := int(field._columns["source"].max(initial=0))) > len(sources):
        raise InputError(
            f"copies from {needed} further picture(s). Give a source for each, in order.", "field"
        )
    plate, _ = plate_of(image, field._origin, field._region)
    with Workers(threads) as workers:
        return Result(
            like(carry_out(field, field._region, plate, sources, workers), image), field, field._region
        )
