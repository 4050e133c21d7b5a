import numpy as np
import pytest
from scipy import ndimage

from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.features import FeatureExtractor, FeatureTuning, local_std
from tests import naive


def test_features_are_opponent_colors_and_mean_absolute_gradients_of_known_pixels():
    pixels, known = naive.clouds(4, (30, 34, 3), 1.0)[None], np.random.default_rng(4).random((1, 30, 34)) < 0.8
    extractor = FeatureExtractor.of(np.zeros(3), np.full(3, 255.0), cmyk=False, gradients=False)
    features = extractor.extract(ImageBuffer.from_array(pixels), known).pixels[0].astype(float)
    colors = (pixels[0] @ extractor.matrix[:3] + extractor.matrix[3]).clip(0, 255)
    assert features[..., :3] == pytest.approx(colors, abs=0.51)
    tuning = FeatureTuning()
    window = 2 * tuning.texture_radius + 1
    for channel, axis in ((4, 1), (5, 0)):
        valid = known[0] & np.roll(known[0], 1, axis)
        valid.swapaxes(0, axis)[0] = False
        gradients = np.abs(features[..., 0] - np.roll(features[..., 0], 1, axis)) * valid
        total, count = (ndimage.uniform_filter(part * 1.0, window, mode="constant") for part in (gradients, valid))
        assert features[..., channel] == pytest.approx(tuning.texture_weight * total / count, abs=0.51)


def test_local_std_is_the_standard_deviation_of_known_samples():
    pixels, unknown = naive.noise(5, (1, 24, 24, 2)), np.random.default_rng(5).random((1, 24, 24)) < 0.2
    found, grid = local_std(ImageBuffer.from_array(pixels), unknown, 5), np.s_[0, 8:16:2, 4:12:2]
    assert found.shape == (1, 5, 5)
    assert found[0, 2, 1] == pytest.approx(pixels[..., 0][grid][~unknown[grid]].std(), rel=1e-4)
