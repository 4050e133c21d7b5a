import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from pmedit.analysis.selection import models
from pmedit.cli.app import invoke


@pytest.fixture(autouse=True)
def without_models(request, monkeypatch):
    """Hide the models extra, so that results do not depend on it. A subprocess needs `--selector cut` instead."""
    if not any(map(request.node.get_closest_marker, ("models", "benchmarks"))):
        monkeypatch.setattr(models, "is_installed", lambda: False)


@pytest.fixture(scope="session")
def data():
    """The folder of other people's files, which are not part of the project."""
    folder = Path(os.environ.get("PMEDIT_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("needs the data folder; set PMEDIT_DATA")
    return folder


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def reports(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with park.png and mask.png. Calling it gives all that is in it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PMEDIT_DEBUG", raising=False)
    mask = np.zeros((32, 40), np.uint8)
    mask[10:18, 12:20] = 255
    Image.fromarray(mask).save("mask.png")
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (32, 40, 3), np.uint8)).save("park.png")
    return lambda: {path.as_posix(): path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture
def cli(folder, capsys):
    """Runs a command line in this process. The first argument is split at spaces, and the rest are not."""

    def run(words, *more):
        status = invoke([*words.split(), *more])
        return Outcome(status, *capsys.readouterr())

    return run
