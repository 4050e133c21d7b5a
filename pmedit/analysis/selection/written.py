"""Turns the regions that were written in place of masks, such as `rect:10,20,30,40`, into masks."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ParamSpec, TypeVar

import numpy as np

from pmedit.analysis.selection.regions import region_of
from pmedit.core import context
from pmedit.core.arguments import frame_shape, image_for
from pmedit.core.conflicts import DRAWN_OPTIONS, SHAPE_OPTIONS
from pmedit.core.errors import InputError, OptionError
from pmedit.core.image import Array, Metadata
from pmedit.core.options import REGION_PARAMETERS, written_value
from pmedit.core.parameters import parameters_of
from pmedit.core.video import FrameStream, is_video
from pmedit.core.written_regions import WrittenRegion

P = ParamSpec("P")
R = TypeVar("R")

STILL_MASKS = "within", "subtract"  # these take no mask for each frame
SETTINGS = "tolerance", "sensitivity", "selector", "model"  # the command's options that a written region follows


def takes_written_regions(function: Callable[P, R]) -> Callable[P, R]:
    """Decorate a command that takes masks, below `@command`, so that it is given arrays for written regions."""
    parameters = parameters_of(function)
    masks = [parameter for parameter in parameters if parameter.takes_mask]

    @functools.wraps(function)
    def with_masks(*args: Any, **kwargs: Any) -> Any:
        arguments = {parameter.name: value for parameter, value in zip(parameters, args, strict=False)} | kwargs
        for parameter in masks:
            name, value = parameter.name, arguments[parameter.name]
            image = functools.partial(image_for, parameter, parameters, arguments)
            if isinstance(value, list) and parameter.repeated:
                arguments[name] = [
                    _mask_of(each, image(), f"{name}[{index}]", arguments) if isinstance(each, WrittenRegion) else each
                    for index, each in enumerate(value)
                ]
            elif isinstance(value, WrittenRegion):
                if name == "mask" and (REGION_PARAMETERS[value.option].repeated or not arguments[value.option]):
                    # As the option itself, it also gets a margin for removal, a soft edge and tracking.
                    added, given = (
                        written_value(value, name, frame_shape(image()), arguments["anchor"]),
                        arguments[value.option],
                    )
                    arguments |= {name: None, value.option: [*given, *added] if given else added}
                else:
                    arguments[name] = _mask_of(value, image(), name, arguments)
        call: Callable[..., R] = function
        return call(**arguments)

    return with_masks


def _mask_of(written: WrittenRegion, image: Any, about: str, arguments: Mapping[str, Any]) -> Array | FrameStream:
    shared = {name: parameter.default for name, parameter in REGION_PARAMETERS.items()}
    shared |= {name: arguments[name] for name in SETTINGS if name in arguments}
    shared[written.option] = written_value(written, about, frame_shape(image), arguments["anchor"])

    def mask_in(frame: Array) -> Array:
        try:
            with context.using(about=about):
                mask = region_of(frame, None, shared, removing=about == "remove")
        except (InputError, OptionError) as error:
            raise type(error)(error.message, about if error.about == written.option else error.about) from error
        assert mask is not None
        # A finder warns of this itself, and so does a command whose own mask is blank.
        if about.startswith(STILL_MASKS) and written.option in DRAWN_OPTIONS and not mask.any():
            context.warn("covers no pixel of the image.", about)
        return mask

    if not is_video(image):
        return mask_in(image)
    if written.option in SHAPE_OPTIONS:  # they are the same in every frame of a video
        return mask_in(next(iter(image)))
    if about.startswith(STILL_MASKS):
        context.warn(f"{written} is found in the first frame, and stays there for the whole video.", about)
        return mask_in(next(iter(image)))
    packed = [np.packbits(mask_in(frame), axis=1) for frame in image]  # a stream is read several times

    def masks() -> Iterator[Array]:
        return (np.unpackbits(bits, axis=1, count=image.shape[2]).view(bool) for bits in packed)

    return FrameStream((*image.shape[:3], 1), np.dtype(bool), Metadata(), masks)
