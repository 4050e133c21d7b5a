"""The behavior that a command gets from its declaration alone. The commands here are fakes that use no engine."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import jsonschema
import numpy as np
import pydantic
import pytest
import yaml
from PIL import Image

import pmedit
from pmedit.analysis.nearest.result import Matches, Snapshot
from pmedit.cli.pages import PAGES, command_page
from pmedit.cli.reference import generate_files
from pmedit.core import context, options
from pmedit.core.declare import Help, Input, Output, command, declaration
from pmedit.core.field import EditRecord, MatchList, record_of
from pmedit.core.image import Array
from pmedit.core.parsing import numbers
from pmedit.edits.common.result import Result
from pmedit.files.fields import read_field
from pmedit.jobs.commands import COMMANDS
from pmedit.jobs.schema import recipe_schema

PAINT = "paint park.png --mask mask.png"
calls = []

Subject = Annotated[Array, Input("image", positional=True, subject=True), Help("An image.")]
Sources = Annotated[Sequence[Array], Input("image"), Help("More images.")]


def number_list(form):
    return Annotated[Sequence[float], pydantic.BeforeValidator(numbers(form))]


def field_parts(shape, x, k=1):
    """Return the arguments for a `Field` with one patch, whose match is at `x`."""
    columns = {"x": np.full((1, k), x), "y": np.zeros((1, k), int), "distance": np.zeros((1, k))}
    return 3, shape, shape, MatchList(np.array([[2, 0]]), columns)


@command("pmedit paint", (Output("layer", "layer", "The new pixels."),), needs_one_of=("mask", "extend", "all"))
def paint(
    image: Subject,
    mask: options.Mask = None,
    *,
    source: Sources = (),
    line: Annotated[Sequence[number_list("X0,Y0,X1,Y1")], options.Many, Help("A line.", repeated=True)] = (),
    extend: Annotated[number_list("L,T,R,B") | None, Help("Grow the canvas.")] = None,
    variants: Annotated[Annotated[int, pydantic.Field(ge=1)] | None, Help("How many.")] = None,
    patch_scale: Annotated[number_list("MIN,MAX") | None, Help("A range.")] = None,
    patch_mirror: Annotated[bool | None, Help("A switch that may be left open.")] = None,
    method: Annotated[Literal["patchmatch", "exact"], Help("A choice.")] = "patchmatch",
    all: Annotated[bool, Help("A switch.")] = False,
) -> Result:
    """Fill the region with the variant's number. That number is also the x of the variant's match."""
    calls.append({"line": line, "scale": patch_scale, "mirror": patch_mirror, "method": method})
    for index, source_image in enumerate(source):
        if source_image.ndim == 2:
            raise pmedit.InputError("is gray.", f"source[{index}]")
    for index, ends in enumerate(line):
        if min(ends) < 0:
            context.warn("misses.", f"line[{index}]")
    left, top, right, bottom = map(int, extend or (0, 0, 0, 0))
    margins = (top, bottom), (left, right)
    hole = np.zeros(image.shape[:2], bool) if mask is None else np.asarray(mask) > 0
    region = np.pad(hole, margins, constant_values=True)

    def make_result(number):
        pixels = np.where(region[..., None], np.uint8(number), np.pad(image, (*margins, (0, 0))))
        field = pmedit.Field(*field_parts(region.shape, number), EditRecord(region, (left, top)))
        return Result(pixels, replace(field, source_shape=image.shape), region)

    return replace(make_result(1), variants=tuple(map(make_result, range(1, (variants or 0) + 1))))


@command("pmedit again")
def again(
    field: Annotated[pmedit.Field, Input("field", positional=True), Help("A field.")],
    image: Subject,
    *,
    source: Sources = (),
) -> Result:
    """Blacken the region of a saved edit."""
    if field.target_shape != image.shape[:2]:
        raise pmedit.InputError("has another size.", "field")
    return Result(np.where(record_of(field).region[..., None], np.uint8(0), image), field, record_of(field).region)


@command("pmedit match")
def match(
    a: Annotated[Array, Input("image", positional=True), Help("An image.")],
    b: Annotated[Array | None, Input("image", positional=True), Help("Another.")] = None,
    *,
    k: Annotated[int, Help("How many.")] = 1,
    init: Annotated[pmedit.Field | None, Input("field"), Help("A start.")] = None,
) -> Matches:
    """Match one pixel to the right of the start."""
    parts = field_parts(a.shape[:2], 1 + (init.x.max() if init else 0), k)
    return Matches(*parts, _history=(Snapshot(pmedit.Field(*parts), 0),), _stride=1, _reconstruct=lambda: a)


@pytest.fixture(autouse=True)
def register_commands(monkeypatch):
    calls.clear()
    for fake in map(declaration, (paint, again, match)):
        monkeypatch.setitem(COMMANDS, fake.name, fake)
        monkeypatch.setitem(PAGES, fake.name, command_page(fake))


def pixels(path):
    return np.asarray(Image.open(path))


def test_each_variant_has_its_own_numbered_files_and_all_share_a_sheet(cli):
    flags = "-o out/ --variants 2 --layer l.png --save-field f.npz --sheet s.png --save-recipe r.yaml --json"
    [report] = cli(f"{PAINT} {flags}").reports
    numbered = ["out/park.#.png", "out/park.#.png.nnf.png", "l.#.png", "f.#.npz"]
    assert report["outputs"] == [*(name.replace("#", n) for n in "12" for name in numbered), "s.png", "r.yaml"]
    for number in (1, 2):
        assert pixels(f"out/park.{number}.png")[12, 14, 0] == number
        assert pixels(f"l.{number}.png")[12, [0, 14]].tolist() == [[0, 0, 0, 0], [number] * 3 + [255]]
        assert read_field(f"f.{number}.npz").x.max() == number
        assert (pixels("s.png") == number).all(axis=2).sum() > 10_000
    assert not np.array_equal(pixels("out/park.1.png.nnf.png"), pixels("out/park.2.png.nnf.png"))


def test_a_single_variant_is_numbered_too(cli):
    assert cli(f"{PAINT} -o a.png --variants 1 --no-nnf-picture --json").reports[0]["outputs"] == ["a.1.png"]


@pytest.mark.parametrize("taken", ["a.2.png", "a.2.png.nnf.png", "l.2.png", "f.2.npz"])
@pytest.mark.parametrize("by", ["an input", "a folder"])
def test_every_numbered_file_is_checked_before_the_work(cli, folder, taken, by):
    os.link("mask.png", taken) if by == "an input" else Path(taken).mkdir()
    before = folder()
    outcome = cli(f"{PAINT} -o a.png --variants 2 --layer l.png --save-field f.npz")
    assert (outcome.status, calls, folder()) == (2 if by == "an input" else 1, [], before)
    assert taken in outcome.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{PAINT} --in-place --variants 2", "--in-place: cannot be used with --variants"),
        (f"{PAINT} -o a.png --variants 2 --sheet a.2.png", "--sheet: a.2.png is also written by --output"),
        (f"{PAINT} -o a.png --layer l.jpg", "--layer: l.jpg cannot hold transparency"),
        (f"{PAINT} -o a.png --patch-scale 2", "--patch-scale: must be the numbers MIN,MAX"),
        (f"{PAINT} -o a.png --source gone.png --sheet gone.png", "--sheet: gone.png would replace the input"),
        ("paint park.png -o a.png --no-all", "--mask: is missing. Give it, or one of --extend, --all."),
    ],
)
def test_options_that_cannot_work_are_rejected_before_the_work(cli, line, message):
    outcome = cli(line)
    assert (outcome.status, calls) == (2, [])
    assert outcome.err.startswith(f"Error: {message}")


@pytest.mark.parametrize(("more", "status"), [("", 2), ("all: no", 2), ("all: yes", 0), ("mask: mask.png", 0)])
def test_check_finds_that_none_of_the_needed_options_is_given(cli, more, status):
    Path("r.yaml").write_text(f"command: paint\nimage: park.png\noutput: a.png\n{more}")
    assert cli("run r.yaml --check").status == status


def test_an_error_about_one_source_names_its_file(cli):
    outcome = cli("paint park.png --all -o a.png --source park.png --source mask.png --source park.png")
    assert (outcome.status, outcome.err) == (1, "Error: mask.png: is gray.\n")


def test_a_warning_about_one_of_several_values_gives_the_value(cli):
    assert cli(f"{PAINT} -o a.png --line 1,2,3,4 --line -5,6,7,8").err == "Warning: --line -5,6,7,8: misses.\n"
    Path("r.yaml").write_text("line: [-5, 6, 7, 8]")
    assert cli(f"{PAINT} -o a.png --recipe r.yaml").err == "Warning: r.yaml, line 1: line -5,6,7,8: misses.\n"


def test_every_output_has_the_size_of_the_extended_canvas(cli):
    assert cli("paint park.png --extend 5,3,0,1 -o a.png --layer l.png --save-field f.npz --sheet s.png").status == 0
    assert {pixels(name).shape[:2] for name in ("a.png", "a.png.nnf.png", "l.png")} == {(36, 45)}
    assert record_of(read_field("f.npz")).origin == (5, 3)


@pytest.mark.parametrize(("flag", "mirror"), [("", None), ("--patch-mirror", True), ("--no-patch-mirror", False)])
def test_every_kind_of_option_survives_a_saved_recipe(cli, flag, mirror):
    flags = "--line 1,2,3,4 --line 5,6,7,8 --patch-scale 0.5,2 --method Exact --source park.png --variants 2"
    first = cli(f"{PAINT} -o a.png {flags} {flag} --layer l.png --save-recipe r.yaml --json").reports[0]
    second = cli("run r.yaml --json").reports[0]
    given = {"line": [(1, 2, 3, 4), (5, 6, 7, 8)], "scale": (0.5, 2), "mirror": mirror, "method": "exact"}
    assert calls == [given, given]
    assert (second["inputs"], [*second["outputs"], "r.yaml"]) == (first["inputs"], first["outputs"])
    jsonschema.validate(yaml.safe_load(Path("r.yaml").read_text()), recipe_schema())


def test_the_reference_has_a_new_commands_options():
    assert "| `--variants N` | How many. | at least 1 |" in generate_files()["docs/reference.md"]


def test_outputs_follow_the_subject_when_it_is_not_the_first_input(cli):
    cli(f"{PAINT} -o a.png --save-field f.npz")
    assert cli("again f.npz park.png -o out/ --sheet s.png --json").reports[0]["outputs"][0] == "out/park.png"
    assert cli("again f.npz park.png --in-place --json").reports[0]["outputs"] == ["park.png"]
    assert not pixels("park.png")[10:18, 12:20].any()
    assert cli("again f.npz park.png -o b.png --save-field f.npz").status == 2


@pytest.mark.parametrize("field", ["larger.npz", "foreign.npz", "cut.npz", "mask.png"])
def test_a_field_that_cannot_be_used_is_named(cli, field):
    cli("paint park.png --extend 1,1,1,1 -o a.png --save-field larger.npz")
    np.savez("foreign.npz", weights=np.zeros(3))
    Path("cut.npz").write_bytes(Path("larger.npz").read_bytes()[:200])
    outcome = cli(f"again {field} park.png -o b.png")
    assert outcome.status == 1
    assert outcome.err.startswith(f"Error: {field}: ")


def test_a_saved_field_initializes_another_search(cli):
    cli("match park.png -o f.npz")
    assert cli("match park.png --init f.npz --k 3 -o g.npz --sheet s.png").status == 0
    assert read_field("g.npz").x[0, 2].tolist() == [2, 2, 2]
