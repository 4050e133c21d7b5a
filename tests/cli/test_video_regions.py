from pathlib import Path

import numpy as np
import pytest

import pmedit
from tests.scenes import crossing, overlaps

VIDEO, TRUTH = crossing(6)
TRACK = "--box 6,30,48,36 --track"


@pytest.fixture(autouse=True)
def write_videos(folder):
    pmedit.write("clip.mp4", VIDEO, fps=10)
    for number, frame in enumerate(VIDEO):
        pmedit.write(f"frames/take2_{number + 101}.tif", frame)


def read_folder(name):
    return np.array([pmedit.read(path) for path in sorted(Path(name).iterdir())])


@pytest.mark.parametrize(
    ("subject", "first"), [("clip.mp4", "0000.png"), ("clip.webp", "0000.png"), ("frames --sequence", "take2_101.png")]
)
def test_select_writes_masks_that_fill_reads(cli, subject, first):
    pmedit.write("clip.webp", VIDEO)
    (report,) = cli(f"select {subject} {TRACK} -o masks/ --json").reports
    assert (report["outputs"][0], report["warnings"]) == (f"masks/{first}", [])
    assert overlaps(read_folder("masks"), TRUTH).min() > 0.85
    assert cli(f"fill {subject} --sequence --mask masks/ --grow 3 -o out/").status == 0
    assert read_folder("out")[..., 0][TRUTH].mean() < 110  # the object's red is 190, and the background's is 90


def test_a_batch_of_videos_gets_a_folder_for_each(cli):
    for name in "ab":
        pmedit.write(f"clips/{name}.mp4", VIDEO)
    pmedit.write("clips/still.png", VIDEO[0])
    assert cli("select clips --rect 6,30,48,36 -o masks/ --jobs 1").status == 0
    assert sorted(path.name for path in Path("masks").iterdir()) == ["a", "b", "still.png"]
    assert read_folder("masks/b").shape == TRUTH.shape
    assert cli("fill clips --mask masks/ -o out/ --jobs 1").status == 0


@pytest.mark.parametrize("cutout", ["cutout.mkv", "cutout.webp", "cutouts/"])
def test_a_mask_an_overlay_and_a_cutout_may_be_videos(cli, cutout):
    outcome = cli(f"select clip.mp4 {TRACK} -o mask.mp4 --overlay overlay.mp4 --cutout {cutout}")
    assert (outcome.status, outcome.err) == (0, "")
    mask, overlay = pmedit.read("mask.mp4"), pmedit.read("overlay.mp4")
    assert overlaps(mask[..., 0] > 127, TRUTH).min() > 0.85 and mask.metadata.timing.fps == 10
    tint = np.abs(overlay.astype(int) - VIDEO)
    assert tint[TRUTH].mean() > 15 > 2 * tint[~TRUTH].mean()
    pixels = (read_folder if cutout.endswith("/") else pmedit.read)(cutout)
    assert overlaps(pixels[..., 3] > 127, TRUTH).min() > 0.85


def test_each_frame_is_feathered_and_frames_outside_the_range_stay_black():
    selection = pmedit.select(VIDEO, rect=(6, 30, 48, 36), feather=3, invert=True, during=(1, 4))
    still = pmedit.select(VIDEO[2], rect=(6, 30, 48, 36), feather=3, invert=True)
    assert selection.mask.shape == TRUTH.shape and not selection.mask[[0, 5]].any()
    assert np.array_equal(selection.mask[2], still.mask) and np.array_equal(selection.cutout[2], still.cutout)


@pytest.mark.parametrize(
    ("subject", "names"),
    [
        ("clip.mp4", {1: "0001", 4: "0004"}),
        ("clip.mp4", {3: "car_3"}),
        ("clip.mp4", {0: "car"}),
        ("frames --sequence", {2: "take2_103", 5: "take2_106"}),
        ("frames --sequence", {4: "mask105"}),
    ],
)
def test_key_frames_are_matched_by_name_or_number(cli, subject, names):
    for number, name in names.items():
        pmedit.write(f"keys/{name}.png", TRUTH[number])
    assert cli(f"select {subject} --mask keys --track -o masks/").status == 0
    masks = read_folder("masks") > 0
    assert overlaps(masks, TRUTH).min() > 0.85 and np.array_equal(masks[list(names)], TRUTH[list(names)])


@pytest.mark.parametrize(
    ("line", "names", "message"),
    [
        ("clip.mp4 --mask keys -o out/", "1 4", "has 2 masks, but the video has 6 frames. Give one for each frame"),
        ("clip.mp4 --mask keys -o out/", "1 4", "add --track"),
        ("clip.mp4 --mask keys --track -o out/", "1 6", "keys: holds 6, which matches no frame"),
        ("frames --sequence --mask keys --track -o out/", "1 4", "from 101 to 106"),
        ("clip.mp4 --mask keys --track -o out/", "a1 b01", "for the same frame"),
        (f"clip.mp4 {TRACK} --during 2,6 -o out/", "", "--during: 2,6 goes past the end"),
        (f"clip.mp4 {TRACK} -o mask.png", "", "give a folder that ends in /"),
        (f"clip.mp4 {TRACK} --cutout a.mp4", "", "cannot hold transparency. Use .mov"),
        (f"clip.mp4 {TRACK} --overlay a.jpg", "", "cannot hold a video"),
        (f"park.png {TRACK} -o out/", "", "--track: applies only to a video"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(cli, folder, line, names, message):
    for name in names.split():
        pmedit.write(f"keys/{name}.png", TRUTH[0])
    before, outcome = folder(), cli(f"select {line}")
    assert outcome.status and message in " ".join(outcome.err.split()) and folder() == before
