"""Missing pixels, floats of any magnitude, palettes and transparency, in every command."""

import warnings

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

import pmedit
from pmedit.analysis.downscaled import downscale_image
from pmedit.core.color import convert_like
from pmedit.core.image import Metadata, Picture
from pmedit.core.missing import missing_pixels

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

_noise = gaussian_filter(np.random.default_rng(0).normal(size=(56, 72)), 2, mode="wrap")
RELIEF = (_noise - _noise.min()) / np.ptp(_noise)
GAPS = np.zeros(RELIEF.shape, bool)
GAPS[:, :9] = GAPS[44:47, 50:53] = GAPS[14, 34] = True
BOX = 26, 18, 16, 14
FAST = {"effort": "draft"}


def replayed(edit):
    return lambda image: pmedit.replay(edit(RELIEF.T[::-1].reshape(RELIEF.shape)).field, image)


IN_PLACE = {
    "fill": lambda image: pmedit.fill(image, rect=BOX, **FAST),
    "fill with transforms": lambda image: pmedit.fill(image, rect=BOX, transforms=True, **FAST),
    "fill from a source": lambda image: pmedit.fill(image, rect=BOX, source=[np.roll(image, 5, 0)], **FAST),
    "reshuffle": lambda image: pmedit.reshuffle(image, rect=BOX, by=(-12, 6), **FAST),
    "clone": lambda image: pmedit.meld(image[::-1], image, rect=BOX, by=(-14, 0), **FAST),
    "harmonize": lambda image: pmedit.meld(image[::-1], image, rect=BOX, mode="harmonize", **FAST),
    "blend": lambda image: pmedit.meld(image[::-1], image, rect=BOX, mode="blend", **FAST),
    "warp": lambda image: pmedit.warp(image, rect=BOX, pull=[(41, 25, 47, 25)], **FAST),
    "denoise": lambda image: pmedit.denoise(image, 5, **FAST),
}
IN_PLACE["replay a fill"] = replayed(IN_PLACE["fill"])
EDITS = IN_PLACE | {
    "extend": lambda image: pmedit.fill(image, extend=(6, 6, 6, 6), **FAST),
    "shrink": lambda image: pmedit.retarget(image, "70%x100%", **FAST),
    "enlarge": lambda image: pmedit.retarget(image, "120%x120%", **FAST),
    "collage": lambda image: pmedit.collage([image, image[::-1]], "100x44", **FAST),
    "stitch": lambda image: pmedit.meld(image[:, 24:], image[:, :50], mode="stitch", at=(24, 0), **FAST),
    "morph": lambda image: pmedit.morph(image, np.roll(image, 2, 0), frames=3, **FAST),
    "texture": lambda image: pmedit.texture(image, "64x64", **FAST),
    "texture with transforms": lambda image: pmedit.texture(image, "48x48", transforms=True, **FAST),
    "grow": lambda image: pmedit.texture(image, "24x24", method="grow", **FAST),
}
EDITS["replay a retarget"] = replayed(EDITS["enlarge"])


def run(name, image):
    """The edited image; for a morph, its middle frame."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pmedit.EditWarning)
        result = EDITS[name](image)
    return result.image[1].reshape(image.shape) if name == "morph" else result.image


def raster(marker, dtype=np.float32, declared=False):
    heights = np.where(GAPS, marker, 300 + 900 * RELIEF).astype(dtype)
    return Picture(heights, Metadata(nodata=marker if declared else None))


@pytest.mark.parametrize("name", EDITS)
def test_missing_pixels_never_spread_and_their_marker_does_not_matter(name):
    expected = run(name, raster(np.nan))
    gaps = np.isnan(expected)
    assert gaps.sum() <= GAPS.sum()
    assert 100 < expected[~gaps].min() < expected[~gaps].max() < 1400
    for marker, declared in ((-3.4028235e38, False), (-5, True)):
        assert_array_equal(run(name, raster(marker, declared=declared)), np.where(gaps, np.float32(marker), expected))


@pytest.mark.parametrize("name", EDITS)
def test_an_integer_rasters_nodata_value_is_not_mixed_into_heights(name):
    result = run(name, raster(65535, np.uint16, declared=True))
    assert (result == 65535).sum() <= GAPS.sum()
    assert result[result != 65535].max() < 1400


@pytest.mark.parametrize("name", IN_PLACE)
def test_missing_pixels_outside_the_region_stay_as_they_were(name):
    image = raster(np.inf, np.float64)
    image[::2, :4] = np.nan
    result = run(name, image)
    assert_array_equal(result[GAPS], image[GAPS])
    assert np.isfinite(result[~GAPS]).all()


def test_a_crop_keeps_missing_pixels_and_every_bit_of_float64():
    image = raster(np.nan, np.float64) + 1e9
    result = pmedit.retarget(image, "72x50", crop=True)
    assert any(np.array_equal(result.image, image[top : top + 50], equal_nan=True) for top in range(7))


@pytest.mark.parametrize("name", ["fill", "shrink", "reshuffle", "texture"])
def test_replay_repeats_an_edit_of_a_raster_with_gaps(name):
    result = EDITS[name](image := raster(np.nan))
    assert_array_equal(pmedit.replay(result.field, image).image, result.image)


@pytest.mark.parametrize(("marker", "dtype"), [(-9999.5, np.float32), (0, np.uint16)])
def test_nodata_fills_the_gaps_that_a_geotiff_declares(cli, marker, dtype):
    image = np.asarray(raster(marker, dtype))
    tifffile.imwrite("dem.tif", image, extratags=[(42113, "s", 0, str(marker), True)])
    assert cli("fill dem.tif --nodata -o out.tif").status == 0
    result = tifffile.imread("out.tif")
    assert_array_equal(result[~GAPS], image[~GAPS])
    assert result.min() > 200


def test_a_new_pixel_never_equals_the_nodata_value():
    image = np.where(np.random.default_rng(0).random(RELIEF.shape) < 0.5, 99, 101).astype(np.uint8)
    assert (pmedit.denoise(image, 20).image == 100).any()
    assert set(np.unique(pmedit.denoise(Picture(image, Metadata(nodata=100)), 20).image)) <= {99, 101}


@pytest.mark.parametrize(
    ("values", "nodata", "expected"),
    [
        (np.uint8([[(0, 0, 0), (255, 0, 0)]]), 0, [True, False]),
        (np.float32([[(-1, 5, 5), (5, 5, 5)]]), -1, [True, False]),
        (np.float32([[-9999, 10, 900]]), None, [True, False, False]),
        (np.float64([[-1.7e308, 3, 1e30]]), None, [True, False, True]),
        (np.float32([[-9999, -9000, 0]]), None, None),
        (np.float32([[-1e38, 0, 5e37, 1e38]]), None, None),
        (np.float32([[0, 1e30]]), None, None),
        (np.uint8([[241, 0]]), -9999, None),
    ],
)
def test_which_pixels_are_missing(values, nodata, expected):
    missing = missing_pixels(Picture(values, Metadata(nodata=nodata)))
    assert (missing if missing is None else missing[0].tolist()) == expected


SCALES = (2.0**-100, 0, np.float32), (2.0**126, -0.5, np.float32), (2.0**-10, 2.0**30, np.float64)
LEVELS = np.rint(RELIEF * 1024) / 1024  # exact at each of those scales


@pytest.mark.parametrize("name", EDITS)
def test_the_edit_of_a_scaled_raster_is_the_scaled_edit(name):
    expected = run(name, np.float32(LEVELS * 512)) / 512
    for scale, offset, dtype in SCALES:
        result = run(name, ((LEVELS + offset) * scale).astype(dtype))
        assert result.dtype == dtype
        assert_allclose(result / scale - offset, expected, atol=1e-5)


@pytest.mark.parametrize("name", EDITS)
def test_float16_near_its_limit_does_not_overflow(name):
    assert np.isfinite(run(name, np.float16((RELIEF * 2).clip(0, 1) * 65504))).all()


@pytest.mark.parametrize(("scale", "offset", "dtype"), SCALES)
def test_the_searches_work_around_gaps_at_any_scale(scale, offset, dtype):
    image = np.where(GAPS, np.nan, (LEVELS + offset) * scale).astype(dtype)
    matches = pmedit.nnf(image[8:40, 4:44], image, search="exact")
    y, x = np.nonzero(matches.matched)
    assert x.min() == 5 and not matches.matched[6, 30]
    assert (matches.x[y, x, 0] == x + 4).all() and (matches.y[y, x, 0] == y + 8).all()
    assert_allclose(matches.reconstruction / scale - offset, image[8:40, 4:44] / scale - offset, atol=1e-5)
    assert_allclose(pmedit.find_object(image[18:42, 20:48], image).matches[0].center, (33.5, 29.5), atol=0.5)
    labels = np.uint8(RELIEF > 0.5)
    assert (pmedit.transfer_labels(image, labels, image).image == labels)[~GAPS].mean() > 0.95
    assert pmedit.find_symmetry(np.hstack([image, image[:, ::-1]])).axes
    assert pmedit.detect_clone(np.hstack([image, image])).clones


def test_nnf_reports_distances_in_the_images_own_units():
    a, b = np.float32(LEVELS[:20, :20] * 1024 + 5000), np.float32(LEVELS[30:, 30:] * 1024 + 5000)
    matches = pmedit.nnf(a, b)
    x, y = matches.x[0, 0, 0], matches.y[0, 0, 0]
    assert_allclose(matches.distance[0, 0, 0], ((a[:7, :7] - b[y : y + 7, x : x + 7]) ** 2).sum(), rtol=1e-5)


COLORS = np.uint8([(200, 30, 30), (30, 160, 40), (115, 95, 35), (20, 20, 90), (240, 230, 200)])


def indexed(colors, indices):
    rgba = np.c_[np.broadcast_to(colors.reshape(len(colors), -1), (len(colors), 3)), [255] * len(colors)]
    return Picture(colors[indices], Metadata(palette=rgba.astype(np.uint8).tobytes()))


ART = indexed(COLORS, np.digitize(RELIEF, [0.3, 0.45, 0.6, 0.7]))
PAGE = indexed(np.uint8([0, 255]), np.uint8(RELIEF > 0.5))


def colors_of(image):
    return set(map(tuple, np.atleast_3d(image).reshape(image.shape[0] * image.shape[1], -1).tolist()))


@pytest.mark.parametrize("name", EDITS)
@pytest.mark.parametrize("image", [ART, PAGE], ids=["art", "page"])
def test_an_indexed_image_keeps_to_its_palette(name, image):
    result = run(name, image)
    assert colors_of(result) <= colors_of(image)
    assert result.metadata.palette == image.metadata.palette


@pytest.mark.parametrize("name", ["fill", "shrink", "reshuffle", "texture", "collage"])
def test_pixel_art_is_copied_so_red_and_green_never_mix_to_the_palettes_brown(name):
    indices = np.random.default_rng(0).integers(0, 2, RELIEF.shape)
    indices[-1, -1] = 2
    assert (run(name, indexed(COLORS, indices)) == COLORS[2]).all(axis=2).sum() <= 2


def test_a_palette_is_ignored_once_the_image_has_other_colors():
    image = ART // 2
    assert_array_equal(run("fill", image), run("fill", np.asarray(image)))


def test_colors_that_a_palette_lacks_are_forced_with_a_warning():
    with pytest.warns(pmedit.EditWarning, match="palette of 5 colors"):
        result = pmedit.meld(np.full(ART.shape, (0, 0, 255), np.uint8), ART, rect=BOX)
    assert colors_of(result.image[18:32, 26:42]) == {(20, 20, 90)}


def test_a_collage_joins_palettes_and_gives_them_up_for_a_photograph():
    other = indexed(255 - COLORS, np.digitize(RELIEF, [0.5]))
    assert colors_of(pmedit.collage([ART, other]).image) >= colors_of(ART) | colors_of(other)
    photograph = np.uint8(np.dstack([RELIEF, RELIEF[::-1], RELIEF[:, ::-1]]) * 255)
    result = pmedit.collage([ART, photograph]).image
    assert result.metadata.palette is None and len(colors_of(result)) > 256


def cutout(hidden):
    """Shades of red, with soft edges around transparent areas."""
    alpha = np.uint8(((RELIEF[::-1] - 0.35) * 10).clip(0, 1) * 255)
    image = np.dstack([np.uint8(150 + 100 * RELIEF), 0 * alpha, 0 * alpha, alpha])
    image[alpha == 0, :3] = hidden
    return image


@pytest.mark.parametrize("name", EDITS)
def test_colors_under_transparent_pixels_never_show(name):
    first, second = run(name, cutout((0, 255, 0))), run(name, cutout((0, 0, 0)))
    assert_array_equal(first[..., 3], second[..., 3])
    assert_array_equal(first[first[..., 3] > 0], second[first[..., 3] > 0])
    assert np.percentile(first[first[..., 3] > 64, 0], 1) > 130  # no dark fringe either


@pytest.mark.parametrize("name", IN_PLACE)
def test_transparent_pixels_outside_the_region_keep_their_colors(name):
    image = cutout((0, 255, 0))
    assert_array_equal(run(name, image)[:, -3:][image[:, -3:, 3] == 0], image[:, -3:][image[:, -3:, 3] == 0])


def test_a_morph_to_a_cutout_gains_alpha_instead_of_showing_hidden_colors():
    frames = pmedit.morph(cutout(0)[..., :3], cutout((0, 255, 0)), frames=3, **FAST).frames
    assert_array_equal(frames[-1], cutout((0, 255, 0)))
    assert frames[1][frames[1][..., 3] > 0, 1].max() == 0


def test_a_cutout_in_a_cmyk_collage_lies_on_white():
    paper = Picture(np.zeros((*RELIEF.shape, 4), np.uint8), Metadata(cmyk=True))
    with pytest.warns(pmedit.EditWarning, match="made white"):
        result = pmedit.collage([paper, cutout((0, 255, 0))], **FAST)
    assert result.image[..., 0].max() < 50  # green would need cyan ink


def test_an_empty_region_leaves_an_indexed_image_as_it_is():
    with pytest.warns(pmedit.EditWarning, match="empty"):
        assert_array_equal(pmedit.fill(ART, nodata=True).image, ART)


def test_analysis_sees_an_hdr_image_in_srgb():
    hdr = convert_like(np.asarray(ART) // 2, Picture(np.zeros((1, 1, 3), np.uint16), Metadata(cicp=(9, 16))), "image")
    assert_allclose(downscale_image(hdr, 1).colors, ART // 2, atol=1)


@pytest.mark.parametrize("name", ["fill", "denoise", "shrink"])
def test_the_edit_of_a_scaled_video_is_the_scaled_edit(name):
    video = np.array([LEVELS[:40, t : t + 48, None] for t in range(3)])
    expected = run(name, np.float32(video * 512)) / 512
    for scale, offset, dtype in SCALES:
        assert_allclose(run(name, ((video + offset) * scale).astype(dtype)) / scale - offset, expected, atol=1e-5)
