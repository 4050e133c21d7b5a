"""A slip of the hand costs no work, and makes no edit."""

import pytest
from numpy.testing import assert_array_equal

from tests.editor.scene import BALL_BOX, BALL_CENTER, HEIGHT, PARK, is_red

pytestmark = pytest.mark.browser


def test_the_second_half_of_a_double_click_does_nothing(tab):
    tab.page.mouse.dblclick(*tab.on_page(BALL_CENTER)[0])
    tab.wait()
    tab.click("Steer", "Variants")
    tab.button("Variant 2").dblclick(delay=50)
    tab.wait()
    tab.press("b")
    tab.click("Select", "Brush")
    tab.drag((500, 200))
    tab.button("Clear").dblclick(delay=100)
    tab.wait()
    assert tab.history() == ["Remove", "Steer: variant", "Select by brush", "Clear selection"]


def test_selecting_keeps_the_edits_that_were_undone(tab):
    tab.remove(*BALL_CENTER)
    tab.press("Control+z", "b")
    tab.drag((500, 200))
    tab.click("Redo")
    assert not is_red(tab.result()).any()


def test_undo_during_an_edit_takes_back_only_that_edit(tab, server):
    tab.remove(*BALL_CENTER)
    before = tab.result()
    [worker] = (each for each in server.workers() if not each.nice())
    worker.suspend()
    tab.remove(500, 200, wait=False)
    tab.page.get_by_role("progressbar").wait_for()
    tab.press("Control+z")
    assert_array_equal(tab.result(), before)


def test_undo_takes_back_a_label_that_could_not_be_used_yet(tab):
    tab.remove(*BALL_CENTER)
    tab.click("Steer", "Labels")
    tab.drag(BALL_CENTER)
    assert not tab.page.get_by_role("alert").count()
    tab.press("Control+z")
    assert not is_red(tab.result()).any()


def test_a_selection_that_is_out_of_sight_is_not_removed(tab):
    tab.press("o")
    tab.drag(*BALL_BOX)
    tab.press("z", "Backspace")
    assert_array_equal(tab.result(), PARK)


def test_a_typed_size_is_limited_and_gives_the_keys_back(tab):
    tab.press("z")
    for width in ("72000", "600"):
        tab.page.get_by_label("Width").fill(width)
        tab.press("Enter")
    assert tab.history() == ["Resize"] and f"600 × {HEIGHT}" in tab.text("#details")


def test_save_as_asks_again_after_a_bad_name_and_adds_a_missing_ending(tab):
    tab.click("More", "Save as…")
    for name in ("sub/final", "final"):
        tab.page.get_by_label("File name").fill(name)
        tab.click("Save")
    assert "sub/final.png is not a file name" in tab.text("#messages") and tab.written_path().name == "final.png"
