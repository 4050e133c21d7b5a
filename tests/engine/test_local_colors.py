import numpy as np
import pytest

from pmedit.engine.graph.local_colors import local_log_ratio, spiral


def test_the_ratio_compares_the_mean_densities_of_the_samples_on_each_side():
    rng, shape, offsets = np.random.default_rng(0), (8, 11), spiral(9, 4)
    image, labels, wanted = rng.uniform(0, 255, (*shape, 3)), rng.integers(-1, 2, shape), rng.random(shape) < 0.7
    expected = np.zeros(shape)
    for pixel in map(tuple, np.argwhere(wanted)):
        samples = [(y, x) for y, x in offsets + pixel if 0 <= y < shape[0] and 0 <= x < shape[1]]
        inside, outside = (
            [(((image[pixel] - image[at]) ** 2).sum() + 5**2) ** -2 for at in samples if labels[at] == side]
            for side in (1, -1)
        )
        if inside and outside:
            expected[pixel] = np.log(np.mean(inside) / np.mean(outside))
    assert local_log_ratio(image, labels, wanted, offsets, 5) == pytest.approx(expected, abs=1e-4)
