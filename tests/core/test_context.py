import threading

import numpy as np
import pytest
from scipy import ndimage

import pmedit
from pmedit.core import context
from pmedit.edits.inpainting.tuning import InpaintingTuning

IMAGE = ndimage.zoom(np.random.default_rng(0).integers(40, 216, (30, 40, 3), np.uint8), (4, 4, 1), order=1)
HOLE = [(60, 40, 40, 40)]


def progress_of(work):
    reported = []

    class Listener(context.Listener):
        progress = reported.append

    with context.listening(Listener()):
        work()
    return np.array(reported)


def test_a_step_that_is_repeated_does_not_rewind_the_progress():
    assert progress_of(lambda: [context.progress(done) for done in (0.5, 0.2, 0.7)]).tolist() == [0.5, 0.5, 0.7]


def test_progress_keeps_rising_while_a_fill_aligns_its_sources_and_afterward():
    reported = progress_of(lambda: pmedit.fill(IMAGE, rect=HOLE, source=[IMAGE[4:], IMAGE[:, 6:]]))
    assert np.diff(reported).min() >= 0
    assert np.diff(reported).max() < 0.35
    assert np.mean(np.diff(reported) > 0) > 0.5  # the bar does not jump ahead and then stand still


EDITS = {
    "fill": lambda image: pmedit.fill(image, rect=HOLE),
    "meld": lambda image: pmedit.meld(image[::-1], image, rect=HOLE, transforms=False),
    "reshuffle": lambda image: pmedit.reshuffle(image, rect=HOLE, by=(-40, 8), leave="copy"),
    "retarget": lambda image: pmedit.retarget(image, "200x120"),
}


@pytest.mark.parametrize(("dtype", "level"), [(np.uint8, 1), (np.uint16, 257), (np.float32, 1000)])
@pytest.mark.parametrize("edit", EDITS)
def test_each_level_sends_a_preview_and_the_last_looks_like_the_result(edit, dtype, level):
    previews, image = [], IMAGE.astype(dtype) * level
    with context.using(on_preview=lambda preview: previews.append((preview.read(np.s_[:, :]), *preview[1:]))):
        result = EDITS[edit](image).image
    scales, (pixels, region, (x, y), _) = [preview[-1] for preview in previews], previews[-1]
    assert scales == sorted(set(scales), reverse=True) and scales[-1] == 1
    assert np.abs(pixels - result[y:, x:][: region.shape[0], : region.shape[1]])[region].mean() < 10 * level
    assert np.array_equal(result, EDITS[edit](image).image)


@pytest.mark.parametrize("edit", EDITS)
def test_a_job_stops_when_it_is_cancelled(edit):
    cancel, heard = threading.Event(), []

    class Listener(context.Listener):
        def progress(self, done):
            heard.append(done)
            cancel.set()

    with context.listening(Listener()), context.using(cancel=(cancel,)), pytest.raises(context.Cancelled):
        EDITS[edit](IMAGE)
    assert len(heard) == 1


def test_the_threads_option_also_holds_for_frames_that_are_made_after_the_command_returns():
    frames = context.iterate_later((context.current().threads for _ in range(2)), context.Context(threads=3))
    assert [(count, context.current().threads) for count in frames] == [(3, 1), (3, 1)]


def test_an_inner_command_inherits_the_threads_of_the_outer_one():
    with context.with_threads(5), context.with_threads(None):
        assert context.current().threads == 5


def test_a_tuning_override_changes_one_constant_until_its_block_ends():
    with InpaintingTuning.override(patch_size=9), InpaintingTuning.override(halo=0):
        assert InpaintingTuning.current() == InpaintingTuning(patch_size=9, halo=0)
        assert pmedit.fill(IMAGE, rect=HOLE).field.patch_size == 9
    assert InpaintingTuning.current() == InpaintingTuning()
