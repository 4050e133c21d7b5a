"""Undo, Save, and the exported recipe."""

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import pmedit
from pmedit.cli.app import invoke
from tests.editor.scene import BALL_BOX, BALL_CENTER, PARK, changed, disc, is_red
from tests.files.building import chunk, encoded, ultra_hdr

pytestmark = pytest.mark.browser


def save_as(tab, name):
    tab.click("More", "Save as…")
    tab.page.get_by_label("File name").fill(name)
    tab.click("Save")


def test_undo_redo_and_the_history_go_to_any_step(tab):
    results = [PARK]
    for x in (200, 400, 600):
        tab.remove(x, 200)
        results.append(tab.result())
    tab.press("Control+z", "Control+z")
    assert_array_equal(tab.result(), results[1])
    tab.press("Control+Shift+z")
    assert_array_equal(tab.result(), results[2])
    tab.click("History", "Original")
    assert_array_equal(tab.result(), PARK)
    assert tab.button("Undo").is_disabled()
    tab.page.locator("#history button").last.click()
    assert_array_equal(tab.result(), results[3])


def test_holding_a_key_or_the_button_shows_the_original(tab):
    tab.remove(*BALL_CENTER)
    tab.button("Compare").hover()
    keyboard, mouse = tab.page.keyboard, tab.page.mouse
    for hold, let_go in ((lambda: keyboard.down("\\"), lambda: keyboard.up("\\")), (mouse.down, mouse.up)):
        hold()
        tab.wait()
        assert is_red(tab.color_at(*BALL_CENTER))
        let_go()
        tab.wait()
        assert not is_red(tab.color_at(*BALL_CENTER))


def test_saving_keeps_the_depth_the_profile_and_the_tags(edit, pictures):
    exif, profile = Image.Exif(), imagecodecs.cms_profile("adobergb")
    exif[0x013B] = "A photographer"
    (pictures / "tagged.png").write_bytes(encoded(PARK, "PNG", exif=exif, icc_profile=profile))
    deep = pmedit.read(pictures / "tagged.png").astype(np.uint16) * 256 + 77
    tab = edit(deep, "deep.tif")
    tab.remove(*BALL_CENTER)
    saved = pmedit.read(tab.save())
    assert (saved.dtype, saved.metadata.icc_profile) == (
        np.uint16,
        profile,
    ) and b"A photographer" in saved.metadata.exif
    assert not changed(saved, deep)[~disc(200, 200, 42)].any() and not is_red(saved >> 8).any()


def test_save_takes_a_free_name_and_replaces_only_its_own_file(tab, pictures):
    (pictures / "park.edited.png").write_bytes(b"somebody else's")
    assert tab.save().name == tab.save().name == "park.edited-2.png"
    (pictures / "park.edited-2.png").write_bytes(b"retouched elsewhere")
    assert tab.save().name == "park.edited-3.png"
    save_as(tab, "park.edited.png")
    assert "already exists" in tab.text("dialog")
    tab.press("Enter")
    assert (pictures / "park.edited.png").read_bytes() == b"somebody else's"
    save_as(tab, "other.webp")
    assert pmedit.read(pictures / "other.webp").metadata.format == "WebP"


def test_the_original_is_replaced_only_after_a_question_and_can_be_brought_back(edit, pictures):
    tab = edit()
    tab.remove(*BALL_CENTER)
    save_as(tab, "park.png")
    assert "is the original" in tab.text("dialog")
    assert_array_equal(pmedit.read(pictures / "park.png"), PARK)
    tab.click("Replace")
    assert not is_red(pmedit.read(pictures / "park.png")).any()
    assert tab.save().name == "park.edited.png"
    tab = edit()
    assert invoke(["run", str(recipe := tab.export())]) == 0
    assert recipe.with_name("result.png").read_bytes() == (pictures / "park.png").read_bytes()
    tab.click("Undo")
    assert_array_equal(tab.result(), PARK)


def test_replacing_an_original_asks_again_if_part_of_it_would_be_lost(edit, pictures):
    data = encoded(PARK, "PNG")
    (pictures / "signed.png").write_bytes(signed := data[:33] + chunk(b"caBX", b"signature") + data[33:])
    tab = edit(name="signed.png")
    tab.remove(*BALL_CENTER)
    save_as(tab, "signed.png")
    tab.click("Replace")
    assert "would lose the C2PA signature" in tab.text("dialog")
    tab.click("Cancel")
    assert (pictures / "signed.png").read_bytes() == signed


FILES = {
    "photo.jpg": lambda: encoded(PARK, quality=90),
    "hdr.jpg": lambda: ultra_hdr(PARK, PARK[::4, ::4, 0].copy()),
    "clear.png": lambda: encoded(np.dstack([PARK, ~disc(650, 60, 40) * np.uint8(255)]), "PNG"),
    "palette.gif": lambda: encoded(PARK, "GIF"),
}


@pytest.mark.parametrize("name", FILES)
def test_an_exported_recipe_gives_the_saved_bytes(edit, pictures, name, tmp_path):
    (pictures / name).write_bytes(FILES[name]())
    tab = edit(name=name)
    tab.remove(500, 300)
    tab.click("Steer", "Mirror", "Move")
    tab.drag(*BALL_BOX)
    tab.drag(BALL_CENTER, (300, 120))
    tab.click("Paste")
    tab.choose("park.png")
    tab.drag(*BALL_BOX)
    tab.click("Paste it", "Extend", "3:2", "Undo", "4:3", "Resize", "3:2")
    saved, recipe = tab.save(), tab.export()
    moved = recipe.parent.rename(tmp_path / "elsewhere")
    assert invoke(["run", str(moved / recipe.name)]) == 0
    assert (moved / f"result{saved.suffix}").read_bytes() == saved.read_bytes()
    assert (moved / recipe.name).read_text().count("command:") == 5
