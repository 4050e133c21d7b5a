import numpy as np
import pytest

from pmedit.edits.common.masked_image import feature_pyramid, fully_known
from pmedit.edits.common.saliency import saliency_of


def skin_score(image, cmyk):
    return saliency_of(feature_pyramid([fully_known(image, "image")], cmyk, 1)[0], 0).skin[32, 32]


@pytest.mark.parametrize("black_ink", [False, True])
@pytest.mark.parametrize("skin", [(224, 172, 140), (141, 95, 66)])
def test_skin_scores_the_same_in_cmyk_as_in_rgb(skin, black_ink):
    rgb = np.full((64, 64, 3), (70, 110, 160), np.uint8)
    rgb[16:48, 16:48] = skin
    white = rgb.max(axis=2, keepdims=True) if black_ink else np.full((64, 64, 1), 255)
    cmyk = np.dstack([255 - rgb * (255 / white), 255 - white]).round().astype(np.uint8)
    assert skin_score(rgb, False) > 0.25
    assert skin_score(cmyk, True) == pytest.approx(skin_score(rgb, False), abs=0.05)
