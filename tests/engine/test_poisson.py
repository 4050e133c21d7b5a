import numpy as np
import pytest

from pmedit.engine.blending import poisson
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.runtime.simd import LANES
from tests import naive


@pytest.mark.parametrize("screen", [1e-4, 0.05])
def test_multigrid_agrees_with_a_direct_solve(screen):
    rng, (y, x) = np.random.default_rng(0), np.indices((36, 40))
    hole = (np.hypot(y - 16, x - 26) < 15) | (y == 33)
    fixed = ~hole & (y > 6)
    divergence = rng.normal(0.2, 1, (hole.sum(), LANES)).astype(np.float32)
    expected = naive.poisson(hole, fixed, divergence, screen)
    for cycles, error in ((3, 0.03), (12, 1e-3)):
        found = poisson.solve(PixelIndex.from_mask(hole[None]), fixed[None], divergence, screen, cycles)
        assert np.abs(found - expected).max() < error * np.abs(expected).max()


def test_membrane_interpolation_continues_a_ramp():
    ramp = (np.indices((30, 30)).sum(axis=0) * 4).astype(np.uint8)[None, ..., None]
    free = np.pad(np.ones((1, 14, 16), bool), ((0, 0), (8, 8), (7, 7)))
    canvas = ImageBuffer.from_array(ramp * ~free[..., None])
    poisson.interpolate_membrane(canvas, free, ~free)
    assert np.abs(canvas.pixels.astype(int) - ramp).max() <= 1
