import json
from pathlib import Path

import numpy as np
import pytest

import pmedit
from tests import naive
from tests.files.test_video_files import frames_in, save, sound_in

VIDEO = naive.panning(0, 12, (48, 64), (2, 0))
HOLES = np.zeros(VIDEO.shape[:3], bool)
for number in range(12):
    HOLES[number, 16:26, 8 + 3 * number :][:, :9] = True
NAMES = [f"shot{number}.png" for number in range(1, 13)]


@pytest.fixture(autouse=True)
def write_videos(folder):
    for name, frame, hole in zip(NAMES, VIDEO, HOLES, strict=True):
        pmedit.write(f"frames/{name}", frame)
        pmedit.write(f"masks/m_{name}", hole)
    pmedit.write("holes.gif", HOLES[..., None] * np.uint8(255))
    pmedit.write("holes.mp4", HOLES[..., None] * np.uint8(255))
    save("clip.mkv", "ffv1", frames=VIDEO * ~HOLES[..., None])


@pytest.mark.parametrize("subject", ["frames", "frames/*.png", " ".join(f"frames/{name}" for name in NAMES)])
@pytest.mark.parametrize("mask", ["masks", "holes.gif", "holes.mp4"])
def test_a_sequence_is_one_job_whose_frames_keep_their_names(cli, subject, mask):
    (report,) = cli(f"fill {subject} --sequence --mask {mask} -o out/ --json").reports
    assert report["outputs"] == [*(f"out/{name}" for name in NAMES), "out.nnf.png"]
    assert np.array_equal([pmedit.read(f"out/{name}") for name in NAMES], pmedit.fill(VIDEO, HOLES).image)


def test_a_sequence_is_replaced_only_in_place(cli, folder):
    before = folder()
    assert "--in-place" in cli("fill frames --sequence --mask masks -o frames/").err
    assert folder() == before
    assert cli("fill frames --sequence --mask masks --in-place").status == 0
    assert np.array_equal(pmedit.read("frames/shot10.png"), pmedit.fill(VIDEO, HOLES).image[9])


def test_a_lossless_video_changes_only_in_the_hole(cli):
    outcome = cli("fill clip.mkv --mask masks -o out/ --sheet sheet.png --save-field f.npz --save-recipe r.yaml")
    assert (outcome.status, outcome.err) == (0, "")
    for before, after, hole in zip(frames_in("clip.mkv"), frames_in("out/clip.mkv"), HOLES, strict=True):
        changed = (before.to_ndarray() != after.to_ndarray())[:48]
        assert changed[hole].any() and not changed[~hole].any() and before.time == after.time
    assert sound_in("out/clip.mkv") == sound_in("clip.mkv")
    first = pmedit.read("out/clip.mkv")
    assert cli("run r.yaml").status == 0 and np.array_equal(pmedit.read("out/clip.mkv"), first)


def test_a_sequence_becomes_a_video_and_a_video_a_sequence(cli):
    assert cli("denoise frames --sequence --sigma 3 --fps 10 -o a.mp4").status == 0
    assert [frame.time for frame in frames_in("a.mp4")] == pytest.approx(np.arange(12) / 10)
    assert "sound" in cli("retarget clip.mkv --sequence --size 41x47 -o out/").err
    assert [pmedit.read(path).shape for path in Path("out").iterdir()] == [(47, 41, 3)] * 12
    assert cli("retarget frames --sequence --frames 5 -o short/").status == 0
    assert sorted(path.name for path in Path("short").iterdir()) == [f"000{n}.png" for n in range(5)]


def test_steps_and_batches_take_videos(cli):
    steps = "- {command: fill, mask: masks}\n- {command: retarget, size: 40x48}"
    Path("r.yaml").write_text(f"image: frames\nsequence: true\noutput: out/\nsteps:\n{steps}\n")
    assert cli("run r.yaml --check").status == cli("run r.yaml").status == 0
    expected = pmedit.retarget(pmedit.fill(VIDEO, HOLES).image, "40x48").image
    assert np.array_equal([pmedit.read(f"out/{name}") for name in NAMES], expected)
    reports = cli("denoise *.m* --sigma 2 -o all/ --json --jobs 1").reports
    assert [report["outputs"][0] for report in reports] == ["all/clip.mkv", "all/holes.mp4"]


def test_nnf_matches_a_sequence_in_a_video(cli):
    assert cli("nnf frames clip.mkv --sequence -o f.npz --reconstruct r.webp --sheet s.png").status == 0
    assert np.load("f.npz")["t"].shape == (10, 42, 58, 1) and pmedit.read("r.webp").shape == VIDEO.shape


def test_a_tapestry_writes_its_levels_and_times_or_its_zoom(cli):
    (report,) = cli("tapestry clip.mkv --height 48 --levels 2 -o out/ --json --sheet s.png").reports
    assert report["outputs"][:3] == ["out/clip.png", "out/clip.2.png", "out/clip.json"]
    levels = json.loads(Path("out/clip.json").read_text())["levels"]
    assert pmedit.read("out/clip.2.png").shape == (48, levels[1]["width"], 3)
    times = [frame.time for frame in frames_in("clip.mkv")]
    assert all(key["time"] == pytest.approx(times[key["frame"]] - times[0]) for key in levels[1]["frames"])
    assert cli("tapestry frames --sequence --height 48 --levels 2 -o zoom.mp4").status == 0
    assert len(frames_in("zoom.mp4")) > 24 and Path("zoom.json").exists()


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("fill clip.mkv --mask few -o out/a.mp4", 1, "few: has 2 masks, but the video has 12 frames"),
        ("fill odd --sequence --rect 1,1,5,5 -o out/a.mp4", 1, "odd/2.png: is 63×48, but odd/1.png is 64×48"),
        ("denoise cut.mkv -o out/a.mp4", 1, "cut.mkv: is cut short"),
        ("fill clip.mkv --rect 0,0,64,48 -o out/a.mp4", 1, "no 5×5 patch"),
        ("fill clip.mkv --mask masks -o out/a.png", 2, "cannot hold a video"),
        ("fill park.png --mask mask.png -o out/a.mp4", 2, "a single image"),
        ("fill park.png --mask mask.png --sequence -o out/", 2, "--sequence: applies only to a video"),
        ("fill clip.mkv --mask masks --layer l.png -o out/", 2, "--layer: applies only to a still"),
        ("texture clip.mkv -o out/a.png", 1, "clip.mkv: is a video"),
        ("tapestry park.png -o out/a.png", 1, "needs a video"),
    ],
)
def test_bad_input_is_reported_and_no_file_is_written(cli, folder, words, status, message):
    for number in (1, 2):
        pmedit.write(f"few/{number}.png", HOLES[0])
        pmedit.write(f"odd/{number}.png", VIDEO[0, :, number - 1 :])
    Path("cut.mkv").write_bytes(Path("clip.mkv").read_bytes()[:20000])
    before, outcome = folder(), cli(words)
    assert outcome.status == status and message in outcome.err
    assert folder() == before


def test_each_video_in_a_folder_gets_its_own_mask_video(cli):
    for name in ("in/a.mp4", "in/deep/b.MKV"):
        pmedit.write(name, VIDEO)
        pmedit.write(f"m/{Path(name).stem}.mp4", HOLES[..., None] * np.uint8(255))
    reports = cli("fill in --recursive --mask m -o out/ --json").reports
    assert [report["outputs"][0] for report in reports] == ["out/a.mp4", "out/deep/b.MKV"]
    assert cli("fill in/a.mp4 --mask m -o one.mp4 --sheet sheets/").status == 0
    assert Path("one.mp4").read_bytes() == Path("out/a.mp4").read_bytes() and Path("sheets/a.png").exists()


def test_one_gray_frame_does_not_make_the_other_frames_gray(cli):
    pmedit.write(f"frames/{NAMES[0]}", VIDEO[0, ..., 0])
    assert cli("fill frames --sequence --mask masks -o out/").status == 0
    assert np.array_equal(pmedit.read(f"out/{NAMES[5]}")[~HOLES[5]], VIDEO[5][~HOLES[5]])


def test_stale_frames_in_the_output_folder_cause_a_warning(cli):
    assert "also holds" not in cli("retarget frames --sequence --frames 8 -o out/").err
    assert "such as 0005.png" in cli("retarget frames --sequence --frames 5 -o out/").err
    assert cli("fill frames --sequence --mask masks -o named/").err.count("also holds") == 0
    assert "such as shot1.png" in cli("retarget frames --sequence --frames 5 -o named/").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("denoise frames masks --sequence -o out/", "one video at a time"),
        ("fill frames --mask masks -o a.mp4", "add --sequence"),
        ("reshuffle clip.mkv --rect 1,1,9,9 --by 5,5 -o a.mp4", "reshuffle takes only still images"),
    ],
)
def test_an_error_about_video_options_says_what_to_do(cli, line, message):
    outcome = cli(line)
    assert outcome.status == 2 and message in outcome.err
