"""The `replay` command: repeat a saved edit on another image."""

from functools import partial
from typing import Annotated

from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError, dimensions
from pmedit.core.field import Field, matches_of, record_of
from pmedit.core.image import Array, check_image, with_format_of
from pmedit.core.limits import InputLimits
from pmedit.core.missing import missing_pixels, pad_over
from pmedit.edits.common.arguments import MAIN_IMAGE
from pmedit.edits.common.result import LAYER, Result


@command(
    example="pmedit replay out/park.npz park.depth.png -o out/park.depth.png",
    outputs=(LAYER,),
    limits=InputLimits(bytes_per_pixel=20),
)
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

    from pmedit.edits.common.masked_image import named_sources
    from pmedit.edits.common.working_copy import WorkingCopy

    sources = named_sources(source)
    if len(sources) != (needed := len(record.extra_shapes)):
        problem = f"was made with {needed} extra source image(s), not {len(sources)}."
        raise InputError(f"{problem} Give a --source for each, in order.", "field")
    for (about, other), shape in zip(sources.items(), record.extra_shapes, strict=True):
        check_image(other, about)
        _check_size(other, shape, about)
    is_fill = record.texture is None and record.intact is None
    working = WorkingCopy({"image": image} | sources, premultiply=not is_fill, hole=_hole(field) if is_fill else None)
    return working.edit(partial(_render, field, record.region))


def _render(field: Field, region: Array, image: Array, *sources: Array) -> Result:
    from pmedit.edits.common.masked_image import fully_known, image_with_hole, masked_sources
    from pmedit.edits.common.rendering import render_field

    record = record_of(field)
    if record.texture is not None:
        from pmedit.edits.common.texture_field import equalize_lighting

        images = [equalize_lighting(image, "image", record.texture)[0]]
    elif record.intact is None:  # a fill
        padded = [_pad_if_copied(field, number, pixels) for number, pixels in enumerate((image, *sources))]
        images = [image_with_hole(padded[0], record.origin, region)[0], *masked_sources(padded[1:], image)]
    else:  # a shift-map
        images = [fully_known(pixels, "source", like=image) for pixels in (image, *sources)]
    return Result(with_format_of(render_field(field, images), image), field, region)


def _hole(field: Field) -> Array:
    """The part of a fill's region that lies on the image, and not on a margin around it."""
    record, (height, width) = record_of(field), field.source_shape
    assert record.region is not None
    return record.region[record.origin[1] :, record.origin[0] :][:height, :width]


def _pad_if_copied(field: Field, number: int, image: Array) -> Array:
    """Pad over the missing pixels of this source if the field copies any, as it may if it was made on another image."""
    from pmedit.engine.image.patches import patches_touching

    if (missing := missing_pixels(image)) is None:
        return image
    matches, touching = matches_of(field), patches_touching(missing[None], field.patch_size)[0]
    matches = matches.select(matches.best("source").clip(min=0) == number)
    y, x = (matches.best(name).astype(int).clip(0, side - 1) for name, side in zip("yx", touching.shape, strict=True))
    return pad_over(image, missing if number else missing | _hole(field)) if touching[y, x].any() else image


def _check_size(image: Array, shape: tuple[int, ...], about: str) -> None:
    if image.shape[:2] != shape:
        problem = f"is {dimensions(image.shape)}, but the field was made for a {dimensions(shape)} image."
        raise InputError(problem, about)
