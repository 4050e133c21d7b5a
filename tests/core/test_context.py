import numpy as np
from scipy import ndimage

import pmedit
from pmedit.core import context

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
