"""A parameter in words, for `--help`, the reference page and the recipe schema."""

from collections.abc import Iterable
from typing import Any

from pmedit.core.declare import REQUIRED, Parameter

INPUTS, OWN = "Inputs", "Options"


def panels(parameters: Iterable[Parameter]) -> dict[str, list[Parameter]]:
    """Parameters by heading: the inputs, the command's own options, and then those that commands share."""
    grouped: dict[str, list[Parameter]] = {INPUTS: [], OWN: []}
    for parameter in parameters:
        grouped.setdefault(INPUTS if parameter.positional else parameter.help.panel or OWN, []).append(parameter)
    return {heading: members for heading, members in grouped.items() if members}


def spelling(parameter: Parameter) -> str:
    """How it is typed: `--rect X,Y,W,H`."""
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
    """What follows the command's name: `A [B] [OPTIONS]`."""
    words = [
        (each.label if each.default is REQUIRED else f"[{each.label}]") + "..." * each.many
        for each in parameters
        if each.positional
    ]
    return " ".join([*words, "[OPTIONS]"])


def meaning(parameter: Parameter) -> str:
    """Its help, and what its declaration adds to that."""
    notes = [parameter.help.text]
    if parameter.repeated:
        notes.append("May be repeated.")
    if default := as_typed(parameter.default):
        notes.append(f"Default: {default}.")
    return " ".join(notes)


def as_typed(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(as_typed, value))
    if value is None or value is False or value is REQUIRED:
        return ""
    return "on" if value is True else f"{value:g}" if isinstance(value, float) else str(value)
