"""Recipes from the command line."""

from pathlib import Path

import pytest

import pmedit


def recipe(name, image="park.png", more=""):
    Path(f"{name}.yaml").write_text(f"command: fill\nimage: {image}\nmask: mask.png\noutput: {name}.png\n{more}")


def test_a_saved_recipe_repeats_the_run_from_another_folder(cli, folder, monkeypatch):
    cli("fill park.png --rect 3,4,6,6 --rect 20,9,5,5 --seed 5 -o out/a.png --save-recipe saved/r.yaml")
    first = Path("out/a.png").read_bytes()
    Path("out/a.png").unlink()
    assert Path("saved/r.yaml").read_text().startswith("version: 1\ncommand: fill\nimage: ../park.png\n")
    monkeypatch.chdir("out")
    assert cli("run ../saved/r.yaml").status == 0
    assert Path("a.png").read_bytes() == first


def test_a_flag_replaces_a_recipe_value_even_if_it_is_a_list(cli):
    recipe("a", more="rect: [1,1,4,4]\ninvert: yes\npatch-size: wrong\nseed: 4")
    flags = "--rect 30,20,4,4 --patch-size 3"
    assert cli(f"fill --recipe a.yaml {flags} --no-invert -o b.png").status == 0
    cli(f"fill park.png --mask mask.png {flags} --seed 4 -o c.png")
    assert Path("b.png").read_bytes() == Path("c.png").read_bytes()
    assert not Path("a.png").exists()


def test_a_failed_recipe_does_not_stop_the_next(cli):
    recipe("a", "gone.png")
    recipe("b")
    outcome = cli("run a.yaml b.yaml --json")
    assert (outcome.status, [report["ok"] for report in outcome.reports]) == (1, [False, True])
    assert outcome.err.startswith("Error: a.yaml, line 2: gone.png: ")


def test_a_wrong_recipe_stops_all_before_any_runs(cli, folder):
    recipe("a")
    recipe("b", more="seed: -1")
    before = folder()
    outcome = cli("run a.yaml b.yaml")
    assert (outcome.status, folder()) == (2, before)
    assert outcome.err.startswith("Error: b.yaml, line 5: seed: ")


@pytest.mark.parametrize(("recipes", "status"), [("a.yaml b.yaml", 0), ("b.yaml", 1), ("park.yaml", 2)])
def test_check_knows_what_earlier_recipes_make_and_writes_nothing(cli, folder, recipes, status):
    recipe("a", more="sheet: new/sheet.png")
    recipe("b", "a.png")
    recipe("park")
    before = folder()
    assert (cli(f"run {recipes} --check").status, folder()) == (status, before)


def copy_park(*names):
    for name in names:
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(Path("park.png").read_bytes())


def written(outcome):
    assert outcome.status == 0, outcome.err
    return [path for report in outcome.reports for path in report["outputs"] if not path.endswith(".nnf.png")]


@pytest.mark.parametrize(
    ("words", "stems"),
    [
        ("in/b.png -o new/c.png", ["new/c"]),
        ("in/b.png -o new/", ["new/b"]),
        ("in -o new", ["new/b", "new/c"]),
        ("in/*.png -o new/{stem}-2.png", ["new/b-2", "new/c-2"]),
        ("in/b.png in/c.png -o new/", ["new/b", "new/c"]),
    ],
)
def test_inputs_replace_the_subject_and_get_their_own_outputs(cli, folder, words, stems):
    copy_park("in/b.png", "in/c.png")
    recipe("a", more="sheet: sheet.jpg\nsave-field: fields/a.npz")
    cli("run a.yaml")
    Path("park.png").unlink()
    before = folder()
    outputs = written(cli(f"run a.yaml {words} --json"))
    assert outputs == [stem + ending for stem in stems for ending in (".png", ".field.npz", ".sheet.jpg")]
    assert Path(outputs[0]).read_bytes() == before["a.png"]
    assert folder().items() >= before.items()


def test_inputs_go_through_all_steps_of_a_recipe_that_has_no_subject(cli):
    steps = "- command: fill\n  mask: mask.png\n  output: first.png\n- command: fill\n  extend: 0,0,3,0"
    Path("steps").write_text(f"output: out/\nsteps:\n{steps}")
    assert written(cli("run steps park.png --json")) == ["out/park.png", "out/park.step1.output.png"]
    assert pmedit.read("out/park.png").shape == (32, 43, 3)


def test_a_recipe_overwrites_new_inputs_only_if_the_flag_says_so(cli, folder):
    copy_park("b.png")
    Path("r.yaml").write_text("command: fill\nimage: park.png\nmask: mask.png\nin-place: yes")
    assert "Give -o, or --in-place" in cli("run r.yaml b.png").err
    assert written(cli("run r.yaml b.png -o c.png --json")) == ["c.png"]
    assert folder()["b.png"] == folder()["park.png"]
    assert written(cli("run r.yaml b.png --in-place --json")) == ["b.png"]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("a.yaml park.png -o out/ --check", 0, "a.yaml is ready to run"),
        ("a.yaml gone.png -o out/ --check", 1, "gone.png: no such file"),
        ("a.yaml park.png", 2, "a.png is for the recipe's own input. Give -o."),
        ("a.yaml park.png -o park.png", 2, "would replace the input"),
        ("a.yaml a.yaml park.png -o out/", 2, "is a second recipe"),
        ("park.png a.yaml", 2, "Name the recipe first"),
        ("morph.yaml park.png mask.png -o a.gif", 2, "mask.png: is one input too many"),
        ("morph.yaml park.png --in-place", 2, "--in-place: does not apply to morph"),
    ],
)
def test_inputs_are_checked_before_anything_is_written(cli, folder, words, status, message):
    recipe("a", "other.png")
    Path("morph.yaml").write_text("command: morph\nb: park.png")
    before = folder()
    outcome = cli(f"run {words}")
    assert (outcome.status, folder()) == (status, before)
    assert message in outcome.out + outcome.err
