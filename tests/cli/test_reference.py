from pathlib import Path

import jsonschema
import pytest
import yaml

from pmedit.cli.reference import generate_files
from pmedit.jobs.recipes import read_recipe
from pmedit.jobs.schema import recipe_schema

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("path", generate_files())
def test_generated_files_are_current(path):
    assert (ROOT / path).read_text("utf-8") == generate_files()[path], "Run: python -m pmedit.cli.reference"


def test_the_sample_recipes_fit_the_schema_and_the_loader():
    for path in ROOT.glob("configs/*.yaml"):
        jsonschema.validate(yaml.safe_load(path.read_text("utf-8")), recipe_schema())
        read_recipe(str(path)).check()


@pytest.mark.parametrize(
    ("keys", "valid"),
    [
        ({"version": 1, "patch-size": 7, "rect": [[1, 2, 3, 4]], "invert": "yes"}, True),
        ({"patch_size": 7}, True),
        ({"patch_size": 0}, False),
        ({"pach-size": 7}, False),
        ({"effort": "more"}, False),
        ({"reconstruct": "a.png"}, False),
    ],
)
def test_the_schema_knows_each_commands_keys_and_ranges(keys, valid):
    assert jsonschema.Draft7Validator(recipe_schema()).is_valid({"command": "fill", **keys}) == valid
