import numpy as np
import pytest

from pmedit.analysis.alignment import align
from pmedit.core import context
from pmedit.core.homographies import project
from tests import naive

SCENE = naive.clouds(0, (80, 120, 3))
NO_HOLE = np.zeros((80, 100), bool)


class Recorder(context.Listener):
    def __init__(self):
        self.reports = []

    def progress(self, done):
        self.reports.append(done)


@pytest.mark.parametrize("partly", [False, True])
def test_progress_only_rises(partly):
    with context.listening(recorder := Recorder()):
        assert align(SCENE[:, :100], NO_HOLE, SCENE[:, 20:], NO_HOLE, 1.0, partly) is not None
    assert np.diff(recorder.reports).min() > -1e-9
    assert recorder.reports[-1] == pytest.approx(1)


def test_cmyk_images_with_only_black_ink_are_aligned():
    inks = np.dstack([np.zeros_like(SCENE), SCENE[..., 0]])
    matrix = align(inks[:, :100], NO_HOLE, inks[:, 20:], NO_HOLE, 1.0, cmyk=True)
    points = np.array([[30, 10], [90, 70]])
    assert project(matrix, points) == pytest.approx(points - (20, 0), abs=0.5)
