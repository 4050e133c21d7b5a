"""A fill agrees with its own boundary: a plain one, a transparent one, a vignette, and edges that meet."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import pmedit
from pmedit.edits.inpainting.tuning import InpaintingTuning
from tests.files.building import encoded, xmp
from tests.scenes import texture

Y, X = np.mgrid[:200, :300]
ART = np.random.default_rng(0).integers(0, 256, (25, 38, 3), np.uint8).repeat(8, 0).repeat(8, 1)[:, :300]


def disc(x, y, radius):
    return np.hypot(X - x, Y - y) < radius


@pytest.mark.parametrize("white", [np.uint8(255), np.uint16(60000), np.float32(1)], ids=repr)
def test_a_speech_bubble_is_filled_with_its_own_white(white):
    image = np.where(disc(150, 100, 70)[..., None], white, (ART / 255 * white).astype(white.dtype))
    assert np.ptp(pmedit.fill(image, disc(150, 100, 61)).image[disc(150, 100, 68)]) <= white * 0.004


def test_erased_lines_of_text_do_not_come_back():
    ink = (Y % 25 > 12) & (ART[..., 0] > 128) & (X % 4 > 0)
    page = (np.where(ink, 20, 235) + np.random.default_rng(1).normal(0, 2, Y.shape)).astype(np.uint8)
    hole = (Y > 82) & (Y < 129)
    filled = pmedit.fill(page, hole).image[hole]
    assert filled.min() > 220 and filled.std() > 1  # the paper keeps its grain
    with InpaintingTuning.override(plain_range=-1):
        assert pmedit.fill(page, hole).image[hole].min() < 100


@pytest.mark.parametrize("options", [{}, {"transforms": True}], ids=str)
@pytest.mark.parametrize("other_hole", [False, True])
def test_a_mark_on_transparency_becomes_transparent(other_hole, options, tmp_path):
    image = np.dstack([texture(0, Y.shape, np.array([120, 90, 60])), 255 * disc(200, 90, 70)]).astype(np.uint8)
    image[170:180, 15:80] = 255, 255, 255, 200
    mark, spot = (Y >= 165) & (Y < 185) & (X >= 10) & (X < 85), disc(200, 90, 10) & other_hole
    result = pmedit.fill(image, mark | spot, **options)
    assert not result.image[mark].any() and (result.image[spot, 3] == 255).all()
    pmedit.write(tmp_path / "a.npz", result.field)
    assert_array_equal(pmedit.replay(pmedit.read(tmp_path / "a.npz"), image).image, result.image)


def test_a_margin_continues_a_vignette():
    sky = 230 * (1 - 0.3 * (((X - 150) / 150) ** 2 + ((Y - 100) / 100) ** 2))
    image = (sky + np.random.default_rng(0).normal(0, 1, Y.shape)).astype(np.uint8)
    tones = ndimage.uniform_filter1d(pmedit.fill(image, extend=(0, 0, 80, 0)).image.astype(float), 21, axis=0)
    assert np.abs(np.diff(tones[:, 295:305], axis=1)).max() < 3
    assert (tones[:, 330] < tones[:, 299] + 3).all()


def periodic(seed=0):
    noise = np.random.default_rng(seed).normal(size=(*Y.shape, 3))
    grain = sum(ndimage.gaussian_filter(noise, (sigma, sigma, 0), mode="wrap") * sigma for sigma in (2, 6, 16))
    return (128 + 30 * grain / grain.std()).clip(0, 255).astype(np.uint8)


def edge_step(image, axis):
    """The step across the edge, relative to the usual step between two lines."""
    lines = np.moveaxis(np.asarray(image, float), axis, 0)
    return np.abs(lines[0] - lines[-1]).mean() / np.abs(np.diff(lines, axis=0)).mean()


SIDES = (X < 25) | (X >= 275)
FRAME = SIDES | (Y < 25) | (Y >= 175)


@pytest.mark.parametrize("options", [{}, {"patch_mirror": True}, {"transforms": True}, {"variants": 2}], ids=str)
def test_a_frame_makes_a_picture_tile(options, tmp_path):
    image = (periodic() * (0.6 + X / 750)[..., None]).astype(np.uint8)
    result = pmedit.fill(image, FRAME, wrap="xy", **options)
    assert edge_step(image, 1) > 4 and max(edge_step(result.image, 0), edge_step(result.image, 1)) < 1.6
    assert_array_equal(result.image[~FRAME], image[~FRAME])
    assert result.field.matched.shape == Y.shape and result.field.matched[-1].all()
    pmedit.write(tmp_path / "a.npz", result.field)
    assert_array_equal(pmedit.replay(pmedit.read(tmp_path / "a.npz"), image * ~FRAME[..., None]).image, result.image)


@pytest.mark.parametrize(("full_width", "wraps"), [(300, True), (500, False)])
def test_a_panorama_wraps_if_its_tags_say_that_it_is_full(tmp_path, full_width, wraps):
    tags = 'xmlns:GPano="http://ns.google.com/photos/1.0/panorama/" GPano:CroppedAreaImageWidthPixels="300"'
    packet = xmp(f'{tags} GPano:FullPanoWidthPixels="{full_width}"')
    (tmp_path / "a.webp").write_bytes(encoded(periodic(), "WEBP", lossless=True, xmp=packet))
    image = pmedit.read(tmp_path / "a.webp")
    assert (edge_step(pmedit.fill(image, SIDES).image, 1) < 1.6) == wraps
    assert (edge_step(pmedit.fill(image, extend=(0, 0, 0, 60)).image[200:], 1) < 1.6) == wraps
    assert edge_step(pmedit.fill(image, SIDES, wrap="none").image, 1) > 2
    assert edge_step(pmedit.fill(image[:, :280], SIDES[:, :280]).image, 1) > 2


def test_edges_that_get_a_margin_cannot_wrap():
    with pytest.raises(pmedit.OptionError, match="wrap"):
        pmedit.fill(periodic(), extend=(9, 0, 0, 0), wrap="x")
