"""Gain maps, depth maps and extra channels are edited with their image."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from PIL.ExifTags import Base
from scipy.ndimage import gaussian_filter

import pmedit
from tests.files.building import (
    MOTION_CLIP,
    decoded,
    encoded,
    followers_of,
    left_out,
    multi_picture,
    segment,
    ultra_hdr,
    xmp,
)

LAMP = np.s_[66:102, 90:126]  # not on the grid of the gain map's pixels
LAMP_RECT = "90,66,36,36"


def scene():
    """Bright sky over dark ground, with a lamp on the ground. The gain map, at a quarter of the size, follows them."""
    grain = gaussian_filter(np.random.default_rng(0).normal(0, 12, (128, 192)), 1)
    gains = np.where(np.arange(128)[:, None] < 48, 160.0, 30.0).repeat(192, axis=1)
    pixels = gains + 40 + grain
    pixels[LAMP], gains[LAMP] = 255, 255
    return np.dstack([pixels.astype(np.uint8)] * 3), gains.reshape(32, 4, 48, 4).mean(axis=(1, 3)).astype(np.uint8)


def gain_map_of(path):
    """Also check that the file is still Ultra HDR, with a directory that gives the gain map's true size."""
    data = Path(path).read_bytes()
    [(_, gain_map)] = followers_of(data)
    with Image.open(path) as image:
        assert b'hdrgm:Version="1.0"' in image.info["xmp"] and image.info["xmp"].count(b"<Container:Item") == 2
        assert b'"GainMap" Item:Length="%d"' % len(gain_map) in image.info["xmp"]
    assert data.endswith(gain_map) and b'hdrgm:GainMapMax="2.5"' in gain_map
    return decoded(gain_map)


@pytest.fixture
def phone_photo():
    Path("a.jpg").write_bytes(ultra_hdr(*scene()))
    return pmedit.read("a.jpg")


def test_a_removed_object_leaves_the_gain_map_too_and_the_rest_stays_exact(cli, phone_photo):
    before = gain_map_of("a.jpg")
    outcome = cli(f"fill a.jpg --rect {LAMP_RECT} --in-place --json")
    assert (outcome.status, outcome.reports[0]["warnings"]) == (0, [])
    after = gain_map_of("a.jpg")
    assert_allclose(after[14:], 30, atol=8)
    assert_array_equal(after[:16], before[:16])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_gain_map_is_edited_in_the_right_place_in_every_orientation(orientation):
    tags = Image.Exif()
    tags[Base.Orientation] = orientation
    Path("a.jpg").write_bytes(ultra_hdr(*scene(), exif=tags))
    image = pmedit.read("a.jpg")
    pmedit.write("b.jpg", pmedit.fill(image, image[..., 0] > 245, grow=1).image)
    assert_allclose(gain_map_of("b.jpg")[14:], 30, atol=8)


@pytest.mark.parametrize(
    "edit",
    [
        lambda image: pmedit.fill(image, extend=(32, 16, 8, 0)),
        lambda image: pmedit.retarget(image, "128x128"),
        lambda image: pmedit.retarget(image, "128x96", crop=True),
        lambda image: pmedit.reshuffle(image, rect=LAMP_RECT, by=(-60, 0)),
        lambda image: pmedit.meld(np.asarray(image), image, rect=LAMP_RECT, by=(-60, 0), band=0),
        lambda image: pmedit.fill(image, rect=LAMP_RECT, source=[np.asarray(image)[:, :80]]),
        lambda image: pmedit.fill(image, rect=LAMP_RECT, variants=2).variants[1],
        lambda image: pmedit.retarget(pmedit.fill(image, rect=LAMP_RECT).image, "160x128"),
        lambda image: pmedit.denoise(image, 5),
    ],
    ids=["extend", "retarget", "crop", "reshuffle", "meld", "source", "variant", "two edits", "denoise"],
)
def test_the_gain_map_still_follows_the_picture_after(phone_photo, edit):
    pmedit.write("b.jpg", edit(phone_photo).image)
    gains, pixels = gain_map_of("b.jpg"), np.asarray(Image.open("b.jpg").convert("L").reduce(4))
    assert gains.shape == pixels.shape
    expected = np.interp(pixels, [70, 200, 255], [30, 160, 255])
    assert (np.abs(gains - expected) > 40).mean() < 0.02  # the lamp covers 5%


def test_a_motion_clip_is_dropped_and_the_gain_map_before_it_is_kept(resave):
    Path("a.jpg").write_bytes(ultra_hdr(*scene(), motion_clip=MOTION_CLIP))
    assert left_out(resave, "a.jpg", "b.jpg") == ["the motion clip"]
    assert gain_map_of("b.jpg").shape == (32, 48) and b"MotionPhoto" not in Path("b.jpg").read_bytes()


@pytest.mark.parametrize(("name", "rows"), [("b.png", 128), ("b.jpg", 100)])
def test_a_gain_map_that_cannot_be_kept_is_named_and_no_tag_still_claims_it(phone_photo, name, rows):
    assert left_out(pmedit.write, name, phone_photo[:rows]) == ["the HDR gain map"]
    assert b"hdrgm:Version" not in Path(name).read_bytes() and b"GainMap" not in Path(name).read_bytes()


@pytest.mark.parametrize("then_edit", [False, True])
def test_a_change_that_pmedit_did_not_make_is_announced(phone_photo, then_edit):
    phone_photo[LAMP] = 70
    image = pmedit.fill(phone_photo, rect="5,5,9,9").image if then_edit else phone_photo
    with pytest.warns(pmedit.EditWarning, match="keeps the HDR gain map unedited"):
        pmedit.write("b.jpg", image)


def test_iso_and_apple_images_are_edited_and_keep_their_own_tags(cli):
    pixels, gains = scene()
    iso = segment(0xE2, b"urn:iso:std:iso:ts:21496:-1\0\0\0\0\0")
    depth = xmp('apdi:AuxiliaryImageType="depth"')
    followers = [
        (0, encoded(gains, quality=95, extra=iso + segment(0xE9, b"levels"))),
        (0, encoded(gains, quality=95, xmp=depth)),
    ]
    Path("a.jpg").write_bytes(multi_picture(pixels, followers, extra=iso))
    assert cli(f"fill a.jpg --rect {LAMP_RECT} --in-place").status == 0
    (_, gain_map), (_, depth_map) = followers_of(Path("a.jpg").read_bytes())
    assert Path("a.jpg").read_bytes().count(iso) == 2 and b"levels" in gain_map and depth in depth_map
    assert_allclose([decoded(gain_map)[14:], decoded(depth_map)[14:]], 30, atol=8)


def save_scan():
    pixels, _ = scene()
    tifffile.imwrite("a.tif", np.dstack([pixels, pixels[..., 0]]), photometric="rgb", extrasamples=["unspecified"])


@pytest.mark.parametrize("command", [f"fill --rect {LAMP_RECT}", "retarget --size 128x128"])
def test_a_tiffs_extra_channel_gets_the_same_edit(cli, command):
    save_scan()
    assert cli(f"{command} a.tif --in-place").status == 0
    saved = tifffile.imread("a.tif").astype(int)
    assert np.abs(saved[..., 3] - saved[..., 0]).mean() < 0.5


def test_an_extra_channel_that_an_edit_cannot_be_repeated_on_is_announced(cli):
    save_scan()
    assert "keeps the extra channels unedited" in cli("meld park.png a.tif --rect 5,5,20,20 -o b.tif").err
