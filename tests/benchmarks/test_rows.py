"""Every benchmark row still runs. Plain `pytest` leaves these tests out; run them with `pytest -m benchmarks`."""

import math
import os
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks import tiny
from benchmarks.__main__ import main
from benchmarks.rows import ROWS

pytestmark = pytest.mark.benchmarks


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """Work in a temporary folder, with no benchmark data. Commands that a row starts import this checkout."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PMEDIT_DATA", str(tmp_path / "missing"))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)


@pytest.mark.parametrize("name", ROWS)
def test_a_tiny_run_of_the_row_yields_finite_figures(name):
    if reason := ROWS[name].skip_reason():
        pytest.skip(reason)
    with tiny.tiny_mode():
        figures = list(ROWS[name].measure())
    assert figures
    assert [figure for figure in figures if not math.isfinite(figure.value)] == []


def test_a_tiny_run_says_that_its_figures_mean_nothing_and_gives_no_verdict(capsys):
    main(["--tiny", "labels"])
    output = capsys.readouterr().out
    assert "figures mean nothing" in output
    assert "| labels | mild change: pixel accuracy, mean |" in output
    assert "met" not in output and "missed" not in output
    assert list(Path().rglob("*.jpg")) == [Path("out/benchmarks-tiny/labels.1.jpg")]


def test_a_row_whose_peer_is_missing_is_skipped_with_the_name_of_the_package(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "faiss", None)
    main(["exact"])
    assert "| exact | To run this row, install: faiss-cpu | | | skipped |" in capsys.readouterr().out


def test_sizes_and_cases_are_reduced_only_inside_tiny_mode():
    def amounts():
        return tiny.scaled((40, np.s_[:80, 8:12])), list(tiny.few(iter("abc"))), tiny.full_or_tiny(200, 2)

    with tiny.tiny_mode():
        assert amounts() == ((10, np.s_[:20, 2:3]), ["a"], 2)
    assert amounts() == ((40, np.s_[:80, 8:12]), ["a", "b", "c"], 200)
