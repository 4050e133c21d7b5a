import itertools
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import pmedit
from pmedit.core.image import Metadata
from pmedit.core.video import FrameStream
from pmedit.edits.video import denoising, inpainting
from pmedit.edits.video.shots import windows
from tests import naive

PAN = naive.panning(0, 14, (64, 96), (3, 1))
STILL = naive.panning(1, 14, (64, 96), (0, 0))
LOGO = np.zeros((64, 96), bool)
LOGO[24:40, 40:52] = True


def discs(shape, start, step, radius=8):
    y, x = np.ogrid[: shape[1], : shape[2]]
    return np.array([np.hypot(x - start - t * step, y - shape[1] // 2) < radius for t in range(shape[0])])


def error(a, b):
    return np.sqrt(np.mean((a.astype(float) - b) ** 2))


def shots(count, length, shape=(48, 64)):
    """Each has clouds of its own, and the shade of its number."""
    return np.concatenate([naive.panning(n, length, shape, (1, 0)) // 8 + 40 * n for n in range(count)]).astype("u1")


@pytest.mark.parametrize(("length", "behind", "ahead"), [(6, 1, 2), (5, 2, 2), (30, 0, 0)])
def test_windows_give_each_frame_once_and_never_cross_a_cut(length, behind, ahead):
    found = list(windows(zip(shots(3, 11), itertools.count()), length, behind, ahead))
    assert [item[1] for each in found for item in each.items[each.start : each.stop]] == list(range(33))
    for each in found:
        assert each.number == each.items[0][1] and len(each.items) <= length
        assert len({item[1] // 11 for item in each.items}) == 1
    assert sum(each.start == 0 for each in found) == 3


@pytest.mark.parametrize(
    ("clip", "holes"),
    [(PAN, discs(PAN.shape, 20, 3)), (STILL, discs(PAN.shape, 20, 4)), (PAN, np.array([LOGO] * 14))],
    ids=["both move", "the object moves", "the camera moves"],
)
def test_fill_copies_what_other_frames_show(clip, holes):
    result = pmedit.fill(clip * ~holes[..., None], holes)
    assert error(result.image[holes], clip[holes]) < 2.5
    assert np.array_equal(result.image[~holes], clip[~holes]) and np.array_equal(result.region, holes)
    field = result.field
    origins = tuple(each[holes[0], 0] for each in (field.t, field.y, field.x))
    assert error(clip[origins], clip[0][holes[0]]) < 4


def test_what_is_copied_follows_a_fade():
    clip = (PAN * np.linspace(1, 0.55, len(PAN)).reshape(-1, 1, 1, 1)).astype(np.uint8)
    assert error(pmedit.fill(clip * ~LOGO[..., None], LOGO).image[:, LOGO], clip[:, LOGO]) < 3


def test_what_no_frame_shows_is_invented_once_and_holds_still_from_window_to_window(monkeypatch):
    monkeypatch.setattr(inpainting, "MOST_FRAMES", 12)
    clip = np.concatenate([STILL, STILL])
    result = pmedit.fill(clip * ~LOGO[..., None], LOGO).image
    assert (result == result[0]).all()
    assert result[0][LOGO].std() > 0.5 * clip[0][LOGO].std()


def test_what_is_invented_moves_with_the_scene():
    holes = discs(PAN.shape, 70, -3)  # it stays on one place of the scene, across
    clip = naive.panning(0, 14, (64, 96), (3, 0))
    result = pmedit.fill(clip * ~holes[..., None], holes).image
    assert error(result[1:, :, :-3][holes[1:, :, :-3]], result[:-1, :, 3:][holes[1:, :, :-3]]) < 3


def test_a_logo_on_restless_water_is_filled_with_water_that_stirs():
    one, other = (naive.clouds(seed, (40, 56, 3)) - 128.0 for seed in (0, 1))
    water = np.array([128 + 0.6 * (one * np.cos(t) + other * np.sin(t)) for t in np.arange(12) * 0.6]).astype("u1")
    stir = {
        depth: np.diff(
            pmedit.fill(water, rect=[(22, 14, 10, 10)], patch_frames=depth).image[:, 16:22, 24:30] * 1.0, axis=0
        ).std()
        for depth in (None, 1, 3)
    }
    usual = np.diff(water * 1.0, axis=0).std()
    assert min(stir[None], stir[3]) > 0.5 * usual and stir[1] != stir[3]


def test_fill_never_copies_across_a_cut():
    clip = shots(2, 6)
    holes = np.zeros(clip.shape[:3], bool)
    holes[:6, 10:40, 20:44] = True
    assert pmedit.fill(clip, holes).image[:6].max() < 36


@pytest.mark.parametrize("form", [lambda c: c[..., :1], lambda c: c * np.uint16(257), lambda c: c / 255])
def test_a_clip_comes_back_in_its_form_whatever_the_threads(form):
    clip = form(PAN[:5, :45, :63])
    for edit in (
        lambda **more: pmedit.fill(clip, rect=[(20, 20, 9, 9)], **more),
        lambda **more: pmedit.denoise(clip, 5, **more),
        lambda **more: pmedit.retarget(clip, "70%x100%", frames=3, **more),
    ):
        one, two = edit(threads=1).image, edit(threads=3).image
        assert one.dtype == clip.dtype and one.shape[3] == clip.shape[3] and np.array_equal(one, two)
        assert abs(one.mean() / clip.mean() - 1) < 0.1


@pytest.mark.parametrize("shape", [(1, 20, 20, 3), (2, 9, 7, 3), (3, 17, 200, 4)])
def test_tiny_clips_are_edited(shape):
    clip = naive.noise(0, shape) | 1
    assert pmedit.fill(clip, rect=[(0, 0, 2, 2)]).image.shape == shape
    assert pmedit.denoise(clip).image.shape == shape
    assert pmedit.retarget(clip, "5x6").image.shape == (shape[0], 6, 5, shape[3])


def test_a_frame_that_is_all_hole_is_filled_from_its_neighbors():
    holes = np.zeros(STILL.shape[:3], bool)
    holes[5] = True
    assert error(pmedit.fill(STILL, holes).image, STILL) < 1


def noisy(clip, sigma=20):
    return (clip + np.random.default_rng(0).normal(0.5, sigma, clip.shape)).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize(
    "options", [{}, {"patch_frames": 3}, {"search": "exact", "radius": 9}, {"method": "global", "radius": 6}], ids=str
)
def test_denoising_gains_from_neighboring_frames(options, monkeypatch):
    monkeypatch.setattr(denoising, "MOST_FRAMES", 9)
    given, still = noisy(PAN), {key: value for key, value in options.items() if key != "patch_frames"}
    apart = np.array([pmedit.denoise(frame, 20, **still).image for frame in given])
    assert error(pmedit.denoise(given, 20, **options).image, PAN) < 0.89 * error(apart, PAN)


def test_noise_that_a_codec_repeats_is_still_removed():
    given = noisy(STILL[:1]).repeat(6, axis=0)
    assert error(pmedit.denoise(given, 20).image, STILL[:6]) < 1.02 * error(
        pmedit.denoise(given[0], 20).image, STILL[0]
    )


def with_ball(clip, start, step):
    balls = discs(clip.shape, start, step)
    return np.where(balls[..., None], np.uint8([255, 0, 0]), clip // 2 + 64), balls


def reds(clip):
    return ((clip[..., 0] > 230) & (clip[..., 1] < 30)).sum(axis=(1, 2))


@pytest.mark.parametrize("size", ["65%x100%", "130%x100%"])
def test_under_a_still_camera_only_what_moved_moves(size):
    clip, balls = with_ball(STILL, 22, 1)
    result = pmedit.retarget(clip, size).image
    assert np.array_equal(reds(result), balls.sum(axis=(1, 2)))
    assert (result != result[0]).any(axis=(0, 3)).sum() <= (clip != clip[0]).any(axis=(0, 3)).sum() * 1.1


@pytest.mark.parametrize("protected", [False, True])
def test_under_a_moving_camera_a_window_follows_the_subject_smoothly(protected):
    clip, balls = with_ball(naive.panning(0, 60, (64, 128), (2, 0)), 20, 1.4)
    result = pmedit.retarget(clip, "56x64", protect=balls if protected else None).image
    assert (reds(result) > 0.85 * balls[0].sum()).all()
    centers = [
        np.average(np.arange(56), weights=(255.0 - frame[24:40, :, 1] * 4.0).clip(0).sum(axis=0)) for frame in result
    ]
    assert np.abs(np.diff(centers, 2)).max() < 0.6


def test_retarget_removes_from_a_clip():
    clip, balls = with_ball(PAN, 20, 3)
    assert not reds(pmedit.retarget(clip, "90%x100%", remove=balls).image).any()


def test_a_summary_keeps_some_of_each_shot_in_order():
    clip = shots(3, 30)
    clip = np.concatenate([clip[:30], clip[29::-1], clip[30:]])
    result = pmedit.retarget(clip, frames=27, patch_frames=1).image
    order = (result.mean(axis=(1, 2, 3)) // 40).astype(int)
    assert (np.diff(order) >= 0).all() and np.bincount(order).min() >= 7 and len(result) == 27
    assert all((frame == clip).all(axis=(1, 2, 3)).any() for frame in result)


def test_a_summary_dissolves_its_cuts_within_a_shot():
    clip = np.arange(0, 240, 2, dtype=np.uint8).reshape(-1, 1, 1, 1) * np.ones((16, 16, 3), np.uint8)
    hard, soft = (np.diff(pmedit.retarget(clip, frames=30, patch_frames=n).image[:, 0, 0, 0] * 1.0) for n in (1, 5))
    assert soft.min() > 0 and soft.max() < hard.max() / 3


def test_a_tapestry_shows_each_shot_in_order_and_each_level_holds_the_one_before():
    made = pmedit.tapestry(shots(6, 8), height=64, levels=2, effort="draft")
    coarse, fine = ([key["frame"] for key in level["frames"]] for level in made.timeline["levels"])
    assert [frame // 8 for frame in coarse] == list(range(6)) and set(coarse) < set(fine) and len(fine) == 12
    for picture, level in zip(made.levels, made.timeline["levels"], strict=True):
        assert picture.shape == (64, level["width"], 3)
        for key in level["frames"]:
            assert key["time"] == pytest.approx(key["frame"] / 24, abs=1e-3)
            assert abs(picture[key["point"][1], key["point"][0]].mean() - 16 - 40 * (key["frame"] // 8)) < 25
    assert np.array_equal(made.zoom[0], made.image[:, : made.zoom.shape[2]])
    assert np.abs(np.diff(made.zoom * 1.0, axis=0)).mean(axis=(1, 2, 3)).max() < 8


def test_a_tapestry_shows_every_shot_though_some_are_hardly_like_themselves():
    tour = pmedit.read(Path(__file__).parents[2] / "sample_images/tour.mp4")
    (level,) = pmedit.tapestry(tour, height=64, levels=1, effort="draft").timeline["levels"]
    assert {key["frame"] // 30 for key in level["frames"]} == {0, 1, 2, 3}


@pytest.mark.parametrize(
    "edit",
    [
        lambda reel: pmedit.fill(reel, LOGO),
        lambda reel: pmedit.denoise(reel, 9, effort="draft"),
        lambda reel: pmedit.retarget(reel, "60x64"),
    ],
)
def test_memory_does_not_follow_the_length(edit, monkeypatch):
    for module in (inpainting, denoising):
        monkeypatch.setattr(module, "MOST_FRAMES", 12)
    frames, peaks = [*PAN, *PAN[-2:0:-1]], []
    for count in (4, 40, 400):
        reel = FrameStream(
            (count, *PAN.shape[1:]), PAN.dtype, Metadata(), lambda n=count: (frames[t % 26].copy() for t in range(n))
        )
        tracemalloc.start()
        assert sum(1 for _ in edit(reel).image) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.4 * peaks[1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pmedit.fill(PAN, np.array([LOGO] * 13)), "13 masks, but the video has 14 frames"),
        (lambda: pmedit.fill(PAN, LOGO[:9]), "96×9, but its image is 96×64"),
        (lambda: pmedit.fill(PAN, LOGO, variants=2), "variants: applies only to a still"),
        (lambda: pmedit.fill(PAN, LOGO, patch_frames=15), "14 frame"),
        (lambda: pmedit.fill(PAN[0], LOGO, patch_frames=3), "patch_frames: applies only to a video"),
        (lambda: pmedit.fill(PAN, np.ones_like(LOGO)), "no 5×5 patch to copy"),
        (lambda: pmedit.denoise(PAN * np.nan), "NaN"),
        (lambda: pmedit.retarget(PAN, frames=15), "15, but the clip has only 14"),
        (lambda: pmedit.retarget(PAN[0], frames=1), "frames: applies only to a video"),
        (lambda: pmedit.tapestry(PAN[0]), "needs a video"),
        (lambda: pmedit.texture(PAN), "only a still image"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(pmedit.Error, match=message):
        call()


@pytest.mark.parametrize(
    ("options", "pixel", "width"),
    [({"aspect": 0.55}, 1, 36), ({"size": "47%x100%"}, 1, 46), ({"size": "45x64"}, 1, 45), ({"aspect": 1}, 2, 32)],
)
def test_a_side_that_is_worked_out_is_even_and_as_shown(options, pixel, width):
    clip = pmedit.Picture(PAN[:3], Metadata(pixel_aspect=pixel))
    assert pmedit.retarget(clip, **options).image.shape == (3, 64, width, 3)


def test_a_hole_that_leaves_a_thin_border_is_filled_in_a_video_as_in_a_still():
    video = np.full((3, 30, 30, 3), 90, np.uint8)
    video[:, 3:-3, 3:-3] = 255
    assert (pmedit.fill(video, rect=[(3, 3, 24, 24)]).image == 90).all()


def in_black_ink(video):
    """Return a CMYK video whose content is all in the K channel."""
    return pmedit.Picture(np.pad(255 - video[..., :1], [(0, 0)] * 3 + [(3, 0)]), Metadata(cmyk=True))


def test_cuts_are_found_in_the_black_channel_of_cmyk():
    assert [len(window.items) for window in windows(zip(in_black_ink(shots(3, 11))), 30, 0, 0)] == [11, 11, 11]


def test_fill_follows_motion_in_the_black_channel_of_cmyk_in_every_window(monkeypatch):
    monkeypatch.setattr(inpainting, "MOST_FRAMES", 12)
    video = in_black_ink(naive.panning(0, 24, (64, 96), (3, 1)))
    result = pmedit.fill(video * ~LOGO[..., None], LOGO).image
    assert result.metadata.cmyk and error(result[:, LOGO, 3], video[:, LOGO, 3]) < 2.5
