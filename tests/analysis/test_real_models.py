"""The default models, on sample images. Plain `pytest` leaves these tests out; run them with `pytest -m models`."""

import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import pmedit
from pmedit.analysis.selection import models
from pmedit.analysis.selection.models import loading, weights
from pmedit.core import context
from pmedit.core.regions import bounding_box

pytestmark = pytest.mark.models
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module", autouse=True)
def downloaded():
    with warnings.catch_warnings(action="ignore"):
        models.download(["cat"], None)


@pytest.fixture(scope="module")
def summit():
    return np.asarray(pmedit.read(ROOT / "sample_images/summit.jpg"))


def run_offline(line, **environment):
    environment = os.environ | {"HF_HUB_OFFLINE": "1", "PYTHONPATH": str(ROOT)} | environment
    return subprocess.run(
        [sys.executable, "-m", "pmedit", *line.split()], env=environment, capture_output=True, text=True
    )


def test_a_box_a_point_and_a_rough_region_find_the_same_object_with_one_encoding(summit, monkeypatch):
    marked = pmedit.read(ROOT / "sample_images/summit.mask.png") > 0  # the stone table, with a margin
    rows, columns = bounding_box(marked)
    box = columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start
    first = pmedit.select(summit, box=box).mask > 0.5
    assert first[marked].mean() > 0.75 and marked[first].mean() > 0.98
    monkeypatch.delattr(type(loading.segmenter(None)), "_encode")
    for options in ({"point": (box[0] + box[2] // 2, box[1] + box[3] // 2)}, {"rect": box, "snap": True}):
        other = pmedit.select(summit, **options).mask > 0.5
        assert (first & other).sum() > 0.85 * (first | other).sum()


def test_an_object_is_found_by_its_name_offline_and_without_chatter(folder):
    shutil.copy(ROOT / "sample_images/ornament.jpg", ".")
    y, x = np.ogrid[:440, :840]
    pasted = np.hypot(x - 200, y - 220) < 140  # the disk with the cat's face
    outcome = run_offline("select ornament.jpg --object Cats --object bus -o cat.png")
    assert (outcome.returncode, outcome.stderr) == (0, "")
    found = pmedit.read("cat.png") > 127
    assert found[pasted].mean() > 0.95 and pasted[found].mean() > 0.95


def test_threads_do_not_change_what_the_networks_answer(summit):
    def answers(threads):
        segmenter = loading.segmenter(None)
        with context.with_threads(threads):
            masks = segmenter.decode(segmenter._encode(summit), np.array([[0.5, 0.5]]), [1], None, True)
            return *masks, *loading.detector(None).detect(summit, (333, 500))

    assert all(map(np.array_equal, answers(1), answers(3)))


def test_offline_without_the_weights_is_one_clear_error_for_a_batch(folder, tmp_path):
    outcome = run_offline("select park.png mask.png --box 5,5,20,20 -o out/", HF_HUB_CACHE=str(tmp_path / "empty"))
    assert outcome.returncode == 1
    [line] = outcome.stderr.splitlines()
    assert f"{loading.DEFAULT_SEGMENTER}: is not downloaded yet, and HF_HUB_OFFLINE is set" in line


def test_a_download_is_announced_with_its_size_before_it_starts(monkeypatch):
    import huggingface_hub as hub

    events = []
    monkeypatch.setattr(hub, "get_hf_file_metadata", lambda url: SimpleNamespace(size=123_400_000))
    monkeypatch.setattr(hub, "hf_hub_download", lambda model, name: events.append(name) or name)
    with context.listening(SimpleNamespace(announce=events.append)):
        weights.file_of("someone/something", weights.WEIGHTS)
    assert "someone/something (123 MB)" in events[0] and events[1:] == ["model.safetensors"]


@pytest.mark.parametrize("problem", ["cannot be loaded", "lacks weights"])
def test_damaged_weights_are_an_error(folder, summit, problem):
    from safetensors.numpy import save

    shutil.copy(weights.file_of(loading.DEFAULT_SEGMENTER, weights.CONFIG), ".")
    Path(weights.WEIGHTS).write_bytes(save({"other": np.zeros(3)}) if problem == "lacks weights" else b"damaged")
    with pytest.raises(pmedit.FileError, match=problem):
        pmedit.select(summit, point=(5, 5), model=".")
