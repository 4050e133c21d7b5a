"""The public names. Programs are written against them, so none may be removed or moved."""

import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pmedit
from pmedit.cli.pages import PAGES
from pmedit.jobs.schema import recipe_schema

REGION = "mask_id rect ellipse polygon mask_color tolerance transparent nodata invert grow"
REGION += " box point not_point object stroke wire dust sensitivity snap shadow within subtract selector model"
REGION += " stamp anchor"
CLIP_REGION = f"{REGION} track during"
SEARCH = "patch_size effort search seed threads"
TRANSFORMS = "transforms patch_rotation patch_scale patch_stretch patch_mirror patch_gain patch_bias"

# Each function's parameters: those that may be given by position, in order, and then the keywords.
FUNCTIONS = {
    "fill": (
        "image mask",
        f"copy_from source labels line guide wrap rotate extend variants variant patch_frames "
        f"{CLIP_REGION} {SEARCH} {TRANSFORMS}",
    ),
    "select": ("image mask", f"feather threads {CLIP_REGION}"),
    "retarget": ("image size", f"aspect protect remove line crop frames patch_frames anchor selector model {SEARCH}"),
    "reshuffle": ("image mask", f"by at leave scale zoom matte protect line {REGION} {SEARCH}"),
    "collage": ("image size", f"columns {SEARCH}"),
    "meld": ("source target mask", f"mode band by at zoom matte adapt {REGION} {SEARCH} {TRANSFORMS}"),
    "morph": ("a b", f"frames fps {SEARCH} {TRANSFORMS}"),
    "warp": ("image mask", f"to pull transforms patch_rotation {REGION} {SEARCH}"),
    "texture": ("sample size", f"tile method sample_guide output_guide {SEARCH} {TRANSFORMS}"),
    "denoise": ("image sigma", f"method radius patch_frames {SEARCH}"),
    "tapestry": ("video", f"height levels {SEARCH}"),
    "detect_clone": ("image", "min_area min_distance effort seed threads"),
    "find_object": ("template scene mask", f"max_matches min_score {REGION} {SEARCH} {TRANSFORMS}"),
    "find_symmetry": ("image", "seed threads"),
    "transfer_labels": ("example labels image", f"{SEARCH} {TRANSFORMS}"),
    "replay": ("field image", "source threads"),
    "nnf": (
        "a b",
        f"k iterations radius init descriptor copy_from mask patch_frames {CLIP_REGION} {SEARCH} {TRANSFORMS}",
    ),
    "read": ("path", ""),
    "write": ("path image", "jpeg_quality fps"),
}
CLASSES = "Picture Field Error OptionError InputError FileError EditWarning"
RESULTS = "Result Animation Denoised LabelMap Tapestry Matches Clones Sightings Symmetries Selection"
# The records in the results' lists, each with its fields in order.
RECORDS = {
    "Clone": "boxes area rotation scale mirrored score",
    "Sighting": "corners center rotation scale mirrored score",
    "Axis": "ends score",
    "Lattice": "vectors box score",
}

# What a command line and a recipe add to a function's parameters.
JOB = "output format nnf_picture save_field sheet jpeg_quality skip_existing cluster save_recipe json quiet"
BATCH, VIDEO = "recursive jobs", "sequence fps"
ADDED = {
    "fill": f"layer in_place allow_loss {BATCH} {VIDEO}",
    "retarget": f"in_place allow_loss {BATCH} {VIDEO}",
    "reshuffle": f"layer in_place allow_loss {BATCH}",
    "select": f"cutout overlay {BATCH} {VIDEO}",
    "collage": "",
    "meld": f"layer in_place allow_loss {BATCH}",
    "morph": "",
    "warp": f"layer in_place allow_loss {BATCH}",
    "texture": f"in_place allow_loss {BATCH}",
    "denoise": f"in_place allow_loss {BATCH} {VIDEO}",
    "tapestry": f"{BATCH} {VIDEO}",
    "detect_clone": f"mask_out {BATCH}",
    "find_object": BATCH,
    "find_symmetry": BATCH,
    "transfer_labels": BATCH,
    "replay": f"layer in_place allow_loss {BATCH}",
    "nnf": f"reconstruct {VIDEO}",
}
OTHER_COMMANDS = {
    "run": "recipe check threads output format in_place recursive skip_existing jobs cluster json quiet",
    "warm-up": "json quiet",
    "edit": "image output port browser json",
}

EDIT = "image field region layer variants"
FINDINGS = "field verdict overlay"
FIELD = (
    "x y t distance matched source rotation scale stretch mirrored gain bias "
    "shape patch_size patch_frames target_shape source_shape"
)
ATTRIBUTES = {
    **dict.fromkeys(FUNCTIONS.keys() - {"read", "write"}, EDIT),
    "select": "mask image cutout overlay",
    "morph": "frames image field fps",
    "denoise": f"{EDIT} sigma",
    "tapestry": f"{EDIT} levels timeline zoom",
    "detect_clone": f"{FINDINGS} clones mask",
    "find_object": f"{FINDINGS} matches",
    "find_symmetry": f"{FINDINGS} axes lattices",
    "nnf": f"{FIELD} reconstruction",
}
REPORT = "command inputs outputs ok seconds warnings"
SAMPLES = Path(__file__).parents[2] / "sample_images"


def names(*texts):
    return set(" ".join(texts).split())


def job_options(command):
    return JOB.replace("nnf_picture save_field sheet", "") if command == "select" else JOB  # it has no field


def attributes(kind):
    return {name for name in (*dir(kind), *kind.__dataclass_fields__) if not name.startswith("_")}


def test_the_package_has_these_names():
    assert set(pmedit.__all__) == names(*FUNCTIONS, CLASSES, RESULTS, *RECORDS) == set(dir(pmedit)) - {"__version__"}
    assert all(issubclass(getattr(pmedit, name), pmedit.Error) for name in CLASSES.split()[2:-1])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_these_parameters(name):
    parameters = inspect.signature(getattr(pmedit, name)).parameters.values()
    positional = [parameter.name for parameter in parameters if parameter.kind != parameter.KEYWORD_ONLY]
    assert " ".join(positional) == FUNCTIONS[name][0]
    assert {parameter.name for parameter in parameters} == names(*FUNCTIONS[name])


@pytest.mark.parametrize("name", ADDED)
def test_a_result_has_these_attributes(name):
    assert attributes(inspect.signature(getattr(pmedit, name)).return_annotation) == names(ATTRIBUTES[name])


def test_every_result_type_is_exported():
    returned = {inspect.signature(getattr(pmedit, name)).return_annotation for name in ADDED}
    assert returned == {getattr(pmedit, name) for name in RESULTS.split()}


@pytest.mark.parametrize("name", RECORDS)
def test_a_record_has_these_fields(name):
    assert getattr(pmedit, name)._fields == tuple(RECORDS[name].split())


def test_importing_the_public_names_loads_no_slow_library():
    code = "import sys; from pmedit import *; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "pmedit.edits.fill" in modules
    assert not {"numba", "scipy", "pydantic"} & set(modules)


def test_a_field_has_these_attributes():
    assert attributes(pmedit.Field) == names(FIELD)


def test_a_picture_has_this_metadata():
    picture = pmedit.read(SAMPLES / "rocket.jpg")
    assert set(dir(picture)) - set(dir(np.ndarray)) >= {"metadata"}
    assert set(dir(picture.metadata)) >= names("format icc_profile exif xmp iptc dpi cmyk")


def test_the_command_line_has_these_flags():
    expected = {
        name.replace("_", "-"): names(*FUNCTIONS[name], added, job_options(name), "recipe")
        for name, added in ADDED.items()
    }
    expected |= {name: names(flags) for name, flags in OTHER_COMMANDS.items()}
    assert {name: {flag.name for flag in page.parameters} for name, page in PAGES.items()} == expected


def test_a_recipe_has_these_keys():
    schema = recipe_schema()
    assert set(schema["properties"]) == names("command version steps")
    found = {rule["if"]["properties"]["command"]["const"]: rule["then"]["properties"] for rule in schema["allOf"]}
    assert {name: set(keys) for name, keys in found.items()} == {
        name.replace("_", "-"): {
            key.replace("_", "-") for key in names(*FUNCTIONS[name], added, job_options(name), "command version")
        }
        for name, added in ADDED.items()
    }


@pytest.mark.parametrize(
    ("line", "status", "more"),
    [
        ("fill park.png --mask mask.png -o a.png", 0, ""),
        ("denoise park.png -o a.png", 0, "sigma"),
        ("select park.png --box 5,5,20,20 -o a.png", 0, "selector"),
        ("denoise park.png -o mask.png --no-nnf-picture --skip-existing", 0, "skipped"),
        ("fill gone.png --mask mask.png -o a.png", 1, "error"),
        ("fill park.png --mask mask.png -o a.png --seed many", 2, "error"),
    ],
)
def test_a_report_has_these_keys_and_exits(cli, line, status, more):
    outcome = cli(f"{line} --json")
    assert (outcome.status, set(outcome.reports[0])) == (status, names(REPORT, more))


@pytest.mark.parametrize(
    ("command", "images", "lists"),
    [
        ("detect-clone", "trail.forged.jpg", {"clones": "boxes area rotation scale mirrored"}),
        ("find-object", "meadow.fir.jpg meadow.jpg", {"matches": "corners center rotation scale mirrored"}),
        ("find-symmetry", "ornament.jpg", {"axes": "ends", "lattices": "vectors box"}),
    ],
)
def test_findings_have_these_keys(cli, command, images, lists):
    [report] = cli(f"{command} --json", *(str(SAMPLES / name) for name in images.split())).reports
    assert set(report) == names(REPORT, *lists)
    assert {key: set(report[key][0]) for key in lists} == {key: names(lists[key], "score") for key in lists}
