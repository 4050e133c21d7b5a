"""Relates the arguments of a call to the images among them."""

from collections.abc import Mapping, Sequence
from typing import Any

from pmedit.core.errors import InputError
from pmedit.core.image import check_image
from pmedit.core.lengths import Shape
from pmedit.core.parameters import REGION, Parameter
from pmedit.core.written_regions import written_region


def with_written_regions(parameter: Parameter, value: Any) -> Any:
    """Parse the texts that were given in place of masks. `takes_written_regions` then makes masks of them."""

    def parsed(mask: Any) -> Any:
        if not isinstance(mask, str):
            return mask
        if region := written_region(mask):
            return region
        problem = f"must be an array, or a region such as 'rect:10,20,30,40', not {mask!r}"
        raise InputError(f"{problem}. To read a file, use pmedit.read.", parameter.name)

    if not parameter.repeated:
        return parsed(value)
    return [] if value is None else list(map(parsed, value if isinstance(value, list | tuple) else [value]))


def convert_lengths(arguments: dict[str, Any], parameters: Sequence[Parameter]) -> None:
    """Replace each length with pixels from the top left corner."""
    corner = arguments.get("anchor", "top-left")
    for parameter in parameters:
        value = arguments[parameter.name]
        if parameter.lengths and value and (corner != "top-left" or parameter.has_percentage(value)):
            shape = frame_shape(image_for(parameter, parameters, arguments))
            arguments[parameter.name] = parameter.in_pixels(value, shape, corner)


def image_for(parameter: Parameter, parameters: Sequence[Parameter], arguments: Mapping[str, Any]) -> Any:
    """Return the image or video that a length or a mask refers to.

    A region is marked on the first image, such as `meld`'s source. All else refers to the subject, if there is one.
    """
    images = [each for each in parameters if each.input and each.input.kind == "image"]
    name = images[0].name
    if parameter.input and parameter.input.on and arguments[parameter.input.on] is not None:
        name = parameter.input.on
    elif parameter.help.panel != REGION:
        name = next((each.name for each in images if each.input and each.input.subject), name)
    if getattr(arguments[name], "ndim", 0) != 4:
        check_image(arguments[name], name)
    return arguments[name]


def frame_shape(image: Any) -> Shape:
    """The height and width of an image, or of a video's frames."""
    return tuple(image.shape[image.ndim == 4 :][:2])


def images_among(arguments: Mapping[str, Any], parameters: Sequence[Parameter]) -> dict[str, Any]:
    """Return a call's images and videos, by their names in messages."""
    images: dict[str, Any] = {}
    for parameter in parameters:
        if parameter.input and parameter.input.kind == "image":
            if isinstance(value := arguments[parameter.name], list | tuple):
                images |= {f"{parameter.name}[{index}]": image for index, image in enumerate(value)}
            else:
                images[parameter.name] = value
    return images
