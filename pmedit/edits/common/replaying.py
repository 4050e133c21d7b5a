"""Repeat a recorded edit on another image."""

from functools import partial

from pmedit.core.field import Field, matches_of, record_of
from pmedit.core.image import Array, with_format_of
from pmedit.core.missing import missing_pixels, pad_over
from pmedit.edits.common.masked_image import fully_known, image_with_hole, masked_sources
from pmedit.edits.common.rendering import render_field
from pmedit.edits.common.resampling import rotated
from pmedit.edits.common.result import Result
from pmedit.edits.common.texture_field import equalize_lighting
from pmedit.edits.common.working_copy import WorkingCopy
from pmedit.engine.image.patches import patches_touching


def replay_field(field: Field, image: Array, sources: dict[str, Array]) -> Result:
    """`image` and `sources`, which are named for messages, must have the sizes that the field was made for."""
    record = record_of(field)
    assert record.region is not None
    hole = hole_of(field) if record.is_fill and not record.rotation else None
    working = WorkingCopy({"image": image} | sources, premultiply=not record.is_fill, hole=hole)
    return working.edit(partial(_render, field, record.region))


def _render(field: Field, region: Array, image: Array, *sources: Array) -> Result:
    record = record_of(field)
    if record.texture is not None:
        images = [equalize_lighting(image, "image", record.texture)[0]]
    elif record.intact is None:  # a fill
        image = rotated(image, record.rotation) if record.rotation else image
        padded = [_pad_if_copied(field, number, pixels) for number, pixels in enumerate((image, *sources))]
        images = [image_with_hole(padded[0], record.origin, region)[0], *masked_sources(padded[1:], image)]
    else:  # a shift-map
        images = [fully_known(pixels, "source", like=image) for pixels in (image, *sources)]
    return Result(with_format_of(render_field(field, images), image), field, region | bool(record.rotation))


def hole_of(field: Field) -> Array:
    """The part of a fill's region that lies on the image, and not on a margin around it."""
    record, (height, width) = record_of(field), field.source_shape
    assert record.region is not None
    return record.region[record.origin[1] :, record.origin[0] :][:height, :width]


def _pad_if_copied(field: Field, number: int, image: Array) -> Array:
    """Pad over the missing pixels of this source if the field copies any, as it may if it was made on another image."""
    if (missing := missing_pixels(image)) is None:
        return image
    matches, touching = matches_of(field), patches_touching(missing[None], field.patch_size)[0]
    matches = matches.select(matches.best("source").clip(min=0) == number)
    y, x = (matches.best(name).astype(int).clip(0, side - 1) for name, side in zip("yx", touching.shape, strict=True))
    return pad_over(image, missing if number else missing | hole_of(field)) if touching[y, x].any() else image
