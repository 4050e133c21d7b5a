"""The `select` command, and the region options that find things, on scenes whose answers are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.ndimage import gaussian_filter

import pmedit
from pmedit import EditWarning, InputError, OptionError
from pmedit.core.regions import dilate, erode

Y, X = np.indices((160, 240)) + 0.5
RED, SAND = np.array([200, 40, 50]), np.array([190, 170, 130])
POST = (np.abs(X - 80) < 12) & (Y > 40) & (Y < 110)
BALL = np.hypot(X - 190, Y - 50) < 22
SHADOW = (X > 80) & (X < 150) & (np.abs(Y - 105 - (X - 80) / 4) < 7) & ~POST
POST_BOX = "60,32,40,86"


def scene(alpha, shade=0.0, ground=SAND):
    grain = gaussian_filter(np.random.default_rng(0).normal(0, 8, X.shape), 1)[..., None]
    alpha, light = np.atleast_3d(alpha * 1.0), 1 - 0.5 * np.atleast_3d(shade * np.ones(X.shape))
    return (alpha * RED + (1 - alpha) * (ground + grain) * light).round().astype(np.uint8)


def selected(image, *mask, **options):
    return pmedit.select(image, *mask, **options).mask > 0.5


def overlap(a, b):
    return (a & b).sum() / (a | b).sum()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"box": POST_BOX}, POST),
        ({"point": (190, 50)}, BALL),
        ({"box": POST_BOX, "point": (190, 50)}, POST | BALL),
        ({"box": "50,15,175,110", "not_point": (190, 50)}, POST),
        ({"rect": POST_BOX, "ellipse": "155,15,70,70", "snap": True}, POST | BALL),
    ],
    ids=str,
)
def test_objects_are_found(options, expected):
    assert overlap(selected(scene(POST | BALL), **options), expected) > 0.95


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image[..., 1],
        lambda image: image * np.uint16(257),
        lambda image: image * np.float32(1e6),
        lambda image: np.dstack([image, np.full(X.shape, 255, np.uint8)]),
    ],
    ids=["gray", "16 bits", "large floats", "alpha"],
)
def test_any_kind_of_image_gives_a_mask_and_a_cutout_of_its_own_depth(convert):
    image = convert(scene(POST))
    result = pmedit.select(image, box=POST_BOX)
    assert result.mask.dtype == np.float32 and overlap(result.mask > 0.5, POST) > 0.95
    inner, colors = erode(POST, 3), min(np.atleast_3d(image).shape[2], 3)
    assert_array_equal(result.cutout[inner][:, :-1], np.atleast_3d(image)[inner][:, :colors], strict=True)
    assert not result.cutout[~dilate(POST, 3)].any()


def test_a_stroke_holds_the_pixels_within_half_its_width():
    along = np.linspace(0, 1, 400)[:, None, None]
    path = np.concatenate([(20 + 30j) + along * (60 + 20j), (80 + 50j) + along * (-10 + 130j)])
    distances = np.abs(X + 1j * Y - path).min(axis=0)
    stroke = selected(scene(POST), stroke="9,20,30,80,50,70,180")
    assert stroke[distances < 4.49].all() and not stroke[distances > 4.51].any()
    assert_array_equal(selected(scene(POST), stroke=(10, 50, 60)), np.hypot(X - 50, Y - 60) <= 5)


def test_the_options_that_change_a_region_apply_in_order():
    left, top = X < 100, Y < 45
    expected = dilate(~POST, 2) & left & ~top & ~BALL
    assert_array_equal(selected(scene(POST), POST, invert=True, grow=2, within=left, subtract=[top, BALL]), expected)


def test_a_negative_growth_shrinks_but_not_from_the_images_border():
    assert_array_equal(selected(scene(POST), rect="0,20,50,40", grow=-5), (X < 45) & (Y > 25) & (Y < 55))


def test_feathering_blurs_the_edge_over_that_many_pixels_on_each_side():
    row = pmedit.select(scene(POST), rect="100,0,140,160", feather=10).mask[80]
    assert not row[:90].any() and row[110:].min() > 0.999 and (np.diff(row[90:111]) > 0).all()
    assert row[99] + row[100] == pytest.approx(1)


def test_a_shadow_is_added_and_a_separate_dark_patch_is_not():
    patch = np.hypot(X - 30, Y - 135) < 12
    region = selected(scene(POST, gaussian_filter((SHADOW | patch) * 1.0, 1)), POST, shadow=True)
    assert region[dilate(SHADOW, 2)].all() and not region[~dilate(POST | SHADOW, 8)].any()


def test_a_clear_shadow_is_added_even_if_it_starts_a_little_way_from_the_foot():
    shadow = SHADOW & (X > 102)
    assert selected(scene(POST, shadow), POST, shadow=True)[shadow].all()


@pytest.mark.parametrize(
    "image",
    [
        scene(POST),
        scene(POST, (Y > 100) & (Y < 115)),
        np.where(SHADOW[..., None], np.uint8([20, 60, 200]), scene(POST)),
    ],
    ids=["no shadow", "a dark band across the picture", "a blue thing at its foot"],
)
def test_what_is_no_shadow_is_not_added(image):
    assert not selected(image, POST, shadow=True)[~dilate(POST, 7)].any()


@pytest.mark.parametrize("blur", [0.7, 3])
def test_fill_leaves_nothing_of_a_found_objects_edge_or_shadow(blur):
    image = scene(gaussian_filter(POST * 1.0, blur), SHADOW)
    result = pmedit.fill(image, box="55,27,50,96", shadow=True)
    assert np.abs(result.image - SAND).max() < 16 and result.region.mean() < 0.2


def test_fill_takes_a_head_that_has_the_backgrounds_color_if_the_box_holds_it():
    head = (np.abs(X - 80) < 10) & (Y > 22) & (Y < 40)
    region = pmedit.fill(scene(POST), box="62,16,36,100").region
    assert region[head].all() and not region[:, :58].any() and not region[120:].any()


def test_fill_widens_no_drawn_shape_and_respects_what_is_subtracted():
    assert_array_equal(pmedit.fill(scene(POST), POST).region, POST)
    assert not pmedit.fill(scene(POST), box=POST_BOX, subtract=[X > 92]).region[X > 92].any()


@pytest.mark.parametrize("ground", [SAND, np.array([20, 200, 40])])
def test_a_cutout_has_the_true_alpha_and_none_of_the_backgrounds_color(ground):
    alpha = gaussian_filter(POST * 1.0, 1)
    alpha[70, 92:95] = alpha[80, 92:95] = 0.7  # two hairs
    image = scene(alpha, ground=ground)
    cutout = pmedit.select(image, box=POST_BOX).cutout
    assert_allclose(cutout[..., 3] / 255, alpha, atol=0.17)
    assert np.abs(cutout[..., :3] - RED)[cutout[..., 3] > 60].mean(axis=0).max() < 3
    assert_allclose(pmedit.select(image, rect=POST_BOX, snap=True).mask, alpha, atol=0.17)


def test_a_cutout_of_a_shape_keeps_its_hard_edge():
    assert_array_equal(pmedit.select(scene(POST), rect="70,0,20,160").cutout[..., 3], 255 * (np.abs(X - 80) < 10))


@pytest.mark.parametrize("options", [{"box": "150,100,50,50"}, {"dust": True}, {"wire": "110,20,230,30"}], ids=str)
def test_finding_nothing_is_a_warning_and_changes_nothing(options):
    with pytest.warns(EditWarning) as warnings:
        assert_array_equal(pmedit.fill(scene(POST), **options).image, scene(POST))
    assert str(warnings[0].message).startswith(f"{next(iter(options))}: finds no ")


@pytest.mark.parametrize(
    "options",
    [{"point": (240, 5)}, {"not_point": (5, -1), "box": POST_BOX}, {"box": "300,0,9,9"}, {"wire": "0,0,100,400"}],
    ids=str,
)
def test_a_place_outside_the_image_is_an_error(options):
    with pytest.raises(InputError, match=f"^{next(iter(options))}: .* the 240×160 image"):
        pmedit.select(scene(POST), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"sensitivity": 0.9, "box": POST_BOX},
        {"not_point": (5, 5), "rect": POST_BOX},
        {"selector": "model", "rect": POST_BOX},
        {"object": "person", "selector": "cut"},
        {"snap": True, "dust": True},
        {"shadow": True},
        {"stroke": "0,5,5"},
        {"wire": "5,5,5,5"},
    ],
    ids=str,
)
def test_an_option_that_cannot_act_is_refused(options):
    with pytest.raises(OptionError, match=f"^{next(iter(options))}: "):
        pmedit.select(scene(POST), **options)


def test_the_command_writes_a_mask_a_cutout_and_an_overlay_for_each_file(cli, folder):
    for name, alpha in (("a", POST), ("b", np.roll(POST, 3, axis=1))):
        pmedit.write(f"photos/{name}.jpg", scene(alpha))
    assert cli(f"select photos --box {POST_BOX} -o masks/ --cutout cut/ --overlay check/ --jobs 1").status == 0
    written = {path for path in folder() if path.count("/") and not path.startswith("photos")}
    assert written == {f"{kind}/{name}.png" for kind in ("masks", "cut", "check") for name in "ab"}
    with Image.open("masks/a.png") as mask, Image.open("cut/a.png") as cutout:
        assert (mask.mode, cutout.mode) == ("L", "RGBA") and overlap(np.asarray(mask) == 255, POST) > 0.95


def test_a_cutout_needs_no_mask_file_but_does_need_transparency(cli):
    pmedit.write("a.png", scene(POST))
    assert cli(f"select a.png --box {POST_BOX} --cutout b.png --json").reports[0]["outputs"] == ["b.png"]
    assert "cannot hold transparency" in cli(f"select a.png --box {POST_BOX} --cutout b.jpg").err


def test_masks_to_subtract_are_read_from_files(cli):
    pmedit.write("left.png", X < 80)
    pmedit.write("top.png", Y < 60)
    pmedit.write("a.png", scene(POST))
    assert cli("select a.png --rect 68,40,24,70 --subtract left.png --subtract top.png -o b.png").status == 0
    assert_array_equal(pmedit.read("b.png") > 0, POST & (X > 80) & (Y > 60))
