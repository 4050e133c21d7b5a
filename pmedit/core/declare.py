"""A command is declared once, by its Python signature. Flags, recipe keys and docs are read from it."""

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
from pmedit.core.errors import OptionError

if TYPE_CHECKING:
    from pydantic import TypeAdapter

P = ParamSpec("P")
R = TypeVar("R")

REQUIRED = inspect.Parameter.empty

# Plainer words than pydantic's, by the type that it expected.
REASONS = {
    "int": "must be a whole number",
    "float": "must be a number",
    "bool": "must be true or false",
    "string": "must be one value",
}

_brief = reprlib.Repr()
_brief.maxstring, _brief.maxlist, _brief.maxtuple = 80, 12, 12


@dataclass(frozen=True)
class Help:
    """One line about a parameter. Without a `panel`, it is listed among its command's own."""

    text: str
    metavar: str | None = None
    panel: str | None = None
    repeated: bool = False


@dataclass(frozen=True)
class Input:
    """Marks a parameter that the command line reads from a file, and says with which reader.

    The subject is the picture that is edited or searched: its metadata goes to the output. If `clip`, it
    may be a clip, and so may the command's masks.
    """

    kind: Literal["picture", "mask", "field", "recipe"]
    positional: bool = False
    subject: bool = False
    video: bool = False


@dataclass(frozen=True)
class Output:
    """A flag that names a file for one more picture of the result."""

    name: str
    attribute: str
    help: str


@dataclass(frozen=True)
class Written:
    """Marks an option that names a file to write."""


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
        """Its name in a recipe."""
        return self.name.replace("_", "-")

    @property
    def label(self) -> str:
        """Its name on the command line."""
        return self.name.upper() if self.positional else f"--{self.key}"

    @property
    def positional(self) -> bool:
        return self.input is not None and self.input.positional

    @property
    def is_path(self) -> bool:
        return self.input is not None or self.written

    @functools.cached_property
    def bare_type(self) -> Any:
        """Its type, without annotations and without `| None`."""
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
        """Whether it may be given several values: a subject that is not repeated then makes a batch."""
        return self.repeated or (self.input is not None and self.input.subject)

    @functools.cached_property
    def adapter(self) -> "TypeAdapter[Any]":
        from pydantic import ConfigDict, TypeAdapter

        return TypeAdapter(self.annotation, config=ConfigDict(allow_inf_nan=False))

    def check(self, value: Any) -> Any:
        """An option's value from Python, the command line or a recipe, in the form that commands take."""
        from pydantic import ValidationError

        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, str):
            value = {str(choice): choice for choice in self.choices}.get(value.strip().lower(), value)
        try:
            return self.adapter.validate_python(value)
        except ValidationError as invalid:
            first = invalid.errors()[0]
            said = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
            reason = REASONS.get(first["type"].partition("_")[0], said)
            raise OptionError(f"{reason}, not {_brief.repr(first['input'])}.", self.name) from None


def parameters_of(function: Callable[..., Any]) -> tuple[Parameter, ...]:
    def declared(parameter: inspect.Parameter) -> Parameter:
        name, annotation = parameter.name, parameter.annotation
        marks = {type(mark): mark for mark in get_args(annotation)[1:]}
        return Parameter(name, annotation, parameter.default, marks[Help], marks.get(Input), Written in marks)

    return tuple(map(declared, inspect.signature(function).parameters.values()))


@dataclass(frozen=True)
class Declaration:
    name: str
    function: Callable[..., Any]
    parameters: tuple[Parameter, ...]
    result: type
    example: str
    outputs: tuple[Output, ...]
    needs_one_of: tuple[str, ...] = ()
    rules: Callable[[GivenOptions], None] | None = None

    def check(self, values: Mapping[str, Any]) -> None:
        """Refuse checked options that do not go together. Of an input, only its presence counts."""
        given = ((each, values[each.name]) for each in self.parameters if values.get(each.name) is not None)
        asked = {
            each.name: True if each.input else value
            for each, value in given
            if each.input or (value if each.repeated else value != each.default)
        }
        check_shared_options(asked)
        if self.rules:
            self.rules(asked)

    @property
    def description(self) -> str:
        return inspect.getdoc(self.function) or ""

    @property
    def attributes(self) -> dict[str, str]:
        """The result's attribute that each further output holds, by its option's name."""
        return {output.name.replace("-", "_"): output.attribute for output in self.outputs}

    @property
    def takes_video(self) -> bool:
        return any(each.input and each.input.video for each in self.parameters)

    @property
    def subject(self) -> Parameter | None:
        return next((each for each in self.parameters if each.input and each.input.subject), None)


def command(
    example: str,
    outputs: tuple[Output, ...] = (),
    needs_one_of: tuple[str, ...] = (),
    rules: Callable[[GivenOptions], None] | None = None,
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Declare a command. Its options are checked, and parsed if they are text, before it runs.

    Its `threads` option is applied here, through the context, so the function's body need not use it.

    `rules` and `needs_one_of` let a job be refused before its files are read, as `run --check` must. For the
    second, the function still has to refuse a call from Python.
    """

    def declare(function: Callable[P, R]) -> Callable[P, R]:
        signature, parameters = inspect.signature(function), parameters_of(function)
        options = {parameter.name: parameter for parameter in parameters if not parameter.input}

        @functools.wraps(function)
        def checked(*args: P.args, **kwargs: P.kwargs) -> R:
            call = signature.bind(*args, **kwargs)
            for name in options.keys() & call.arguments.keys():
                call.arguments[name] = options[name].check(call.arguments[name])
            declaration(checked).check(call.arguments)
            with context.with_threads(call.arguments.get("threads")):
                return function(*call.args, **call.kwargs)

        name = function.__name__.replace("_", "-")
        checked.__dict__["_declaration"] = Declaration(
            name, checked, parameters, signature.return_annotation, example, outputs, needs_one_of, rules
        )
        return checked

    return declare


def declaration(function: Callable[..., Any]) -> Declaration:
    declared: Declaration = function.__dict__["_declaration"]
    return declared
