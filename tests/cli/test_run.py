"""Recipes from the command line."""

from pathlib import Path

import pytest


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
