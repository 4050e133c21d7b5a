import numpy as np

from pmedit.engine.matching.offset_statistics import OffsetStatistics
from tests import naive


def test_the_best_offsets_are_the_period_of_a_pattern():
    pixels, hole = np.tile(naive.noise(6, (48, 13, 3)), (1, 5, 1))[None], np.zeros((1, 48, 65), bool)
    hole[:, 18:28, 28:38] = True
    offsets = OffsetStatistics.of(pixels * ~hole[..., None], ~hole, hole, 3).best(2, 4)
    assert sorted(offsets.tolist()) == [[-13, 0, 0], [13, 0, 0]]
