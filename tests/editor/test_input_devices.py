"""The page works by pen, touch, trackpad and keyboard, and fits a tablet."""

import pytest

import pmedit
from tests.editor.scene import BALL_CENTER, changed, disc, is_red

pytestmark = pytest.mark.browser

TOOLS = {"r": "Remove", "s": "Select", "t": "Steer", "m": "Move", "z": "Resize", "x": "Extend", "f": "Field"}
TABLET = {"viewport": {"width": 768, "height": 1024}, "has_touch": True, "device_scale_factor": 2}


def touch(tab, *frames):
    """Each frame lists where the fingers are on the page."""
    session = tab.page.context.new_cdp_session(tab.page)
    for number, points in enumerate([*frames, []]):
        kind = (
            "touchEnd"
            if not points
            else "touchMove"
            if number and len(points) == len(frames[number - 1])
            else "touchStart"
        )
        fingers = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(points)]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    tab.wait()


def test_one_finger_paints_and_two_zoom(edit):
    tab = edit(**TABLET)
    tab.set_brush(80)
    touch(tab, *([point] for point in tab.on_page((195, 200), (205, 200))))
    scale = tab.view()[2]
    touch(tab, [(350, 500)], [(350, 500), (450, 500)], [(300, 500), (500, 500)])
    assert tab.view()[2] == pytest.approx(2 * scale, rel=0.02)
    assert tab.history() == ["Remove"] and not is_red(tab.result()).any()


def test_a_pen_paints_and_the_hand_that_holds_it_does_not(edit):
    tab = edit(**TABLET)
    tab.set_brush(80)
    session, [(x, y)] = tab.page.context.new_cdp_session(tab.page), tab.on_page(BALL_CENTER)
    pen = {"x": x, "y": y, "pointerType": "pen", "button": "left", "clickCount": 1}
    session.send("Input.dispatchMouseEvent", pen | {"type": "mousePressed"})
    touch(tab, [(500, 600)], [(520, 600)])
    session.send("Input.dispatchMouseEvent", pen | {"type": "mouseReleased"})
    result = tab.result()
    assert not is_red(result).any() and not changed(result)[~disc(200, 200, 42)].any()


def test_a_trackpad_pans_and_its_pinch_zooms(tab):
    left, top, scale = tab.view()
    tab.page.mouse.move(600, 300)
    tab.page.mouse.wheel(7, 11)
    tab.wait()
    assert tab.view() == pytest.approx([left - 7, top - 11, scale])
    tab.page.keyboard.down("Control")
    tab.page.mouse.wheel(0, -10)
    tab.wait()
    assert tab.view()[2] > 1.05 * scale


def test_the_keyboard_alone_removes_and_saves(tab, pictures):
    for _ in range(30):
        if tab.page.evaluate("document.activeElement.id") != "picture":
            tab.page.keyboard.press("Tab")
    tab.press(*"]]]]", *["Shift+ArrowLeft"] * 4, *["Shift+ArrowUp"] * 2, "Enter", "ArrowLeft", "Enter", "Control+s")
    assert not is_red(pmedit.read(pictures / "park.edited.png")).any()


@pytest.mark.parametrize("options", [{}, TABLET], ids=["laptop", "tablet"])
def test_every_control_has_a_name_is_in_the_window_and_takes_the_focus(edit, options):
    tab = edit(**options)
    tab.remove(*BALL_CENTER)
    session, view = tab.page.context.new_cdp_session(tab.page), tab.page.locator("#picture").bounding_box()
    for key, name in TOOLS.items():
        tab.press(key)
        assert tab.button(name).get_attribute("aria-pressed") == "true" and tab.text("#hint")
        assert tab.page.locator("#picture").bounding_box() == view
        nodes = session.send("Accessibility.getFullAXTree")["nodes"]
        roles = "button", "slider", "spinbutton", "textbox", "Canvas"
        controls = [node for node in nodes if not node["ignored"] and node["role"]["value"] in roles]
        assert len(controls) > 20 and all(node["name"]["value"].strip() for node in controls)
        assert not tab.page.evaluate("""() => [...document.querySelectorAll("button, input")]
            .filter((each) => each.offsetParent)
            .filter((each) => {
                const { left, right, bottom } = each.getBoundingClientRect();
                return left < 0 || right > innerWidth || bottom > innerHeight || each.tabIndex < 0;
            })
            .map((each) => each.outerHTML)""")


def test_the_page_follows_the_systems_theme_until_it_is_switched(edit):
    def is_dark(tab):
        return int(tab.page.evaluate("getComputedStyle(document.body).backgroundColor")[4:].split(",")[0]) < 128

    tab = edit(color_scheme="dark")
    assert is_dark(tab) and not is_dark(edit(color_scheme="light"))
    tab.click("More", "Light or dark")
    assert not is_dark(tab)
