"""Removing, selecting and steering."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import pmedit
from pmedit.jobs.recipes import read_recipe
from tests.editor.scene import (
    BALL,
    BALL_BOX,
    BALL_CENTER,
    EMPTY,
    PARK,
    X,
    Y,
    center_of,
    changed,
    disc,
    is_red,
    is_water,
    material,
)

pytestmark = pytest.mark.browser


def overlap(mask, truth):
    return (mask & truth).sum() / (mask | truth).sum()


def test_a_stroke_removes_what_it_covers_and_nothing_else(tab):
    tab.set_brush(80)
    tab.drag((190, 200), (210, 200))
    assert not is_red(tab.color_at(*BALL_CENTER))
    result = tab.result()
    assert not is_red(result).any()
    assert overlap(changed(result), disc(190, 200, 40) | disc(200, 200, 40) | disc(210, 200, 40)) > 0.95


def test_strokes_that_are_made_during_an_edit_are_all_applied(tab):
    points = [(200, 200), (400, 100), (512, 512), (600, 300)]
    tab.set_brush(80)
    for point in points:
        tab.drag(point, wait=False)
    assert overlap(changed(tab.result()), np.any([disc(*point, 40) for point in points], axis=0)) > 0.95


def test_a_selection_is_built_with_brush_lasso_and_eraser_and_then_removed(tab):
    tab.press("b")
    tab.set_brush(80)
    tab.drag(BALL_CENTER)
    tab.click("Lasso")
    tab.drag((400, 100), (500, 100), (500, 300), (400, 300))
    tab.click("Eraser")
    tab.drag((500, 200))
    truth = (disc(200, 200, 40) | (abs(X - 449.5) < 50) & (abs(Y - 199.5) < 100)) & ~disc(500, 200, 40)
    selection = tab.selection()
    assert overlap(selection, truth) > 0.96
    tab.click("Invert")
    assert_array_equal(tab.selection(), ~selection)
    tab.press("Control+z", "Delete")
    assert_array_equal(tab.result(), pmedit.fill(PARK, selection).image)


@pytest.mark.parametrize(("mode", "points"), [("Box", BALL_BOX), ("Click", [BALL_CENTER])])
def test_an_object_is_found_and_is_removed_with_a_margin(tab, mode, points):
    tab.click("Select", mode)
    tab.drag(*points)
    assert overlap(tab.selection(), BALL) > 0.93
    tab.click("Remove it")
    assert changed(tab.result())[disc(200, 200, 33)].mean() > 0.98


def test_an_alt_click_corrects_the_last_box(edit):
    second = disc(280, 200, 30)
    tab = edit(np.where(second[..., None], material((240, 220, 40)), PARK))
    tab.press("o")
    tab.drag((160, 160), (320, 240))
    assert tab.selection()[second].mean() > 0.9
    tab.page.keyboard.down("Alt")
    tab.drag((280, 200))
    tab.page.keyboard.up("Alt")
    assert overlap(tab.selection(), BALL) > 0.9


def test_a_wire_is_found_from_a_rough_trace(edit):
    wire = abs(Y - 100 - X / 10) < 1.2
    tab = edit(np.where(wire[..., None], np.uint8(10), EMPTY))
    tab.press("w")
    tab.drag((-10, 103), (360, 132), (730, 176))
    assert tab.selection().mean() < 0.03
    tab.press("Delete")
    assert tab.result().max(axis=2).min() > 60


def test_a_shadow_is_added_to_the_selection(edit):
    post, shadow = (abs(X - 200) < 20) & (abs(Y - 200) < 80), (abs(Y - 270) < 10) & (X > 200) & (X < 330)
    ground = material((200, 180, 140), contrast=15) * np.where(shadow, 0.55, 1)[..., None]
    tab = edit(np.where(post[..., None], (220, 30, 40), ground).astype(np.uint8))
    tab.press("o")
    tab.drag((170, 110), (230, 290))
    assert tab.selection()[shadow].mean() < 0.3
    tab.click("Shadow")
    assert tab.selection()[shadow | post].mean() > 0.98


def test_dust_is_found_and_its_amount_can_be_changed(edit):
    specks = np.zeros(X.shape)
    specks[tuple(np.random.default_rng(0).integers(10, 550, (2, 80)))] = 1
    opacity = ndimage.gaussian_filter(ndimage.binary_dilation(specks, iterations=2) * 1.0, 0.6)[..., None]
    tab = edit((material((120, 120, 120), contrast=10) * (1 - opacity) + 250 * opacity).astype(np.uint8))
    tab.press("d")
    tab.set_slider("Amount", 0.8)
    assert_array_equal(
        tab.selection(),
        pmedit.select(pmedit.read(tab.written_path().parent / "park.png"), dust=True, sensitivity=0.8).mask > 0,
    )
    tab.press("Delete")
    assert tab.result().max() < 150


def test_a_selection_is_loaded_and_reused_on_the_next_picture(edit, pictures):
    pmedit.write(pictures / "a mask.png", disc(200, 200, 40))
    pmedit.write(pictures / "second.png", PARK)
    tab = edit()
    tab.click("Select", "Load…")
    tab.choose("a mask.png")
    assert_array_equal(tab.selection(), disc(200, 200, 40))
    tab.press("Delete")
    first = tab.result()
    tab.open("second.png")
    tab.click("Reuse", "Remove it")
    assert_array_equal(tab.result(), first)
    assert not is_red(first).any()


@pytest.fixture
def removed(tab):
    """A tab in which the ball has been removed, with the Steer tool."""
    tab.remove(*BALL_CENTER)
    tab.click("Steer")
    return tab


def exported_step(tab):
    """The options and the hole of the only step."""
    [step] = read_recipe(str(tab.export())).steps
    return step, np.asarray(pmedit.read(step.paths("mask")[0])) > 0


def test_a_variant_is_chosen_from_several_side_by_side(removed):
    first = removed.result()
    removed.click("Variants")
    assert removed.page.locator("#variants button").all_inner_texts() == ["Current", *(f"Variant {n}" for n in "234")]
    pictures = removed.page.evaluate("[...document.querySelectorAll('#variants canvas')].map((c) => c.toDataURL())")
    assert len(set(pictures)) == 4
    removed.click("More variants", "Variant 6")
    assert_array_equal(removed.result(), pmedit.fill(PARK, exported_step(removed)[1], variants=6).variants[5].image)
    removed.click("Undo")
    assert_array_equal(removed.result(), first)


def test_painting_says_where_to_copy_from(removed):
    removed.set_brush(80)
    removed.drag((100, 510), (600, 510))
    assert is_water(removed.result())[disc(200, 200, 15)].mean() > 0.9
    removed.click("Reset")
    assert not is_water(removed.result())[BALL].any()


def test_painting_says_what_not_to_copy(removed, pictures):
    removed.click("Avoid")
    removed.set_brush(200)
    removed.drag((100, 0), (100, 440))
    step, hole = exported_step(removed)
    result = pmedit.fill(PARK, hole, copy_from=pmedit.read(step.paths("copy_from")[0]))
    assert_array_equal(removed.result(), result.image)
    assert result.field.x[result.field.matched].min() >= 198


def test_labels_may_be_painted_in_either_order(removed):
    removed.click("Labels", "blue label")
    removed.set_brush(50)
    removed.drag(BALL_CENTER)
    assert "has blue in the region, but nowhere" in removed.text("#messages")
    removed.drag((100, 500), (400, 500))
    assert is_water(removed.result())[disc(200, 200, 10)].mean() > 0.9


def test_a_line_runs_straight_through_the_hole(edit):
    line = abs(Y - 100 - X / 2) < 1.6
    tab = edit(np.where(line[..., None] & ~BALL[..., None], np.uint8(250), PARK))
    tab.remove(*BALL_CENTER, width=150)
    before = tab.result()
    tab.click("Steer", "Line")
    tab.drag((20.5, 110.5), (600.5, 400.5))
    result, along = tab.result(), np.arange(130, 270, 2)
    assert result[100 + along // 2, along].min() > 180 and changed(result, before).any()


def test_mirroring_turning_and_the_margin_change_the_same_step(removed):
    removed.click("Mirror", "Turn", "Work harder")
    removed.set_slider("Margin", 6)
    options = {"patch_mirror": True, "patch_rotation": 45, "effort": "best", "grow": 6}
    assert_array_equal(removed.result(), pmedit.fill(PARK, exported_step(removed)[1], **options).image)
    assert_allclose(center_of(changed(removed.result())), BALL_CENTER, atol=1)


def test_a_smear_shows_what_the_hole_should_hold(tab):
    tab.remove(200, 380, width=110)
    assert not is_water(tab.result())[disc(200, 370, 12)].any()
    tab.click("Steer", "Smear")
    tab.set_brush(50)
    tab.drag((200, 480), (200, 360))
    assert is_water(tab.result())[disc(200, 380, 10)].mean() > 0.9


def test_a_hole_at_the_edge_can_wrap_around(tab):
    tab.remove(10, 200)
    tab.click("Steer", "Wrap")
    assert_array_equal(tab.result(), pmedit.fill(PARK, exported_step(tab)[1], wrap="xy").image)
    tab.click("Field")
    assert not tab.page.get_by_role("alert").count()
