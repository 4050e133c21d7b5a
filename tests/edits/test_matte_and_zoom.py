"""`matte` and `zoom`, which `meld` and `reshuffle` share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pmedit
from pmedit.core.image import Metadata
from tests.scenes import texture

Y, X = np.mgrid[:120, :200] + 0.5
GREEN, BLUE, RED = (70, 160, 60), (60, 90, 200), (220, 30, 40)


def radius_from(x, y):
    return np.hypot(X - x, Y - y)


def ground(color):
    return texture(0, X.shape, np.array(color), 15)


COVERAGE = (16.5 - radius_from(40, 40)).clip(0, 1)[..., None]  # a ball with an antialiased edge
MASK = COVERAGE[..., 0] > 0.5
FIELD = np.where((X < 100)[..., None], ground(GREEN), ground(BLUE))
SCENE = (COVERAGE * RED + (1 - COVERAGE) * FIELD).round().astype(np.uint8)
EDITS = {
    "meld": lambda image, **options: pmedit.meld(image, image, MASK, **options),
    "reshuffle": lambda image, **options: pmedit.reshuffle(image, MASK, **options),
}
each_edit = pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)


def ball_in(image, side=X > 100):
    """The area and the center of the red pixels."""
    red = (image[..., 0] > 140) & side
    return red.sum(), (X[red].mean(), Y[red].mean())


@each_edit
def test_a_matte_brings_no_halo_and_no_fringe(edit):
    image, distance = edit(SCENE, by=(100, 20), matte=True).image, radius_from(140, 60)
    assert_array_equal(image[(distance > 19) & (X > 100)], SCENE[(distance > 19) & (X > 100)])
    assert_array_equal(image[distance < 13], np.broadcast_to(RED, image[distance < 13].shape))
    assert image[X > 100][:, 1].max() <= SCENE[X > 100][:, 1].max()  # no green came along
    assert_allclose(ball_in(image)[1], (140, 60), atol=0.3)


@each_edit
@pytest.mark.parametrize("matte", [False, True])
@pytest.mark.parametrize("zoom", [0.5, 2])
def test_zoom_scales_the_region_from_its_top_left_corner(edit, zoom, matte):
    area, center = ball_in(edit(SCENE, at=(120, 30), zoom=zoom, matte=matte).image)
    assert area == pytest.approx(MASK.sum() * zoom**2, rel=0.12)
    assert_allclose(center, (120 + 16 * zoom, 30 + 16 * zoom), atol=1)


def test_the_field_of_a_zoomed_meld_points_into_the_source_at_its_own_size():
    field = pmedit.meld(SCENE, SCENE, MASK, at=(120, 30), zoom=2, band=6, transforms=False).field
    own = field.source == 1
    assert np.hypot(field.x[own] + 3.5 - 40, field.y[own] + 3.5 - 40).max() < 28
    assert_allclose(field.scale[own], 0.5, atol=0.02)


def test_a_matted_move_leaves_no_outline_and_keeps_what_is_protected():
    result = pmedit.reshuffle(SCENE, MASK, by=(100, 20), matte=True)
    assert np.abs(result.image - FIELD)[X < 100].max() < 25
    assert not (result.image != SCENE)[~result.region].any()
    with pytest.warns(pmedit.EditWarning, match="protected pixels"):
        image = pmedit.reshuffle(SCENE, MASK, by=(100, 20), matte=True, leave="copy", protect=X > 140).image
    assert_array_equal(image[(X > 140) | (X < 100)], SCENE[(X > 140) | (X < 100)])
    assert ball_in(image)[0] > 300
    with pytest.raises(pmedit.InputError, match="--zoom or --matte"):
        pmedit.replay(result.field, SCENE)


def with_gap(image):
    image = image.copy()
    image[20:24, 20:60] = np.nan
    return image


FORMATS = {
    "16 bits": SCENE.astype(np.uint16) * 257,
    "gray": SCENE[..., 0],
    "alpha": np.dstack([SCENE, np.where(Y > 110, 0, 255).astype(np.uint8)]),
    "heights with a gap": with_gap(SCENE[..., 0] * np.float32(30)),
    "CMYK": pmedit.Picture(np.dstack([SCENE, SCENE[..., 2] // 4]), Metadata(cmyk=True)),
}


@each_edit
@pytest.mark.parametrize("name", FORMATS)
def test_any_format_keeps_the_objects_values(edit, name):
    image = FORMATS[name]
    result = edit(image, at=(120, 30), zoom=1.5, matte=True).image
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert_allclose(result[54, 144], image[40, 40], rtol=1e-4)
    assert_array_equal(result[:, 180:], image[:, 180:])
    assert np.isfinite(result[:, 100:]).all()


@pytest.mark.parametrize(
    ("edit", "options"),
    [
        ("meld", {"matte": True, "band": 4}),
        ("meld", {"zoom": 2, "mode": "stitch"}),
        ("meld", {"zoom": 0}),
        ("reshuffle", {"zoom": 2, "scale": 2}),
        ("reshuffle", {"matte": True, "leave": "swap"}),
    ],
    ids=str,
)
def test_options_that_conflict_are_refused(edit, options):
    with pytest.raises(pmedit.OptionError, match=next(iter(options))):
        EDITS[edit](SCENE, by=(9, 9), **options)
