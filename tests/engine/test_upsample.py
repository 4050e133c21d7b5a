import numpy as np

from pmedit.engine.synthesis.upsample import upsample_matches
from tests import naive
from tests.engine.searches import make_search


def test_offsets_are_scaled_and_then_aligned_to_the_known_pixels():
    b = naive.noise(12, (80, 80, 3))
    coarse, fine = make_search(b[:24, :24], b[:40, :40], 5), make_search(b[15:63, 20:68], b, 5)
    coarse.table.corners[:, 0] = coarse.patches.points + np.array([10, 7, 0])
    for free, offset in ((True, (20, 14, 0)), (False, (20, 15, 0))):
        prior = upsample_matches(coarse, fine.model, fine.patches, np.full((1, 48, 48), free), 2.0)
        assert (prior.corners[:, 0] - fine.patches.points == offset).all()
