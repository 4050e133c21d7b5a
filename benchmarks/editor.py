"""The rows that time the editor in Chromium. Times run from an input event to the frame that shows its result."""

import compileall
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import pmedit
from benchmarks import cases
from benchmarks.commands import run_python
from benchmarks.report import Figure, output_path
from benchmarks.tiny import few, full_or_tiny, scaled_large

SIZE_24_MEGAPIXELS = 6000, 4000
WINDOW = {"width": 1280, "height": 720}
EDITS = 50


@contextmanager
def _photos() -> Iterator[Path]:
    """A folder with two photographs of 24 megapixels. The second has a wide-gamut profile to convert from."""
    import imagecodecs

    with tempfile.TemporaryDirectory() as name:
        photo = Image.fromarray(cases.large_photo(SIZE_24_MEGAPIXELS))
        photo.save(Path(name, "a.jpg"), quality=92)
        photo.save(Path(name, "b.jpg"), quality=92, icc_profile=imagecodecs.cms_profile("adobergb"))
        yield Path(name)


def _new_page(browser: Any) -> Any:
    page = browser.new_page(viewport=WINDOW)
    page.add_init_script(path=Path(__file__).with_suffix(".js"))
    return page


def _remove(tab: Any, number: int) -> list[float]:
    """Remove a disc of the brush's size, at a seeded place. Return the seconds to its preview and to its result."""
    point = cases.rng_for(f"editor {number}").uniform(0.1, 0.9, 2) * scaled_large(SIZE_24_MEGAPIXELS)
    tab.page.evaluate("stopwatch.start('pointerup')")
    tab.drag(point, wait=False)
    return tab.page.evaluate("stopwatch.result")


def _start(browser: Any, folder: Path) -> float:
    """The seconds from starting the command until an open browser shows the picture."""
    from tests.editor.driving import Server

    with _new_page(browser) as page:
        time.sleep(full_or_tiny(2, 0))  # let the browser settle
        started = time.time()
        with Server(folder / "a.jpg") as server:
            page.goto(server.url)
            return page.evaluate("stopwatch.shown('a.jpg')") - started


def _gigabytes(server: Any) -> float:
    return sum(process.memory_info().rss for process in server.processes()) / 1e9


def editor() -> Iterator[Figure]:
    """Time the editor on 24 megapixels: opening, removing, zooming and cancelling; and its memory."""
    from tests.editor.driving import Server, Tab, chromium

    run_python("-m", "pmedit", "warm-up")
    compileall.compile_dir(Path(pmedit.__file__).parent, quiet=True)  # as an installer does
    with _photos() as folder, chromium() as browser:
        starts = [_start(browser, folder) for _ in few(range(5))]
        yield Figure("seconds from the command to the picture, median of five", np.median(starts), at_most=2)
        with Server(folder / "a.jpg") as server:
            page = _new_page(browser)
            tab = Tab(page, server.url)
            time.sleep(full_or_tiny(2, 0))  # a person looks at the picture first
            started = time.time()
            page.keyboard.press("PageDown")
            shown = page.evaluate("stopwatch.shown('b.jpg')")
            yield Figure("seconds to open the next picture, which has a profile", shown - started, at_most=2)

            tab.set_brush(scaled_large(200))
            time.sleep(full_or_tiny(1, 0))  # and takes aim
            previews, finals = np.transpose([_remove(tab, number) for number in few(range(EDITS), 2)])
            for name, times, target in (("preview", previews, 0.3), ("result", finals, 1)):
                yield Figure(f"200 px removal: seconds to the {name}, median", np.median(times), at_most=target)
                yield Figure(f"200 px removal: seconds to the {name}, worst", times.max(), at_most=target)
            yield Figure(f"gigabytes in all its processes after {EDITS} edits", _gigabytes(server), at_most=2)
            page.screenshot(path=output_path("editor.png"))

            server.processes()[0].suspend()
            frames = page.evaluate(f"stopwatch.frames({full_or_tiny(120, 4)})")
            server.processes()[0].resume()
            yield Figure("frames a second, zooming and panning while the server is suspended", 1 / np.mean(frames))
            yield Figure("the longest of those frames, in seconds", max(frames))

            tab.press("z")
            yield Figure("seconds for Escape to cancel a resize, worst", max(_cancellations(tab)), at_most=0.5)
            tab.click("1:1")
            yield Figure("gigabytes after a resize as well", _gigabytes(server), at_most=2)


def _cancellations(tab: Any) -> Iterator[float]:
    for delay in full_or_tiny((0.2, 0.7, 1.3, 2, 3), (0,)):
        tab.button("16:9").click()
        time.sleep(delay)
        tab.page.evaluate("stopwatch.start('keydown')")
        tab.page.keyboard.press("Escape")
        yield tab.page.evaluate("stopwatch.result")[1]
        time.sleep(full_or_tiny(1.5, 0))


def editor_first_run() -> Iterator[Figure]:
    """Time the editor with no compiled kernels."""
    from tests.editor.driving import Server, Tab, chromium

    with _photos() as folder, chromium() as browser:
        page, started = _new_page(browser), time.time()
        with Server(folder / "a.jpg", env={"PMEDIT_CACHE_DIR": str(folder / "cache")}) as server:
            page.goto(server.url)
            yield Figure("seconds from the command to the picture", page.evaluate("stopwatch.shown('a.jpg')") - started)
            tab = Tab(page, server.url)
            frames = page.evaluate(f"stopwatch.frames({full_or_tiny(60, 4)})")
            yield Figure("frames a second, zooming and panning while it compiles", 1 / np.mean(frames))
            tab.press("0")
            tab.set_brush(scaled_large(200))
            _remove(tab, 0)
            yield Figure("seconds from the command to the first removal", time.time() - started)
