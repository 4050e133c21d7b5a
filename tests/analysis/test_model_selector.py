"""The code around the networks, with stand-ins for them that read their answers from the picture's colors.

In these pictures, red numbers the objects and green numbers their parts. `test_real_models.py` runs the real ones.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import ndimage

import pmedit
from pmedit.analysis.selection import models
from pmedit.analysis.selection.models import labels, loading, views, weights
from pmedit.analysis.selection.prompt import Prompt
from pmedit.core.resize import resize
from pmedit.jobs import selectors
from pmedit.jobs.job import Job, Setting

PERSON, OTHER_PERSON, BAG, OTHER_BAG = 250, 200, 150, 100


class Segmenter:
    """Like SAM, it rates a part above the whole object."""

    def __init__(self):
        self.encoded = []

    def encode(self, rgb):
        self.encoded.append(rgb.shape[:2])
        return resize(rgb, (256, 256), "nearest")

    def decode(self, cells, points, labels, previous, several):
        xy = (points * 256).clip(0, 255).astype(int)
        if labels[0] == 2:
            inside = cells[xy[0, 1] : xy[1, 1] + 1, xy[0, 0] : xy[1, 0] + 1, 0]
            whole = part = cells[..., 0] == np.bincount(inside[inside > 0]).argmax()
        else:
            color = cells[xy[0, 1], xy[0, 0]]
            whole, part = cells[..., 0] == color[0], (cells == color).all(axis=2)
        for (x, y), label in zip(xy, labels, strict=True):
            if label < 2:
                clicked = (cells == cells[y, x]).all(axis=2)
                whole = whole | clicked if label else whole & ~clicked
        masks = np.array([part, whole, part] if several else [whole])
        return np.where(masks, 2, -2).astype(np.float32), np.float32([0.95, 0.6, 0.9] if several else [0.9])


class Detector:
    """Like DETR, it misses what is only a few pixels tall in its input."""

    labels = ("backpack", "person")

    def detect(self, rgb, shape):
        seen = resize(rgb[..., 0], shape, "nearest")
        boxes, probabilities = [(0, 0, 1, 1)], [(0.01, 0.01)]
        for red, found in enumerate(ndimage.find_objects(seen), 1):
            if found and found[0].stop - found[0].start > 12:
                y, x = found
                boxes.append((x.start / shape[1], y.start / shape[0], x.stop / shape[1], y.stop / shape[0]))
                probabilities.append((0, 0.99) if red >= OTHER_PERSON else (0.99, 0))
        return np.array(boxes), np.array(probabilities)


@pytest.fixture
def segmenter(monkeypatch):
    stand_in = Segmenter()
    monkeypatch.setattr(models, "is_installed", lambda: True)
    monkeypatch.setattr(loading, "segmenter", lambda model: stand_in)
    monkeypatch.setattr(loading, "detector", lambda model: Detector())
    return stand_in


@pytest.fixture
def scene():
    """Two people with a head each. The first carries a bag, and another bag lies near the second."""
    rgb = np.zeros((256, 256, 3), np.uint8)
    rgb[40:140, 20:60, 0], rgb[100:220, 150:200, 0] = PERSON, OTHER_PERSON
    rgb[40:70, 20:60, 1] = rgb[100:140, 150:200, 1] = 100
    rgb[80:110, 60:80, 0] = BAG
    rgb[170:220, 170:200], rgb[190:220, 185:215] = 0, (OTHER_BAG, 0, 0)  # their boxes overlap, but they do not touch
    return rgb


@pytest.mark.parametrize(
    ("selector", "model", "installed", "expected"),
    [("auto", None, False, "cut"), ("auto", None, True, "model"), ("cut", None, True, "cut")],
)
def test_auto_takes_the_model_if_it_is_installed(monkeypatch, selector, model, installed, expected):
    monkeypatch.setattr(models, "is_installed", lambda: installed)
    assert models.selector_for(selector, model) == expected


@pytest.mark.parametrize("options", ["--selector model --box 5,5,20,20", "--model a/b --box 5,5,20,20", "--object dog"])
@pytest.mark.parametrize("inputs", ["park.png", "park.png mask.png"])
def test_a_model_without_the_extra_says_once_what_to_install(cli, inputs, options):
    outcome = cli(f"select {inputs} {options} -o out/")
    assert outcome.status == 2
    assert outcome.err.count(f"{options.split()[0]}: needs the models extra") == 1


def test_names_may_have_capitals_plurals_and_hyphens():
    names = "People", "BUSES", "bus", "traffic-lights", "wine glasses", "skis", "knives", "Dogs"
    expected = {"person", "bus", "traffic light", "wine glass", "skis", "knife", "dog"}
    assert labels.resolve(names, labels.COCO) == expected
    assert len(labels.COCO) == 80 and set(labels.COCO) >= {*labels.CARRIED, *labels.SYNONYMS.values()}


def test_an_unknown_name_lists_the_known_ones_even_without_the_extra(scene):
    with pytest.raises(pmedit.OptionError, match=r"^object: 'persn' .* mean person\? .*airplane, apple.* and zebra"):
        models.find_named(scene, ["dog", "persn"], None)


def test_one_click_selects_the_whole_object(segmenter, scene):
    assert np.array_equal(models.segment(scene, Prompt(points=((30, 50),)), None), scene[..., 0] == PERSON)


def test_clicks_on_several_objects_select_all_of_them(segmenter, scene):
    mask = models.segment(scene, Prompt(points=((30, 50), (160, 110), (70, 90), (30, 130))), None)
    assert np.array_equal(mask, scene[..., 0] >= BAG)


@pytest.mark.parametrize("start", [Prompt(points=((30, 120),)), Prompt(box=(10, 30, 70, 150))])
def test_a_not_point_removes_its_part(segmenter, scene, start):
    mask = models.segment(scene, start._replace(not_points=((30, 50),)), None)
    assert np.array_equal(mask, (scene == (PERSON, 0, 0)).all(axis=2))


def test_a_selection_stays_inside_its_box_and_its_rough_mask(segmenter, scene):
    inside = np.zeros((256, 256), bool)
    inside[30:100, 10:70] = True
    assert np.array_equal(models.segment(scene, Prompt((10, 30, 70, 100)), None), inside & (scene[..., 0] == PERSON))
    inside[30:60, 10:30] = False
    assert np.array_equal(models.segment(scene, Prompt(rough=inside), None), inside & (scene[..., 0] == PERSON))


def test_specks_and_pinholes_go_but_a_real_hole_stays(segmenter, scene):
    scene[100:120, 30:50] = 0
    expected = scene[..., 0] == PERSON
    scene[10, 10, 0], scene[90, 40, 0] = PERSON, 0
    assert np.array_equal(models.segment(scene, Prompt(points=((30, 50),)), None), expected)


@pytest.mark.parametrize("prompt", [Prompt((2000, 1000, 2120, 1120)), Prompt(points=((2060, 1060),))])
def test_a_small_object_in_a_large_image_is_outlined_in_a_window(segmenter, prompt):
    y, x = np.ogrid[:2000, :3000]
    distances = np.hypot(x - 2060, y - 1060)
    rgb = np.zeros((2000, 3000, 3), np.uint8)
    rgb[distances < 50, 0] = PERSON
    mask = models.segment(rgb, prompt, None)
    assert mask[distances < 47].all() and not mask[distances > 53].any()  # a cell of the whole image is 12 pixels
    assert max(segmenter.encoded[-1]) < 1000


def test_the_edge_of_a_large_object_is_right_at_full_size(segmenter):
    y, x = np.ogrid[:1500, :2400]
    distances = np.hypot(x - 1200, y - 750)
    rgb = np.zeros((1500, 2400, 3), np.uint8)
    rgb[distances < 500, 0] = PERSON
    mask = models.segment(rgb, Prompt((650, 200, 1750, 1300)), None)
    assert mask[distances < 499].all() and not mask[distances > 501].any()


def test_each_window_holds_its_box_and_there_are_few_of_them():
    rng = np.random.default_rng(0)
    for height, width in rng.integers(50, 9000, (50, 2)):
        corners = rng.random((30, 2)) * (width, height)
        ends = np.minimum(corners + 2 ** rng.uniform(1, 12, (30, 2)), (width, height))
        boxes = list(map(tuple, np.hstack([corners, ends])))
        shared = views.shared_windows(boxes, (height, width))
        assert len(set(shared) - {(0, 0, width, height)}) <= 4
        for box, window in [
            *zip(boxes, shared, strict=True),
            *((b, views.window_for(b, (height, width))) for b in boxes),
        ]:
            assert views.holds(window, box) and views.holds((0, 0, width, height), window)


def test_each_person_is_found_with_what_they_carry(segmenter, scene):
    first, second = sorted(models.find_named(scene, ["person"], None), key=np.argmax)
    assert np.array_equal(first, np.isin(scene[..., 0], (PERSON, BAG)))
    assert np.array_equal(second, scene[..., 0] == OTHER_PERSON)
    assert len(segmenter.encoded) == 1


def test_a_tiny_person_in_a_large_image_is_found_in_a_tile(segmenter):
    rgb = np.zeros((2400, 3200, 3), np.uint8)
    rgb[1800:1830, 2500:2515, 0] = PERSON
    [mask] = models.find_named(rgb, ["person"], None)
    assert mask[1803:1827, 2503:2512].all() and mask.sum() < 36 * 21


def test_finding_nothing_encodes_nothing(segmenter, scene):
    assert models.find_named(scene, ["dog"], None) == []
    assert not segmenter.encoded


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--box 10,30,60,120", "model"),
        ("--box 10,30,60,120 --selector cut", "cut"),
        ("--rect 0,0,99,99 --within object:person", "model"),
        ("--rect 0,0,99,99", None),
    ],
)
def test_the_report_and_the_saved_recipe_name_the_selector(cli, segmenter, scene, options, expected):
    pmedit.write("scene.png", scene)
    [report] = cli(f"select scene.png {options} -o a.png --save-recipe a.yaml --json").reports
    assert report.get("selector") == yaml.safe_load(Path("a.yaml").read_text()).get("selector") == expected
    assert bool(segmenter.encoded) == (expected == "model")
    assert cli("run a.yaml").status == 0


def test_a_models_folder_in_a_recipe_is_relative_to_the_recipe(cli, segmenter, scene, monkeypatch):
    pmedit.write("scene.png", scene)
    Path("sam").mkdir()
    cli("select scene.png --box 10,30,60,120 --model sam -o a.png --save-recipe recipes/a.yaml")
    assert yaml.safe_load(Path("recipes/a.yaml").read_text())["model"] == "../sam"
    used = []
    monkeypatch.setattr(loading, "segmenter", lambda model: used.append(model) or segmenter)
    assert (cli("run recipes/a.yaml").status, used) == (0, ["sam"])


def test_a_batch_has_only_as_many_workers_as_have_memory_for_a_model(segmenter, monkeypatch):
    monkeypatch.setattr(selectors, "available_memory", lambda: 3.5 * selectors.WORKER_BYTES)
    assert selectors.default_workers(Job("fill", {"object": Setting("dog")}), 16) == 3
    assert selectors.default_workers(Job("fill", {"rect": Setting("1,1,5,5")}), 16) == 16


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ('{"model_type": "sam2_video"}', ("mine", loading.DEFAULT_DETECTOR)),
        ('{"model_type": "detr"}', (loading.DEFAULT_SEGMENTER, "mine")),
        ('{"model_type": "bert"}', "type 'bert'. Use a SAM 2 model"),
        ("[1", "not the configuration"),
    ],
)
def test_a_folder_replaces_the_model_that_its_configuration_names(folder, config, expected):
    Path("mine").mkdir()
    Path("mine/config.json").write_text(config)
    if isinstance(expected, tuple):
        assert loading.chosen("mine") == expected
    else:
        with pytest.raises(pmedit.Error, match=expected):
            loading.chosen("mine")


def test_pickled_weights_are_not_read(folder):
    Path("pytorch_model.bin").touch()
    with pytest.raises(pmedit.FileError, match=r"has no model\.safetensors"):
        weights.file_of(".", weights.WEIGHTS)


@pytest.mark.parametrize("options", ["--rect 5,5,20,20", "--box 5,5,20,20 --selector cut"])
def test_nothing_imports_torch_unless_a_model_is_used(folder, monkeypatch, options):
    for module in ("torch", "transformers", "huggingface_hub"):  # the working folder comes first on the path
        Path(f"{module}.py").write_text("raise SystemExit('imported')")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
    line = f"-m pmedit select park.png mask.png {options} -o out/ --save-recipe a.yaml"
    subprocess.run([sys.executable, *line.split()], check=True)
