"""The JSON Schema of a recipe, with which an editor completes and checks keys."""

from typing import Any

from pmedit.core.declare import Declaration, Parameter
from pmedit.jobs.commands import COMMANDS, parameters_for
from pmedit.jobs.describing import meaning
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
                "description": "Commands to run in turn, each on the result of the one before.",
                "type": "array",
                "items": {"$ref": "#"},
            },
        },
        "allOf": [_command(declared) for declared in COMMANDS.values()],
    }


def bounds(parameter: Parameter) -> dict[str, float]:
    """The limits of an option that is one number, under JSON Schema's names."""
    if parameter.bare_type not in (int, float):
        return {}
    schema = parameter.adapter.json_schema()
    return {name: form[name] for form in schema.get("anyOf", [schema]) for name in BOUNDS if name in form}


def _command(declared: Declaration) -> dict[str, Any]:
    keys: dict[str, Any] = {"command": True, "version": True}
    underscored = {}
    for parameter in parameters_for(declared).values():
        keys[parameter.key] = {"description": meaning(parameter), **_form(parameter)}
        if parameter.name != parameter.key:
            # As a pattern, this spelling is accepted without being offered as a second completion.
            underscored[f"^{parameter.name}$"] = _form(parameter)
    return {
        "if": {"properties": {"command": {"const": declared.name}}, "required": ["command"]},
        "then": {"properties": keys, "patternProperties": underscored, "additionalProperties": False},
    }


def _form(parameter: Parameter) -> dict[str, Any]:
    if parameter.is_path:
        return {"type": ["string", "array"] if parameter.many else "string"}
    if parameter.switch:
        # Editors read YAML 1.2, in which these words are text.
        return {"enum": [True, False, "yes", "no", "on", "off"]}
    if parameter.choices:
        return {"enum": list(parameter.choices)}
    if parameter.bare_type in (int, float):
        return {"type": "integer" if parameter.bare_type is int else "number", **bounds(parameter)}
    return {"type": ["string", "number", "array"]}
