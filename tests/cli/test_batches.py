import errno
import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

import pmedit
from tests import naive

FILL = "--mask mask.png --no-nnf-picture"


def write_images(*names, shape=(32, 40, 3)):
    for name in names:
        pmedit.write(name, naive.noise(sum(name.encode()), shape))


def write_mask(name, left):
    pmedit.write(name, np.pad(np.ones((8, 8), bool), ((10, 14), (left, 32 - left))))


def files_in(folder="out"):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


@pytest.mark.parametrize("subject", ["in", "in/*", "in/2.png in/10.PNG"])
def test_each_result_equals_that_of_a_single_run(cli, subject):
    write_images("in/10.PNG", "in/2.png", "in/2.png.nnf.png", "in/.hidden.png", "in/deep/3.png")
    Path("in/notes.txt").write_text("not an image")
    outcome = cli(f"fill {subject} {FILL} -o out/ --json")
    assert [report["outputs"] for report in outcome.reports] == [["out/2.png"], ["out/10.PNG"]]
    assert "2 files: 2 done" in outcome.err
    cli(f"fill in/2.png {FILL} -o one.png")
    assert Path("one.png").read_bytes() == Path("out/2.png").read_bytes()


def test_recursion_keeps_the_tree_and_does_not_read_its_output_back(cli):
    write_images("in/a.png", "in/deep/a.png")
    for _ in range(2):
        assert cli(f"fill in --recursive {FILL} -o in/out/").status == 0
        assert files_in("in/out") == ["a.png", "deep/a.png"]


@pytest.mark.parametrize(
    ("option", "name"), [("masks", "masks/{}.PNG"), ("{stem}_mask.png", "in/{}_mask.png"), ("m/{stem}.png", "m/{}.png")]
)
def test_each_image_gets_its_own_mask_and_a_missing_mask_is_reported(cli, option, name):
    write_images("in/a.png", "in/b.png", "in/c.png")
    write_mask(name.format("a"), 4), write_mask(name.format("b"), 24)
    outcome = cli(f"fill in --mask {option} -o out/ --no-nnf-picture")
    assert (outcome.status, files_in(), outcome.err.count("Error: in/c.png: ")) == (1, ["a.png", "b.png"], 1)
    for stem, left in (("a", 4), ("b", 24)):
        assert (
            np.flatnonzero((pmedit.read(f"in/{stem}.png") != pmedit.read(f"out/{stem}.png")).any(axis=(0, 2)))[0]
            == left
        )


def test_a_bad_file_is_reported_and_the_batch_continues(cli):
    write_images("in/a.png", "in/d.png"), write_images("in/c.png", shape=(9, 50, 3))
    Path("in/b.png").write_bytes(b"not an image")
    outcome = cli(f"fill in {FILL} -o out/ --json --jobs 1")
    assert (outcome.status, [report["ok"] for report in outcome.reports]) == (1, [True, False, False, True])
    assert all(text in outcome.err for text in ("in/b.png", "in/c.png", "2 done, 2 failed"))


def test_skip_existing_redoes_only_missing_or_truncated_outputs(cli):
    write_images("in/a.png", "in/b.png", "in/c.png")
    cli(f"fill in {FILL} -o out/")
    complete = Path("out/b.png").read_bytes()
    Path("out/b.png").write_bytes(complete[:500]), Path("out/c.png").unlink()
    outcome = cli(f"fill in {FILL} -o out/ --skip-existing --json")
    assert [report.get("skipped") for report in outcome.reports] == [True, None, None]
    assert Path("out/b.png").read_bytes() == complete


CLIP_FILL = "fill clip.gif --rect 12,10,8,8 --effort draft"


@pytest.mark.parametrize(
    ("line", "name"),
    [
        *((f"fill park.png {FILL} -o a.{suffix}", f"a.{suffix}") for suffix in ("png", "jpg", "gif", "tif", "heic")),
        *((f"{CLIP_FILL} -o a.{suffix}", f"a.{suffix}") for suffix in ("gif", "webp", "mp4", "mkv", "ts")),
        (f"{CLIP_FILL} -o a.mp4", "a.mp4.nnf.png"),
        ("morph park.png park.png --frames 3 --effort draft -o frames/", "frames/0002.png"),
        ("nnf park.png -o a.npz", "a.npz"),
        ("tapestry clip.gif --height 48 --levels 1 -o a.png", "a.json"),
        (f"fill park.png {FILL} -o a.png --layer layer.png", "layer.png"),
        (f"fill park.png {FILL} -o a.png --save-recipe r.yaml", "r.yaml"),
    ],
)
def test_skip_existing_trusts_no_truncated_output_of_any_kind(cli, line, name):
    pytest.importorskip("av"), pytest.importorskip("pillow_heif")
    pmedit.write("clip.gif", np.array([np.roll(pmedit.read("park.png"), shift, 1) for shift in range(6)]))
    assert cli(line).status == 0
    complete = Path(name).read_bytes()
    assert cli(f"{line} --skip-existing --json").reports[0]["skipped"]
    # A transport stream that is cut between two packets, or a recipe between two lines, is still valid.
    half = complete.index(b"\n", 80) + 1 if name == "r.yaml" else len(complete) // 376 * 188
    for length in (0, half, len(complete) - 2):
        Path(name).write_bytes(complete[:length])
        assert cli(f"{line} --skip-existing --json").reports[0]["outputs"]


def test_each_file_of_a_batch_gets_a_line(cli):
    write_images("in/a.png", "in/b.png")
    cli(f"fill in/a.png {FILL} -o out/")
    skipped, written, _ = cli(f"fill in {FILL} -o out/ --skip-existing").out.splitlines()
    assert (skipped.startswith("Skipped in/a.png"), written.startswith("Wrote out/b.png")) == (True, True)


@pytest.mark.parametrize("call", ["os.fsync", "pathlib.Path.mkdir", "pathlib.Path.replace"])
def test_a_full_disk_is_named_for_each_file_and_changes_nothing(cli, folder, monkeypatch, call):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    write_images("in/a.png", "in/b.png")
    cli(f"fill park.png {FILL} -o compiled.png")
    before = folder()
    monkeypatch.setattr(call, fail)
    errors = [report["error"] for report in cli(f"fill in {FILL} --in-place --json").reports]
    advice = "cannot be written: no space left on device. Free some space, or write to another disk."
    assert (errors, folder()) == ([f"in/a.png: {advice}", f"in/b.png: {advice}"], before)


def test_other_outputs_take_a_folder_or_a_stem_and_one_recipe_repeats_the_batch(cli):
    write_images("in/a.png", "in/b.png")
    outputs = "-o out/{stem}.tif --save-field out/fields/ --layer out/{stem}.l.png"
    cli(f"fill in {FILL} {outputs} --save-recipe r.yaml")
    assert files_in() == ["a.l.png", "a.tif", "b.l.png", "b.tif", "fields/a.npz", "fields/b.npz"]
    assert len(cli("run r.yaml --json").reports) == 2


def test_editing_a_folder_in_place_leaves_its_mask_unchanged(cli):
    before = Path("mask.png").read_bytes(), Path("park.png").read_bytes()
    assert len(cli("fill . --mask mask.png --in-place --json").reports) == 1
    assert (Path("mask.png").read_bytes() == before[0], Path("park.png").read_bytes() == before[1]) == (True, False)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("in/a.png other/a.png -o out/", 2, "in/a.png and other/a.png would both write out/a.png"),
        ("in other -o out/ --sheet s.png", 2, "would both write"),
        ("in -o in/", 2, "would replace the input in/a.png"),
        ("in other -o other/", 2, "other/a.png"),
        ("in --in-place --skip-existing", 2, "cannot be used with --in-place"),
        ("empty -o out/", 1, "empty: contains no images"),
        ("in/*.jpg -o out/", 1, "in/*.jpg: matches no images"),
    ],
)
def test_a_wrong_batch_is_rejected_before_any_work(cli, folder, words, status, message):
    write_images("in/a.png", "other/a.png"), Path("empty").mkdir()
    before, outcome = folder(), cli(f"fill {words} {FILL}")
    assert (outcome.status, folder()) == (status, before)
    assert message in outcome.err


STEPS = """
image: {image}
output: out/
seed: 3
steps:
  - command: fill
    mask: mask.png
  - command: reshuffle
    rect: 2,2,10,10
    by: 20,15
  - command: retarget
    size: {size}
"""


def test_steps_pass_pixels_in_memory_keep_metadata_and_take_folders(cli):
    from PIL import Image

    Path("in").mkdir()
    for name in ("a", "b"):
        Image.open("park.png").save(f"in/{name}.png", dpi=(300, 300))
    Path("r.yaml").write_text(STEPS.format(image="in", size="30x32"))
    assert cli("run r.yaml").status == 0
    assert files_in() == ["a.png", "a.png.nnf.png", "b.png", "b.png.nnf.png"]
    filled = pmedit.fill(pmedit.read("park.png"), pmedit.read("mask.png"), seed=3).image
    moved = pmedit.reshuffle(filled, rect=[(2, 2, 10, 10)], by=(20, 15), seed=3).image
    assert np.array_equal(pmedit.read("out/a.png"), pmedit.retarget(moved, "30x32", seed=3).image)
    assert Image.open("out/a.png").info["dpi"] == pytest.approx((300, 300), abs=0.1)


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        (STEPS.format(image="park.png", size="0x9"), 2, "line 12: size"),
        (STEPS.format(image="park.png", size="9x9\n    protect: gone.png"), 1, "line 13: gone.png"),
        (
            STEPS.format(image="park.png", size="9x9\n    image: a.png"),
            2,
            "line 13: image comes from the previous step",
        ),
        (STEPS.format(image="park.png\nsede: 1", size="9x9"), 2, "Did you mean seed?"),
        ("image: park.png\nsteps:\n- command: detect-clone\n- command: fill", 2, "only be the last step"),
        ("steps:\n- command: morph", 2, "morph cannot be a step"),
    ],
)
def test_all_steps_are_checked_before_the_first_runs(cli, folder, monkeypatch, text, status, message):
    monkeypatch.setattr("pmedit.edits.inpainting.inpaint.inpaint", None)
    Path("r.yaml").write_text(text)
    before, outcome = folder(), cli("run r.yaml")
    assert (outcome.status, folder()) == (status, before)
    assert message in outcome.err


def start_python(*words):
    """Start Python in a process group of its own, as a shell does."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, *words], text=True, start_new_session=True, **pipes)


def start_module(*words):
    return start_python("-m", *words)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def large_batch(cli):
    """Write a folder of images, and their results from a serial run. Return a function that reads a folder."""
    write_images(*(f"in/{number}.png" for number in range(40)), shape=(96, 120, 3))
    write_mask("mask.png", 12)
    cli(f"fill in {FILL} -o expected/ --jobs 1")
    return lambda folder: {name: Path(folder, name).read_bytes() for name in files_in(folder) if name[0] != "."}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_processes_end_with_the_program_and_the_batch_resumes(cli, large_batch, number):
    with start_module("pmedit", *f"fill in {FILL} -o out/ --jobs 2".split()) as program:
        wait_until(lambda: Path("out/1.png").exists())
        program.send_signal(number)
        assert "Traceback" not in program.communicate(timeout=20)[1]  # this also waits for the workers
    assert len(files_in()) < 40
    assert not list(Path().rglob(".pmedit-*"))
    assert cli(f"fill in {FILL} -o out/ --skip-existing --jobs 2").status == 0
    assert large_batch("out") == large_batch("expected")


# Runs the program, whose job for the file 0.png never ends, in whichever process it runs.
STUCK_PROGRAM = """
import os, pathlib, time
from pmedit.cli import main
from pmedit.jobs import cluster, writing

def write_all(job, *arguments, write_all=writing.write_all):
    write_all(job, *arguments)
    if job.subject_path.endswith("/0.png"):
        pathlib.Path("stuck").write_text(str(os.getpid()))
        time.sleep(600)

writing.write_all, cluster.WORKER_WAIT_SECONDS = write_all, 1
if __name__ == "__main__":
    main()
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@contextmanager
def stuck_batch(options):
    write_images(*(f"in/{number}.png" for number in range(60)))
    Path("program.py").write_text(STUCK_PROGRAM)
    with start_python("program.py", *f"fill in {FILL} {options}".split()) as program:
        try:
            yield program
        finally:
            program.kill()


def is_stuck():
    return Path("stuck").exists() and Path("stuck").read_text()


@posix
@pytest.mark.parametrize(("name", "flag"), [("SIGINT", "--json"), ("SIGTERM", ""), ("SIGHUP", "--quiet")])
def test_a_signal_leaves_exactly_the_reported_originals_replaced(folder, name, flag):
    with stuck_batch(f"--in-place --jobs 2 {flag}") as program:
        before = {path: path.stat().st_ino for path in Path("in").glob("*.png")}
        wait_until(lambda: is_stuck() and Path("in/3.png").stat().st_ino != before[Path("in/3.png")])
        os.killpg(program.pid, getattr(signal, name))
        assert program.wait(60) == 128 + getattr(signal, name)
        assert not list(Path().rglob(".pmedit-*"))
        printed = "".join(program.communicate(timeout=60))
    replaced = {str(path) for path, inode in before.items() if path.stat().st_ino != inode}
    assert replaced == set(re.findall(r"in/\d+\.png", printed))
    assert "in/0.png" not in replaced
    assert "Traceback" not in printed


@posix
def test_a_signal_between_replacing_a_file_and_reporting_it_waits_for_the_report(folder):
    script = """
import os, signal, time
from pmedit.cli import main
from pmedit.jobs.staging import Staging

def commit(self, commit=Staging.commit):
    commit(self)
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(1.5)  # longer than the watchdog waits

Staging.commit = commit
main()
"""
    write_images("in/a.png", "in/b.png")
    before = folder()
    with start_python("-c", script, *f"fill in {FILL} --in-place --json".split()) as program:
        printed, errors = program.communicate(timeout=120)
    assert (program.returncode, json.loads(printed)["outputs"]) == (130, ["in/a.png"])
    assert [name for name, content in folder().items() if content != before[name]] == ["in/a.png"]
    assert "1 done, 1 not done" in errors


@posix
def test_ctrl_c_while_a_worker_starts_prints_no_traceback(folder):
    write_images("in/a.png", "in/b.png")
    script = """
import os, signal
if __name__ == "__main__":
    from pmedit.cli import main
    main()
os.kill(os.getpid(), signal.SIGINT)  # a worker runs this before any code of pmedit
"""
    Path("program.py").write_text(script)
    with start_python("program.py", *f"fill in {FILL} -o out/ --jobs 2".split()) as program:
        assert (program.communicate(timeout=120)[1], program.returncode) == ("", 0)


@posix
def test_a_killed_worker_fails_only_its_own_job_and_leaves_nothing(folder):
    with stuck_batch("-o out/ --jobs 2") as program:
        wait_until(is_stuck)
        os.kill(int(is_stuck()), signal.SIGKILL)
        printed, errors = program.communicate(timeout=120)
    assert ("59 done, 1 failed" in printed, "in/0.png: the worker process was killed" in errors) == (True, True)
    assert not list(Path().rglob(".pmedit-*"))


@pytest.mark.parametrize(("lost", "message"), [("worker", "has had no workers"), ("scheduler", "was lost")])
def test_losing_the_cluster_gives_every_job_a_line(folder, lost, message):
    distributed = pytest.importorskip("distributed")
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "s.json",
    ]
    with ExitStack() as stack:
        processes = {}
        for name, more in (("scheduler", ["--port", "0"]), ("worker", ["--nthreads", "1", "--no-nanny"])):
            line = [sys.executable, "-m", f"distributed.cli.dask_{name}", *local, *more]
            processes[name] = stack.enter_context(subprocess.Popen(line, stderr=subprocess.DEVNULL))
            stack.callback(processes[name].kill)
        wait_until(lambda: Path("s.json").exists() and Path("s.json").read_text().strip().endswith("}"))
        address = json.loads(Path("s.json").read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(1, 120)
        program = stack.enter_context(stuck_batch(f"-o out/ --json --cluster {address}"))
        lines = [program.stdout.readline()]
        processes[lost].kill()
        lines += program.stdout.readlines()
        assert program.wait(120) == 1
        assert "Traceback" not in program.stderr.read()
    reports = list(map(json.loads, lines))
    assert sorted(report["inputs"][0] for report in reports) == sorted(f"in/{number}.png" for number in range(60))
    assert (reports[0]["ok"], reports[-1]["ok"]) == (True, False)
    assert all(report["ok"] or message in report["error"] for report in reports)


def test_a_cluster_finishes_the_batch_though_a_worker_is_killed(large_batch, tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        line = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--host", "127.0.0.1"]
        line += ["--nthreads", "1", "--no-nanny", "--no-dashboard"]
        workers = [
            subprocess.Popen(line, cwd=tmp_path_factory.mktemp("worker"), stderr=subprocess.DEVNULL) for _ in range(2)
        ]
        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2)
            with start_module(
                "pmedit", *f"fill in {FILL} -o out/ --json --cluster {cluster.scheduler_address}".split()
            ) as program:
                wait_until(lambda: Path("out/5.png").exists())
                workers[0].kill()
                assert len(files_in()) < 40
                reports = program.communicate(timeout=120)[0]
        finally:
            for worker in workers:
                worker.kill(), worker.wait()
    assert (program.returncode, '"outputs": ["out/39.png"]' in reports) == (0, True)
    assert large_batch("out") == large_batch("expected")


def test_an_unreachable_scheduler_is_named_in_the_error(cli, monkeypatch):
    import socket

    pytest.importorskip("distributed")
    monkeypatch.setattr("pmedit.jobs.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        outcome = cli(f"fill park.png {FILL} -o a.png --cluster {address}")
    assert (outcome.status, f"{address}: no Dask scheduler answers" in outcome.err) == (1, True)


def test_a_local_cluster_runs_a_job_and_a_version_mismatch_is_rejected(cli, monkeypatch):
    pytest.importorskip("distributed")
    assert cli(f"fill park.png {FILL} -o a.png --cluster local --jobs 1 --json").reports[0]["outputs"] == ["a.png"]
    monkeypatch.setattr(pmedit, "__version__", "99")
    assert "Install 99 there" in cli(f"fill park.png {FILL} -o b.png --cluster local --jobs 1").err


def test_a_cluster_gets_every_frame_of_a_sequence_that_is_listed_by_name(cli):
    pytest.importorskip("distributed")
    write_images("1.png", "2.png", "3.png")
    assert cli(f"fill 1.png 2.png 3.png --sequence {FILL} -o out/ --cluster local --jobs 1").status == 0
    assert files_in() == ["1.png", "2.png", "3.png"]


@pytest.mark.parametrize("trailer", [b"maker's data SEFT", b"one\xff\xd9 two"])
def test_skip_existing_accepts_a_jpeg_with_the_whole_trailer_of_its_input(cli, trailer):
    pmedit.write("park.jpg", pmedit.read("park.png"))
    Path("park.jpg").write_bytes(Path("park.jpg").read_bytes() + trailer)
    line = f"fill park.jpg {FILL} -o a.jpg --skip-existing --json"
    assert cli(line).reports[0]["outputs"] and cli(line).reports[0]["skipped"]
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes()[:-2])
    assert cli(line).reports[0]["outputs"] and Path("a.jpg").read_bytes().endswith(trailer)
