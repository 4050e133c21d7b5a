import numpy as np
import pytest

from pmedit.engine.blending import fusion
from pmedit.engine.blending.tuning import BlendingTuning
from pmedit.engine.blending.vote import VoteAccumulator
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from tests import naive


def forward_differences(image):
    return np.array([np.diff(image, axis=axis, append=image.take([-1], axis)) for axis in (1, 0)])


@pytest.mark.parametrize("with_gradient_votes", [False, True])
def test_fusion_agrees_with_a_direct_solve_on_blended_colors_and_the_stronger_gradients(with_gradient_votes):
    rng, shape = np.random.default_rng(0), (18, 22)
    images, canvas = naive.noise(1, (2, *shape, 3), float), naive.noise(2, (*shape, 3))
    source_gradients = [forward_differences(image) * (0.5 if with_gradient_votes else 1) for image in images]
    alpha, free = rng.random(shape, np.float32), np.pad(np.ones((13, 19), bool), ((2, 3), (0, 3)))
    pixels = PixelIndex.from_mask(np.ones((1, *shape), bool))
    fused = fusion.Fusion.of(pixels, 3)
    for image, gradients, weight in zip(images, source_gradients, (alpha, 1 - alpha), strict=True):
        accumulators = [VoteAccumulator.of(pixels) for _ in range(3 if with_gradient_votes else 1)]
        for votes, values in zip(accumulators, (image, *gradients), strict=False):
            votes.sums[:, :3], votes.weights[:] = 2 * values.reshape(-1, 3), 2
        fused.add_source(accumulators, fusion.BlendWeights(weight[None], weight[None]))
    _, found = fused.solve(ImageBuffer.from_array(canvas[None]), free[None])

    colors = images[0] * alpha[..., None] + images[1] * (1 - alpha[..., None])
    first_wins = alpha**2 * (source_gradients[0] ** 2).sum(axis=(0, 3)) >= (1 - alpha) ** 2 * (
        source_gradients[1] ** 2
    ).sum(axis=(0, 3))
    gradient_x, gradient_y = np.where(first_wins[..., None], *source_gradients)
    screen = BlendingTuning().fusion_screen
    divergence = screen * colors - np.diff(gradient_x, axis=1, prepend=0) - np.diff(gradient_y, axis=0, prepend=0)
    boundary = np.pad(canvas * ~free[..., None] * 1.0, ((1, 1), (1, 1), (0, 0)))
    divergence += boundary[2:, 1:-1] + boundary[:-2, 1:-1] + boundary[1:-1, 2:] + boundary[1:-1, :-2]
    assert np.abs(found - naive.poisson(free, ~free, divergence[free], screen)).mean() < 1
