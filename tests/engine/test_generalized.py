import numpy as np
import pytest

from pmedit.core.transforms import Transforms
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.gain_bias import ChannelLimits
from pmedit.engine.image.patches import PixelIndex, patches_touching
from pmedit.engine.matching.color_fit import fit_gain_bias
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Pass, Search, initialize, run_pass, update_costs
from pmedit.engine.transforms.models import model_for, untransformed_matches, with_bilinear_sampling
from pmedit.engine.transforms.translation import Translation
from tests import naive

UNBLURRED = Transforms(180, (0.6, 1.1), 1.4, True, (0.8, 1.3), 12)


def make_search(a, b, size, transforms, forbidden=None, **roles):
    allowed = ~patches_touching(np.zeros((1, *b.shape[:2]), bool) if forbidden is None else forbidden[None], size)
    min_gain, max_gain = transforms.gain
    channels = ChannelLimits.of(a.shape[2], min_gain=min_gain, max_gain=max_gain, max_bias=transforms.bias, **roles)
    model = model_for(
        Translation(ImageBuffer.from_array(a[None]), ImageBuffer.from_array(b[None]), size),
        transforms,
        allowed,
        channels,
    )
    listed = np.ones((1, a.shape[0] - size + 1, a.shape[1] - size + 1), bool)
    return Search.of(with_bilinear_sampling(model), PixelIndex.from_mask(listed), Constraints(allowed.view(np.uint8)))


def matches(search):
    for point, (corner,), (pose,) in zip(search.patches.points, *search.table[:2], strict=True):
        yield point[:2], (corner[0] + float(pose[0]), corner[1] + float(pose[1]), *pose[2:].astype(float))


def costs_of(search, corners, pose):
    """Give the search these matches, and return their costs."""
    prior = untransformed_matches(search.model, corners)
    prior.poses[...] = pose
    initialize(search, 0, prior)
    assert np.array_equal(search.table.corners, corners)
    update_costs(search)
    return search.table.costs


@pytest.mark.parametrize(("size", "channels"), [(5, 3), (4, 1), (7, 11)])
def test_cost_gain_and_bias_equal_those_of_the_naively_transformed_patch(size, channels):
    a, b = naive.clouds(1, (12, 13, channels)), naive.clouds(2, (30, 28, channels))
    search = make_search(a, b, size, UNBLURRED)
    initialize(search, 0)
    run_pass(search, Pass(recompute_costs=True))
    gains, biases = fit_gain_bias(search.model, search.patches, search.table)
    for i, ((x, y), match) in enumerate(matches(search)):
        target, source = naive.patches(a, size)[y, x], naive.posed_patch(b, size, *match)
        gain, bias = naive.gain_bias(target, source, UNBLURRED.gain, UNBLURRED.bias)
        assert search.table.costs[i, 0] == pytest.approx(((target - gain * source - bias) ** 2).sum(), rel=2e-3, abs=1)
        assert gains[i, 0, :channels] == pytest.approx(gain[:8], abs=2e-3)
        assert biases[i, 0, :channels] == pytest.approx(bias[:8], abs=0.3)


def test_matches_keep_to_their_limits_and_read_only_what_is_allowed():
    a, b, forbidden = naive.noise(1, (16, 16, 3)), naive.noise(2, (40, 40, 3)), np.zeros((40, 40), bool)
    forbidden[15:22, 18:20] = True
    search = make_search(a, b, 6, Transforms(70, (0.9, 1.8), 1.3), forbidden)
    initialize(search, 0)
    for iteration in range(3):
        run_pass(search, Pass(iteration, iteration % 2 == 1, recompute_costs=True))
    for _, match in matches(search):
        rotation, scale, stretch, mirrored = match[2:]
        assert abs(rotation) <= 70 and 0.899 < scale < 1.801 and 1 / 1.301 < stretch < 1.301 and not mirrored
        positions = naive.posed_positions(6, *match).reshape(-1, 2)
        for x, y in (np.floor(positions + 1e-3).astype(int).T, np.ceil(positions - 1e-3).astype(int).T):
            assert min(x.min(), y.min()) >= 0 and not forbidden[y, x].any()


def test_one_rotated_match_propagates_over_the_image_in_one_pass():
    a = naive.noise(3, (20, 20, 3))
    b = np.pad(np.rot90(a), ((6, 6), (6, 6), (0, 0)))
    search = make_search(a, b, 5, Transforms(rotation=180))
    prior = untransformed_matches(search.model, np.zeros((256, 1, 3), np.int32))
    prior.corners[0], prior.poses[0, 0, 2] = (6, 21, 0), 90
    initialize(search, 0, prior)
    run_pass(search, Pass(radius=0, recompute_costs=True))
    assert search.table.costs.max() < 1


def test_a_downscaled_patch_does_not_alias():
    b = (np.indices((60, 60)).sum(axis=0) % 2 * 200).astype(np.uint8)[..., None]
    search = make_search(np.full((5, 5, 1), 100, np.uint8), b, 5, Transforms(scale=(1, 2)))
    assert costs_of(search, np.array([[[28, 28, 0]]]), (0, 0, 0, 2, 1, 0)).item() < 25


def test_gradient_and_texture_channels_rotate_with_a_patch():
    def constant_image(*pixel):
        return np.tile(np.array(pixel, np.uint8), (20, 20, 1))

    roles = {"gradient_x": [1, 0, 0, 0], "gradient_y": [0, 1, 0, 0], "texture": [0, 0, 1, 1], "zero": [128, 128, 0, 0]}
    # After a counterclockwise quarter turn, a gradient that pointed right points up.
    search = make_search(
        constant_image(158, 128, 50, 10)[:5, :5], constant_image(128, 98, 10, 50), 5, Transforms(rotation=180), **roles
    )
    assert costs_of(search, np.array([[[8, 8, 0]]]), (0, 0, 90, 1, 1, 0)).item() < 0.1
