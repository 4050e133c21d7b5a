"""Files that users saved with a release must open in every later release. Never change the files in `stored/`."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import pmedit
from pmedit.core.field import record_of
from pmedit.files.fields import read_field
from pmedit.jobs.recipes import read_recipe
from tests.editor.driving import Server, client

STORED = Path(__file__).with_name("stored")


def test_a_field_of_version_1_loads_and_replays(cli):
    """The stored field fills the 8×8 square at 12,10 by copying from 15 pixels to the right and 2 down."""
    field = read_field(STORED / "field.v1.npz")
    assert (field.patch_size, field.target_shape, field.source_shape) == (5, (32, 40), (32, 40))
    y, x = np.nonzero(field.matched)
    assert (len(x), x.min(), y.min()) == (12 * 12, 8, 6)
    assert_array_equal([field.x[y, x, 0], field.y[y, x, 0]], [x + 15, y + 2])

    tile = np.random.default_rng(0).integers(0, 256, (2, 15), np.uint8)
    intact = np.tile(tile, (16, 3))[:, :40]
    Image.fromarray(intact & ~np.asarray(Image.open("mask.png"))).save("holed.png")
    assert cli("replay", str(STORED / "field.v1.npz"), "holed.png", "-o", "a.png").status == 0
    assert_array_equal(Image.open("a.png"), intact)


@pytest.mark.parametrize(("name", "turns"), [("wrapped", 0), ("rotated", 2)])
def test_a_field_of_version_2_loads_and_replays(name, turns):
    """Each fills a small hole by copying from 20 pixels to the right and 2 down. One hole runs across the edge."""
    field = read_field(STORED / f"{name}-field.v2.npz")
    intact = np.tile(np.random.default_rng(0).integers(0, 256, (2, 20), np.uint8), (16, 2))
    holed = np.rot90(intact * ~record_of(field).region, turns)
    assert_array_equal(pmedit.replay(field, holed).image, intact)


@pytest.mark.parametrize("name", ["recipe.v1.yaml", "steps.v1.yaml"])
def test_a_recipe_of_version_1_loads_and_runs(cli, name):
    shutil.copy(STORED / name, ".")
    fill = read_recipe(name).steps[0]
    assert (fill.paths("mask"), fill.option("rect"), fill.option("seed")) == (["mask.png"], [(1, 2, 3, 4)], 7)
    [report] = cli(f"run {name} --json").reports
    assert (report["ok"], report["outputs"][0]) == (True, "out/park.png")


def test_the_editors_work_of_version_1_opens_whole(tmp_path):
    """It removes a red square, moves a blue one, pastes a yellow one and selects a rectangle. A resize is undone."""
    shutil.copy(STORED / "work.v1/park.png", tmp_path)
    shutil.copytree(STORED / "work.v1/work-folder", tmp_path / ".pmedit")
    with Server(tmp_path / "park.png") as server, client(server.url) as ask:

        def saved():
            return np.asarray(Image.open(ask("save", name=None, consents=[])["value"]["path"]))

        ask("open")
        assert "error" not in ask("restore")
        image, selection = saved(), np.asarray(Image.open(ask("save_selection")["value"]))
        ask("go", by=1)
        assert saved().shape == (48, 56, 3)
    assert image[14, 14, 0] < 120 and image[34, 14, 2] < 120
    assert image[34, 46].tolist() == [30, 40, 220] and image[8, 54].tolist() == [250, 240, 20]
    assert selection[2:6, 1:4].all() and np.count_nonzero(selection) == 12
