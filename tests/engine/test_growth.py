import numpy as np
import pytest

from pmedit.edits.textures.growing import window_of
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.synthesis.efros_leung import TOLERANCE, Growth, Neighborhood, grow
from tests import naive


@pytest.mark.parametrize("wraps", [False, True])
@pytest.mark.parametrize("guide_weight", [0.0, 0.2])
def test_trying_every_place_finds_one_within_the_tolerance_of_the_best(wraps, guide_weight):
    source, (steps, weights) = naive.noise(0, (1, 14, 15, 3)), window_of(7)
    theirs, ours = naive.noise(1, (1, 14, 15, 3)), naive.noise(2, (1, 9, 10, 3))
    allowed = np.pad(np.ones((8, 9), bool), 3).ravel()
    places, origins = np.flatnonzero(allowed).astype(np.int32), np.full((9, 10), -1, np.int32)
    steering = (ImageBuffer.from_array(theirs), ImageBuffer.from_array(ours)), guide_weight
    twins = np.zeros((len(allowed), 0), np.int32)
    growth = Growth(
        ImageBuffer.from_array(source), allowed, places, twins, steps, weights, origins, wraps, *steering, -1, 0
    )
    order, colors = np.random.default_rng(0).permutation(90), source.reshape(-1, 3).astype(float)
    grow(growth, Neighborhood.of(growth), order)

    for count, pixel in enumerate(order):
        costs = guide_weight * ((theirs.reshape(-1, 3) - ours.reshape(-1, 3)[pixel] * 1.0) ** 2).sum(axis=1)
        for (dx, dy), weight in zip(steps, weights, strict=True):
            x, y = pixel % 10 + dx, pixel // 10 + dy
            if (wraps or (0 <= x < 10 and 0 <= y < 9)) and y % 9 * 10 + x % 10 in order[:count]:
                gaps = colors[places + dy * 15 + dx] - colors[origins[y % 9, x % 10]]
                costs[places] += weight * (gaps**2).sum(axis=1)
        assert allowed[origins.flat[pixel]]
        assert costs[origins.flat[pixel]] <= costs[places].min() * (1 + TOLERANCE) + 0.01
