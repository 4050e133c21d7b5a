"""The JSON Schema of a recipe. Text editors use it to complete and check keys."""

from typing import Any

from pmedit.core.declare import Declaration
from pmedit.core.lengths import PERCENTAGE
from pmedit.core.parameters import Parameter
from pmedit.jobs.commands import COMMANDS, parameters_for
from pmedit.jobs.describing import help_text
from pmedit.jobs.recipes import VERSION

BOUNDS = {"minimum": "at least", "exclusiveMinimum": "above", "maximum": "at most", "exclusiveMaximum": "below"}


def recipe_schema() -> dict[str, Any]:
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "pmedit recipe",
        "type": "object",
        "properties": {
            "command": {"description": "The command to run.", "enum": list(COMMANDS)},
            "version": {"description": "The version of the recipe format.", "const": VERSION},
            "steps": {
                "description": "Commands to run in order. Each works on the result of the previous one.",
                "type": "array",
                "items": {"$ref": "#"},
            },
        },
        "allOf": [_command_schema(command) for command in COMMANDS.values()],
    }


def bounds(parameter: Parameter) -> dict[str, float]:
    """Return the limits of a numeric option, by their JSON Schema keywords."""
    if parameter.bare_type not in (int, float):
        return {}
    schema = parameter.adapter.json_schema()
    return {name: variant[name] for variant in schema.get("anyOf", [schema]) for name in BOUNDS if name in variant}


def _command_schema(command: Declaration) -> dict[str, Any]:
    keys: dict[str, Any] = {"command": True, "version": True}
    underscored = {}
    for parameter in parameters_for(command).values():
        keys[parameter.key] = {"description": help_text(parameter), **_value_schema(parameter)}
        if parameter.name != parameter.key:
            # Listing the underscore spelling as a pattern makes editors accept it without suggesting it.
            underscored[f"^{parameter.name}$"] = _value_schema(parameter)
    return {
        "if": {"properties": {"command": {"const": command.name}}, "required": ["command"]},
        "then": {"properties": keys, "patternProperties": underscored, "additionalProperties": False},
    }


def _value_schema(parameter: Parameter) -> dict[str, Any]:
    if parameter.is_path:
        return {"type": ["string", "array"] if parameter.many else "string"}
    if parameter.switch:
        # Editors read YAML 1.2, in which these words are strings and not booleans.
        return {"enum": [True, False, "yes", "no", "on", "off"]}
    if parameter.choices:
        return {"enum": list(parameter.choices)}
    if parameter.bare_type in (int, float):
        kind = "integer" if parameter.bare_type is int else "number"
        kinds = {"type": [kind, "string"], "pattern": PERCENTAGE} if parameter.lengths else {"type": kind}
        return {**kinds, **bounds(parameter)}
    return {"type": ["string", "number", "array"]}
