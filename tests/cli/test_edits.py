import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pmedit
from pmedit.core import feedback


@pytest.mark.parametrize(
    ("words", "size"),
    [
        ("retarget park.png --size 150%x100%", (60, 32)),
        ("retarget park.png --aspect 1:1 --protect mask.png", (32, 32)),
        ("reshuffle park.png --mask mask.png --by -9,4", (40, 32)),
        ("collage park.png mask.png --size 70x30", (70, 30)),
    ],
)
def test_an_edit_writes_its_picture_its_field_and_a_recipe_that_repeats_it(cli, words, size):
    outcome = cli(f"{words} -o a.png --sheet sheet.png --save-field a.npz --save-recipe a.yaml --json")
    assert outcome.reports[0]["outputs"] == ["a.png", "a.png.nnf.png", "a.npz", "sheet.png", "a.yaml"]
    assert Image.open("a.png").size == size
    first = Path("a.png").read_bytes()
    Path("a.png").unlink()
    assert cli("run a.yaml").status == 0
    assert Path("a.png").read_bytes() == first


def test_an_aspect_in_a_recipe_is_not_read_as_minutes_and_seconds(cli):
    Path("a.yaml").write_text("command: retarget\nimage: park.png\naspect: 16:9\noutput: a.png\n")
    assert cli("run a.yaml").status == 0
    assert Image.open("a.png").size == (40, 22)


def test_a_collage_of_a_folder_does_not_read_itself_back(cli):
    Path("trip").mkdir()
    for name in ("10.PNG", "9.png"):
        shutil.copy("park.png", f"trip/{name}")
    Path("trip/notes.txt").write_text("no picture")
    for _ in range(2):
        (report,) = cli("collage trip -o trip/ --json").reports
        assert (report["inputs"], report["outputs"][0]) == (["trip/9.png", "trip/10.PNG"], "trip/collage.png")


def test_an_empty_folder_is_named(cli):
    Path("trip").mkdir()
    outcome = cli("collage trip -o a.png")
    assert (outcome.status, "trip: holds no pictures" in outcome.err) == (1, True)


@pytest.mark.parametrize(
    "edit",
    [
        lambda picture: pmedit.retarget(picture, "50x80", remove=np.eye(60, 70)),
        lambda picture: pmedit.reshuffle(picture, rect=[(5, 5, 20, 20)], by=(30, 9), scale=1.3),
        lambda picture: pmedit.collage([picture, picture[::-1]]),
    ],
)
def test_progress_never_goes_back(edit):
    heard = []

    class Listener(feedback.Listener):
        progress = heard.append

    with feedback.listening(Listener()):
        edit(np.random.default_rng(0).integers(0, 256, (60, 70, 3), np.uint8))
    assert np.diff(heard).min() > -1e-9
    assert 0.8 < heard[-1] < 1 + 1e-9
