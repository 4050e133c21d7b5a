import numpy as np

from pmedit.engine.blending import membrane
from pmedit.engine.image.patches import PixelIndex, dilate_square
from pmedit.engine.runtime.simd import LANES
from tests import naive


def vertical_seam(shape):
    """Return a band down the middle, and the divergence that hides a step of 20 there, as a list and as an image."""
    seam = np.zeros((*shape, LANES), np.float32)
    seam[:, shape[1] // 2 - 1], seam[:, shape[1] // 2] = 20, -20
    band = dilate_square(seam[None, ..., 0] != 0, 4)
    return PixelIndex.from_mask(band), seam[band[0]], seam[..., 0]


def test_the_two_grid_correction_agrees_with_a_direct_solve(monkeypatch):
    monkeypatch.setattr(membrane, "MAX_COARSE_CELLS", 200)
    region, (band, divergence, seam) = np.ones((36, 48), bool), vertical_seam((36, 48))
    region[:6, :9] = False
    expected = naive.poisson(region, ~region, seam[region], 1 / 12**2)
    found = membrane.membrane_correction(band, divergence, region, 12, np.full(1, 255.0))[..., 0]
    assert np.abs(found[region] - expected).mean() < 20 * 0.03
    assert not found[~region].any()


def test_the_correction_saturates_at_its_limit_and_still_hides_the_seam():
    band, divergence, _ = vertical_seam((20, 60))
    found = membrane.membrane_correction(band, divergence, np.ones((20, 60), bool), 50, np.full(1, 3.0))[..., 0]
    assert np.abs(found[:, :20]).max() <= 3
    assert (found[:, 29] - found[:, 30]).min() > 17
