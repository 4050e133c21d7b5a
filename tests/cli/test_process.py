"""Behavior that needs a real process: imports, standard streams and signals."""

import os
import signal
import subprocess
import sys

import pytest

FILL = ["fill", "park.png", "--mask", "mask.png", "-o", "out/a.png"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, terminals or file names")

# Runs the program with `body` as the writer of its first output, and with no engine behind it.
FAKE_PROGRAM = """
import dataclasses, pathlib, time
from pmedit.cli import main
from pmedit.core import context
from pmedit.jobs import commands, writing

def write(job, file, to, arguments, result):
    pathlib.Path(to).write_bytes(b"half")
    {body}

writing._write = write
commands.COMMANDS["fill"] = dataclasses.replace(commands.COMMANDS["fill"], function=dict)
main()
"""
IGNORES_INTERRUPTS = """while True:
        try: print(flush=True); time.sleep(60)
        except KeyboardInterrupt: pass"""


def run_program(*arguments, python=(), env=None, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    line = [sys.executable, *python, "-m", "pmedit", *arguments]
    return subprocess.run(line, env=os.environ | (env or {}), timeout=300, **streams)


def imported_modules(*arguments):
    lines = run_program(*arguments, python=["-X", "importtime"]).stderr.decode().splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}


@pytest.mark.parametrize("arguments", [["fill", "--help"], ["--version"], [*FILL, "--patch-size", "0"]])
def test_help_and_usage_errors_load_no_compiler_or_codec(folder, arguments):
    modules = imported_modules(*arguments)
    assert "typer" in modules
    assert not modules & {"numba", "scipy", "PIL.Image", "yaml"}
    assert ("pydantic" in modules) == ("--patch-size" in arguments)


def test_a_plain_run_loads_only_what_it_needs(folder):
    assert not imported_modules(*FILL) & {"rich", "scipy.ndimage", "tifffile", "pmedit.jobs.recipes", "PIL.ImageFont"}
    assert "out/a.png" in folder()


@posix
def test_an_ascii_terminal_gets_help_and_undecodable_names(folder):
    ascii_only = {"PYTHONIOENCODING": "ascii"}
    helped = run_program("fill", "--help", env=ascii_only)
    assert (helped.returncode, helped.stdout.isascii()) == (0, True)
    failed = run_program("fill", b"caf\xe9.png", *FILL[2:], env=ascii_only)
    assert failed.stderr.startswith(b"Error: caf\xe9.png: ")


@posix
@pytest.mark.parametrize("arguments", [["--help"], ["fill", "gone.png", *FILL[2:], "--json"]])
def test_a_closed_pipe_gives_no_traceback(folder, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    done = run_program(*arguments, stdout=writer)
    os.close(writer)
    assert b"Traceback" not in done.stderr
    assert b"Broken" not in done.stderr


@posix
@pytest.mark.parametrize(
    ("body", "number", "status"),
    [
        ("print(flush=True); time.sleep(60)", signal.SIGINT, 130),
        (IGNORES_INTERRUPTS, signal.SIGINT, 130),
        ("print(flush=True); time.sleep(60)", signal.SIGTERM, 143),
        ("print(flush=True); time.sleep(60)", getattr(signal, "SIGHUP", None), 129),
    ],
    ids=["raised", "swallowed", "terminated", "hung up"],
)
def test_an_interrupt_ends_the_job_and_leaves_no_file(folder, body, number, status):
    before = folder()
    line = [sys.executable, "-c", FAKE_PROGRAM.format(body=body), *FILL]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            assert folder() != before
            process.send_signal(number)
            _, errors = process.communicate(timeout=30)
        finally:
            process.kill()
    assert (process.returncode, errors, folder()) == (status, b"", before)


@posix
@pytest.mark.parametrize(("flags", "shown"), [([], True), (["--quiet"], False)])
def test_a_terminal_shows_progress_and_compilation(folder, flags, shown):
    screen, terminal = os.openpty()
    line = [sys.executable, "-c", FAKE_PROGRAM.format(body="context.current().listener.compiling(True)"), *FILL, *flags]
    subprocess.run(line, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}, timeout=60)
    os.write(terminal, b".")
    seen = os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
    assert (b"Compiling kernels" in seen, b"left" in seen) == (shown, shown)
