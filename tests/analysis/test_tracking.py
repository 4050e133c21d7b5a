import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import pmedit
from pmedit.analysis.selection import models
from pmedit.analysis.selection.clips import video_regions
from pmedit.analysis.selection.frame_warnings import name_frames
from pmedit.analysis.selection.tracking import frames as frame_reading
from pmedit.analysis.selection.tracking.moving_parts import recut_by_motion
from pmedit.analysis.selection.tracking.tracker import Tracker
from pmedit.analysis.selection.tracking.tuning import TrackingTuning
from pmedit.core import context
from pmedit.core.declare import declaration
from pmedit.core.regions import dilate
from pmedit.core.video import as_frame_stream
from tests.scenes import SIZE, background, crossing, draw, overlaps, texture

VIDEO, TRUTH = crossing()
BOX = 6, 30, 48, 36
DEFAULTS = {parameter.name: parameter.default for parameter in declaration(pmedit.select).parameters}


def track(video, mask=None, **options):
    return pmedit.select(video, mask, track=True, **options).mask > 0.5


@pytest.mark.parametrize(
    "marks", [{"mask": TRUTH[0]}, {"box": BOX}, {"point": (30, 48)}, {"rect": BOX, "snap": True}], ids="+".join
)
def test_each_way_to_mark_an_object_follows_its_outline(marks):
    assert overlaps(track(VIDEO, **marks), TRUTH).min() > 0.9


@pytest.mark.parametrize("motion", [{"degrees": 8 * np.arange(14)}, {"scales": 1.05 ** np.arange(14)}], ids="+".join)
@pytest.mark.parametrize("order", [1, -1])
def test_an_object_may_turn_and_change_its_size(motion, order):
    video = background(14)
    truth = draw(video, 50 + 48j + 3 * np.arange(14), **motion)[::order]
    assert overlaps(track(video[::order], truth[0]), truth).min() > 0.9


def test_a_large_object_is_followed_in_a_reduced_window():
    video, truth = (array.repeat(3, 1).repeat(3, 2) for array in (VIDEO, TRUTH))
    with TrackingTuning.override(object_pixels=1000):
        assert overlaps(track(video, truth[0]), truth).min() > 0.9


def behind_a_post(width, count=20):
    """The post stands in the background's plane, and the object passes its middle in frame 9."""
    video, truth = crossing(count, 5)
    post = texture(5, (SIZE[0], width), np.array((60, 70, 170)))
    for t in range(count):
        columns = slice(84 - width // 2 - t, 84 + width // 2 - t)
        video[t, :, columns], truth[t, :, columns] = post, False
    return video, truth


def test_a_partly_hidden_object_comes_out_whole():
    video, truth = behind_a_post(14)
    scores = overlaps(track(video, truth[0]), truth)
    assert scores.min() > 0.7 and scores[-3:].min() > 0.9


def test_a_hidden_object_is_reported_and_found_again():
    video, truth = behind_a_post(50, 22)
    assert np.flatnonzero(~truth.any(axis=(1, 2))).tolist() == [8, 9, 10]
    with pytest.warns(pmedit.EditWarning, match=r"track: loses an object in frames [678] to 1[0-3]\."):
        masks = track(video, truth[0])
    assert not masks[8:11].any() and overlaps(masks[-4:], truth[-4:]).min() > 0.9


def test_an_object_that_leaves_is_reported():
    video, truth = crossing(18, 11)
    assert np.flatnonzero(truth.any(axis=(1, 2)))[-1] == 13
    with pytest.warns(pmedit.EditWarning, match="has left the picture in frames 1[34] to 17"):
        masks = track(video, truth[0])
    assert not masks[14:].any() and overlaps(masks[:13], truth[:13]).min() > 0.85


def two_shots():
    video = np.concatenate([background(5), background(5, 7, (30, 30, 200))])
    return video, draw(video, 30 + 48j + 6 * np.arange(10))


def test_tracking_stops_at_a_cut_though_the_object_goes_on():
    video, truth = two_shots()
    with pytest.warns(pmedit.EditWarning, match="stops at a cut, so the region is empty in frames 5 to 9"):
        masks = track(video, truth[0])
    assert not masks[5:].any() and overlaps(masks[:5], truth[:5]).min() > 0.9


@pytest.mark.parametrize("keys", [(0, 6), (3, 9), (4, 5)])
def test_each_shot_follows_its_own_key_frame_both_ways(keys, monkeypatch):
    monkeypatch.setattr(frame_reading, "REVERSE_BYTES", 2 * VIDEO[0].nbytes)
    video, truth = two_shots()
    masks = track(video, truth & np.isin(np.arange(10), keys)[:, None, None])
    assert overlaps(masks, truth).min() > 0.9 and np.array_equal(masks[list(keys)], truth[list(keys)])


def test_a_key_frame_outside_the_range_is_followed_into_it():
    masks = track(VIDEO, TRUTH & (np.arange(10) == 8)[:, None, None], during=(2, 4))
    assert overlaps(masks[2:5], TRUTH[2:5]).min() > 0.9 and not masks[:2].any() and not masks[5:].any()


def test_background_that_resembles_the_object_does_not_trail_behind_it():
    video = background(16)
    for t, frame in enumerate(video):
        frame[38:58, 16 - t : 76 - t] = texture(3, (20, 60), np.array((170, 95, 75)))
    truth = draw(video, 46 + 48j + 4 * np.arange(16))
    assert overlaps(track(video, truth[0])[-3:], truth[-3:]).min() > 0.9


@pytest.mark.parametrize(("speed", "is_recut"), [(5, True), (-1, False)])
def test_motion_takes_the_background_out_of_a_first_outline(speed, is_recut):
    video = background(2)
    truth = draw(video, 60 + 48j + speed * np.arange(2))  # at -1, it moves with the scene
    box, first = np.zeros(SIZE, bool), truth[0].copy()
    box[26:70, 30:84] = first[32:46, 36:54] = True
    expected = truth[:1] if is_recut else first[None]
    assert overlaps([recut_by_motion(*video, first, box)], expected) > 0.9 > overlaps([first], truth[:1])


def test_two_objects_go_their_own_ways():
    video = background(10)
    truth = draw(video, 30 + 22j + 8 * np.arange(10)) | draw(video, 130 + 72j - 8 * np.arange(10), color=(60, 70, 200))
    assert overlaps(track(video, truth[0]), truth).min() > 0.9


@pytest.mark.parametrize("marks", [{"rect": BOX}, {"mask": dilate(TRUTH[0], 6)}], ids="+".join)
def test_a_rough_region_keeps_its_shape_and_moves_with_its_object(marks):
    first = pmedit.select(VIDEO[0], **marks).mask > 0
    assert overlaps(track(VIDEO, **marks), np.array([np.roll(first, 6 * t, 1) for t in range(10)])).min() > 0.85


def test_a_shape_around_no_object_moves_with_the_scene():
    first = pmedit.select(VIDEO[0], ellipse=(60, 30, 40, 30)).mask > 0
    masks = track(background(16), first)
    assert overlaps(masks, np.array([np.roll(first, -t, 1) for t in range(16)])).min() > 0.9


def test_the_other_options_apply_to_each_frame_after_tracking():
    left = np.broadcast_to(np.arange(SIZE[1]) < 60, SIZE)
    expected = [~dilate(mask, 2) & left for mask in track(VIDEO, TRUTH[0])]
    assert np.array_equal(track(VIDEO, TRUTH[0], invert=True, grow=-2, within=left), expected)


def test_fill_removes_the_object_in_the_range_and_leaves_the_other_frames():
    result = pmedit.fill(VIDEO, box=(18, 30, 48, 36), track=True, during=(2, 8))
    outside = [0, 1, 9]
    assert np.array_equal(result.image[outside], VIDEO[outside]) and not result.region[outside].any()
    assert all(region[dilate(truth, 2)].all() for region, truth in zip(result.region[2:9], TRUTH[2:9], strict=True))
    assert np.abs(result.image.astype(int) - background(10))[2:9][TRUTH[2:9]].mean() < 5


def test_nnf_matches_only_the_tracked_region():
    field = pmedit.nnf(VIDEO, mask=TRUTH[0], track=True, patch_size=3, patch_frames=1)
    assert field.matched[9, 48, 84] and not field.matched[9, 48, 30]


def test_without_tracking_each_frame_is_searched_by_itself():
    video = VIDEO.copy()
    video[[2, 3, 4, 7], 5:9, 5:9] = 255, 0, 255
    with pytest.warns(pmedit.EditWarning, match="matches no pixel, so .* in frames 0 to 1, 5 to 6 and 8 to 9"):
        mask = pmedit.select(video, mask_color="magenta", rect=(50, 50, 2, 2)).mask
    assert mask.sum(axis=(1, 2)).tolist() == [4, 4, 20, 20, 20, 4, 4, 20, 4, 4]


@pytest.mark.parametrize("convert", [lambda v: v[..., :1], lambda v: v * np.uint16(257), lambda v: v * np.float32(40)])
def test_any_pixel_format_is_tracked(convert):
    assert overlaps(track(convert(VIDEO[:5]), TRUTH[0]), TRUTH[:5]).min() > 0.9


@pytest.mark.filterwarnings("ignore::pmedit.EditWarning")
@pytest.mark.parametrize("shape", [(1, 96, 160), (3, 1, 1), (3, 5, 160), (3, 96, 160)])
@pytest.mark.parametrize("rect", [(0, 0, 1, 1), (0, 0, 160, 96), (0, 0, 160, 1)])
def test_extreme_sizes_keep_the_first_frame(shape, rect):
    video = VIDEO[: shape[0], : shape[1], : shape[2]]
    assert np.array_equal(track(video, rect=rect)[0], pmedit.select(video[0], rect=rect).mask)


def test_threads_do_not_change_the_track():
    video, first = VIDEO[:4].repeat(4, 1).repeat(4, 2), TRUTH[0].repeat(4, 0).repeat(4, 1)
    assert np.array_equal(track(video, first, threads=1), track(video, first, threads=3))


def test_tracking_runs_once_and_resumes_after_a_failure(monkeypatch):
    calls, follow = [], Tracker.follow

    def counted(tracker, rgb):
        calls.append(1)
        if len(calls) == 3:
            raise context.Cancelled
        return follow(tracker, rgb)

    monkeypatch.setattr(Tracker, "follow", counted)
    regions = video_regions(as_frame_stream(VIDEO, "image"), TRUTH[0], DEFAULTS | {"track": True})
    with pytest.raises(context.Cancelled):
        list(regions())
    assert np.array_equal(list(regions()), list(regions())) and len(calls) == 3 + 9
    assert overlaps(list(regions()), TRUTH).min() > 0.9


def test_memory_does_not_grow_with_the_frames():
    def peak(count):
        order = np.abs((np.arange(count) + 9) % 18 - 9)
        stream = replace(as_frame_stream(VIDEO, "image"), shape=(count, *VIDEO.shape[1:]))
        stream = replace(stream, read_frames=lambda: (VIDEO[t].copy() for t in order))
        tracemalloc.start()
        assert all(region.any() for region in video_regions(stream, TRUTH[0], DEFAULTS | {"track": True})())
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(2)
    assert peak(90) - peak(18) < 72 * TRUTH[0].size / 2


@pytest.mark.parametrize(("answer", "is_taken"), [(lambda found: dilate(found, 2), True), (np.logical_not, False)])
def test_a_model_corrects_the_track_unless_it_answers_with_another_object(monkeypatch, answer, is_taken):
    monkeypatch.setattr(models, "is_installed", lambda: True)
    monkeypatch.setattr(models, "segment", lambda rgb, *_: answer(rgb[..., 0] > rgb[..., 1].astype(int) + 30))
    with TrackingTuning.override(correction_interval=4):
        masks = track(VIDEO[:5], TRUTH[0])
    assert overlaps(masks[:4], TRUTH[:4]).min() > 0.9
    assert overlaps(masks[4:], dilate(TRUTH[4], 2 * is_taken)[None]) > 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pmedit.fill(VIDEO[0], rect=BOX, track=True), "track: applies only to a video"),
        (lambda: pmedit.select(VIDEO[0], rect=BOX, during=(0, 0)), "during: applies only to a video"),
        (lambda: pmedit.nnf(VIDEO[0], VIDEO, rect=BOX, track=True), "track: applies only to a video"),
        (lambda: pmedit.nnf(VIDEO, track=True), "track: has no region"),
        (lambda: pmedit.fill(VIDEO, rect=BOX, during=(3, 10)), "frames are 0 to 9"),
        (lambda: pmedit.fill(VIDEO, rect=BOX, during=(3, 2)), "the smaller first"),
        (lambda: pmedit.fill(VIDEO, rect=BOX, during=(0, 1.5)), "two frame numbers"),
        (lambda: pmedit.fill(VIDEO, TRUTH[:4], track=True), "leave those blank"),
        (lambda: pmedit.fill(VIDEO, point=(200, 5), track=True), "outside the 160×96 image"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(pmedit.Error, match=message):
        call()


def test_a_long_list_of_frames_is_shortened():
    assert name_frames([4]) == "frame 4"
    assert name_frames(range(0, 24, 2)) == "frames 0, 2, 4, 6, 8, 10, 12 and 5 more"
