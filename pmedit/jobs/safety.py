"""Whether a job may write its files. All of it is known before the work starts."""

import os
from collections.abc import Hashable, Sequence
from pathlib import Path

from pmedit.core.context import warn
from pmedit.core.errors import Error, OptionError
from pmedit.core.image import Array, metadata_of
from pmedit.files import atomic, images, media
from pmedit.files.folders import images_in
from pmedit.files.formats import FORMATS
from pmedit.files.formats.frames import check_none_lost
from pmedit.files.video.containers import NAMING_ADVICE, names_video, names_video_or_animation
from pmedit.jobs.commands import edits_clips, gives_clip, gives_field, gives_labels, gives_tapestry
from pmedit.jobs.frames import files_read
from pmedit.jobs.job import Job
from pmedit.jobs.outputs import OutputFile, all_outputs, output_files

# Every other output is a picture.
SUFFIXES = {"save_field": (".npz",), "save_recipe": (".yaml", ".yml")}
FIELD_SUFFIXES = (".npz", ".png")
WITH_ALPHA = {suffix for format in FORMATS if format.can_hold("alpha") for suffix in format.suffixes}
WITH_QUALITY = {
    suffix for format in FORMATS if format.name in ("JPEG", "WebP", "AVIF", "HEIC") for suffix in format.suffixes
}


def check(job: Job) -> None:
    """Refuse outputs that cannot be written or that would harm a file."""
    check_names(job)
    for _, file in all_outputs(job):
        atomic.check_writable(file.path)
    for step in job.steps:
        files = output_files(step)
        _warn_of_idle_options(step, files)
        _warn_of_strays(step, files)


def check_names(job: Job) -> None:
    _check_distinct(job)
    for step, file in all_outputs(job):
        _check_format(step, file)


def check_frames(subject: Array, main: OutputFile) -> None:
    """The writer refuses to replace an animation with one frame, but it sees only a stand-in's name."""
    check_none_lost(metadata_of(subject), main.path)


def check_kinds(job: Job, is_moving: bool, files: Sequence[OutputFile]) -> None:
    """Whether the result is a clip is known only once the inputs have been read."""
    for file in files:
        origin = job.origin(file.option)
        if file.option == "layer" and is_moving:
            raise OptionError("applies only to a still picture. Leave it out.", origin)
        if not _may_be_either(job, file):
            continue
        if is_moving and not names_video_or_animation(file.path):
            advice = NAMING_ADVICE
            if file.option == "output":
                advice += ", or for its frames give a folder, ending in /, with --sequence"
            raise OptionError(f"{file.path} cannot hold a clip. {advice}.", origin)
        if not is_moving and names_video(file.path):
            raise OptionError(f"{file.path} is for a video, and the input is one picture.", origin)


def _may_be_either(job: Job, file: OutputFile) -> bool:
    is_edit = file.option == "output" and edits_clips(job.declared) and file.frame is None
    return is_edit or file.option == "reconstruct"


def identity(path: str) -> Hashable:
    """Equal for two names of one file, through links of either kind, also before the file exists."""
    real = os.path.realpath(path)
    try:
        status = Path(real).stat()
    except OSError:
        return os.path.normcase(real)
    # Some network file systems give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(real)


def _check_distinct(job: Job) -> None:
    read = {identity(path): f"the input {path}" for path in files_read(job)}
    if job.recipe:
        read[identity(job.recipe)] = f"the recipe {job.recipe}"
    written: dict[Hashable, str] = {}
    for step, file in all_outputs(job):
        key, is_edit = identity(file.path), step.final and _replaces_subject(step, file)
        if key in read and not (is_edit and step.option("in_place")):
            advice = "Choose another name"
            if is_edit:
                advice += ", or add --in-place"
            elif file.option == "nnf_picture":
                advice += ", or add --no-nnf-picture"
            raise OptionError(f"{file.path} would replace {read[key]}. {advice}.", step.origin(file.option))
        if key in written:
            message = f"{file.path} is also written by {written[key]}. Give each its own file."
            raise OptionError(message, step.origin(file.option))
        written[key] = step.parameters[file.option].label


def _replaces_subject(job: Job, file: OutputFile) -> bool:
    may_edit = file.option == "output" and not file.variant and "in_place" in job.parameters
    subject = Path(job.paths(job.subject)[0])
    if file.frame is not None and not job.option("output"):
        return may_edit
    own = subject / Path(file.path).name if file.frame is not None else subject
    return may_edit and identity(file.path) == identity(str(own))


def _check_format(job: Job, file: OutputFile) -> None:
    is_main, origin = file.option == "output", job.origin(file.option)
    advice = (
        " For a folder, end it in /."
        if is_main and (not file.suffix or gives_clip(job.declared)) and job.option("output")
        else ""
    )
    if suffixes := FIELD_SUFFIXES if is_main and gives_field(job.declared) else SUFFIXES.get(file.option):
        if file.suffix not in suffixes:
            raise OptionError(f"{file.path} must end in {' or '.join(suffixes)}.{advice}", origin)
        return
    is_tapestry = is_main and gives_tapestry(job.declared)
    if is_tapestry and file.suffix == ".json" and file.path != job.option("output"):
        return
    if is_main and names_video(file.path) and not (job.declared.takes_video or gives_clip(job.declared)):
        raise OptionError(f"{file.path} is for a video, and {job.command} takes only still pictures.", origin)
    is_video = names_video(file.path) and (is_tapestry or _may_be_either(job, file))
    try:
        if is_video or (is_main and gives_clip(job.declared) and file.frame is None):
            media.check_clip_format(file.path)
        else:
            images.format_for(file.path)
    except Error as error:
        raise OptionError(error.message + advice, f"{origin}: {file.path}") from None
    if job.declared.attributes.get(file.option) == "layer" and file.suffix not in WITH_ALPHA:
        raise OptionError(f"{file.path} cannot hold transparency. End it in .png, .tif or .webp.", origin)
    if is_main and gives_labels(job.declared) and file.suffix in WITH_QUALITY:
        raise OptionError(f"{file.path} would not keep labels exact. End it in .png or .tif.", origin)


def _warn_of_strays(job: Job, files: Sequence[OutputFile]) -> None:
    """As those that a longer clip left."""
    folder = job.option("output")
    if any(file.frame is not None for file in files) and folder and Path(folder).is_dir():
        own = {identity(path) for path in [*files_read(job), *(file.path for file in files)]}
        if strays := [Path(path).name for path in images_in(folder) if identity(path) not in own]:
            warn(f"also holds pictures that are no frames of this clip, such as {strays[0]}.", folder)


def _warn_of_idle_options(job: Job, files: Sequence[OutputFile]) -> None:
    if job.option("in_place") and not _replaces_subject(job, files[0]):
        warn(f"has no effect, since the result goes to {files[0].path}.", "in_place")
    if job.option("nnf_picture") and not any(file.option == "nnf_picture" for file in files):
        warn("has no effect without an output to name it after. Give -o.", "nnf_picture")
    if job.option("recursive"):  # a batch has taken its own
        warn("has no effect, since the input is no folder.", "recursive")
    if job.option("jobs") and not job.option("cluster"):
        warn("has no effect, since there is only one job.", "jobs")
    if job.option("fps") and files and files[0].frame is not None:
        warn("has no effect on a folder of frames.", "fps")
    elif job.option("fps") and not any(names_video_or_animation(file.path) or file.suffix == ".json" for file in files):
        warn("has no effect, since no output is a clip.", "fps")
    if job.option("jpeg_quality") and not any(file.suffix in WITH_QUALITY for file in files):
        warn("has no effect, since no output is a JPEG, WebP, AVIF or HEIC.", "jpeg_quality")
