import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pmedit
from pmedit.core import context


@pytest.mark.parametrize(
    ("words", "size"),
    [
        ("retarget park.png --size 150%x100%", (60, 32)),
        ("retarget park.png --aspect 1:1 --protect mask.png", (32, 32)),
        ("reshuffle park.png --mask mask.png --by -9,4", (40, 32)),
        ("collage park.png mask.png --size 70x30", (70, 30)),
        ("meld mask.png park.png --mask mask.png --by 9,4", (40, 32)),
        ("meld park.png park.png --mode stitch --at 20,0", (60, 32)),
        ("warp park.png --mask mask.png --pull 19,14,26,14", (40, 32)),
    ],
)
def test_an_edit_writes_its_image_its_field_and_a_recipe_that_repeats_it(cli, words, size):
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
    Path("trip/notes.txt").write_text("not an image")
    for _ in range(2):
        (report,) = cli("collage trip -o trip/ --json").reports
        assert (report["inputs"], report["outputs"][0]) == (["trip/9.png", "trip/10.PNG"], "trip/collage.png")


def test_a_morph_writes_numbered_frames_with_its_field_beside_them(cli):
    outcome = cli("morph park.png mask.png --frames 3 --fps 5 -o a/ --sheet sheet.png --json")
    assert outcome.reports[0]["outputs"] == ["a/0000.png", "a/0001.png", "a/0002.png", "a.nnf.png", "sheet.png"]
    assert "no effect" in outcome.reports[0]["warnings"][0]
    assert np.array_equal(pmedit.read("a/0000.png"), pmedit.read("park.png"))


@pytest.mark.parametrize("name", ["a.gif", "a.webp"])
def test_a_morph_animation_has_the_requested_frame_rate(cli, name):
    assert cli(f"morph park.png mask.png --frames 4 --fps 5 -o {name}").status == 0
    with Image.open(name) as animation:
        animation.load()
        assert (animation.n_frames, animation.info["duration"], animation.size) == (4, 200, (40, 32))


@pytest.mark.parametrize("size", [(40, 32), (41, 33)])
def test_a_morph_video_keeps_its_colors(cli, size):
    av = pytest.importorskip("av")
    Image.new("RGB", size, (200, 40, 90)).save("a.png")
    assert cli("morph a.png a.png --frames 4 --fps 5 -o a.mp4").status == 0
    with av.open("a.mp4") as video:
        frames = np.array([frame.to_ndarray(format="rgb24") for frame in video.decode(video=0)])
        assert (frames.shape, video.streams.video[0].average_rate) == ((4, *size[::-1], 3), 5)
    assert frames.mean(axis=(0, 1, 2)) == pytest.approx((200, 40, 90), abs=4)


def test_a_morph_to_a_still_format_or_without_the_extra_is_rejected_at_once(cli, monkeypatch):
    assert "does not name a video" in cli("morph park.png mask.png -o a.jpg").err
    monkeypatch.setitem(sys.modules, "av", None)
    assert "pmedit[video]" in cli("morph park.png mask.png -o a.mp4").err


def test_an_empty_folder_is_named_in_the_error(cli):
    Path("trip").mkdir()
    outcome = cli("collage trip -o a.png")
    assert (outcome.status, "trip: contains no images" in outcome.err) == (1, True)


@pytest.mark.parametrize(
    "edit",
    [
        lambda image: pmedit.retarget(image, "50x80", remove=np.eye(60, 70)),
        lambda image: pmedit.reshuffle(image, rect=[(5, 5, 20, 20)], by=(30, 9), scale=1.3),
        lambda image: pmedit.collage([image, image[::-1]]),
        lambda image: pmedit.meld(image, image[::-1], rect=[(5, 5, 20, 20)], mode="harmonize"),
        lambda image: pmedit.morph(image, image[::-1], frames=4),
        lambda image: pmedit.warp(image, rect=[(5, 5, 20, 20)], pull=[(24, 9, 12, 9)]),
    ],
)
def test_progress_never_decreases(edit):
    reported = []

    class Listener(context.Listener):
        progress = reported.append

    with context.listening(Listener()):
        edit(np.random.default_rng(0).integers(0, 256, (60, 70, 3), np.uint8))
    assert np.diff(reported).min() > -1e-9
    assert 0.8 < reported[-1] < 1 + 1e-9


def test_findings_are_printed_as_a_table_or_as_json_and_need_no_output(cli, folder):
    image = np.random.default_rng(0).integers(0, 256, (60, 120), np.uint8)
    image[10:50, 70:110] = image[10:50, 5:45]
    pmedit.write("a.png", image)
    before, lines = folder(), cli("detect-clone a.png").out.splitlines()
    assert (lines[0], lines[1].split()[:3], folder()) == (
        "Found 1 pair of cloned regions.",
        ["#", "boxes", "area"],
        before,
    )
    (report,) = cli("detect-clone a.png -o b.png --mask-out m.png --sheet s.png --json").reports
    assert report["outputs"] == ["b.png", "b.png.nnf.png", "m.png", "s.png"]
    assert report["clones"][0]["boxes"] == [[5, 10, 40, 40], [70, 10, 40, 40]]
    assert np.count_nonzero(pmedit.read("m.png")) == 3200


def test_finding_nothing_succeeds_and_writes_a_black_mask(cli):
    outcome = cli("detect-clone park.png --mask-out m.png")
    assert (outcome.status, outcome.out.splitlines()[0], pmedit.read("m.png").any()) == (0, "Nothing found.", False)
