import itertools
from urllib.parse import quote

import pytest

import pmedit
from tests.editor.driving import Server, Tab, chromium, chromium_path
from tests.editor.scene import PARK

_numbers = itertools.count()


@pytest.fixture(scope="session")
def browser():
    assert chromium_path(), "These tests need Chromium. Put it on the PATH, or set PMEDIT_CHROMIUM."
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One server for all the tests that leave it running."""
    with Server(root := tmp_path_factory.mktemp("pictures")) as server:
        server.root = root.resolve()
        yield server


@pytest.fixture
def pictures(server):
    """A new subfolder of that server's folder, with park.png."""
    (folder := server.root / f"test{next(_numbers)}").mkdir()
    pmedit.write(folder / "park.png", PARK)
    return folder


@pytest.fixture
def visit(browser):
    """A function that opens an address in a new tab. The test fails if a page throws an error."""
    tabs = []

    def visit(url, **options):
        context = browser.new_context(**{"viewport": {"width": 1280, "height": 720}} | options)
        tabs.append(Tab(context.new_page(), url))
        return tabs[-1]

    yield visit
    for tab in tabs:
        tab.page.context.close()
    assert not [error for tab in tabs for error in tab.errors]


@pytest.fixture
def edit(visit, server, pictures):
    """A function that opens one of the test's pictures. Given pixels, it first writes them to that file."""

    def edit(pixels=None, name="park.png", **options):
        if pixels is not None:
            pmedit.write(pictures / name, pixels)
        return visit(f"{server.url}#{quote(f'{pictures.name}/{name}')}", **options)

    return edit


@pytest.fixture
def tab(edit):
    return edit()
