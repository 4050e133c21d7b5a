import numpy as np
import pytest

import pmedit
from pmedit.core import context
from pmedit.edits.denoising import nl_means
from tests import naive

CLEAN = naive.clouds(0, (90, 110, 3), 5.0)
CLEAN[30:60, 40:80] += 40


def noisy(sigma, clean=CLEAN):
    return (clean + np.random.default_rng(1).normal(0.5, sigma, clean.shape)).clip(0, 255).astype(np.uint8)


def error(picture, clean=CLEAN):
    return np.sqrt(np.mean((picture.astype(float) - clean) ** 2))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"effort": "draft"},
        {"effort": "best"},
        {"search": "exact"},
        {"radius": 2},
        {"patch_size": 5},
        {"patch_size": 13},
        {"method": "global", "radius": 5},
    ],
    ids=str,
)
def test_most_of_the_noise_goes(options):
    assert error(pmedit.denoise(noisy(20), 20, **options).image) < (9 if "method" in options else 6)


@pytest.mark.parametrize("sigma", [4, 12, 30])
def test_the_noise_is_estimated_from_the_flattest_part(sigma):
    with_sky = np.vstack([np.full_like(CLEAN[:30], 150), CLEAN])
    assert pmedit.denoise(noisy(sigma, with_sky)).sigma == pytest.approx(sigma, rel=0.12)


def test_a_blank_bar_does_not_hide_the_noise():
    picture = noisy(15)
    picture[:30] = 40
    assert pmedit.denoise(picture).sigma == pytest.approx(15, rel=0.15)


@pytest.mark.parametrize("method", ["knn", "global"])
def test_a_clean_picture_is_nearly_unchanged_and_sigma_0_changes_nothing(method):
    assert error(pmedit.denoise(CLEAN, method=method, radius=8).image) < 0.6
    assert np.array_equal(pmedit.denoise(noisy(9), 0, method=method, radius=8).image, noisy(9))


@pytest.mark.parametrize("method", ["knn", "global"])
def test_depth_and_alpha_are_kept(method):
    picture = np.dstack([noisy(20), naive.noise(0, (90, 110))]).astype(np.uint16) * 257
    result = pmedit.denoise(picture, 20, method=method, radius=6).image
    assert result.dtype == np.uint16
    assert np.array_equal(result[..., 3], picture[..., 3])
    assert np.mean(result[..., :3] % 257 > 0) > 0.9
    assert error(result[..., :3] / 257) < 9


@pytest.mark.parametrize("method", ["knn", "global"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 40, 3), (9, 8, 1)])
def test_a_tiny_flat_picture_stays_as_it_is(method, shape):
    picture = np.full(shape, 0.25, np.float32)
    np.testing.assert_allclose(pmedit.denoise(picture, 10, method=method).image, picture, atol=1e-5)


def test_exact_search_copes_with_equal_patches():
    picture = np.full((40, 40), 90, np.uint8)
    assert np.array_equal(pmedit.denoise(picture, 10, search="exact").image, picture)


@pytest.mark.parametrize("method", ["knn", "global"])
def test_threads_do_not_change_the_result(method):
    picture = np.tile(noisy(20), (4, 3, 1)) / np.float32(255)
    one, many = (pmedit.denoise(picture, method=method, radius=4, threads=n).image for n in (1, 5))
    assert one.tobytes() == many.tobytes()


def every_mean(picture, sigma, size, radius):
    pad = (size // 2, (size - 1) // 2)
    patches = naive.patches(np.pad(np.atleast_3d(picture), (pad, pad, (0, 0)), "symmetric"), size)
    result = np.zeros(np.atleast_3d(picture).shape)
    for y, x in np.ndindex(picture.shape[:2]):
        near = patches[max(y - radius, 0) : y + radius + 1, max(x - radius, 0) : x + radius + 1]
        excess = np.maximum(((near - patches[y, x]) ** 2).mean(axis=(2, 3, 4)) - 2 * sigma**2, 0)
        weights = np.exp(-excess / (nl_means.SOFTNESS * sigma) ** 2)
        result[y, x] = np.tensordot(weights, near[:, :, size // 2, size // 2], 2) / weights.sum()
    return result.reshape(picture.shape)


@pytest.mark.parametrize(("size", "radius", "channels"), [(5, None, 3), (3, 4, 1), (4, 17, 3)])
@pytest.mark.parametrize("deep", [False, True])
def test_the_global_method_equals_its_twin(size, radius, channels, deep, monkeypatch):
    monkeypatch.setattr(nl_means, "PIECE", 16)
    picture = noisy(20)[20:45, 30:61, :channels]
    given = picture / 255 if deep else picture
    result = pmedit.denoise(given, 20, method="global", radius=radius, patch_size=size).image
    expected = every_mean(picture, 20, size, radius or 99)
    np.testing.assert_allclose(result * (255 if deep else 1), expected, atol=0.02 if deep else 0.52)


def test_a_long_job_says_so_before_it_starts(monkeypatch):
    def stop(message):
        raise TimeoutError(message)

    monkeypatch.setattr(context, "announce", stop)
    with pytest.raises(TimeoutError, match=r"about \d+ minutes for 1100×900"):
        pmedit.denoise(np.tile(CLEAN, (10, 10, 1)), 20, method="global", threads=2)


@pytest.mark.parametrize("option", [{"seed": 3}, {"effort": "best"}])
def test_options_that_the_global_method_has_no_use_for_are_named(option):
    with pytest.warns(pmedit.EditWarning, match="no effect"):
        pmedit.denoise(CLEAN[:20, :20], 5, method="global", **option)


@pytest.mark.parametrize(
    ("picture", "options", "message"),
    [(CLEAN, {"sigma": -1}, "sigma"), (CLEAN[:9], {"patch_size": 11}, "110×9"), (CLEAN * np.nan, {}, "NaN")],
)
def test_bad_input_is_refused(picture, options, message):
    with pytest.raises(pmedit.Error, match=message):
        pmedit.denoise(picture, **options)
