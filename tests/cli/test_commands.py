"""Flags, reports and messages."""

import dataclasses
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pmedit
from pmedit.cli.pages import PAGES
from pmedit.core import context
from pmedit.jobs.commands import COMMANDS

FILL = "fill park.png --mask mask.png"


def pixels(path):
    return np.asarray(Image.open(path))


def replace_fill(monkeypatch, function):
    monkeypatch.setitem(COMMANDS, "fill", dataclasses.replace(COMMANDS["fill"], function=function))


def test_the_fill_command_matches_the_python_function(cli):
    assert cli(f"{FILL} --seed 3 --patch-size 3 -o out/a.png").status == 0
    expected = pmedit.fill(pixels("park.png"), pixels("mask.png"), seed=3, patch_size=3)
    assert np.array_equal(pixels("out/a.png"), expected.image)
    assert pixels("out/a.png.nnf.png").shape[:2] == (32, 40)


def test_nnf_writes_its_field_and_images(cli):
    [report] = cli("nnf park.png park.png -o f.npz --reconstruct r.png --sheet s.png --json").reports
    assert report["outputs"] == ["f.npz", "f.npz.nnf.png", "r.png", "s.png"]
    assert all(Path(name).is_file() for name in report["outputs"])
    assert pixels("r.png").shape == (32, 40, 3)


def test_nnf_to_a_png_draws_the_field_once(cli):
    assert cli("nnf park.png park.png -o f.png --json").reports[0]["outputs"] == ["f.png"]


def test_a_report_is_one_line_with_the_agreed_keys(cli):
    [report] = cli(f"{FILL} -o a.png --no-nnf-picture --save-field f.npz --json").reports
    assert report.pop("seconds") >= 0
    files = {"inputs": ["park.png", "mask.png"], "outputs": ["a.png", "f.npz"]}
    assert report == {"command": "fill", **files, "ok": True, "warnings": []}


def test_a_failed_job_still_gives_its_report(cli):
    outcome = cli("fill gone.png --mask mask.png -o a.png --json")
    [report] = outcome.reports
    assert (outcome.status, report["ok"], report["outputs"]) == (1, False, [])
    assert report["error"].startswith("gone.png: ")
    assert outcome.err == f"Error: {report['error']}\n"


@pytest.mark.parametrize(
    ("line", "command", "inputs", "error"),
    [(f"{FILL} -o a.png --seed x", "fill", [], "--seed: "), ("run no.yaml", "run", ["no.yaml"], "no.yaml: ")],
)
def test_a_wrong_option_or_recipe_gives_a_report_too(cli, line, command, inputs, error):
    outcome = cli(f"{line} --json")
    [report] = outcome.reports
    assert (outcome.status, report["ok"], report["command"], report["inputs"]) == (2, False, command, inputs)
    assert report["error"].startswith(error)


@pytest.mark.parametrize("flag", ["--in-place", "--jpeg-quality 50"])
def test_an_option_without_effect_causes_a_warning(cli, flag):
    assert cli(f"{FILL} -o a.png {flag}").err.startswith(f"Warning: {flag.split()[0]}: has no effect")


def test_quiet_prints_nothing(cli):
    assert dataclasses.astuple(cli(f"{FILL} -o a.png --quiet")) == (0, "", "")


@pytest.mark.parametrize(
    ("line", "named"),
    [
        (f"{FILL} -o a.png --patch-size 0", "--patch-size: "),
        (f"{FILL} -o a.png --effort more", "--effort: "),
        (f"{FILL} -o a.png --rect 1,2,3", "--rect: "),
        (f"{FILL} -o a.png --jpeg-quality 101", "--jpeg-quality: "),
        (f"{FILL} -o a.png --pach-size 3", "--patch-size"),
        (f"{FILL} -o a.docx", "a.docx"),
        (f"{FILL} -o a.png --save-field f.png", "must end in .npz"),
        (f"{FILL} --output=", "--output: is empty"),
        (FILL, "--output: is required"),
        ("fill -o a.png", "IMAGE: is required"),
        ("fill --recipe gone.yaml", "gone.yaml: "),
        ("nnf park.png -o f.jpg", "must end in .npz or .png"),
        ("run", "RECIPE: is required"),
        ("fil", "fil"),
        (f"{FILL} -o a.png --mask park.png", "--mask: takes one file"),
        ("nnf park.png mask.png more.png -o a.png", "more.png: is one input too many"),
        ("fill park.png mask.png -o a.png", "--mask: is missing"),
        ("fill . --mask mask.png -o a.png", "a.png is one file"),
        ("warm-up now", "Leave it out"),
    ],
)
def test_a_wrong_command_line_exits_2_and_writes_nothing(cli, folder, line, named):
    before = folder()
    outcome = cli(line)
    assert (outcome.status, outcome.out, folder()) == (2, "", before)
    assert named in outcome.err


def test_an_error_about_an_input_names_its_file(cli):
    Image.new("L", (7, 31), 255).save("narrow.png")
    outcome = cli("fill park.png --mask narrow.png -o a.png")
    assert (outcome.status, outcome.err[:19]) == (1, "Error: narrow.png: ")


def test_a_name_is_never_wrapped_or_read_as_markup(cli):
    name = "[bold]a :smile: " + "long " * 40 + ".png"
    assert name in cli("fill --mask mask.png -o a.png", name).err


def test_warnings_name_the_file_or_flag(cli, monkeypatch):
    def warns(**arguments):
        context.warn("is odd.", "mask")
        context.warn("is odder.", "patch_size")
        return pmedit.fill(**arguments)

    replace_fill(monkeypatch, warns)
    outcome = cli(f"{FILL} -o a.png --json")
    assert outcome.reports[0]["warnings"] == ["mask.png: is odd.", "--patch-size: is odder."]
    assert outcome.err.startswith("Warning: mask.png: is odd.\n")


@pytest.mark.parametrize(("error", "message"), [(MemoryError(), "not enough memory"), (KeyError(7), "PMEDIT_DEBUG=1")])
def test_a_traceback_is_shown_only_for_debugging(cli, monkeypatch, error, message):
    def fails(**arguments):
        raise error

    replace_fill(monkeypatch, fails)
    outcome = cli(f"{FILL} -o a.png")
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert message in outcome.err
    monkeypatch.setenv("PMEDIT_DEBUG", "1")
    assert "Traceback" in cli(f"{FILL} -o a.png").err


@pytest.mark.parametrize("name", PAGES)
def test_help_lists_every_option_and_ends_with_an_example(cli, name):
    outcome = cli(f"{name} --help")
    assert all(parameter.key in outcome.out.lower() for parameter in PAGES[name].parameters)
    assert outcome.out.strip().endswith(PAGES[name].example)


@pytest.mark.parametrize("name", COMMANDS)
def test_an_example_fails_only_because_its_files_are_missing(cli, name):
    assert cli("", *shlex.split(PAGES[name].example)[1:]).status == 1


def test_the_version_is_printed(cli):
    assert cli("--version").out == f"pmedit {pmedit.__version__}\n"


@pytest.mark.parametrize(
    ("typed", "offered"), [("fi", "fill"), ("fill --no-inv", "--no-invert"), ("fill --effort d", "draft")]
)
def test_the_shell_completes_commands_flags_and_choices(cli, monkeypatch, typed, offered):
    monkeypatch.setenv("_PMEDIT_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"pmedit {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert offered in cli("").out.split()


def test_warm_up_reports_like_a_job(cli):
    assert cli("warm-up --json").reports[0]["ok"]
