"""Opening pictures, and looking at them."""

import os

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import pmedit
from tests.editor.driving import Server
from tests.editor.scene import BALL_CENTER, PARK, is_red
from tests.files.building import encoded

pytestmark = pytest.mark.browser


def flat(color, dtype=np.uint8):
    return np.full((40, 60, len(color)), color, dtype)


def test_a_picture_opens_by_name_and_arrows_step_through_its_folder(edit, pictures):
    for number in (2, 10):
        pmedit.write(pictures / f"roll {number}.png", flat((number, 0, 0)))
    tab = edit()
    assert tab.button("Previous picture").is_disabled()
    tab.press("ArrowRight")
    assert (tab.text("#file"), tab.color_at(5, 5)[0]) == ("roll 2.png", 2)
    tab.click("Next picture")
    assert (tab.text("#file"), tab.color_at(5, 5)[0]) == ("roll 10.png", 10)
    tab.open("PARK")
    assert is_red(tab.color_at(*BALL_CENTER))


def test_a_damaged_picture_is_named_and_can_be_stepped_over(edit, pictures):
    (pictures / "q.png").write_bytes((pictures / "park.png").read_bytes()[:500])
    pmedit.write(pictures / "r.png", flat((7, 0, 0)))
    tab = edit()
    tab.press("PageDown")
    assert "q.png is damaged" in tab.text("#messages") and is_red(tab.color_at(*BALL_CENTER))
    tab.press("PageDown")
    assert tab.text("#file") == "r.png"


@pytest.mark.parametrize("event", ["drop", "paste"])
def test_a_dropped_or_pasted_picture_is_edited_and_found_again(visit, tmp_path, event):
    with Server(tmp_path) as server:
        tab = visit(server.url)
        assert "Drop or paste" in tab.text("#welcome")
        tab.send_file(event, "notes.txt", b"not a picture")
        assert "notes.txt is not an image" in tab.text("#messages")
        tab.send_file(event, "holiday.png", encoded(PARK, "PNG"))
        tab.remove(*BALL_CENTER)
    with Server(tmp_path) as server:
        tab = visit(server.url)
        assert not is_red(tab.result()).any()
        assert tab.written_path() == tmp_path.resolve() / "holiday.png"


def test_single_pixels_of_a_large_picture_can_be_seen(edit):
    pixels = np.zeros((2100, 3100, 3), np.uint8)
    pixels[1532:1540, 2044:2052] = np.random.default_rng(0).integers(0, 256, (8, 8, 3))  # where four tiles meet
    tab = edit(pixels)
    tab.page.mouse.move(*tab.on_page((2048, 1536))[0])
    for _ in range(18):
        tab.page.mouse.wheel(0, -100)
    tab.wait()
    before = tab.view()
    tab.page.keyboard.down(" ")
    tab.page.mouse.down()
    tab.page.mouse.move(500, 300)
    tab.page.mouse.up()
    tab.page.keyboard.up(" ")
    tab.page.mouse.move(100, 100)  # so that the brush's outline is out of the way
    tab.wait()
    assert before[2] > 20 and tab.view()[:2] != before[:2] and not tab.history()
    shown = [[tab.color_at(x, y) for x in range(2046, 2050)] for y in range(1534, 1538)]
    assert_array_equal(shown, pixels[1534:1538, 2046:2050])
    tab.press("1")
    assert tab.view()[2] == pytest.approx(1)


def test_a_rotated_photo_is_shown_upright(edit, pictures):
    stored, exif = flat((0, 0, 0)), Image.Exif()
    stored[:16, :16], exif[0x0112] = 255, 6  # turned clockwise, its top left corner is at the top right
    (pictures / "turned.jpg").write_bytes(encoded(stored, exif=exif))
    tab = edit(name="turned.jpg")
    assert "40 × 60" in tab.text("#details")
    assert tab.color_at(34, 5).min() > 240 and tab.color_at(5, 5).max() < 15


def test_colors_are_converted_from_the_profile(edit, pictures):
    profile = imagecodecs.cms_profile("adobergb")
    (pictures / "wide.png").write_bytes(encoded(flat((160, 100, 60)), "PNG", icc_profile=profile))
    linear = (np.array([160, 100, 60]) / 255) ** 2.2 @ np.array([[1.398, 0, 0], [-0.398, 1, -0.043], [0, 0, 1.043]])
    assert_allclose(edit(name="wide.png").color_at(9, 9), 255 * (1.055 * linear ** (1 / 2.4) - 0.055), atol=2)


@pytest.mark.parametrize(
    ("pixels", "shown"),
    [
        (flat((257 * 50, 257 * 100, 257 * 200), np.uint16), (50, 100, 200)),
        (flat((0.2, 0.4, 1), np.float32), (51, 102, 255)),
        (flat((77,))[..., 0], (77, 77, 77)),
    ],
    ids=["16 bits", "floats", "gray"],
)
def test_any_depth_is_shown(edit, pixels, shown):
    assert_array_equal(edit(pixels, "deep.tif").color_at(9, 9), shown)


def test_transparency_shows_a_checkerboard(edit):
    assert set(edit(flat((255, 0, 0, 0))).color_at(9, 9)) <= {0x99, 0xCC}


def test_a_file_name_stays_text(edit, pictures):
    name = "<img src=x onerror=alert(1)> & 'é' %41 #2.png"
    tab = edit(PARK, name)
    assert tab.text("#file") == name and name in tab.page.title()
    assert tab.save().name == name.replace(".png", ".edited.png")
    tab.click("Open")
    assert name in tab.text("dialog") and not tab.page.locator("img").count()


def test_a_name_that_is_not_utf_8_opens_again_after_a_reload(tab, pictures):
    (pictures / os.fsdecode(b"z\xff.png")).write_bytes(encoded(PARK, "PNG"))
    tab.open("park.png")
    tab.press("PageDown")
    tab.remove(*BALL_CENTER)
    tab.page.reload()
    tab.wait()
    tab.click("Save")
    assert not is_red(pmedit.read(pictures / os.fsdecode(b"z\xff.edited.png"))).any()
