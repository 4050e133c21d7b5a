"""Moving, pasting, resizing and extending; and the two tools that only show something."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pmedit
from pmedit.jobs.recipes import read_recipe
from tests.editor.scene import (
    BALL,
    BALL_BOX,
    BALL_CENTER,
    EMPTY,
    GRASS_COLOR,
    HEIGHT,
    PARK,
    WATER_COLOR,
    WIDTH,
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


@pytest.fixture
def picked(tab):
    """A tab in which the ball is selected, with the Move tool."""
    tab.click("Move")
    tab.drag(*BALL_BOX)
    return tab


def test_an_object_moves_and_a_second_drag_changes_that_move(picked):
    picked.drag(BALL_CENTER, (400, 300))
    assert_allclose(center_of(is_red(picked.result())), (400, 300), atol=1.5)
    picked.drag((400, 300), (500, 500))
    result = picked.result()
    assert_allclose(center_of(is_red(result)), (500, 500), atol=2)
    assert not changed(result)[~disc(500, 500, 36) & ~disc(200, 200, 50)].any()  # no grass came into the water


def test_an_object_is_copied(picked):
    picked.click("Keep the original")
    picked.drag(BALL_CENTER, (400, 300))
    result = picked.result()
    assert not changed(result)[BALL].any() and is_red(result)[disc(400, 300, 27)].all()


def test_a_corner_scales_an_object(picked):
    picked.drag((230, 230), (290, 290))
    red = is_red(picked.result())
    assert red.sum() / BALL.sum() == pytest.approx(4, rel=0.12)
    assert_allclose(center_of(red), (230, 230), atol=2)


def test_an_edge_stretches_a_rough_region(tab):
    tab.press("l")
    tab.drag((150, 150), (250, 150), (250, 250), (150, 250))
    tab.click("Move it")
    tab.drag((250, 200), (300, 200))
    step = read_recipe(str(tab.export()))
    assert_allclose(step.option("scale"), (1.5, 1), atol=0.03)
    expected = pmedit.reshuffle(PARK, pmedit.read(step.paths("mask")[0]), scale=step.option("scale"))
    assert_array_equal(tab.result(), expected.image)


@pytest.mark.parametrize("is_dropped", [False, True])
def test_an_object_is_pasted_from_a_second_picture_without_its_background(edit, pictures, is_dropped):
    sand = material((200, 190, 150))
    tab = edit(sand, "beach.png")
    tab.click("Paste")
    if is_dropped:
        tab.send_file("drop", "other.png", (pictures / "park.png").read_bytes())
    else:
        tab.choose("park.png")
    tab.drag(*BALL_BOX)
    tab.click("Paste it")
    (pictures / "park.png").unlink()
    tab.drag((WIDTH / 2, HEIGHT / 2), (600, 100))
    result = tab.result()
    assert is_red(result)[disc(600, 100, 27)].all() and not changed(result, sand)[~disc(600, 100, 35)].any()


def test_a_rough_region_is_pasted_with_a_blended_edge(edit):
    tab = edit(EMPTY, "empty.png")
    tab.press("p")
    tab.choose("park.png")
    tab.press("b")
    tab.set_brush(80)
    tab.drag(BALL_CENTER)
    tab.click("Paste it")
    narrow = changed(tab.result(), EMPTY).sum()
    tab.set_slider("Blend the edge", 30)
    result = tab.result()
    assert_allclose(center_of(is_red(result)), (WIDTH / 2, HEIGHT / 2), atol=2)
    assert changed(result, EMPTY).sum() > 1.5 * narrow


def test_dragging_an_edge_resizes_around_what_is_protected(tab):
    tab.click("Resize")
    tab.set_brush(120)
    tab.drag((600, 200))
    tab.click("Line")
    tab.drag((40, 440), (680, 440))
    tab.drag((WIDTH, 300), (400, 300))
    result = tab.result()
    assert_allclose(result.shape, (HEIGHT, 400, 3), atol=2)
    assert result.tobytes().count(PARK[200, 550:650].tobytes()) == 1
    assert "line:" in tab.export().read_text()


def test_an_aspect_or_a_size_resizes(tab):
    tab.click("Resize", "1:1")
    assert_array_equal(tab.result(), pmedit.retarget(PARK, aspect="1:1").image)
    tab.page.get_by_label("Height").fill("500")
    tab.click("Apply")
    assert tab.result().shape == (500, HEIGHT, 3)


def test_the_canvas_is_extended_by_dragging_and_by_aspect(tab):
    tab.click("Extend")
    tab.drag((0, 300), (-60, 300))
    result = tab.result()
    assert result.shape[1] == pytest.approx(WIDTH + 60, abs=2)
    assert_array_equal(result, pmedit.fill(PARK, extend=(result.shape[1] - WIDTH, 0, 0, 0)).image)
    tab.click("Undo", "1:1")
    assert_array_equal(tab.result()[80:-80], PARK)


def test_a_line_straightens_the_picture_and_the_angle_changes_that_step(edit):
    tab = edit(np.where((Y > 200 + X / 10)[..., None], material(WATER_COLOR), material(GRASS_COLOR)))
    tab.click("Extend", "Straighten")
    tab.drag((100, 210), (600, 260))
    horizon = is_water(tab.result())[:, 50:-50].argmax(axis=0)
    assert np.ptp(horizon) <= 3
    tab.set_slider("Angle", -2)
    assert read_recipe(str(tab.export())).option("rotate") == -2 and len(read_recipe(str(tab.export())).steps) == 1


def test_the_field_tells_where_a_patch_came_from(tab):
    tab.remove(*BALL_CENTER)
    plain = tab.color_at(190, 190)
    field = pmedit.fill(PARK, pmedit.read(tab.export().with_name("1.mask.png"))).field
    tab.page.reload()
    tab.wait()
    tab.remove(600, 100)  # so that the worker no longer has the first field
    tab.click("Undo", "Field")
    assert np.abs(tab.color_at(190, 190) - plain).max() > 15
    tab.page.mouse.move(*tab.on_page((210.5, 205.5))[0])
    tab.wait()
    x, y, u, v = map(int, re.findall(r"\d+", tab.text("#hint")))
    assert (u, v) == (field.x[y - 2, x - 2, 0] + 2, field.y[y - 2, x - 2, 0] + 2)


def test_copied_regions_are_shown(edit):
    photo = np.asarray(pmedit.read(Path(__file__).parents[2] / "sample_images/trail.forged.jpg"))
    found = pmedit.detect_clone(photo)
    tab = edit(photo)
    y, x = np.argwhere(found.mask)[found.mask.sum() // 8]
    inside, outside = tab.color_at(x, y), tab.color_at(3, 3)
    tab.click("Copies")
    assert found.clones and found.verdict in tab.text("#options")
    assert (tab.color_at(x, y) != inside).any() and (tab.color_at(3, 3) == outside).all()
