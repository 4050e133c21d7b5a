"""No step is lost, whatever fails."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pmedit
from tests.editor.driving import Server
from tests.editor.scene import BALL_BOX, BALL_CENTER, EMPTY, PARK, changed, disc, is_red

pytestmark = pytest.mark.browser


@pytest.fixture
def park(tmp_path):
    pmedit.write(tmp_path / "park.png", PARK)
    return tmp_path / "park.png"


def test_a_killed_server_is_reported_and_loses_no_step(visit, park):
    with Server(park) as server:
        tab = visit(server.url)
        tab.remove(500, 200)
        tab.press("o")
        tab.drag(*BALL_BOX)
        before, selection = tab.result(), tab.selection()
        tab.press("Delete")
        after = tab.result()
        tab.press("Control+z")
    tab.page.get_by_text("server has stopped").wait_for()
    assert tab.button("Save").is_disabled() and is_red(tab.color_at(500, 200)) == is_red(before[200, 500])
    with Server(park) as server:
        tab = visit(server.url)
        tab.press("s")
        assert_array_equal(tab.result(), before)
        assert_array_equal(tab.selection(), selection)
        tab.click("Redo")
        assert_array_equal(tab.result(), after)


def test_an_edit_is_finished_though_its_tab_is_closed(edit, server):
    tab = edit()
    tab.remove(600, 100)
    [worker] = (each for each in server.workers() if not each.nice())
    worker.suspend()
    try:
        tab.remove(*BALL_CENTER, wait=False)
        tab.page.get_by_role("progressbar").wait_for()
        tab.page.close()
    finally:
        worker.resume()
    assert not is_red(edit().result()).any()


def test_a_failed_edit_shows_its_message_and_leaves_the_picture(tab):
    tab.press("l")
    tab.drag((-20, -9), (740, -9), (740, 569), (-20, 569))
    tab.press("Delete")
    message = tab.page.get_by_role("alert").inner_text()
    assert "leaves no 5×5 patch to copy from" in message and "--" not in message
    assert_array_equal(tab.result(), PARK)
    assert tab.history() == ["Select by lasso"]


@pytest.mark.parametrize("ending", ["Escape", "kill"])
def test_a_stuck_or_killed_worker_costs_only_the_running_edit(tab, server, ending):
    tab.remove(600, 100)
    before = tab.result()
    [worker] = (each for each in server.workers() if not each.nice())
    worker.suspend()
    tab.remove(400, 300, wait=False)
    tab.page.get_by_role("progressbar").wait_for()
    if ending == "kill":
        worker.kill()
        assert "worker process was killed" in tab.page.get_by_role("alert").inner_text()
    else:
        tab.press("Escape")
    assert_array_equal(tab.result(), before)
    tab.remove(*BALL_CENTER)
    assert not changed(result := tab.result(), before)[~disc(200, 200, 42)].any() and not is_red(result).any()


def test_a_long_edit_sharpens_level_by_level(edit):
    tab = edit(np.tile(EMPTY, (3, 3, 1)))
    tab.page.evaluate("""async () => {
        const { observe, state } = await import("./state.js");
        window.seen = { widths: new Set(), progress: new Set() };
        observe(() => {
            for (const { bitmap } of state.previews) seen.widths.add(bitmap.width);
            if (state.activity) seen.progress.add(state.activity.done);
        });
    }""")
    tab.remove(1000, 800, width=650)
    widths, progress = tab.page.evaluate("[[...seen.widths], [...seen.progress]]")
    assert len(widths) > 1 and widths == sorted(widths)
    assert len(progress) > 2 and progress == sorted(progress)


def test_zooming_and_drawing_need_no_server(tab, server):
    server.processes()[0].suspend()
    try:
        tab.page.keyboard.press("+")
        tab.drag((400, 200), (500, 200), release=False)
        tab.page.evaluate("new Promise(requestAnimationFrame)")
        assert tab.view()[2] > 1.3 and tab.color_at(430, 200)[0] > 150 and is_red(tab.color_at(*BALL_CENTER))
    finally:
        server.processes()[0].resume()


def test_two_tabs_share_one_history(edit):
    first, second = edit(), edit()
    first.remove(*BALL_CENTER, wait=False)
    second.remove(500, 200)
    first.wait()
    assert first.history() == second.history() == ["Remove", "Remove"]
    assert not is_red(second.color_at(*BALL_CENTER))
    assert changed(first.result())[disc(200, 200, 35) | disc(500, 200, 35)].mean() > 0.98


def test_two_servers_do_not_overwrite_each_others_steps(visit, park):
    with Server(park) as one, Server(park) as other:
        first, second = visit(one.url), visit(other.url)
        first.remove(*BALL_CENTER)
        second.remove(500, 200)
        assert "edited in another pmedit" in second.text("#messages")
        second.remove(500, 200)
        assert second.history() == ["Remove", "Remove"] and not is_red(second.result()).any()


def test_steps_are_not_applied_to_a_file_that_has_changed(edit):
    edit().remove(*BALL_CENTER)
    tab = edit(PARK[:, ::-1])
    assert "is not the file that was edited before" in tab.text("#messages")
    assert_array_equal(tab.result(), PARK[:, ::-1])
    assert edit(PARK).history() == ["Remove"]


def test_the_first_run_says_that_it_compiles_and_can_be_used(visit, park):
    with Server(park, env={"PMEDIT_CACHE_DIR": str(park.parent / "empty cache")}) as server:
        tab = visit(server.url)
        tab.page.get_by_text("Compiling").wait_for()
        tab.remove(*BALL_CENTER, wait=False)
        tab.page.get_by_text("can take 20 seconds").wait_for()
        tab.press("Escape", "b")
        tab.drag(BALL_CENTER)
        assert tab.selection()[200, 200] and "Compiling" in tab.text("#badge")
