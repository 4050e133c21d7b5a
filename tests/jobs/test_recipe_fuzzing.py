"""A damaged recipe is accepted or refused with a pmedit error. Set PMEDIT_FUZZ to run that many times more cases."""

import random
import sys
from pathlib import Path

import pytest

from pmedit.jobs.commands import COMMANDS, parameters_for
from pmedit.jobs.recipes import read_recipe, recipe_text
from tests.fuzzing import SCALE, mutations

RECIPE = """version: 1
command: fill  # a comment
image: park.png
mask: &mask "mask.png"
copy-from: *mask
mask-id: [255]
rect:
  - 1,2,3,4
  - [5, 6, 7, 8]
mask-color: #ff00ff
seed: 7
output: out/{stem}.png
"""
STEPS = """image: park.png
output: 'out\\a.png'
steps:
  - {command: fill, mask: mask.png, extend: [1, 2, 3, 4]}
  - command: retarget
    aspect: 1:1
"""
# The keys that each command needs, besides its input files.
NEEDED = {
    "fill": {"rect": "1,2,3,4"},
    "reshuffle": {"rect": "1,2,3,4"},
    "retarget": {"size": "20x20"},
    "texture": {"size": "20x20"},
    "meld": {"rect": "1,2,3,4"},
    "warp": {"rect": "1,2,3,4", "pull": "1,2,3,4"},
}
VALUES = [
    *["", "~", "[]", "{}", "[[]]", "[~]", "[~, 1]", "{a: b}", "[{a: b}]", "[1, [2, [3]]]", "[a, b]", "? [a]", "- a"],
    *["yes", "0", "-1", "1e999", "1e308", "1e-320", ".nan", "nan", "inf", "0x10", "1_0", "2001-01-01", "9" * 5000],
    *["9" * 30, "²", "٣", "1:0", "0:0", "1e308:1e-308", "0x0", "1e9%", "nan%", "9" * 400 + "x1", "9" * 400 + "%"],
    *["1,2", "1,2,3,4", "1e308,1e308,1e308,1e308", "1e-320,1e-320", "[1, 2, 3, 4, 5, 6]", "[[1, 2], [3]]", "1,,2"],
    *["!!binary AA==", "!!set {a}", "!!python/name:os.sep", "!!int a", "!!map a", "!!str [a]", "!<%ff> a", "! a"],
    *["&a [*a]", "&a {<<: *a}", "*missing", "[&a [1, 1], &b [*a, *a], [*b, *b]]", "[" * 900, "|\n  a\n  b", ">9\n a"],
    *['"\\0"', '"\\ud800"', '"\\udc80"', '"\\UFFFFFFFF"', '"\\U00110000"', '"\\xZZ"', "a\u2028b", "a\x85b: c"],
    *["~nobody-at-all/a.png", "a" * 5000 + ".png", "a/" * 3000, "{stem", "{0}.png", "{stem.x}", "[", "'**/*'", "."],
    *["park.png/a.png", "[park.png, park.png]", "rgb(999,0,0)", "hsl(1e9,1%,1%)", "'#12'", "a\n%YAML 1." + "9" * 5000],
]


def check(cli, data):
    """Run `run --check`. A recipe that it accepts must also give the same job after it is saved and read again."""
    sys.stderr.reconfigure(errors="backslashreplace")  # as the real one does
    Path("r.yaml").write_bytes(data)
    try:
        outcome = cli("run r.yaml --check")
        assert "unexpectedly" not in outcome.err, outcome.err
        assert outcome.status in (0, 1, 2)
        assert bool(outcome.status) == ("Error" in outcome.err)
        if outcome.status == 0 and not (job := read_recipe("r.yaml")).earlier_steps:
            Path("saved.yaml").write_text(recipe_text(job, "saved.yaml"), "utf-8")
            saved = read_recipe("saved.yaml")
            for name in job.settings.keys() & saved.settings.keys():
                assert job.parameters[name].is_path or saved.option(name) == job.option(name)
    except Exception as error:
        error.add_note(f"recipe: {data!r}")
        raise


@pytest.mark.parametrize(
    ("text", "encoding"), [(RECIPE, "utf-8"), (RECIPE, "utf-16"), (STEPS, "utf-8")], ids=["plain", "utf-16", "steps"]
)
def test_damaged_bytes_are_accepted_or_refused(cli, text, encoding):
    Path("r.yaml").write_text(text, encoding)
    assert cli("run r.yaml --check").status == 0
    for data in mutations(text.encode(encoding), 40 * SCALE, seed=0):
        check(cli, data)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_value_of_any_type_or_size_is_accepted_or_refused(cli, command):
    parameters, rng = parameters_for(COMMANDS[command]).values(), random.Random(command)
    valid = {"command": command, "output": "out/"} | NEEDED.get(command, {})
    valid |= {parameter.key: "park.png" for parameter in parameters if parameter.positional}
    keys = ["command", "version", "steps", "<<", *(parameter.key for parameter in parameters)]
    for _ in range(12 * SCALE):
        entries = valid | {rng.choice(keys): rng.choice(VALUES)}
        lines = [f"{key}: {value}" for key, value in entries.items()]
        if rng.random() < 0.2:
            lines = ["steps:", "-", *(f"  {line}" for line in lines)]
        check(cli, "\n".join(lines).encode())


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ('"\\UFFFFFFFF"', "line 2: has a number or a backslash escape that is too large"),
        ('"' + "\\" * 500_000, "line 2: is not valid YAML"),
        ("a/" * 400_000, "line 2: mask: is too long to be a file name"),
    ],
    ids=["escape", "backslashes", "path"],
)
def test_an_absurd_value_is_refused_with_its_line(cli, value, message):
    Path("r.yaml").write_text(f"command: fill\nmask: {value}\n")
    assert message in cli("run r.yaml --check").err
