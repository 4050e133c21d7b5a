"""The server on its own: how it starts and ends, and what it refuses."""

import http.client
import signal
import socket
import subprocess
import sys
from contextlib import closing
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

import pmedit
from tests.editor.driving import Server, client
from tests.editor.scene import HEIGHT, PARK, WIDTH, is_red

STROKE = {"shape": "stroke", "numbers": [80, 200, 200]}


def fetch(server, path="", method="GET", body=None, **headers):
    """`path` follows the token, unless it starts with a slash."""
    url = urlsplit(server.url)
    with closing(http.client.HTTPConnection(url.netloc)) as connection:
        target = path if path.startswith("/") else url.path + path
        connection.request(method, target, body, {name.replace("_", "-"): value for name, value in headers.items()})
        response = connection.getresponse()
        response.text = response.read()
        return response


def removal(**changes):
    step = {"command": "fill", "drawings": {"mask": [STROKE]}} | changes
    return {"entry": {"label": "Remove", "step": step}, "size": [WIDTH, HEIGHT]}


@pytest.fixture
def ask(server, pictures):
    with client(server.url) as ask:
        ask("open", name=f"{pictures.name}/park.png")
        yield ask


def test_it_listens_on_the_loopback_address_only(server):
    listening = [each for each in server.processes()[0].net_connections() if each.status == psutil.CONN_LISTEN]
    assert [each.laddr for each in listening] == [("127.0.0.1", urlsplit(server.url).port)]


def test_the_page_is_served_with_a_policy_that_allows_no_other_site(server):
    response = fetch(server)
    assert response.status == 200 and b"<title>pmedit" in response.text
    assert "default-src 'self'" in response.headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]


@pytest.mark.parametrize("path", ["/", "/main.js", "/tiles/1", "/wrong/", "/wrong/tiles/1", "/%C3%A9/", "//"])
def test_a_request_without_the_token_is_refused(server, path):
    assert fetch(server, path).status == 403


@pytest.mark.parametrize(
    "headers", [{"Host": "photos.example"}, {"Origin": "http://photos.example"}, {"Origin": "null"}], ids=str
)
def test_another_host_or_origin_is_refused(server, headers):
    assert fetch(server, **headers).status == fetch(server, "upload?name=a.png", "POST", b"x", **headers).status == 403


def test_a_socket_needs_the_token_and_the_origin(server):
    address = server.url.replace("http", "ws", 1) + "socket"
    for url, origin in ((address, "http://photos.example"), (address.replace("/socket", "x/socket"), None)):
        with pytest.raises(InvalidStatus, match="403"):
            connect(url, origin=origin, proxy=None)


def test_large_requests_are_refused(server):
    assert fetch(server, "upload?name=a.png", "POST", Content_Length=str(2 << 30)).status == 413
    assert fetch(server, "", "POST", Content_Length=str(5 << 20)).status == 413
    assert fetch(server, "upload?name=a.png", "POST", Transfer_Encoding="chunked").status == 411
    with client(server.url) as ask, pytest.raises(ConnectionClosed):
        ask("open", name="a" * (5 << 20))


@pytest.mark.parametrize("path", ["../routes.py", "%2e%2e/routes.py", "tools/../../routes.py", "tiles/999999999"])
def test_only_the_pages_own_files_are_served(server, path):
    assert fetch(server, path).status == 404


def test_nothing_outside_the_folder_is_read(ask, pictures, tmp_path):
    pmedit.write(secret := tmp_path / "secret.png", PARK)
    (pictures / "link.png").symlink_to(secret)
    (pictures / "door").symlink_to(tmp_path)
    climbing = "../" * 20 + str(secret)[1:]
    linked = f"{pictures.name}/link.png", f"{pictures.name}/door/secret.png"
    for name in (str(secret), climbing, f".pmedit/dropped/{climbing}", *linked):
        for request in ("open", "store_source", "load_mask"):
            assert "outside the" in ask(request, name=name)["error"]
    for name in (str(secret), climbing):
        assert "outside the" in ask("source_layer", source=name if name == climbing else f"../{climbing}")["error"]
    assert "outside the" in ask("list_folder", folder=str(tmp_path))["error"]
    listing = ask("list_folder", folder=pictures.name)["value"]
    assert (listing["folders"], listing["pictures"]) == ([], [f"{pictures.name}/park.png"])


def test_nothing_outside_the_folder_is_written(ask, server, pictures, tmp_path):
    (pictures / "link.png").symlink_to(tmp_path / "a.png")
    (pictures / ".pmedit").symlink_to(tmp_path)
    for name in (str(tmp_path / "a.png"), "../a.png", "..\\a.png", "link.png", ".hidden.png", "a.sh", "a\0.png"):
        assert ask("save", name=name, consents=["replace"])["error"]
    assert "outside the" in ask("edit", **removal())["error"]
    assert fetch(server, "upload?name=../a.png", "POST", (pictures / "park.png").read_bytes()).status == 400
    assert not list(tmp_path.iterdir()) and not list(server.root.rglob("a.*"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"command": "denoise"}, "invalid"),
        ({"options": {"output": "a.png"}}, "not an option"),
        ({"options": {"model": "some/model"}}, "not an option"),
        ({"options": {"source": ["a.png"]}}, "not an option"),
        ({"options": {"seed": -1}}, "seed: must be"),
        ({"drawings": {"mask": [{"shape": "stroke", "numbers": [0, 1]}]}}, "stroke"),
        ({"drawings": {"mask": [{"shape": "mask", "file": "gone.png", "box": [0, 0, 1, 1]}]}}, "no such file"),
    ],
)
def test_a_bad_step_is_refused_and_the_next_one_works(ask, changes, message):
    assert message in ask("edit", **removal(**changes))["error"]
    assert "error" not in ask("edit", **removal())
    assert not is_red(pmedit.read(ask("save", name=None, consents=[])["value"]["path"])).any()


def test_a_step_for_a_picture_that_has_since_changed_is_refused(ask):
    assert "changed in the meantime" in ask("edit", **removal() | {"size": [WIDTH + 1, HEIGHT]})["error"]
    ask("edit", **removal())
    steering = removal() | {"base": "another state"}
    steering["entry"]["replaces_last"] = True
    assert "changed in the meantime" in ask("edit", **steering)["error"]


@pytest.mark.parametrize(
    ("content", "message"),
    [("{", "damaged"), ('{"version": 1, "position": 3}', "damaged"), ('{"version": 2}', "Upgrade pmedit")],
)
def test_saved_work_that_cannot_be_read_is_left_as_it_is(ask, pictures, content, message):
    ask("edit", **removal())
    [path] = (pictures / ".pmedit").glob("*.json")
    path.write_text(content)
    assert message in ask("edit", **removal())["error"] and path.read_text() == content


def test_a_request_for_the_picture_that_was_open_before_is_refused(ask, pictures):
    first = f"{pictures.name}/park.png"
    pmedit.write(pictures / "next.png", PARK[::-1])
    ask("open", name=f"{pictures.name}/next.png")
    assert "changed in the meantime" in ask("edit", first, **removal())["error"]
    assert "changed in the meantime" in ask("save", first, name="park.png", consents=["replace", "lose"])["error"]
    assert np.array_equal(pmedit.read(pictures / "park.png"), PARK) and not (pictures / ".pmedit").exists()


def test_steps_that_are_not_restored_are_not_replaced_and_save_remembers_its_file(tmp_path):
    pmedit.write(tmp_path / "park.png", PARK)
    with Server(tmp_path) as server, client(server.url) as ask:
        ask("open")
        ask("edit", **removal())
        first = ask("save", name=None, consents=[])["value"]
    with Server(tmp_path) as server, client(server.url) as ask:
        ask("open")
        assert "not restored" in ask("draw", entry={"label": "Select"}, size=[WIDTH, HEIGHT])["error"]
        ask("restore")
        assert ask("save", name=None, consents=[])["value"] == first
    assert not is_red(pmedit.read(first["path"])).any()


def test_the_temporary_files_of_pictures_that_were_left_are_closed(server, ask, pictures):
    counts = []
    for number in range(12):
        pmedit.write(pictures / f"{number}.png", PARK)
        ask("open", name=f"{pictures.name}/{number}.png")
        counts.append(server.processes()[0].num_fds())
    assert counts[-1] <= counts[4] + 2


def test_an_animation_is_refused(ask, pictures):
    pmedit.write(pictures / "moving.gif", np.stack([PARK[:32, :32], PARK[-32:, :32]]))
    assert "only still pictures" in ask("open", name=f"{pictures.name}/moving.gif")["error"]


def test_with_an_output_folder_the_pictures_folder_is_untouched(folder):
    before = folder()
    with Server("park.png", "-o", "out") as server, client(server.url) as ask:
        ask("open")
        ask("edit", **removal(drawings={"mask": [{"shape": "rect", "numbers": [5, 5, 6, 6]}]}) | {"size": [40, 32]})
        ask("save", name=None, consents=[])
    after = folder()
    assert {name: data for name, data in after.items() if not name.startswith("out")} == before
    assert after["out/park.png"] != before["park.png"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_a_signal_ends_it_and_its_children_even_while_they_compile(folder, tmp_path, number):
    with Server("park.png", env={"PMEDIT_CACHE_DIR": str(tmp_path / "cache")}) as server, client(server.url) as ask:
        ask("open")
        ask("restore")
        while len(server.workers()) < 2:
            ask("usual_name")
        children = server.processes()[1:]
        server.process.send_signal(number)
        assert server.process.wait(20) == (-number if number == signal.SIGKILL else 128 + number)
        assert all(each.status() == psutil.STATUS_ZOMBIE for each in psutil.wait_procs(children, 20)[1])


def test_it_prints_its_address_and_opens_a_browser_there(folder, tmp_path, monkeypatch):
    (browser := tmp_path / "browser").write_text('#!/bin/sh\necho "opened $1"\n')
    browser.chmod(0o755)
    monkeypatch.setenv("BROWSER", str(browser))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "pmedit", "edit", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        printed, _, opened = (process.stdout.readline().split()[-1] for _ in range(3))
        process.kill()
    assert printed == opened and printed.startswith(f"http://127.0.0.1:{port}/")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("gone.jpg", 1, "gone.jpg: no such file"),
        ("notes.txt", 1, "notes.txt: is not an image"),
        ("park.png -o mask.png", 1, "mask.png: cannot hold the editor's results"),
        ("--port 70000", 2, "--port: must be"),
        ("--port {busy}", 1, "--port: cannot listen on port"),
    ],
)
def test_a_mistake_on_the_command_line_is_named(cli, tmp_path, line, status, message):
    (tmp_path / "notes.txt").write_text("no picture")
    with socket.create_server(("127.0.0.1", 0)) as busy:
        outcome = cli(f"edit --no-browser --json {line.format(busy=busy.getsockname()[1])}")
    assert outcome.status == status and message in outcome.err and not outcome.reports[0]["ok"]
