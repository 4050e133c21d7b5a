"""Where results are written, and which files they must never overwrite."""

import errno
import os
from pathlib import Path

import pytest

from pmedit.files import fields

FILL = "fill park.png --mask mask.png"


@pytest.mark.parametrize(
    ("line", "written"),
    [
        (f"{FILL} -o new/deep/", ["new/deep/park.png", "new/deep/park.png.nnf.png"]),
        (f"{FILL} -o old --no-nnf-picture", ["old/park.png"]),
        (f"{FILL} --in-place --nnf-picture", ["park.png.nnf.png"]),
        ("nnf park.png park.png -o old --no-nnf-picture", ["old/park.npz"]),
    ],
)
def test_outputs_are_named_after_the_input(cli, folder, line, written):
    Path("old").mkdir()
    before = folder()
    assert cli(line).status == 0
    assert sorted(name for name, content in folder().items() if content and name not in before) == written


def test_in_place_replaces_only_the_subject_and_keeps_its_permissions(cli, folder):
    Path("park.png").chmod(0o640)
    before = folder()
    assert cli(f"{FILL} --in-place").status == 0
    assert [name for name, content in folder().items() if content != before.get(name)] == ["park.png"]
    assert Path("park.png").stat().st_mode & 0o777 == 0o640


def test_in_place_through_a_link_keeps_the_link(cli, folder):
    Path("link.png").symlink_to("park.png")
    before = folder()
    assert cli("fill link.png --mask mask.png --in-place").status == 0
    assert Path("link.png").is_symlink()
    assert folder()["park.png"] != before["park.png"]


@pytest.mark.parametrize(
    "flags",
    [
        "-o park.png",
        "-o .",
        "-o new/../park.png",
        "-o soft.png",
        "-o hard.png",
        "-o here/park.png",
        "-o mask.png --in-place",
        "--in-place --sheet park.png",
        "-o a.png --sheet mask.png",
        "-o taken.png",
        "-o a.png --sheet here/a.png",
        "-o a.png --sheet a.png.nnf.png",
        "-o a.png --recipe r.yaml --save-recipe r.yaml",
    ],
)
def test_an_output_may_not_be_another_file_of_the_job(cli, folder, flags):
    Path("soft.png").symlink_to("park.png")
    Path("here").symlink_to(".")
    os.link("park.png", "hard.png")
    os.link("mask.png", "taken.png.nnf.png")
    Path("r.yaml").write_text("seed: 1")
    before = folder()
    assert (cli(f"{FILL} {flags}").status, folder()) == (2, before)


def test_an_unwritable_output_is_found_before_the_inputs_are_read(cli, folder):
    before = folder()
    outcome = cli("fill gone.png --mask mask.png -o new/a.png --sheet park.png/sheet.png")
    assert (outcome.status, folder()) == (1, before)
    assert outcome.err.startswith("Error: park.png/sheet.png: ")


@pytest.mark.parametrize(("failure", "status"), [(OSError(errno.ENOSPC, "No space"), 1), (KeyboardInterrupt(), 130)])
def test_a_failure_at_the_last_output_leaves_every_file_as_it_was(cli, folder, monkeypatch, failure, status):
    def fails(path, field):
        Path(path).write_bytes(b"half")
        raise failure

    monkeypatch.setattr(fields, "write_field", fails)
    before = folder()
    assert (cli(f"{FILL} --in-place --nnf-picture --save-field new/f.npz").status, folder()) == (status, before)


def test_jpeg_quality_reaches_the_file(cli):
    for quality in (10, 95):
        cli(f"{FILL} -o {quality}.jpg --jpeg-quality {quality}")
    assert Path("10.jpg").stat().st_size < Path("95.jpg").stat().st_size
