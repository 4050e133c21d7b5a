"""The files made from the declarations. `python -m pmedit.cli.reference`, in a checkout, rewrites them."""

import json
from typing import get_type_hints

from pmedit.cli.pages import PAGES, Page
from pmedit.core.declare import Parameter
from pmedit.files.text import write_text
from pmedit.jobs import describing
from pmedit.jobs.commands import COMMANDS
from pmedit.jobs.schema import BOUNDS, bounds, recipe_schema

INTRODUCTION = """\
# Command reference

<!-- Made from the commands' declarations by `python -m pmedit.cli.reference`. Edit those, not this. -->

An option's long name is also its key in a [recipe](recipes.md) and, with `_` for `-`, its keyword in Python.
Options that say what to write or print belong to the command line and recipes only. Coordinates are pixels
of the picture as a viewer shows it: x right, y down, from the top left. An option that can have no effect
on a job is warned of.

`pmedit --version` prints the version, and `pmedit --install-completion` sets up the Tab key in your shell.
"""

REPORTS = """\
## Outputs

Every output is checked before any work, and they appear together: a job that fails or is interrupted
writes nothing. Missing folders are made. With a folder as `-o`, the result takes the input's name. No output
may be an input, the recipe or another output, under any name; `--in-place` lifts that for the edited
picture alone.

With `--variants N`, the result and every file that shows it are numbered from 1: `park.1.jpg`,
`park.1.jpg.nnf.png`, `field.1.npz`, `layer.1.png`. There is one sheet and one saved recipe. It cannot go with
`--in-place`.

## Field pictures and sheets

The field picture has each patch at its center. Hue is the direction to its match: red is right, and the
hues turn counterclockwise through green and blue. Saturation is the distance, full for the farthest
twentieth. White is no match, or a match in the same place. A patch is darker the more it is transformed,
and if it comes from a further source.

The sheet of an edit has the input, the region, the result or each variant, and the field, with a close-up of
a small region. The sheet of `nnf` has the field after each iteration, with its mean RMS error in 8-bit
levels; of a long search, the first seven and the last. Both have a tile for each transform in use, and for
the sources: white is no change, blue is less, red is more and gray is no match. The caption gives the range.

## Reports and exits

`--json` prints one line for each job, also for one that fails or has a wrong option. A wrong recipe is
reported with `run` as its command and itself as its input.
Warnings and errors go to standard error.

| Key | Value |
|---|---|
| `command` | The command's name; `run` for a recipe of steps |
| `inputs`, `outputs` | Lists of the files to read, and of those written, the main output first |
| `ok` | Whether the job was done |
| `seconds` | Its time, with reading and writing |
| `warnings` | A list of messages |
| `error` | The message, if it failed |
| `skipped` | True, if `--skip-existing` left the job out. It then has no outputs and no findings |
| `sigma` | The noise that `denoise` removed, given or estimated, in 8-bit levels |
| `matches`, `clones`, `axes`, `lattices` | What was [found](finding.md), best first |

| Exit | When |
|---|---|
| 0 | Done |
| 1 | A job failed, as on a missing picture or an unwritable folder |
| 2 | The command line or a recipe is wrong |
| 130 | Ctrl-C |

Set `PMEDIT_DEBUG=1` to see an error's traceback.

## Python

Each command is a function of the same name. It takes arrays, modifies none, and returns an object with these
attributes. `pmedit.read` and `pmedit.write` handle pictures, clips and fields. Errors are `OptionError`,
`InputError` or `FileError`, all subclasses of `pmedit.Error`; warnings are `pmedit.EditWarning`.

{attributes}
"""


def generated() -> dict[str, str]:
    """Each file's text, by its path in a checkout."""
    return {
        "docs/reference.md": "\n".join(
            [INTRODUCTION, *map(_section, PAGES.values()), REPORTS.format(attributes=_attributes())]
        ),
        "configs/recipe.schema.json": json.dumps(recipe_schema(), indent=2, ensure_ascii=False) + "\n",
    }


def _section(page: Page) -> str:
    usage = f"pmedit {page.name} {describing.usage(page.parameters)}"
    lines = [f"## {page.name}", "", f"`{usage}`", "", page.description, "", "```sh", page.example, "```", ""]
    for heading, members in describing.panels(page.parameters).items():
        lines += [f"| {heading} | Meaning | Range |", "|---|---|---|", *map(_row, members), ""]
    return "\n".join(lines)


def _attributes() -> str:
    rows = ["| Function | Its result has |", "|---|---|"]
    for declared in COMMANDS.values():
        names = sorted({*dir(declared.result), *get_type_hints(declared.result)})
        listed = ", ".join(f"`{name}`" for name in names if not name.startswith("_"))
        rows.append(f"| `{declared.function.__name__}` | {listed} |")
    return "\n".join(rows)


def _row(parameter: Parameter) -> str:
    limits = ", ".join(f"{BOUNDS[name]} {limit}" for name, limit in bounds(parameter).items())
    cells = f"`{describing.spelling(parameter)}`", describing.meaning(parameter), limits
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


if __name__ == "__main__":
    for path, text in generated().items():
        write_text(path, text)
