import dataclasses
import json
import os
from pathlib import Path

import pytest

from pmedit import OptionError
from pmedit.jobs.commands import COMMANDS
from pmedit.jobs.job import Job
from pmedit.jobs.recipes import read_recipe, recipe_text

START = "command: fill\nimage: park.png\noutput: out.png\n"


@pytest.fixture(autouse=True)
def empty_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def make_region_optional(monkeypatch):
    monkeypatch.setitem(COMMANDS, "fill", dataclasses.replace(COMMANDS["fill"], needs_one_of=()))


def load(content, path="r.yaml"):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_bytes(content if isinstance(content, bytes) else content.encode())
    job = read_recipe(path)
    job.check()
    return job


def error_message(content):
    with pytest.raises(OptionError) as raised:
        load(content)
    return str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_unicode_encoding_and_line_end_is_read(encoding, line_end):
    text = (START + "mask: мои фото/公園.png\n").replace("\n", line_end)
    assert load(text.encode(encoding)).paths("mask") == [str(Path("мои фото/公園.png"))]


def test_a_legacy_code_page_is_rejected_at_its_line():
    assert error_message((START + "mask: café.png").encode("cp1252")).startswith("r.yaml, line 4: is not UTF-8")


@pytest.mark.parametrize(
    ("line", "name", "value"),
    [
        ("patch_size: 9", "patch_size", 9),
        ("Patch-Size: '9'", "patch_size", 9),
        ("patch size:\t9\t", "patch_size", 9),
        ("patch-size: 010  # ten", "patch_size", 10),
        ("patch-size:\xa09\n```", "patch_size", 9),
        ("grow: null", "grow", 0),
        ("\uff53\uff45\uff45\uff44: 3", "seed", 3),
        ("invert: Yes\nmask: m.png", "invert", True),
        ("invert: no", "invert", False),
        ("EFFORT: Best", "effort", "best"),
        ("mask-color: #ff00ff", "mask_color", (255, 0, 255)),
        ("mask-color: #F0F  # the paint", "mask_color", (255, 0, 255)),
        ("mask-color: 000010", "mask_color", (0, 0, 16)),
        ("rect: 1,2,3,4", "rect", [(1, 2, 3, 4)]),
        ("rect: [1, 2, 3, 4]  # the sign", "rect", [(1, 2, 3, 4)]),
        ("rect: [[1, 2, 3, 4], [5, 6, 7, 8]]", "rect", [(1, 2, 3, 4), (5, 6, 7, 8)]),
        ("rect:\n\t- 1,2,3,4\n\t- [5, 6, 7, 8]", "rect", [(1, 2, 3, 4), (5, 6, 7, 8)]),
        ("rect: &box [1, 2, 3, 4]\nellipse: *box", "ellipse", [(1, 2, 3, 4)]),
        ("version: 1\nseed: 3\n---\n", "seed", 3),
    ],
)
def test_options_are_read_as_people_type_them(line, name, value):
    assert load(START + line).option(name) == value


@pytest.mark.parametrize(
    ("typed", "path"),
    [
        ("*.jpg", "*.jpg"),
        ("*_mask.png  # all", "*_mask.png"),
        ("{stem}_mask.png", "{stem}_mask.png"),
        ("[draft] it's.png", "[draft] it's.png"),
        ("16:9", "16:9"),
        ("0x10", "0x10"),
        ("no", "no"),
        ("a.png #was b.png", "a.png"),
        (r"new\tree.png", "new/tree.png"),
        (r'"new\tree.png"', "new/tree.png"),
        (r'"Users\x10.png"', "Users/x10.png"),
        (r'"new\\tree.png"', "new/tree.png"),
        (r"'.\new\tree.png'", "new/tree.png"),
    ],
)
def test_paths_are_read_as_people_type_them(typed, path):
    assert load(f"{START}mask: {typed}").paths("mask") == [str(Path(path))]


def test_a_folder_keeps_its_closing_slash():
    assert load(START.replace("out.png", '"out\\"')).option("output") == "out/"


def test_json_is_a_recipe():
    recipe = {"command": "fill", "image": "café 🌳.png", "output": "o.png", "rect": [[1, 2, 3, 4]], "invert": True}
    for indent in (None, 2):
        job = load(json.dumps(recipe, indent=indent))
        assert (job.paths("image"), job.option("invert")) == (["café 🌳.png"], True)


def test_paths_are_relative_to_the_recipe_or_home(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    job = load(START + "mask: ~/m.png\nsheet: ../sheet.png", "configs/r.yaml")
    assert job.paths("image") == ["configs/park.png"]
    assert job.paths("mask") == [str(tmp_path / "home/m.png")]
    assert job.paths("sheet") == ["sheet.png"]


def test_the_parent_of_a_linked_folder_is_its_real_parent():
    Path("far/configs").mkdir(parents=True)
    Path("configs").symlink_to("far/configs")
    assert Path(load(START + "mask: ../m.png", "configs/r.yaml").paths("mask")[0]).resolve().parent.name == "far"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("pach-size: 7", "Did you mean patch-size?"),
        ("Image: other.png", "already set on line 2"),
        ("patch-size: 0x10", "patch-size: must be a whole number, not '0x10'"),
        ("grow: 16:9", "not '16:9'"),
        ("patch-size:", "has no value"),
        ("patch-size: {a: 1}", "not keys"),
        ("mask: #1.png", "Put quotes around"),
        ("mask: shot #1.png", "Put quotes around"),
        ("mask: [a.png, b.png]", "must be one file"),
        ("mask: 'a.png\nseed: 1", "not valid YAML"),
        ("seed:1\ngrow: 2", "not valid YAML"),
        ("mask: a\0.png", "control character"),
        (r'mask: "\ud800.png"', "is not allowed in a file name"),
        ("version: 2\nsteps: []", "Upgrade pmedit"),
        ("version: one", "version must be 1"),
        ("seed: !!python/object/apply:os.getpid []", "only plain values"),
        ("rect: " + "[" * 5000, "nested deeper"),
        ("rect: &loop [*loop]", "nested deeper"),
    ],
    ids=lambda text: repr(text[:24]),
)
def test_an_error_gives_the_file_the_line_and_the_cause(line, cause):
    message = error_message(START + line)
    assert message.startswith("r.yaml, line 4: ")
    assert cause in message


@pytest.mark.skipif(os.name == "nt", reason="Windows has drives")
def test_a_drive_letter_is_explained():
    assert "on a Windows computer" in error_message(START + r'mask: "C:\Users\me\mask.png"')


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "names no command"),
        ("steps: fill", "line 1: steps must be a list"),
        ("- fill", "line 1: is not `key: value`"),
        ("comand: fill", "line 1: there is no key comand"),
        ("command: fil", "line 1: command must be one of fill"),
        ("command: fill\noutput: o.png", "r.yaml: image: is required"),
        (START + "---\n" + START, "line 5: starts a second recipe"),
        (START + "#" * (1 << 20), "limit of 1 MB"),
    ],
    ids=lambda text: repr(text[:24]),
)
def test_an_incomplete_or_malformed_recipe_is_rejected(text, cause):
    assert cause in error_message(text)


def test_aliases_cannot_multiply_past_the_limit():
    levels = [f"k{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    assert "when aliases are expanded" in error_message("\n".join(["k0: &a0 [1]", *levels]))


def test_a_recipe_for_another_command_is_rejected():
    Path("r.yaml").write_text(START)
    with pytest.raises(OptionError, match="recipe for fill, not nnf"):
        read_recipe("r.yaml", "nnf")


@pytest.mark.parametrize("name", ["a b.png", "#1: [x].png", "~a.png", "*.png", "null", "é\udcff.png", "it's.png"])
@pytest.mark.parametrize("recipe_path", ["r.yaml", "saved/r.yaml"])
def test_a_saved_recipe_reads_back_the_same(name, recipe_path):
    flags = {"image": name, "output": "out/", "rect": ["1,2,3,4", "5,6,7,8"], "mask_color": "#f0f", "seed": "7"}
    job = Job("fill", {}).overridden(flags | {"nnf_picture": False})
    again = load(recipe_text(job, recipe_path), recipe_path)
    assert (again.inputs, again.option("output")) == ({"image": [name]}, "out/")
    for option in ("rect", "mask_color", "seed", "nnf_picture", "patch_size"):
        assert again.option(option) == job.option(option)
