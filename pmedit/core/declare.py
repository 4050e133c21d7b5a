"""Command declarations. A command's flags, recipe keys and documentation all come from its Python signature."""

import functools
import inspect
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np

from pmedit.core import context
from pmedit.core.conflicts import GivenOptions, check_shared_options
from pmedit.core.docstrings import docstring_for
from pmedit.core.errors import InputError, OptionError
from pmedit.core.image import check_image
from pmedit.core.lengths import TYPICAL_SHAPES, Lengths, Shape, is_percentage
from pmedit.core.limits import InputLimits
from pmedit.core.parsing import flatten, one_or_many
from pmedit.core.written_regions import WrittenRegion, written_region

if TYPE_CHECKING:
    from pydantic import TypeAdapter

P = ParamSpec("P")
R = TypeVar("R")

Rules = Callable[[GivenOptions], None]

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
class Output:
    """A flag that names a file for an extra image, which is held in an attribute of the result."""

    name: str
    attribute: str
    help: str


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


@dataclass(frozen=True)
class Declaration:
    """Everything that the front ends know about a command. `example` is a command line."""

    name: str
    description: str
    function: Callable[..., Any]
    parameters: tuple[Parameter, ...]
    result: type
    example: str
    outputs: tuple[Output, ...]
    needs_one_of: tuple[str, ...] = ()
    rules: Rules | None = None

    def check(self, values: Mapping[str, Any]) -> None:
        """Raise `OptionError` if validated options conflict. An input file counts only as given or not given."""
        given: dict[str, Any] = {}
        written = set()
        for parameter in self.parameters:
            if (value := values.get(parameter.name)) is None:
                continue
            if parameter.input:
                items = value if isinstance(value, list | tuple) else [value]
                options = {item.option for item in items if isinstance(item, WrittenRegion)}
                if parameter.name == "mask" and options:  # it counts as the option itself
                    given |= dict.fromkeys(options, True)
                elif items:
                    given[parameter.name] = True
                written |= options
            elif value if parameter.repeated else value != parameter.default:
                given[parameter.name] = value
        check_shared_options(given, written)
        if self.rules:
            self.rules(given)

    @property
    def attributes(self) -> dict[str, str]:
        """Maps the option name of each extra output to the attribute of the result that holds it."""
        return {output.name.replace("-", "_"): output.attribute for output in self.outputs}

    @property
    def takes_video(self) -> bool:
        return any(parameter.input and parameter.input.video for parameter in self.parameters)

    @property
    def subject(self) -> Parameter | None:
        return next((parameter for parameter in self.parameters if parameter.input and parameter.input.subject), None)


def command(
    example: str,
    outputs: tuple[Output, ...] = (),
    needs_one_of: tuple[str, ...] = (),
    rules: Rules | None = None,
    limits: InputLimits = InputLimits(),  # noqa: B008 (it is immutable)
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Declare a function as a command. Its options are parsed and validated before it runs.

    Percentages and `anchor` are applied here, so the function sees only pixels from the top left corner.

    The `threads` option is applied here, through the context, so the function's body need not use it. The function's
    docstring becomes the command's description, and is replaced by a full docstring that is generated.

    `rules` raises `OptionError` for options that conflict. `needs_one_of` names parameters of which at least one must
    be given. Both let `run --check` reject a job without reading its files. `needs_one_of` is not checked for a call
    from Python, so the function must check that itself. `limits` rejects images that are too large for the
    command before anything is allocated.
    """

    def declare(function: Callable[P, R]) -> Callable[P, R]:
        parameters, source = parameters_of(function), inspect.signature(function)
        options = {parameter.name: parameter for parameter in parameters if not parameter.input}
        # The public signature has no annotations, which would fill several screens of `help()`.
        kinds = {name: parameter.kind for name, parameter in source.parameters.items()}
        public = [
            inspect.Parameter(each.name, kinds.get(each.name, inspect.Parameter.KEYWORD_ONLY), default=each.default)
            for each in parameters
        ]
        signature = source.replace(parameters=public)

        @functools.wraps(function)
        def checked(*args: P.args, **kwargs: P.kwargs) -> R:
            call = signature.bind(*args, **kwargs)
            for name in options.keys() & call.arguments.keys():
                call.arguments[name] = options[name].check(call.arguments[name])
            for parameter in parameters:
                if parameter.takes_mask and parameter.name in call.arguments:
                    call.arguments[parameter.name] = _with_written_regions(parameter, call.arguments[parameter.name])
            declared.check(call.arguments)
            call.apply_defaults()
            limits.check(_images_in(call.arguments, parameters))
            _convert_lengths(call.arguments, parameters)
            with context.with_threads(call.arguments.get("threads")):
                return function(*call.args, **call.kwargs)

        name, description = function.__name__.replace("_", "-"), inspect.getdoc(function) or ""
        declared = Declaration(
            name, description, checked, parameters, signature.return_annotation, example, outputs, needs_one_of, rules
        )
        checked.__dict__.update(_declaration=declared, __signature__=signature)
        checked.__doc__ = docstring_for(declared)
        return checked

    return declare


def _with_written_regions(parameter: Parameter, value: Any) -> Any:
    """Parse the texts that were given in place of masks. `takes_written_regions` then makes masks of them."""

    def parsed(mask: Any) -> Any:
        if not isinstance(mask, str):
            return mask
        if region := written_region(mask):
            return region
        problem = f"must be an array, or a region such as 'rect:10,20,30,40', not {_short.repr(mask)}"
        raise InputError(f"{problem}. To read a file, use pmedit.read.", parameter.name)

    if not parameter.repeated:
        return parsed(value)
    return [] if value is None else list(map(parsed, value if isinstance(value, list | tuple) else [value]))


def _convert_lengths(arguments: dict[str, Any], parameters: Sequence[Parameter]) -> None:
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


def _images_in(arguments: Mapping[str, Any], parameters: Sequence[Parameter]) -> dict[str, Any]:
    """Return a call's images and videos, by their names in messages."""
    images: dict[str, Any] = {}
    for parameter in parameters:
        if parameter.input and parameter.input.kind == "image":
            if isinstance(value := arguments[parameter.name], list | tuple):
                images |= {f"{parameter.name}[{index}]": image for index, image in enumerate(value)}
            else:
                images[parameter.name] = value
    return images


def declaration(function: Callable[..., Any]) -> Declaration:
    declared: Declaration = function.__dict__["_declaration"]
    return declared
