"""The first pass over a batch with `--stamp`."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pmedit
from tests.stamped import error, photos, stamped, text

COVER = text()
FILL = "fill roll --stamp --no-nnf-picture"


@pytest.fixture
def clean(folder):
    images = photos(8)
    for number, photo in enumerate(images):
        pmedit.write(f"roll/{number}.png", stamped(photo, COVER))
    return images


def results(folder="out"):
    return np.array([pmedit.read(f"{folder}/{number}.png") for number in range(8)])


def test_an_unreadable_file_fails_alone(cli, clean):
    Path("roll/3b.png").write_bytes(b"not an image")
    outcome = cli(f"{FILL} -o out/ --jobs 1 --json")
    assert [report["inputs"] for report in outcome.reports if not report["ok"]] == [["roll/3b.png"]]
    assert not any(report["warnings"] for report in outcome.reports)
    assert error(results(), clean, COVER > 0.5) < 8


def test_workers_in_place_and_a_saved_recipe_give_the_same_pixels(cli, clean):
    cli(f"{FILL} -o out/ --jobs 1 --save-recipe stamp.yaml")
    assert cli("run stamp.yaml -o again/").status == 0
    assert cli(f"{FILL} --in-place --jobs 2").status == 0
    assert np.array_equal(results("again"), results())
    assert np.array_equal(results("roll"), results())


def test_a_cluster_gets_the_stamp(cli, clean):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert cli(f"{FILL} -o out/ --cluster {cluster.scheduler_address}").status == 0
    assert error(results(), clean, COVER > 0.5) < 8


def test_skipped_files_still_count_in_the_first_pass(cli, clean):
    cli(f"{FILL} -o out/ --jobs 1")
    first = results()
    Path("out/2.png").unlink()
    assert "1 done, 7 skipped" in cli(f"{FILL} -o out/ --jobs 1 --skip-existing").out
    assert np.array_equal(results(), first)


def test_photos_are_compared_as_the_camera_stored_them(cli):
    for number, photo in enumerate(photos(6)):
        exif = Image.Exif()
        exif[0x0112] = (1, 6, 8)[number % 3]
        Image.fromarray(stamped(photo, COVER)).save(f"{number}.jpg", quality=92, exif=exif)
    cli("select *.jpg --stamp -o masks/ --jobs 1")
    for number, turns in enumerate((0, -1, 1)):
        assert (pmedit.read(f"masks/{number}.png") > 0)[np.rot90(COVER > 0.5, turns)].mean() > 0.98


@pytest.mark.parametrize("inputs", ["roll/0.png", "roll/0.png roll/1.png"])
def test_too_few_images_are_an_error(cli, clean, inputs):
    outcome = cli(f"fill {inputs} --stamp -o out/")
    assert outcome.status
    assert outcome.err.count("--stamp: needs at least 4 images") == 1
