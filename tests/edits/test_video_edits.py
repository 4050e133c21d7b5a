import itertools
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import pmedit
from pmedit.analysis.motion.shots import downscale_to_rgb, gray_frames, windows
from pmedit.core.image import Metadata, convert_depth
from pmedit.core.video import FrameStream, as_frame_stream
from pmedit.edits.video.tuning import SummaryTuning, VideoDenoisingTuning, VideoInpaintingTuning
from tests import naive

PAN = naive.panning(0, 14, (64, 96), (3, 1))
STILL = naive.panning(1, 14, (64, 96), (0, 0))
LOGO = np.zeros((64, 96), bool)
LOGO[24:40, 40:52] = True


def moving_disk(shape, start, step, radius=8):
    y, x = np.ogrid[: shape[1], : shape[2]]
    return np.array([np.hypot(x - start - t * step, y - shape[1] // 2) < radius for t in range(shape[0])])


def rmse(a, b):
    return np.sqrt(np.mean((a.astype(float) - b) ** 2))


def shots(count, length, shape=(48, 64)):
    """Return a video of `count` shots. Each has its own clouds, and shot n has values from 40 n to 40 n + 31."""
    return np.concatenate([naive.panning(n, length, shape, (1, 0)) // 8 + 40 * n for n in range(count)]).astype("u1")


@pytest.mark.parametrize(("length", "behind", "ahead"), [(6, 1, 2), (5, 2, 2), (30, 0, 0)])
def test_windows_give_each_frame_once_and_never_cross_a_cut(length, behind, ahead):
    found = list(windows(zip(shots(3, 11), itertools.count()), length, behind, ahead))
    assert [item[1] for window in found for item in window.items[window.start : window.stop]] == list(range(33))
    for window in found:
        assert window.first_frame == window.items[0][1] and len(window.items) <= length
        assert len({item[1] // 11 for item in window.items}) == 1
    assert sum(window.start == 0 for window in found) == 3


@pytest.mark.parametrize(
    ("video", "holes"),
    [(PAN, moving_disk(PAN.shape, 20, 3)), (STILL, moving_disk(PAN.shape, 20, 4)), (PAN, np.array([LOGO] * 14))],
    ids=["both move", "the object moves", "the camera moves"],
)
def test_fill_copies_pixels_that_are_visible_in_other_frames(video, holes):
    result = pmedit.fill(video * ~holes[..., None], holes)
    assert rmse(result.image[holes], video[holes]) < 2.5
    assert np.array_equal(result.image[~holes], video[~holes]) and np.array_equal(result.region, holes)
    field = result.field
    origins = tuple(column[holes[0], 0] for column in (field.t, field.y, field.x))
    assert rmse(video[origins], video[0][holes[0]]) < 4


def test_copied_pixels_follow_a_fade():
    video = (PAN * np.linspace(1, 0.55, len(PAN)).reshape(-1, 1, 1, 1)).astype(np.uint8)
    assert rmse(pmedit.fill(video * ~LOGO[..., None], LOGO).image[:, LOGO], video[:, LOGO]) < 3


def test_pixels_hidden_in_every_frame_are_synthesized_once_for_all_windows():
    video = np.concatenate([STILL, STILL])
    with VideoInpaintingTuning.override(max_window_frames=12):
        result = pmedit.fill(video * ~LOGO[..., None], LOGO).image
    assert (result == result[0]).all()
    assert result[0][LOGO].std() > 0.5 * video[0][LOGO].std()


def test_synthesized_pixels_move_with_the_scene():
    holes = moving_disk(PAN.shape, 70, -3)  # the hole always covers the same part of the scene
    video = naive.panning(0, 14, (64, 96), (3, 0))
    result = pmedit.fill(video * ~holes[..., None], holes).image
    assert rmse(result[1:, :, :-3][holes[1:, :, :-3]], result[:-1, :, 3:][holes[1:, :, :-3]]) < 3


def test_a_hole_in_a_dynamic_texture_is_filled_with_changing_content():
    one, other = (naive.clouds(seed, (40, 56, 3)) - 128.0 for seed in (0, 1))
    water = np.array([128 + 0.6 * (one * np.cos(t) + other * np.sin(t)) for t in np.arange(12) * 0.6]).astype("u1")
    variation = {
        depth: np.diff(
            pmedit.fill(water, rect=[(22, 14, 10, 10)], patch_frames=depth).image[:, 16:22, 24:30] * 1.0, axis=0
        ).std()
        for depth in (None, 1, 3)
    }
    original = np.diff(water * 1.0, axis=0).std()
    assert min(variation[None], variation[3]) > 0.5 * original and variation[1] != variation[3]


def test_fill_never_copies_across_a_cut():
    video = shots(2, 6)
    holes = np.zeros(video.shape[:3], bool)
    holes[:6, 10:40, 20:44] = True
    assert pmedit.fill(video, holes).image[:6].max() < 36


@pytest.mark.parametrize("convert", [lambda c: c[..., :1], lambda c: c * np.uint16(257), lambda c: c / 255])
def test_edits_keep_the_format_and_do_not_depend_on_the_thread_count(convert):
    video = convert(PAN[:5, :45, :63])
    for edit in (
        lambda **options: pmedit.fill(video, rect=[(20, 20, 9, 9)], **options),
        lambda **options: pmedit.denoise(video, 5, **options),
        lambda **options: pmedit.retarget(video, "70%x100%", frames=3, **options),
    ):
        one, two = edit(threads=1).image, edit(threads=3).image
        assert one.dtype == video.dtype and one.shape[3] == video.shape[3] and np.array_equal(one, two)
        assert abs(one.mean() / video.mean() - 1) < 0.1


@pytest.mark.parametrize("shape", [(1, 20, 20, 3), (2, 9, 7, 3), (3, 17, 200, 4)])
def test_tiny_videos_are_edited(shape):
    video = naive.noise(0, shape) | 1
    assert pmedit.fill(video, rect=[(0, 0, 2, 2)]).image.shape == shape
    assert pmedit.denoise(video).image.shape == shape
    assert pmedit.retarget(video, "5x6").image.shape == (shape[0], 6, 5, shape[3])


def test_a_frame_that_is_all_hole_is_filled_from_its_neighbors():
    holes = np.zeros(STILL.shape[:3], bool)
    holes[5] = True
    assert rmse(pmedit.fill(STILL, holes).image, STILL) < 1


def noisy(video, sigma=20):
    return (video + np.random.default_rng(0).normal(0.5, sigma, video.shape)).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize(
    "options", [{}, {"patch_frames": 3}, {"search": "exact", "radius": 9}, {"method": "global", "radius": 6}], ids=str
)
def test_denoising_gains_from_neighboring_frames(options):
    given, still = noisy(PAN), {key: value for key, value in options.items() if key != "patch_frames"}
    frame_by_frame = np.array([pmedit.denoise(frame, 20, **still).image for frame in given])
    with VideoDenoisingTuning.override(max_window_frames=9):
        assert rmse(pmedit.denoise(given, 20, **options).image, PAN) < 0.89 * rmse(frame_by_frame, PAN)


def test_noise_that_a_codec_repeats_is_still_removed():
    given = noisy(STILL[:1]).repeat(6, axis=0)
    assert rmse(pmedit.denoise(given, 20).image, STILL[:6]) < 1.02 * rmse(pmedit.denoise(given[0], 20).image, STILL[0])


def with_ball(video, start, step):
    balls = moving_disk(video.shape, start, step)
    return np.where(balls[..., None], np.uint8([255, 0, 0]), video // 2 + 64), balls


def count_red(video):
    return ((video[..., 0] > 230) & (video[..., 1] < 30)).sum(axis=(1, 2))


@pytest.mark.parametrize("size", ["65%x100%", "130%x100%"])
def test_retargeting_a_still_shot_keeps_the_subject_and_adds_no_motion(size):
    video, balls = with_ball(STILL, 22, 1)
    result = pmedit.retarget(video, size).image
    assert np.array_equal(count_red(result), balls.sum(axis=(1, 2)))
    assert (result != result[0]).any(axis=(0, 3)).sum() <= (video != video[0]).any(axis=(0, 3)).sum() * 1.1


@pytest.mark.parametrize("protected", [False, True])
def test_retargeting_a_moving_shot_pans_smoothly_with_the_subject(protected):
    video, balls = with_ball(naive.panning(0, 60, (64, 128), (2, 0)), 20, 1.4)
    result = pmedit.retarget(video, "56x64", protect=balls if protected else None).image
    assert (count_red(result) > 0.85 * balls[0].sum()).all()
    centers = [
        np.average(np.arange(56), weights=(255.0 - frame[24:40, :, 1] * 4.0).clip(0).sum(axis=0)) for frame in result
    ]
    assert np.abs(np.diff(centers, 2)).max() < 0.6


def test_retarget_removes_an_object_from_a_video():
    video, balls = with_ball(PAN, 20, 3)
    assert not count_red(pmedit.retarget(video, "90%x100%", remove=balls).image).any()


def test_a_summary_keeps_some_of_each_shot_in_order():
    video = shots(3, 30)
    video = np.concatenate([video[:30], video[29::-1], video[30:]])
    result = pmedit.retarget(video, frames=27, patch_frames=1).image
    order = (result.mean(axis=(1, 2, 3)) // 40).astype(int)
    assert (np.diff(order) >= 0).all() and np.bincount(order).min() >= 7 and len(result) == 27
    assert all((frame == video).all(axis=(1, 2, 3)).any() for frame in result)


def test_a_summary_dissolves_its_cuts_within_a_shot():
    video = np.arange(0, 240, 2, dtype=np.uint8).reshape(-1, 1, 1, 1) * np.ones((16, 16, 3), np.uint8)
    hard, soft = (np.diff(pmedit.retarget(video, frames=30, patch_frames=n).image[:, 0, 0, 0] * 1.0) for n in (1, 5))
    assert soft.min() > 0 and soft.max() < hard.max() / 3


def test_a_tapestry_shows_each_shot_in_order_and_each_level_includes_the_previous_key_frames():
    tapestry = pmedit.tapestry(shots(6, 8), height=64, levels=2, effort="draft")
    coarse, fine = ([key["frame"] for key in level["frames"]] for level in tapestry.timeline["levels"])
    assert [frame // 8 for frame in coarse] == list(range(6)) and set(coarse) < set(fine) and len(fine) == 12
    for image, level in zip(tapestry.levels, tapestry.timeline["levels"], strict=True):
        assert image.shape == (64, level["width"], 3)
        for key in level["frames"]:
            assert key["time"] == pytest.approx(key["frame"] / 24, abs=1e-3)
            assert abs(image[key["point"][1], key["point"][0]].mean() - 16 - 40 * (key["frame"] // 8)) < 25
    assert np.array_equal(tapestry.zoom[0], tapestry.image[:, : tapestry.zoom.shape[2]])
    assert np.abs(np.diff(tapestry.zoom * 1.0, axis=0)).mean(axis=(1, 2, 3)).max() < 8


def test_a_tapestry_shows_every_shot_including_those_that_change_fast():
    tour = pmedit.read(Path(__file__).parents[2] / "sample_images/tour.mp4")
    (level,) = pmedit.tapestry(tour, height=64, levels=1, effort="draft").timeline["levels"]
    assert {key["frame"] // 30 for key in level["frames"]} == {0, 1, 2, 3}


@pytest.mark.parametrize(
    "edit",
    [
        lambda stream: pmedit.fill(stream, LOGO),
        lambda stream: pmedit.denoise(stream, 9, effort="draft"),
        lambda stream: pmedit.retarget(stream, "60x64"),
    ],
)
def test_memory_does_not_grow_with_the_length_of_the_video(edit):
    frames, peaks = [*PAN, *PAN[-2:0:-1]], []
    for count in (4, 40, 400):
        stream = FrameStream(
            (count, *PAN.shape[1:]), PAN.dtype, Metadata(), lambda n=count: (frames[t % 26].copy() for t in range(n))
        )
        tracemalloc.start()
        with VideoInpaintingTuning.override(max_window_frames=12), VideoDenoisingTuning.override(max_window_frames=12):
            result = edit(stream)
        assert sum(1 for _ in result.image) == count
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
        (lambda: pmedit.retarget(PAN, frames=15), "15, but the video has only 14"),
        (lambda: pmedit.retarget(PAN[0], frames=1), "frames: applies only to a video"),
        (lambda: pmedit.tapestry(PAN[0]), "needs a video"),
        (lambda: pmedit.texture(PAN), "only a still image"),
    ],
)
def test_bad_input_raises_an_error_that_names_the_cause(call, message):
    with pytest.raises(pmedit.Error, match=message):
        call()


@pytest.mark.parametrize(
    ("options", "pixel_aspect", "width"),
    [({"aspect": 0.55}, 1, 36), ({"size": "47%x100%"}, 1, 46), ({"size": "45x64"}, 1, 45), ({"aspect": 1}, 2, 32)],
)
def test_a_computed_width_is_even_and_allows_for_the_pixel_aspect(options, pixel_aspect, width):
    video = pmedit.Picture(PAN[:3], Metadata(pixel_aspect=pixel_aspect))
    assert pmedit.retarget(video, **options).image.shape == (3, 64, width, 3)


def test_a_hole_that_leaves_a_thin_border_is_filled_in_a_video_as_in_a_still():
    video = np.full((3, 30, 30, 3), 90, np.uint8)
    video[:, 3:-3, 3:-3] = 255
    assert (pmedit.fill(video, rect=[(3, 3, 24, 24)]).image == 90).all()


def in_black_ink(video):
    """Return a CMYK video whose content is all in the K channel."""
    return pmedit.Picture(np.pad(255 - video[..., :1], [(0, 0)] * 3 + [(3, 0)]), Metadata(cmyk=True))


def test_cuts_are_found_in_the_black_channel_of_cmyk():
    assert [len(window.items) for window in windows(zip(in_black_ink(shots(3, 11))), 30, 0, 0)] == [11, 11, 11]


def test_fill_follows_motion_in_the_black_channel_of_cmyk_in_every_window():
    video = in_black_ink(naive.panning(0, 24, (64, 96), (3, 1)))
    with VideoInpaintingTuning.override(max_window_frames=12):
        result = pmedit.fill(video * ~LOGO[..., None], LOGO).image
    assert result.metadata.cmyk and rmse(result[:, LOGO, 3], video[:, LOGO, 3]) < 2.5


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_cmyk_frames_give_the_same_gray_and_thumbnail_as_their_rgb_equivalent(dtype):
    cmyk = pmedit.Picture(convert_depth(in_black_ink(PAN[:1]), dtype), Metadata(cmyk=True))
    rgb = PAN[:1, ..., [0, 0, 0]]
    assert np.array_equal(gray_frames(cmyk), rgb[..., 0])
    assert np.array_equal(downscale_to_rgb(cmyk[0], (12, 16)), downscale_to_rgb(rgb[0], (12, 16)))


def test_a_tuning_override_applies_to_frames_that_are_read_after_it_has_ended():
    video = noisy(PAN[:4])
    with VideoDenoisingTuning.override(min_independent_noise=np.inf):
        expected = pmedit.denoise(video, 20).image
        lazy = pmedit.denoise(as_frame_stream(video, "image"), 20)
    for frame, expected_frame in zip(lazy.image, expected, strict=True):
        assert np.array_equal(frame, expected_frame)
        assert VideoDenoisingTuning.current() == VideoDenoisingTuning()
    assert not np.array_equal(pmedit.denoise(video, 20).image, expected)


def test_a_tuning_override_applies_to_a_zoom_that_is_read_after_it_has_ended():
    with SummaryTuning.override(hold_frames=2):
        tapestry = pmedit.tapestry(shots(6, 2), height=64, levels=1, effort="draft")
    assert len(tapestry.zoom) == 2
