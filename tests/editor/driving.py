"""Starts the editor as a user would, and works its page in Chromium. The benchmarks use this too."""

import base64
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from websockets.sync.client import connect

import pmedit

PATIENCE_SECONDS = 300  # a first run compiles
QUIET_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def chromium_path():
    return os.environ.get("PMEDIT_CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "google-chrome"))), None
    )


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=QUIET_FLAGS)


class Server:
    """A `pmedit edit` process. Set PMEDIT to the path of a program to test that one instead."""

    def __init__(self, *arguments, cwd=None, env=None):
        program = [os.environ["PMEDIT"]] if os.environ.get("PMEDIT") else [sys.executable, "-m", "pmedit"]
        self.process = subprocess.Popen(
            [*program, "edit", *map(str, arguments), "--no-browser", "--json"],
            cwd=cwd,
            env=os.environ | (env or {}),
            stdout=subprocess.PIPE,
            text=True,
        )
        self.url = json.loads(self.process.stdout.readline())["url"]

    def processes(self):
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def workers(self):
        return [each for each in self.processes() if "--multiprocessing-fork" in each.cmdline()]

    def kill(self):
        with suppress(psutil.NoSuchProcess):
            self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


@contextmanager
def client(url):
    """Connect as the page does. Yield a function that makes a request and returns its reply."""
    with connect(url.replace("http", "ws", 1) + "socket", proxy=None, max_size=None) as socket:

        def ask(request, picture=None, **arguments):
            socket.send(json.dumps({"id": 1, "request": request, "arguments": arguments, "picture": picture}))
            while True:
                if isinstance(text := socket.recv(PATIENCE_SECONDS), str) and "id" in (reply := json.loads(text)):
                    return reply

        yield ask


class Tab:
    """Points are pixels of the picture. Each action waits until the page is idle again, unless it is told not to."""

    def __init__(self, page, url):
        self.page, self.errors = page, []
        page.set_default_timeout(20_000)
        page.on("pageerror", lambda error: self.errors.append(error.stack or str(error)))
        page.goto(url)
        self.wait()

    def wait(self):
        self.page.evaluate("new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)))")
        self.page.wait_for_selector("#picture[aria-busy=false]", timeout=PATIENCE_SECONDS * 1000)

    def button(self, name):
        dialog = self.page.get_by_role("dialog")
        return (dialog if dialog.count() else self.page).get_by_role("button", name=name, exact=True)

    def click(self, *names):
        for name in names:
            self.button(name).click()
            self.wait()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.wait()

    def choose(self, name):
        """Answer the dialog that asks for a picture."""
        self.page.get_by_label("Name", exact=True).fill(name)
        self.page.keyboard.press("Enter")
        self.page.get_by_role("dialog").wait_for(state="detached")
        self.wait()

    def open(self, name):
        self.click("Open")
        self.choose(name)

    def view(self):
        """The page's coordinates of the picture's corner, and its scale."""
        return self.page.evaluate("""async () => {
            const { viewport } = await import("./view/viewport.js");
            const { left, top } = document.getElementById("picture").getBoundingClientRect();
            return [left + viewport.x, top + viewport.y, viewport.scale];
        }""")

    def on_page(self, *points):
        left, top, scale = self.view()
        return [(left + x * scale, top + y * scale) for x, y in points]

    def drag(self, *points, wait=True, release=True):
        first, *rest = self.on_page(*points)
        self.page.mouse.move(*first)
        self.page.mouse.down()
        for point in rest:
            self.page.mouse.move(*point, steps=4)
        if release:
            self.page.mouse.up()
        if wait and release:
            self.wait()

    def set_slider(self, name, value):
        self.page.get_by_role("slider", name=name).fill(str(value))
        self.wait()

    def set_brush(self, width):
        self.set_slider("Size", round(width * self.view()[2]))

    def color_at(self, x, y):
        """The RGB that the canvas shows at the center of this pixel."""
        [point] = self.on_page((x + 0.5, y + 0.5))
        script = """([x, y]) => {
            const canvas = document.getElementById("picture");
            const { left, top } = canvas.getBoundingClientRect();
            const at = [x - left, y - top].map((value) => Math.floor(value * devicePixelRatio));
            return [...canvas.getContext("2d").getImageData(...at, 1, 1).data];
        }"""
        return np.array(self.page.evaluate(script, point)[:3])

    def text(self, selector):
        return self.page.locator(selector).inner_text()

    def written_path(self):
        """The file that the last message names."""
        return Path(re.findall(r"(?:Saved|Exported) (.*?)(?:, for pmedit run\.)?$", self.text("#messages"), re.M)[-1])

    def save(self):
        self.click("Save")
        return self.written_path()

    def export(self):
        self.click("More", "Export recipe")
        return self.written_path()

    def result(self):
        """Save, and return the pixels of the saved file."""
        return np.asarray(pmedit.read(self.save()))

    def remove(self, x, y, width=80, wait=True):
        self.press("r")
        self.set_brush(width)
        self.drag((x, y), wait=wait)

    def selection(self):
        self.click("Save mask")
        return np.asarray(pmedit.read(self.written_path())) > 0

    def history(self):
        self.press("h")
        labels = self.page.locator("#history button").all_inner_texts()
        self.press("h")
        return labels[1:]

    def send_file(self, event, name, data):
        """Drop or paste a file on the page."""
        script = """([type, name, text]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))], name));
            const [Kind, key] = type === "drop" ? [DragEvent, "dataTransfer"] : [ClipboardEvent, "clipboardData"];
            document.body.dispatchEvent(new Kind(type, { [key]: transfer, bubbles: true }));
        }"""
        self.page.evaluate(script, [event, name, base64.b64encode(data).decode()])
        self.wait()
