"""Describes parameters in words, for `--help`, the reference page and the recipe schema."""

from collections.abc import Iterable
from typing import Any

from pmedit.core.declare import REQUIRED, Parameter

INPUTS, OPTIONS = "Inputs", "Options"


def group_by_panel(parameters: Iterable[Parameter]) -> dict[str, list[Parameter]]:
    """Group parameters by heading: first the inputs, then the command's own options, then the shared options."""
    grouped: dict[str, list[Parameter]] = {INPUTS: [], OPTIONS: []}
    for parameter in parameters:
        grouped.setdefault(INPUTS if parameter.positional else parameter.help.panel or OPTIONS, []).append(parameter)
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
