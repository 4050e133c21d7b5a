"""The list of commands, and the options that a job adds to each command, such as output files and reporting."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

from pmedit.analysis.detect_clone import detect_clone
from pmedit.analysis.find_object import find_object
from pmedit.analysis.find_symmetry import find_symmetry
from pmedit.analysis.findings import Findings
from pmedit.analysis.nnf import nnf
from pmedit.analysis.select import select
from pmedit.analysis.selection.result import Selection
from pmedit.core.declare import Declaration, Help, declaration
from pmedit.core.field import Field
from pmedit.core.parameters import Parameter, Written, parameters_of
from pmedit.core.validators import Parsed, Range
from pmedit.edits.collage import collage
from pmedit.edits.common.result import Animation, LabelMap, Tapestry
from pmedit.edits.denoise import denoise
from pmedit.edits.fill import fill
from pmedit.edits.meld import meld
from pmedit.edits.morph import morph
from pmedit.edits.replay import replay
from pmedit.edits.reshuffle import reshuffle
from pmedit.edits.retarget import retarget
from pmedit.edits.tapestry import tapestry
from pmedit.edits.texture import texture
from pmedit.edits.transfer_labels import transfer_labels
from pmedit.edits.warp import warp
from pmedit.jobs.output_formats import parse_format

# In the order that `--help` lists them.
_FUNCTIONS: list[Callable[..., object]] = [
    fill,
    select,
    retarget,
    reshuffle,
    collage,
    meld,
    morph,
    warp,
    texture,
    denoise,
]
_FUNCTIONS += [tapestry, detect_clone, find_symmetry, transfer_labels, replay, find_object, nnf]
COMMANDS = {command.name: command for command in map(declaration, _FUNCTIONS)}

OUTPUT, VIDEO, BATCH, RUNNING = "Output", "Video", "Batch", "Running"
OutputPath = Annotated[str | None, Written()]


def _job_options(
    output: Annotated[
        OutputPath, Help("Output file, a folder such as out/, or - for standard output.", "PATH", OUTPUT)
    ] = None,
    format: Annotated[
        Annotated[str, Parsed(parse_format)] | None,
        Help("Format for standard output or a folder, such as png or jpg. Default: the input's.", "NAME", OUTPUT),
    ] = None,
    in_place: Annotated[bool, Help("Overwrite the input with the result.", panel=OUTPUT)] = False,
    allow_loss: Annotated[
        bool, Help("Let --in-place replace a file even if part of it cannot be kept.", panel=OUTPUT)
    ] = False,
    nnf_picture: Annotated[
        bool | None, Help("Draw the field in OUTPUT.nnf.png. Default: on, but off with --in-place.", panel=OUTPUT)
    ] = None,
    save_field: Annotated[OutputPath, Help("Save the nearest-neighbor field as an .npz file.", "FILE", OUTPUT)] = None,
    sheet: Annotated[OutputPath, Help("Save a contact sheet of the input, result and field.", "FILE", OUTPUT)] = None,
    jpeg_quality: Annotated[
        Annotated[int, Range(1, 100)] | None,
        Help("Quality of lossy images, from 1 to 100. Default: same as the input.", "N", OUTPUT),
    ] = None,
    sequence: Annotated[bool, Help("Treat a folder of images as the frames of one video.", panel=VIDEO)] = False,
    fps: Annotated[
        Annotated[float, Range(0.01, 1000)] | None, Help("Frame rate of a --sequence. Default: 24.", "N", VIDEO)
    ] = None,
    skip_existing: Annotated[bool, Help("Skip a job if all its outputs already exist.", panel=BATCH)] = False,
    recursive: Annotated[bool, Help("Include the images in subfolders.", panel=BATCH)] = False,
    jobs: Annotated[
        Annotated[int, Range(1, 4096)] | None,
        Help("Number of files to process at once. They share --threads. Default: one per CPU.", "N", BATCH),
    ] = None,
    cluster: Annotated[
        str | None, Help("Run on this Dask scheduler, or use `local` to start a local cluster.", "ADDRESS", BATCH)
    ] = None,
    save_recipe: Annotated[OutputPath, Help("Write a recipe that repeats this run.", "FILE", RUNNING)] = None,
    json: Annotated[bool, Help("Print one line of JSON per job instead of the normal output.", panel=RUNNING)] = False,
    quiet: Annotated[bool, Help("Print only warnings and errors.", panel=RUNNING)] = False,
) -> None:
    """This signature declares the job options. They become flags and recipe keys just as a command's options do."""


JOB_OPTIONS = {parameter.name: parameter for parameter in parameters_of(_job_options)}
# The results that are not simply an edited image. A "field" result is itself a nearest-neighbor field.
_RESULT_TYPES = {
    "field": Field,
    "animation": Animation,
    "findings": Findings,
    "labels": LabelMap,
    "tapestry": Tapestry,
    "mask": Selection,
}
_OUTPUT_HELP = {
    "field": "Output file for the field (.npz) or an image of it (.png), or a folder such as out/.",
    "animation": "Output .gif, .webp or .mp4 file, or a folder such as out/ for PNG frames.",
    "findings": "Output image with the findings drawn on it, or a folder such as out/.",
    "mask": "Output file for the mask, or a folder such as masks/.",
    "tapestry": "Output image for the first level, or a video that zooms through all levels.",
}
_FIELD_IMAGE_HELP = Help("Draw the field in OUTPUT.nnf.png. Default: on if the output is an .npz file.", panel=OUTPUT)


def result_kind(command: Declaration) -> str:
    """Classify a command's result as "image", or as one of the keys of `_RESULT_TYPES`."""
    return next((kind for kind, base in _RESULT_TYPES.items() if issubclass(command.result, base)), "image")


def takes_batches(command: Declaration) -> bool:
    return command.subject is not None and not command.subject.repeated


def parameters_for(command: Declaration) -> dict[str, Parameter]:
    """Return every parameter that a command line or a recipe can set for this command, by name."""
    shared = dict(JOB_OPTIONS)
    kind = result_kind(command)
    if kind in _OUTPUT_HELP:
        shared["output"] = replace(shared["output"], help=Help(_OUTPUT_HELP[kind], "PATH", OUTPUT))
    if kind == "field":
        shared["nnf_picture"] = replace(shared["nnf_picture"], help=_FIELD_IMAGE_HELP)
    if kind == "mask":  # a selection has no field
        del shared["nnf_picture"], shared["save_field"], shared["sheet"]
    if not command.takes_video:
        del shared["sequence"], shared["fps"]
    if kind not in ("image", "animation") or not takes_batches(command):
        del shared["in_place"], shared["allow_loss"]  # the result is not an edited version of one input
    if not takes_batches(command):
        del shared["recursive"], shared["jobs"]
    own = {parameter.name: parameter for parameter in command.parameters}
    for name, output in zip(command.attributes, command.outputs, strict=True):
        own[name] = Parameter(name, OutputPath, None, Help(output.help, "FILE"), written=True)
    return own | shared
