import itertools

import numpy as np
import pytest

from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.pyramid import pyramid
from tests import naive


def test_a_coarse_pixel_is_the_mean_of_the_known_pixels_that_it_covers():
    pixels, known = naive.noise(3, (1, 12, 16, 5)), np.random.default_rng(3).random((1, 12, 16)) < 0.7
    _, between, half = itertools.islice(pyramid(ImageBuffer.from_array(pixels), known, 2), 3)
    sums, counts = (part.reshape(6, 2, 8, 2, -1).sum(axis=(1, 3)) for part in (pixels * known[..., None], known))
    assert (between.scale, between.coverage.shape, half.scale) == (2**0.5, (1, 8, 11), 2)
    assert half.features.pixels[0] == pytest.approx(sums / np.maximum(counts, 1), abs=0.51)
    assert half.coverage[0] == pytest.approx(counts[..., 0] * 255 / 4, abs=0.51)
