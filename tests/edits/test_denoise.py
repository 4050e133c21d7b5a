import numpy as np
import pytest

import pmedit
from pmedit.core import context
from pmedit.edits.denoising import nl_means
from pmedit.edits.denoising.tuning import DenoiseTuning
from tests import naive

CLEAN = naive.clouds(0, (90, 110, 3), 5.0)
CLEAN[30:60, 40:80] += 40


def noisy(sigma, clean=CLEAN):
    return (clean + np.random.default_rng(1).normal(0.5, sigma, clean.shape)).clip(0, 255).astype(np.uint8)


def rms_error(image, clean=CLEAN):
    return np.sqrt(np.mean((image.astype(float) - clean) ** 2))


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
def test_most_of_the_noise_is_removed(options):
    assert rms_error(pmedit.denoise(noisy(20), 20, **options).image) < (9 if "method" in options else 6)


@pytest.mark.parametrize("sigma", [4, 12, 30])
def test_the_noise_is_estimated_from_the_flattest_part(sigma):
    with_sky = np.vstack([np.full_like(CLEAN[:30], 150), CLEAN])
    assert pmedit.denoise(noisy(sigma, with_sky)).sigma == pytest.approx(sigma, rel=0.12)


def test_a_blank_bar_does_not_hide_the_noise():
    image = noisy(15)
    image[:30] = 40
    assert pmedit.denoise(image).sigma == pytest.approx(15, rel=0.15)


@pytest.mark.parametrize("method", ["knn", "global"])
def test_a_clean_image_is_nearly_unchanged_and_sigma_0_changes_nothing(method):
    assert rms_error(pmedit.denoise(CLEAN, method=method, radius=8).image) < 0.6
    assert np.array_equal(pmedit.denoise(noisy(9), 0, method=method, radius=8).image, noisy(9))


@pytest.mark.parametrize("method", ["knn", "global"])
def test_depth_and_alpha_are_kept(method):
    image = np.dstack([noisy(20), naive.noise(0, (90, 110))]).astype(np.uint16) * 257
    result = pmedit.denoise(image, 20, method=method, radius=6).image
    assert result.dtype == np.uint16
    assert np.array_equal(result[..., 3], image[..., 3])
    assert np.mean(result[..., :3] % 257 > 0) > 0.9
    assert rms_error(result[..., :3] / 257) < 9


@pytest.mark.parametrize("method", ["knn", "global"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 40, 3), (9, 8, 1)])
def test_a_tiny_flat_image_stays_as_it_is(method, shape):
    image = np.full(shape, 0.25, np.float32)
    np.testing.assert_allclose(pmedit.denoise(image, 10, method=method).image, image, atol=1e-5)


def test_exact_search_copes_with_equal_patches():
    image = np.full((40, 40), 90, np.uint8)
    assert np.array_equal(pmedit.denoise(image, 10, search="exact").image, image)


@pytest.mark.parametrize("method", ["knn", "global"])
def test_threads_do_not_change_the_result(method):
    image = np.tile(noisy(20), (4, 3, 1)) / np.float32(255)
    one, many = (pmedit.denoise(image, method=method, radius=4, threads=n).image for n in (1, 5))
    assert one.tobytes() == many.tobytes()


def naive_non_local_means(image, sigma, size, radius):
    pad = (size // 2, (size - 1) // 2)
    patches = naive.patches(np.pad(np.atleast_3d(image), (pad, pad, (0, 0)), "symmetric"), size)
    result = np.zeros(np.atleast_3d(image).shape)
    for y, x in np.ndindex(image.shape[:2]):
        near = patches[max(y - radius, 0) : y + radius + 1, max(x - radius, 0) : x + radius + 1]
        excess = np.maximum(((near - patches[y, x]) ** 2).mean(axis=(2, 3, 4)) - 2 * sigma**2, 0)
        weights = np.exp(-excess / (DenoiseTuning().nl_means_bandwidth * sigma) ** 2)
        result[y, x] = np.tensordot(weights, near[:, :, size // 2, size // 2], 2) / weights.sum()
    return result.reshape(image.shape)


@pytest.mark.parametrize(("size", "radius", "channels"), [(5, None, 3), (3, 4, 1), (4, 17, 3)])
@pytest.mark.parametrize("as_float", [False, True])
def test_the_global_method_equals_naive_non_local_means(size, radius, channels, as_float, monkeypatch):
    monkeypatch.setattr(nl_means, "TILE_SIDE", 16)
    image = noisy(20)[20:45, 30:61, :channels]
    given = image / 255 if as_float else image
    result = pmedit.denoise(given, 20, method="global", radius=radius, patch_size=size).image
    expected = naive_non_local_means(image, 20, size, radius or 99)
    np.testing.assert_allclose(result * (255 if as_float else 1), expected, atol=0.02 if as_float else 0.52)


def test_a_slow_job_announces_its_duration_before_it_starts(monkeypatch):
    def stop(message):
        raise TimeoutError(message)

    monkeypatch.setattr(context, "announce", stop)
    with pytest.raises(TimeoutError, match=r"about \d+ minutes for 1100×900"):
        pmedit.denoise(np.tile(CLEAN, (10, 10, 1)), 20, method="global", threads=2)


@pytest.mark.parametrize("option", [{"seed": 3}, {"effort": "best"}])
def test_the_global_method_warns_about_unused_options(option):
    with pytest.warns(pmedit.EditWarning, match="no effect"):
        pmedit.denoise(CLEAN[:20, :20], 5, method="global", **option)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [(CLEAN, {"sigma": -1}, "sigma"), (CLEAN[:9], {"patch_size": 11}, "110×9"), (CLEAN * np.nan, {}, "NaN")],
)
def test_bad_input_is_refused(image, options, message):
    with pytest.raises(pmedit.Error, match=message):
        pmedit.denoise(image, **options)
