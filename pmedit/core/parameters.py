"""A command's parameters, as its annotations describe them, and the parsing of their values."""

import functools
import inspect
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np

from pmedit.core.errors import OptionError
from pmedit.core.lengths import TYPICAL_SHAPES, Lengths, Shape, is_percentage
from pmedit.core.parsing import flatten, one_or_many

if TYPE_CHECKING:
    from pydantic import TypeAdapter

REQUIRED = inspect.Parameter.empty
REGION = "Region"  # the heading of the options that mark a region. They refer to a command's first image

# Plainer error messages than pydantic's, keyed by the type that it expected.
REASONS = {
    "int": "must be a whole number",
    "float": "must be a number",
    "bool": "must be true or false",
    "string": "must be one value",
}

_short = reprlib.Repr()
_short.maxstring, _short.maxlist, _short.maxtuple = 80, 12, 12


@dataclass(frozen=True)
class Help:
    """A parameter's help text, for both the command line and Python. Write other parameters as flags: `--mask-color`.

    `panel` is its heading in `--help`. Without one, the parameter is listed among the command's own options.
    """

    text: str
    metavar: str | None = None
    panel: str | None = None
    repeated: bool = False


@dataclass(frozen=True)
class Input:
    """Marks a parameter that the command line reads from a file. `kind` selects the reader.

    The `subject` is the image that is edited or searched, and its metadata is copied to the output. If `video` is
    true, the input may be a video, and so may the command's masks. A mask lies on the image that `on` names, if that is
    given; see `image_for`.
    """

    kind: Literal["image", "mask", "field", "recipe"]
    positional: bool = False
    subject: bool = False
    video: bool = False
    on: str | None = None


@dataclass(frozen=True)
class Written:
    """Marks an option that names a file to write."""


@dataclass(frozen=True)
class Default:
    """The default of an option in a group, since a `TypedDict` cannot hold one. Without this, the default is None."""

    value: Any


@dataclass(frozen=True)
class Parameter:
    name: str
    annotation: Any
    default: Any
    help: Help
    input: Input | None = None
    written: bool = False

    @property
    def key(self) -> str:
        """The parameter's name in a recipe."""
        return self.name.replace("_", "-")

    @property
    def label(self) -> str:
        """The parameter's name on the command line."""
        return self.name.upper() if self.positional else f"--{self.key}"

    @property
    def positional(self) -> bool:
        return self.input is not None and self.input.positional

    @property
    def is_path(self) -> bool:
        return self.input is not None or self.written

    @property
    def takes_mask(self) -> bool:
        return self.input is not None and self.input.kind == "mask"

    @functools.cached_property
    def lengths(self) -> Lengths | None:
        """The mark of an option that is measured in pixels, wherever it is in the option's type."""
        parts = [self.annotation]
        for part in parts:
            if isinstance(part, Lengths):
                return part
            parts += get_args(part)
        return None

    @functools.cached_property
    def bare_type(self) -> Any:
        """The type without its annotations. For a union, this is the first member that is not None."""
        bare = self.annotation
        while get_origin(bare) in (Annotated, Union, UnionType):
            bare = next(part for part in get_args(bare) if part is not NoneType)
        return bare

    @property
    def switch(self) -> bool:
        return self.bare_type is bool

    @property
    def choices(self) -> tuple[Any, ...]:
        return get_args(self.bare_type) if get_origin(self.bare_type) is Literal else ()

    @property
    def repeated(self) -> bool:
        return self.help.repeated or (self.input is not None and get_origin(self.bare_type) is Sequence)

    @property
    def many(self) -> bool:
        """Whether several values may be given: as a list if `repeated`, or else as a batch with one job for each."""
        return self.repeated or (self.input is not None and self.input.subject)

    @functools.cached_property
    def adapter(self) -> "TypeAdapter[Any]":
        from pydantic import ConfigDict, TypeAdapter

        return TypeAdapter(self.annotation, config=ConfigDict(allow_inf_nan=False))

    def check(self, value: Any) -> Any:
        """Parse and validate a value from Python, the command line or a recipe. Raise `OptionError` if it is bad.

        A value that has a percentage is returned as it was written, for `in_pixels`.
        """
        if not self.has_percentage(value):
            return self._validate(value)
        errors = []
        for shape in TYPICAL_SHAPES:
            try:
                self.in_pixels(value, shape)
                return value
            except OptionError as error:
                errors.append(error)
        raise errors[0]

    def in_pixels(self, value: Any, shape: Shape, corner: str = "top-left") -> Any:
        """Convert a checked value to pixels from the top left corner of an image of this shape."""
        if not (lengths := self.lengths):
            return value
        if self.has_percentage(value):
            converted = []
            for item in one_or_many(value) if self.repeated else [value]:
                pixels = lengths.in_pixels(item, shape)
                is_number = self.bare_type in (int, float) and len(pixels) == 1
                converted.append(
                    self._validate([pixels] if self.repeated else pixels[0] if is_number else pixels, item)
                )
            value = [item for [item] in converted] if self.repeated else converted[0]
        if lengths.anchored and corner != "top-left":
            return [lengths.from_corner(item, corner, shape) for item in value]
        return value

    def has_percentage(self, value: Any) -> bool:
        # An iterator can be read only once, so it is left to the option's type.
        is_written = isinstance(value, str | list | tuple)
        return bool(self.lengths) and is_written and any(map(is_percentage, flatten(value)))

    def _validate(self, value: Any, written: Any = None) -> Any:
        from pydantic import ValidationError

        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, str):
            value = {str(choice): choice for choice in self.choices}.get(value.strip().lower(), value)
        try:
            return self.adapter.validate_python(value)
        except ValidationError as invalid:
            first = invalid.errors()[0]
            message = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
            reason = REASONS.get(first["type"].partition("_")[0], message)
            raise OptionError(f"{reason}, not {_short.repr(written or first['input'])}.", self.name) from None


def parameters_of(function: Callable[..., Any]) -> tuple[Parameter, ...]:
    """Read a function's parameters. `**shared: Unpack[Group]` stands for each option of that group."""
    parameters = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            parameters += group_parameters(get_args(parameter.annotation)[0])
        else:
            parameters.append(_declared(name, parameter.annotation, parameter.default))
    return tuple(parameters)


def group_parameters(group: type) -> list[Parameter]:
    return [_declared(*option) for option in group.__annotations__.items()]


def _declared(name: str, annotation: Any, default: Any = None) -> Parameter:
    marks = {type(mark): mark for mark in get_args(annotation)[1:]}
    default = marks[Default].value if Default in marks else default
    return Parameter(name, annotation, default, marks[Help], marks.get(Input), Written in marks)
