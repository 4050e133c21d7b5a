"""Describes parameters in words, for `--help`, the reference page and the recipe schema."""

from collections.abc import Iterable
from typing import Any

from pmedit.core.options import MarkingArguments
from pmedit.core.parameters import REGION, REQUIRED, Parameter

INPUTS, OPTIONS = "Inputs", "Options"
# The common ways to select, in the order of `--help`. Only `select` describes the others too.
COMMON_REGIONS = "mask", "box", "point", "object", "rect", "shadow", "dust", "stamp", "wire", "track", "grow"
REGION_COMMAND = "select"
REGION_NOTATION = (
    "Any length may be a percentage, as in --rect 80%,90%,20%,10%. "
    "Any MASK may be a region, such as rect:10,20,30,40 or object:person."
)


def group_by_panel(parameters: Iterable[Parameter]) -> dict[str, list[Parameter]]:
    """Group parameters by heading: first the inputs, then the command's own options, then the shared options."""
    grouped: dict[str, list[Parameter]] = {INPUTS: [], OPTIONS: []}
    for parameter in parameters:
        grouped.setdefault(INPUTS if parameter.positional else parameter.help.panel or OPTIONS, []).append(parameter)
    order = {name: index for index, name in enumerate(COMMON_REGIONS)}
    order |= dict.fromkeys(MarkingArguments.__annotations__, len(order) + 1)  # these come last
    grouped.get(REGION, []).sort(key=lambda parameter: order.get(parameter.name, len(COMMON_REGIONS)))
    return {heading: members for heading, members in grouped.items() if members}


def syntax(parameter: Parameter) -> str:
    """Return the parameter as it is typed on the command line, such as `--rect X,Y,W,H`."""
    if parameter.positional:
        return parameter.label
    if parameter.switch:
        return f"--[no-]{parameter.key}"
    return f"{', '.join(flags(parameter))} {metavar(parameter)}"


def flags(parameter: Parameter) -> list[str]:
    return ["-o", parameter.label] if parameter.name == "output" else [parameter.label]


def metavar(parameter: Parameter) -> str:
    fallback = "FILE" if parameter.is_path else "N" if parameter.bare_type in (int, float) else "VALUE"
    return parameter.help.metavar or "|".join(map(str, parameter.choices)) or fallback


def usage(parameters: Iterable[Parameter]) -> str:
    """Return the part of the usage line that follows the command's name, such as `A [B] [OPTIONS]`."""
    words = [
        (parameter.label if parameter.default is REQUIRED else f"[{parameter.label}]") + "..." * parameter.many
        for parameter in parameters
        if parameter.positional
    ]
    return " ".join([*words, "[OPTIONS]"])


def help_text(parameter: Parameter) -> str:
    """Return the parameter's help line, followed by whether it may be repeated and by its default."""
    notes = [parameter.help.text]
    if parameter.repeated:
        notes.append("May be repeated.")
    if default := format_value(parameter.default):
        notes.append(f"Default: {default}.")
    return " ".join(notes)


def format_value(value: Any) -> str:
    """Format a value as a user would type it. None and False give an empty string."""
    if isinstance(value, tuple | list):
        return ",".join(map(format_value, value))
    if value is None or value is False or value is REQUIRED:
        return ""
    return "on" if value is True else f"{value:g}" if isinstance(value, float) else str(value)
