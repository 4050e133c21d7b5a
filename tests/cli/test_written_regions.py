"""Regions in place of masks, with percentages and anchors, through every front end."""

from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

import pmedit
from pmedit.jobs.commands import COMMANDS
from pmedit.jobs.schema import recipe_schema

WRITTEN = "rect:30%,10,20%,25%"  # the white part of mask.png
EVERYTHING = "--rect 0,0,100%,100%"


def white(path):
    return np.asarray(pmedit.read(path)) > 0


def rectangle(shape, rows, columns):
    mask = np.zeros(shape, bool)
    mask[rows, columns] = True
    return mask


@pytest.mark.parametrize(
    "line",
    [
        "fill park.png --mask",
        "fill park.png --rect 1,1,4,4 --copy-from",
        "retarget park.png --size 34x32 --protect",
        "retarget park.png --size 34x32 --remove",
        "reshuffle park.png --rect 25,20,6,6 --by 4,0 --protect",
        "warp park.png --rect 13,11,6,6 --to",
        f"select park.png {EVERYTHING} --within",
        f"select park.png {EVERYTHING} --subtract rect:0,0,3,3 --subtract",
    ],
)
def test_a_written_region_gives_the_same_result_as_its_mask(cli, line):
    assert cli(f"{line} mask.png -o a.png").status == 0
    [report] = cli(f"{line} {WRITTEN} -o b.png --json").reports
    assert report["inputs"] == ["park.png"]
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


@pytest.mark.parametrize(
    "name", [name for name, each in COMMANDS.items() if any(p.takes_mask for p in each.parameters)]
)
def test_every_mask_of_every_command_may_be_written(name):
    declared, image = COMMANDS[name], np.zeros((32, 40, 3), np.uint8)
    given = {each.name: image for each in declared.parameters if each.positional}
    given |= {"retarget": {"size": "30x30"}}.get(name, {"rect": "1,1,9,9"})
    for mask in (each for each in declared.parameters if each.takes_mask):
        with pytest.raises(pmedit.OptionError, match=rf"^{mask.name}(\[0\])?: rect must be the numbers X,Y,W,H"):
            declared.function(**given, **{mask.name: "rect:1,2"})


def test_copy_from_is_measured_on_the_image_that_is_searched():
    a, b = (np.random.default_rng(0).integers(0, 256, (20, width, 3), np.uint8) for width in (20, 80))
    field = pmedit.nnf(a, b, copy_from="rect:75%,0,25%,100%", patch_size=3)
    assert field.x[field.matched].min() >= 60


def test_a_region_that_depends_on_the_pixels_follows_the_commands_settings():
    image = np.zeros((10, 10, 3), np.uint8)
    image[2:5] = 200, 0, 0
    for arguments in ({"mask": "mask-color:red"}, {"rect": "0,0,10,10", "within": "Mask_Color: #f00"}):
        assert np.array_equal(pmedit.select(image, **arguments, tolerance=60).mask, image[..., 0] > 0)


def test_a_region_in_a_video_is_found_in_each_frame():
    video = np.random.default_rng(0).integers(0, 100, (3, 20, 30, 3), np.uint8)
    b = video.copy()
    for frame in range(3):
        b[frame, :, 8 * frame : 8 * frame + 8] = 255, 0, 0
    field = pmedit.nnf(video, b, copy_from="mask-color:red", patch_size=3, patch_frames=1)
    assert np.array_equal(field.x[field.matched] // 8, field.t[field.matched])


def test_an_existing_file_wins(cli):
    Path("saved").mkdir()
    Path("saved/dust").write_bytes(Path("mask.png").read_bytes())
    Path("transparent").write_bytes(Path("mask.png").read_bytes())
    Path("saved/r.yaml").write_text("command: select\nimage: ../park.png\nmask: dust\noutput: ../b.png")
    assert cli("select park.png --mask transparent -o a.png").status == cli("run saved/r.yaml").status == 0
    assert np.array_equal(white("a.png"), white("mask.png")) and np.array_equal(white("b.png"), white("mask.png"))


@pytest.mark.parametrize("how", ["", "--jobs 2", "--cluster local --jobs 1"])
def test_a_batch_of_mixed_shapes_shares_a_corner(cli, how):
    if "cluster" in how:
        pytest.importorskip("distributed")
    shapes = {"wide": (20, 50), "tall": (60, 30)}
    for name, shape in shapes.items():
        pmedit.write(f"in/{name}.png", np.zeros(shape, np.uint8))
    outcome = cli(f"select in --rect 2,1,9,4 --subtract rect:0,0,10%,100% --anchor bottom-right -o out/ {how}")
    assert outcome.status == 0, outcome.err
    for name, shape in shapes.items():
        assert np.array_equal(white(f"out/{name}.png"), rectangle(shape, slice(-5, -1), slice(-11, -shape[1] // 10)))


def test_a_saved_recipe_keeps_percentages_and_written_regions(cli):
    flags = f"{EVERYTHING} --grow -5% --within rect:0,0,50%,100% --subtract mask.png --subtract rect:0,0,4,4"
    assert cli(f"select park.png {flags} --anchor top-right -o a.png --save-recipe saved/r.yaml").status == 0
    recipe = yaml.safe_load(Path("saved/r.yaml").read_text())
    jsonschema.validate(recipe, recipe_schema())
    saved = {"rect": ["0,0,100%,100%"], "grow": "-5%", "within": "rect:0,0,50%,100%", "anchor": "top-right"}
    assert recipe.items() >= (saved | {"subtract": ["../mask.png", "rect:0,0,4,4"]}).items()
    assert cli("run saved/r.yaml --check").status == cli("run saved/r.yaml -o b.png").status == 0
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--within rect:1,2,3", 2, "Error: --within: rect must be the numbers X,Y,W,H, not '1,2,3'."),
        ("--subtract rect:50,0,5,5", 0, "Warning: --subtract rect:50,0,5,5: covers no pixel"),
        ("--within rect:", 2, "Error: --within: rect needs X,Y,W,H after the colon."),
        ("--within dust:3", 2, "Error: --within: dust takes no value."),
        ("--within circle:1,2,3.5", 2, "Error: --within: circle:1,2,3.5 is neither a file nor a region."),
        ("--mask rect:1,2,3,4 --mask-id 1", 2, "Error: --mask-id: applies only to a mask."),
        ("--within object:cat --selector cut", 2, "Error: --selector: cut cannot find an object by its name."),
        ("--subtract mask.png --subtract point:99,1", 1, "Error: --subtract point:99,1: 99,1 is outside"),
    ],
)
def test_a_mistake_names_the_option_that_it_was_written_in(cli, flags, status, message):
    outcome = cli(f"select park.png {EVERYTHING} {flags} -o a.png")
    assert (outcome.status, outcome.err[: len(message)]) == (status, message)


def test_a_path_in_python_is_not_taken_for_a_region():
    with pytest.raises(pmedit.InputError, match=r"use pmedit\.read"):
        pmedit.select(np.zeros((9, 9), np.uint8), "mask.png")


def test_help_describes_the_common_options_and_names_the_others(cli):
    fill, select = (" ".join(cli(f"{name} --help").out.replace("│", "").split()) for name in ("fill", "select"))
    assert (
        fill.index("--mask MASK") < fill.index("--box X,Y,W,H") < fill.index("--grow N") < fill.index("select --help")
    )
    assert "--ellipse," in fill and "--ellipse X,Y,W,H" not in fill and "--ellipse X,Y,W,H" in select
