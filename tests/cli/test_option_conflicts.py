"""Conflicting options are rejected before any work, and an option without effect always causes a warning."""

import shutil
from pathlib import Path

import pytest
from PIL import Image


@pytest.mark.parametrize(
    ("recipe", "key"),
    [
        ("fill, mask: mask.png, search: exact, transforms: yes", "search"),
        ("fill, mask: mask.png, tolerance: 3", "tolerance"),
        ("fill, mask: mask.png, patch-frames: 3, patch-mirror: yes", "patch-frames"),
        ("retarget, size: 30x30, aspect: 1", "aspect"),
        ("reshuffle, mask: mask.png, by: [1, 1], at: [2, 2]", "at"),
        ("warp, to: mask.png", "mask"),
    ],
)
def test_check_rejects_the_same_conflicts_as_a_run(cli, recipe, key):
    Path("r.yaml").write_text(f"{{command: {recipe}, image: park.png, output: a.png}}")
    checked, run = cli("run r.yaml --check"), cli("run r.yaml")
    assert (checked.status, run.status, checked.err) == (2, 2, run.err)
    assert f": {key}: " in checked.err


def test_a_flag_replaces_the_alternative_option_in_a_recipe(cli):
    Path("r.yaml").write_text("image: park.png\naspect: 1:1\noutput: a.png")
    assert cli("retarget --recipe r.yaml --size 36x30").status == 0
    assert Image.open("a.png").size == (36, 30)


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("retarget park.png --size 30x30 --crop --seed 1", "--patch-size 5, --effort best, --line 1,1,9,9"),
        ("retarget park.png --size 40x32", "--seed 1, --search exact"),
        ("nnf park.png --search exact", "--effort best, --seed 1"),
        ("denoise park.png --search exact --effort draft", "--seed 1"),
        ("denoise park.png --method global --patch-size 3", "--effort best, --seed 1"),
        ("find-object mask.png park.png --search exact", "--patch-size 5"),
        ("texture park.png --size 12x12 --method grow --search exact --seed 1", "--effort best"),
        ("meld park.png park.png --mask mask.png --band 0", "--seed 1, --patch-rotation 9"),
        ("fill park.png --mask mask.png", "--jobs 2"),
    ],
)
def test_only_options_without_effect_cause_a_warning(cli, line, unused):
    [report] = cli(f"{line} {unused.replace(', ', ' ')} -o a.png --json").reports
    warned = [warning.partition(": has no effect")[0] for warning in report["warnings"]]
    assert (report["ok"], sorted(warned)) == (True, sorted(option.split()[0] for option in unused.split(", ")))


@pytest.mark.parametrize("line", ["fill park.png --wrong", "nnf a.png b.png c.png", "run", "fill --mask a --mask b"])
def test_every_wrong_command_line_has_a_report(cli, line):
    outcome = cli(f"{line} --json")
    [report] = outcome.reports
    assert (outcome.status, report["command"], report["ok"]) == (2, line.split()[0], False)


def test_recursive_applies_a_pattern_to_subfolders(cli):
    Path("in/deep").mkdir(parents=True)
    for name in ("in/a.png", "in/deep/b.png"):
        shutil.copy("park.png", name)
    reports = cli("fill in/*.png --mask mask.png --recursive -o out/ --json").reports
    assert [report["outputs"][0] for report in reports] == ["out/a.png", "out/deep/b.png"]


def test_only_the_main_output_has_a_field_image(cli):
    assert cli("detect-clone park.png --mask-out m.png --json").reports[0]["outputs"] == ["m.png"]
