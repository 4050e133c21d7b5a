import numpy as np
import pytest

from pmedit.edits.textures.growing import gaussian_window
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.matching.guides import Guides
from pmedit.engine.synthesis.efros_leung import NO_GUIDES, TOLERANCE, Growth, Neighborhood, grow
from tests import naive


@pytest.mark.parametrize("wraps", [False, True])
@pytest.mark.parametrize("guide_weight", [0.0, 0.2])
def test_exhaustive_growth_finds_a_match_within_the_tolerance_of_the_best(wraps, guide_weight):
    source, (offsets, weights) = naive.noise(0, (1, 14, 15, 3)), gaussian_window(7)
    source_guide, target_guide = naive.noise(1, (1, 14, 15, 3)), naive.noise(2, (1, 9, 10, 3))
    allowed = np.pad(np.ones((8, 9), bool), 3).ravel()
    positions, origins = np.flatnonzero(allowed).astype(np.int32), np.full((9, 10), -1, np.int32)
    guides = Guides(source_guide, target_guide, guide_weight) if guide_weight else NO_GUIDES
    similar = np.zeros((len(allowed), 0), np.int32)
    growth = Growth(
        ImageBuffer.from_array(source), allowed, positions, similar, offsets, weights, origins, wraps, guides, -1, 0
    )
    order, colors = np.random.default_rng(0).permutation(90), source.reshape(-1, 3).astype(float)
    grow(growth, Neighborhood.of(growth), order)

    for count, pixel in enumerate(order):
        label_errors = source_guide.reshape(-1, 3).astype(float) - target_guide.reshape(-1, 3)[pixel]
        costs = guide_weight * (label_errors**2).sum(axis=1)
        for (dx, dy), weight in zip(offsets, weights, strict=True):
            x, y = pixel % 10 + dx, pixel // 10 + dy
            if (wraps or (0 <= x < 10 and 0 <= y < 9)) and y % 9 * 10 + x % 10 in order[:count]:
                differences = colors[positions + dy * 15 + dx] - colors[origins[y % 9, x % 10]]
                costs[positions] += weight * (differences**2).sum(axis=1)
        assert allowed[origins.flat[pixel]]
        assert costs[origins.flat[pixel]] <= costs[positions].min() * (1 + TOLERANCE) + 0.01
