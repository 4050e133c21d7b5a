import numpy as np
import pytest

from pmedit.engine.blending.render import PoissonBlending, SourceMatches, render
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, patches_touching
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.transforms.translation import Translation
from tests import naive


def render_from_brighter_copy(texture, inner, step):
    """Fill the square `inner` of a texture from a copy of the texture that is brighter by `step`.

    Return the hole, the mask of changed pixels, and the new values in the hole.
    """
    side = len(texture)
    hole = np.zeros((1, side, 2 * side), bool)
    hole[:, inner, inner] = True
    image = ImageBuffer.from_array(np.hstack([texture, texture + step])[None] * ~hole[..., None])
    constraints = Constraints(np.ones((1, side - 4, 2 * side - 4), "u1"))
    search = Search.of(Translation(image, image, 5), PixelIndex.from_mask(patches_touching(hole, 5)), constraints)
    search.table.corners[:, 0] = search.patches.points + np.array([side, 0, 0])
    pixels = image.pixels.astype(np.float32)
    blending = PoissonBlending(~hole, np.full(3, 255.0))
    render(pixels, hole, search.patches, [SourceMatches(search.model, search.table)], blending)
    return hole, (pixels != image.pixels).any(axis=3), pixels[hole]


@pytest.mark.parametrize(("step", "remaining"), [(0, 0), (5, 0), (15, 0), (120, 120)])
def test_rendering_hides_a_small_color_step_and_keeps_a_large_step(step, remaining):
    texture = naive.noise(2, (24, 24, 3)) // 4 + 40
    hole, changed, values = render_from_brighter_copy(texture, slice(8, 16), step)
    assert np.array_equal(changed, hole)
    assert values == pytest.approx(texture[hole[0, :, :24]] + remaining, abs=1)


def test_a_correction_does_not_tint_texture_far_from_its_seam():
    texture = naive.noise(2, (200, 200, 3)) // 4 + 40
    _, _, values = render_from_brighter_copy(texture, slice(20, 180), 15)
    remaining = values.reshape(160, 160, 3) - texture[20:180, 20:180]
    assert remaining[0].mean() < 2 and remaining[70:90, 70:90].mean() > 14
