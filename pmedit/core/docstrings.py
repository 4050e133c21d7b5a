"""NumPy-style docstrings for the commands, generated from their declarations.

This runs whenever a command is imported, as it is for `--help`, so it must stay fast and must not import pydantic.
"""

import functools
import inspect
import re
from typing import Any

_TEMPLATE = """{description}

Parameters
----------
{parameters}

Returns
-------
{result}
{attributes}

Examples
--------
>>> import pmedit
>>> {example}
"""


def docstring_for(declared: Any) -> str:
    """Build the docstring for a `Declaration`. The type is not named because its module imports this one."""
    result = declared.result
    members = dict.fromkeys([*getattr(result, "__dataclass_fields__", ()), *dir(result)])
    attributes = [name for name in members if not name.startswith("_")]
    text = _TEMPLATE.format(
        description=declared.description,
        parameters="\n".join(map(_parameter_entry, declared.parameters)),
        result=result.__name__,
        attributes=_wrap(f"Has the attributes `{'`, `'.join(attributes)}`. See `pmedit.{result.__name__}`."),
        example="\n>>> ".join(_python_example(declared, attributes)),
    )
    # A flag that has no Python parameter, such as --save-field, stays a flag.
    names = {parameter.key: f"`{parameter.name}`" for parameter in declared.parameters}
    return re.sub(r"--([a-z-]+)", lambda flag: names.get(flag[1], flag[0]), text)


@functools.cache
def _wrap(text: str) -> str:
    """Wrap and indent a paragraph. `textwrap` is many times slower, and would break flags at their hyphens."""
    return "\n".join(f"    {line}" for line in re.findall(r"(\S.{0,71})(?: |$)", text))


def _type_name(parameter: Any) -> str:
    if parameter.choices:
        return f"{{{', '.join(map(repr, parameter.choices))}}}"
    if parameter.input:
        name = "Field" if parameter.input.kind == "field" else "ndarray or str" if parameter.takes_mask else "ndarray"
    elif parameter.bare_type in (bool, int, float):
        name = parameter.bare_type.__name__ + " or str" * bool(parameter.lengths)
    elif "," in (parameter.help.metavar or ""):
        name = f"({parameter.help.metavar.lower().replace(',', ', ')})"
    else:
        name = "str or tuple"
    return f"list of {name}" if parameter.repeated else name


def _parameter_entry(parameter: Any) -> str:
    heading = f"{parameter.name} : {_type_name(parameter)}"
    if parameter.default is not inspect.Parameter.empty:
        heading += ", optional" if parameter.default in (None, ()) else f", default {parameter.default!r}"
    return f"{heading}\n{_wrap(parameter.help.text)}"


def _python_example(declared: Any, attributes: list[str]) -> list[str]:
    """Translate the example command line into Python statements, so that the two examples always agree."""
    start, *flags = re.split(r" --?(?=[a-z])", declared.example)
    paths = start.split()[2:]
    values = dict(flag.partition(" ")[::2] for flag in flags)
    reads, arguments = [], []
    for parameter in declared.parameters:
        name, value = parameter.name, values.get(parameter.key)
        if parameter.positional and paths:
            if parameter.repeated:
                reads.append(f"{name} = [pmedit.read(path) for path in {paths}]")
            else:
                reads.append(f"{name} = pmedit.read({paths.pop(0)!r})")
            arguments.append(name)
        elif value is not None:
            arguments.append(f"{name}={_python_value(parameter, value)}")
    statements = [*reads, f"result = pmedit.{declared.function.__name__}({', '.join(arguments)})"]
    if "o" in values:
        output = next((f"result.{name}" for name in ("image", "overlay") if name in attributes), "result")
        statements.append(f"pmedit.write({values['o']!r}, {output})")
    return statements


def _python_value(parameter: Any, text: str) -> str:
    if parameter.switch:
        return "True"
    if parameter.input:
        code = f"pmedit.read({text!r})"
    elif re.fullmatch(r"[-\d.,]+", text):
        code = f"({text.replace(',', ', ')})" if "," in text else text
    else:
        code = repr(text)
    return f"[{code}]" if parameter.repeated else code
