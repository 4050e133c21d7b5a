"""The commands, and the options that a job adds to each one's own: what to write, and how to report."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

from pmedit.analysis.detect_clone import detect_clone
from pmedit.analysis.find_object import find_object
from pmedit.analysis.find_symmetry import find_symmetry
from pmedit.analysis.findings import Findings
from pmedit.analysis.nnf import nnf
from pmedit.core.declare import Declaration, Help, Parameter, Written, declaration, parameters_of
from pmedit.core.field import Field
from pmedit.core.validators import Range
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

_LISTED: tuple[Callable[..., object], ...] = (
    fill,
    retarget,
    reshuffle,
    collage,
    meld,
    morph,
    warp,
    texture,
    denoise,
    tapestry,
    detect_clone,
    find_symmetry,
    transfer_labels,
    replay,
    find_object,
    nnf,
)
COMMANDS = {declared.name: declared for declared in map(declaration, _LISTED)}

OUTPUT, CLIP, BATCH, RUNNING = "Output", "Clip", "Batch", "Running"
Destination = Annotated[str | None, Written()]


def _job_options(
    output: Annotated[Destination, Help("The result's file, or a folder: out/.", "PATH", OUTPUT)] = None,
    in_place: Annotated[bool, Help("Replace the picture that is edited.", panel=OUTPUT)] = False,
    nnf_picture: Annotated[
        bool | None, Help("Draw the field in OUTPUT.nnf.png. On, unless editing in place.", panel=OUTPUT)
    ] = None,
    save_field: Annotated[Destination, Help("Save the field, as .npz.", "FILE", OUTPUT)] = None,
    sheet: Annotated[Destination, Help("Show the whole job in one picture.", "FILE", OUTPUT)] = None,
    jpeg_quality: Annotated[
        Annotated[int, Range(1, 100)] | None, Help("From 1 to 100. Default: as the source.", "N", OUTPUT)
    ] = None,
    sequence: Annotated[bool, Help("A folder is the frames of one clip.", panel=CLIP)] = False,
    fps: Annotated[
        Annotated[float, Range(0.01, 1000)] | None, Help("The frames a second of a sequence. Default: 24.", "N", CLIP)
    ] = None,
    skip_existing: Annotated[bool, Help("Leave out a job whose outputs are all there.", panel=BATCH)] = False,
    recursive: Annotated[bool, Help("Take the pictures in a folder's folders too.", panel=BATCH)] = False,
    jobs: Annotated[
        Annotated[int, Range(1, 4096)] | None,
        Help("Pictures at a time. They share --threads. Default: one for each CPU.", "N", BATCH),
    ] = None,
    cluster: Annotated[
        str | None, Help("Run on this Dask scheduler's workers, or on `local` ones.", "ADDRESS", BATCH)
    ] = None,
    save_recipe: Annotated[Destination, Help("Write a recipe that repeats this run.", "FILE", RUNNING)] = None,
    json: Annotated[bool, Help("Print a line of JSON for each job, and no more.", panel=RUNNING)] = False,
    quiet: Annotated[bool, Help("Print only warnings and errors.", panel=RUNNING)] = False,
) -> None:
    """Declared as a command's options are, so that they become flags and recipe keys in the same way."""


JOB_OPTIONS = {parameter.name: parameter for parameter in parameters_of(_job_options)}
_FIELD_OUTPUT = Help("The field (.npz), its picture (.png), or a folder: out/.", "PATH", OUTPUT)
_CLIP_OUTPUT = Help("A .gif, .webp or .mp4, or a folder for PNG frames: out/.", "PATH", OUTPUT)
_TAPESTRY_OUTPUT = Help("The first level's picture, or a clip for the zoom through all.", "PATH", OUTPUT)
_OVERLAY = Help("Draw what was found in this file, or in a folder: out/.", "PATH", OUTPUT)
_FIELD_PICTURE = Help("Draw the field in OUTPUT.nnf.png. On for an .npz.", panel=OUTPUT)


def gives_field(declared: Declaration) -> bool:
    """Whether the result is a field itself, and not a picture with a field beside it."""
    return issubclass(declared.result, Field)


def gives_clip(declared: Declaration) -> bool:
    return issubclass(declared.result, Animation)


def gives_findings(declared: Declaration) -> bool:
    return issubclass(declared.result, Findings)


def gives_labels(declared: Declaration) -> bool:
    return issubclass(declared.result, LabelMap)


def gives_tapestry(declared: Declaration) -> bool:
    return issubclass(declared.result, Tapestry)


def edits_clips(declared: Declaration) -> bool:
    """Whether a clip comes back as a clip."""
    return declared.takes_video and not (gives_field(declared) or gives_tapestry(declared))


def takes_batches(declared: Declaration) -> bool:
    return declared.subject is not None and not declared.subject.repeated


def parameters_for(declared: Declaration) -> dict[str, Parameter]:
    """All that a command line or a recipe can set for this command."""
    shared = dict(JOB_OPTIONS)
    if gives_field(declared):
        shared["output"] = replace(shared["output"], help=_FIELD_OUTPUT)
        shared["nnf_picture"] = replace(shared["nnf_picture"], help=_FIELD_PICTURE)
    if gives_clip(declared):
        shared["output"] = replace(shared["output"], help=_CLIP_OUTPUT)
    if gives_findings(declared):
        shared["output"] = replace(shared["output"], help=_OVERLAY)
    if gives_tapestry(declared):
        shared["output"] = replace(shared["output"], help=_TAPESTRY_OUTPUT)
    if not declared.takes_video:
        del shared["sequence"], shared["fps"]
    makes_other = gives_field(declared) or gives_findings(declared) or gives_labels(declared)
    if makes_other or gives_tapestry(declared) or not takes_batches(declared):
        del shared["in_place"]
    if not takes_batches(declared):
        del shared["recursive"], shared["jobs"]
    pictures = [
        Parameter(output.name.replace("-", "_"), Destination, None, Help(output.help, "FILE"), written=True)
        for output in declared.outputs
    ]
    return {parameter.name: parameter for parameter in (*declared.parameters, *pictures)} | shared
