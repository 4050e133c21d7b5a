"""Images through standard input and output, and --format."""

import io
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pmedit
from pmedit.cli.app import invoke

FILL = "fill --mask mask.png"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or terminals")


@pytest.fixture
def temporary(tmp_path_factory, monkeypatch):
    """The temporary folder, which must be empty after the test."""
    path = tmp_path_factory.mktemp("temporary")
    monkeypatch.setattr(tempfile, "tempdir", str(path))
    monkeypatch.setenv("TMPDIR", str(path))
    yield path
    assert not list(path.iterdir())


@pytest.fixture
def pipe(folder, temporary, capsysbinary, monkeypatch):
    """Runs a command line with a file on standard input. Returns the status, the output's bytes and the messages."""

    def run(line, source="park.png"):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(source).read_bytes())))
        status = invoke(line.split())
        out, err = capsysbinary.readouterr()
        return status, out, err.decode()

    return run


def start(line, **streams):
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.Popen([sys.executable, "-m", "pmedit", *line.split()], **streams)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp"])
def test_a_pipe_gives_the_bytes_of_a_file_with_its_metadata(pipe, folder, suffix):
    exif = Image.Exif()
    exif[0x013B] = "An Artist"
    Image.open("park.png").save(f"in.{suffix}", exif=exif)
    pipe(f"{FILL} in.{suffix} -o out.{suffix}")
    before = folder()
    for subject in ("-", f"in.{suffix}"):
        status, out, err = pipe(f"{FILL} {subject} -o -", f"in.{suffix}")
        assert (status, out, folder()) == (0, before[f"out.{suffix}"], before)
        assert err.startswith("Wrote standard output (")
    assert Image.open(io.BytesIO(out)).getexif()[0x013B] == "An Artist"


@pytest.mark.parametrize(
    ("line", "format"),
    [
        (f"{FILL} - --format JPEG", "JPEG"),
        ("collage - park.png", "PNG"),
        ("morph - park.png --frames 3", "GIF"),
        ("nnf - --format png", "PNG"),
        ("run steps.yaml -", "PNG"),
    ],
)
def test_commands_write_to_standard_output(pipe, line, format):
    Path("steps.yaml").write_text("steps:\n- command: fill\n  rect: 1,1,4,4\n- command: fill\n  mask: mask.png")
    status, out, err = pipe(f"{line} -o -")
    assert status == 0, err
    assert Image.open(io.BytesIO(out)).format == format


@pytest.mark.parametrize("line", [FILL, "select --mask-color white --tolerance 128"])
def test_an_animation_stays_one(pipe, line):
    pmedit.write("in.gif", np.array([np.roll(pmedit.read("park.png"), shift, 1) for shift in range(3)]))
    assert Image.open(io.BytesIO(pipe(f"{line} - -o -", "in.gif")[1])).n_frames == 3


def test_standard_input_is_named_stdin_in_a_folder(pipe):
    report = json.loads(pipe(f"{FILL} - -o out/ --json")[1])
    assert (report["inputs"], report["outputs"][0]) == (["-", "mask.png"], "out/stdin.png")


@pytest.mark.parametrize(("more", "ok"), [("", True), ("--seed x", False), ("--unknown", False)])
def test_json_goes_to_standard_error_beside_an_image(pipe, more, ok):
    _, out, err = pipe(f"{FILL} - -o - --json --sheet sheet.png {more}")
    report = json.loads(err.splitlines()[-1])
    assert (report["ok"], report["outputs"], out[:4]) == (
        (True, ["-", "sheet.png"], b"\x89PNG") if ok else (ok, [], b"")
    )


def test_a_saved_recipe_keeps_the_pipes(pipe):
    first = pipe(f"{FILL} - -o - --save-recipe saved/r.yaml")[1]
    assert pipe("run saved/r.yaml --check") == (0, b"", "saved/r.yaml is ready to run\n")
    assert sys.stdin.buffer.tell() == 0
    assert pipe("run saved/r.yaml")[1] == first != b""


@pytest.mark.parametrize(
    ("line", "content", "status", "message"),
    [
        (f"{FILL} - -o -", b"", 1, "standard input: is empty"),
        (f"{FILL} - -o -", b"some text", 1, "standard input: is not an image"),
        (f"{FILL} - -o -", b"\x89PNG\r\n", 1, "standard input: is damaged"),
        (f"{FILL} - park.png -o out/", None, 2, "standard input: must be the only input"),
        (f"{FILL} . -o -", None, 2, "standard output: takes one image"),
        (f"{FILL} gone -o -", None, 1, "gone: no such file"),
        (f"{FILL} - --in-place", None, 2, "--in-place: cannot be used with standard input"),
        (f"{FILL} - -o - --variants 2", None, 2, "--variants: cannot be used with standard output"),
        (f"{FILL} - -o - --nnf-picture", None, 2, "--nnf-picture: cannot be used with standard output"),
        (f"{FILL} - -o - --format mp4", None, 2, "--output: standard output is a video file"),
        ("fill park.png --mask - -o a.png", None, 2, "--mask: must be a file"),
        ("tapestry park.png -o -", None, 2, "standard output: takes one image, but tapestry"),
        (f"{FILL} park.png -o a.png --format jpeg", None, 2, "--format: jpg contradicts the name a.png"),
        (f"{FILL} park.png --in-place --format jpg", None, 2, "--format: jpg contradicts the name park.png"),
        (f"{FILL} park.png -o out/ --format pdf", None, 2, "--format: must be png, jpg,"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(pipe, folder, line, content, status, message):
    Path("content").write_bytes(Path("park.png").read_bytes() if content is None else content)
    before = folder()
    outcome = pipe(line, "content")
    assert (*outcome[:2], folder()) == (status, b"", before)
    assert outcome[2].startswith(f"Error: {message}")


@pytest.mark.parametrize(
    ("line", "written"),
    [
        (f"{FILL} park.png -o out/ --format webp", ["out/park.webp"]),
        (f"{FILL} park.png -o a.jpeg --format jpg", ["a.jpeg"]),
        (f"{FILL} in -o out --format tiff", ["out/1.tif", "out/2.tif"]),
        (f"{FILL} in --sequence -o out/ --format jpg", ["out/1.jpg", "out/2.jpg"]),
        (f"{FILL} in --sequence -o out/ --format gif", ["out/in.gif"]),
    ],
)
def test_format_sets_the_suffix(cli, line, written):
    for name in ("in/1.png", "in/2.png"):
        pmedit.write(name, pmedit.read("park.png"))
    reports = cli(f"{line} --no-nnf-picture --json").reports
    assert [path for report in reports for path in report["outputs"]] == written
    assert Image.open(written[0]).format == Image.registered_extensions()[Path(written[0]).suffix]


@posix
@pytest.mark.parametrize(("stream", "line"), [("stdout", "park.png -o -"), ("stdin", "- -o a.png")])
def test_a_terminal_is_refused(folder, temporary, stream, line):
    ours, terminal = os.openpty()
    with start(f"{FILL} {line}", **{stream: terminal}) as process:
        assert b"is a terminal" in process.stderr.read()
    os.close(ours), os.close(terminal)
    assert process.returncode == 2


@posix
def test_a_closed_pipe_ends_quietly(folder, temporary):
    with start(f"{FILL} park.png -o - --quiet") as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


@posix
def test_a_signal_leaves_no_temporary_file(folder, temporary):
    with start(f"{FILL} - -o -", stdin=subprocess.PIPE) as process:
        process.stdin.write(b"\x89PNG" + bytes(1 << 20))  # more than a pipe holds, so the copy has begun
        process.stdin.flush()
        assert list(temporary.iterdir())
        process.terminate()
        assert process.wait() == 128 + signal.SIGTERM
