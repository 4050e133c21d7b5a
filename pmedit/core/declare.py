"""A command is declared once, by its Python signature. Flags, recipe keys and docs are read from it."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, ParamSpec, TypeVar, get_args

import numpy as np
from pydantic import TypeAdapter, ValidationError

from pmedit.core.errors import OptionError

P = ParamSpec("P")
R = TypeVar("R")

REQUIRED = inspect.Parameter.empty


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

    The subject is the picture that is edited or searched: its metadata goes to the output.
    """

    kind: Literal["picture", "mask", "field"]
    positional: bool = False
    subject: bool = False


@dataclass(frozen=True)
class Output:
    """A flag that names a file for one more picture of the result."""

    name: str
    attribute: str
    help: str


@dataclass(frozen=True)
class Parameter:
    name: str
    annotation: Any
    default: Any
    help: Help
    input: Input | None

    @functools.cached_property
    def adapter(self) -> TypeAdapter[Any]:
        return TypeAdapter(self.annotation)

    def check(self, value: Any) -> Any:
        """An option's value from Python, the command line or a recipe, in the form that commands take."""
        try:
            return self.adapter.validate_python(value.item() if isinstance(value, np.generic) else value)
        except ValidationError as invalid:
            reason = invalid.errors()[0]["msg"].removeprefix("Value error, ").replace("Input should", "must")
            raise OptionError(f"{reason}, not {value!r}.", self.name) from None


def parameters_of(function: Callable[..., Any]) -> tuple[Parameter, ...]:
    def declared(parameter: inspect.Parameter) -> Parameter:
        marks = {type(mark): mark for mark in get_args(parameter.annotation)[1:]}
        return Parameter(parameter.name, parameter.annotation, parameter.default, marks[Help], marks.get(Input))

    return tuple(map(declared, inspect.signature(function).parameters.values()))


@dataclass(frozen=True)
class Declaration:
    name: str
    function: Callable[..., Any]
    parameters: tuple[Parameter, ...]
    result: type
    example: str
    outputs: tuple[Output, ...]


def command(example: str, outputs: tuple[Output, ...] = ()) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Declare a command. Its options are checked, and parsed if they are text, before it runs."""

    def declare(function: Callable[P, R]) -> Callable[P, R]:
        signature, parameters = inspect.signature(function), parameters_of(function)
        options = {parameter.name: parameter for parameter in parameters if not parameter.input}

        @functools.wraps(function)
        def checked(*args: P.args, **kwargs: P.kwargs) -> R:
            call = signature.bind(*args, **kwargs)
            for name in options.keys() & call.arguments.keys():
                call.arguments[name] = options[name].check(call.arguments[name])
            return function(*call.args, **call.kwargs)

        name = function.__name__.replace("_", "-")
        declared = Declaration(name, checked, parameters, signature.return_annotation, example, outputs)
        checked.__dict__["declaration"] = declared
        return checked

    return declare


def declaration(function: Callable[..., Any]) -> Declaration:
    declared: Declaration = function.__dict__["declaration"]
    return declared
