"""Command declarations. A command's flags, recipe keys and documentation all come from its Python signature."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from pmedit.core import context
from pmedit.core.arguments import convert_lengths, images_among, with_written_regions
from pmedit.core.conflicts import GivenOptions, check_shared_options
from pmedit.core.docstrings import docstring_for
from pmedit.core.limits import InputLimits
from pmedit.core.parameters import Help, Input, Parameter, parameters_of
from pmedit.core.written_regions import WrittenRegion

__all__ = ["Declaration", "Help", "Input", "Output", "command", "declaration"]  # all that declares a command

P = ParamSpec("P")
R = TypeVar("R")

Rules = Callable[[GivenOptions], None]


@dataclass(frozen=True)
class Output:
    """A flag that names a file for an extra image, which is held in an attribute of the result."""

    name: str
    attribute: str
    help: str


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
                    call.arguments[parameter.name] = with_written_regions(parameter, call.arguments[parameter.name])
            declared.check(call.arguments)
            call.apply_defaults()
            limits.check(images_among(call.arguments, parameters))
            convert_lengths(call.arguments, parameters)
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


def declaration(function: Callable[..., Any]) -> Declaration:
    declared: Declaration = function.__dict__["_declaration"]
    return declared
