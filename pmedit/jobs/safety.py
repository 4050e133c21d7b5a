"""Checks that a job can write its outputs without harming any file. The checks run before the command does."""

import os
from collections.abc import Hashable, Sequence
from pathlib import Path

from pmedit.core.context import warn
from pmedit.core.errors import Error, OptionError
from pmedit.files import atomic, images, media
from pmedit.files.folders import images_in
from pmedit.files.formats import FORMATS
from pmedit.files.formats.raw import has_raw_suffix, raw_error
from pmedit.files.video.containers import NAMING_ADVICE, VIDEO_SUFFIXES, has_video_or_animation_suffix, has_video_suffix
from pmedit.jobs.frames import input_files
from pmedit.jobs.job import Job
from pmedit.jobs.output_formats import format_of
from pmedit.jobs.outputs import OutputFile, all_outputs, output_files

# The suffixes that these options require. Every other output is an image or a video.
OPTION_SUFFIXES = {"save_field": (".npz",), "save_recipe": (".yaml", ".yml")}
FIELD_SUFFIXES = (".npz", ".png")
ALPHA_SUFFIXES = {suffix for format in FORMATS if format.can_hold("alpha") for suffix in format.suffixes}
ALPHA_VIDEO_SUFFIXES = {suffix for suffix, container in VIDEO_SUFFIXES.items() if container.alpha_codec}
LOSSY_FORMATS = "JPEG", "WebP", "AVIF", "HEIC"
LOSSY_SUFFIXES = {suffix for format in FORMATS if format.name in LOSSY_FORMATS for suffix in format.suffixes}


def check_outputs(job: Job) -> None:
    """Reject outputs that cannot be written or that would overwrite an input, and warn of options without effect."""
    check_names(job)
    for _, file in all_outputs(job):
        atomic.check_writable(file.path)
    for step in job.steps:
        files = output_files(step)
        _warn_of_unused_options(step, files)
        _warn_of_stale_frames(step, files)


def check_names(job: Job) -> None:
    """Reject outputs that collide with another file of the job, or whose suffix does not suit their content."""
    _check_distinct(job)
    for step, file in all_outputs(job):
        _check_format(step, file)


def check_media_types(job: Job, has_video: bool, files: Sequence[OutputFile]) -> None:
    """Reject an image file for a video result, and the reverse. Call this once the inputs have been read."""
    for file in files:
        origin = job.origin(file.option)
        if file.option == "layer" and has_video:
            raise OptionError("applies only to a still image. Leave it out.", origin)
        if not _follows_input_type(job, file):
            continue
        if has_video and not has_video_or_animation_suffix(file.path):
            advice = NAMING_ADVICE
            if job.result_kind == "mask":
                advice += ". To write separate frames, give a folder that ends in /"
            elif file.option == "output":
                advice += ". To write separate frames, add --sequence and give a folder that ends in /"
            raise OptionError(f"{file.path} cannot hold a video. {advice}.", origin)
        if not has_video and has_video_suffix(file.path):
            raise OptionError(f"{file.path} is a video file, but the input is a single image.", origin)


def _follows_input_type(job: Job, file: OutputFile) -> bool:
    """Whether this output is a video for a video input, and an image for an image input."""
    is_edit = file.option in ("output", "cutout", "overlay") and job.edits_videos and file.frame is None
    return is_edit or file.option == "reconstruct"


def file_identity(path: str) -> Hashable:
    """Return a key that is equal for all names of one file, including hard and symbolic links. It need not exist."""
    real = os.path.realpath(path)
    try:
        status = Path(real).stat()
    except OSError:
        return os.path.normcase(real)
    # Some network file systems give every file the inode number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(real)


def _check_distinct(job: Job) -> None:
    inputs = {file_identity(path): f"the input {path}" for path in input_files(job)}
    if job.recipe:
        inputs[file_identity(job.recipe)] = f"the recipe {job.recipe}"
    writers: dict[Hashable, str] = {}
    for step, file in all_outputs(job):
        key, is_edit = file_identity(file.path), step.final and _replaces_subject(step, file)
        if key in inputs and not (is_edit and step.option("in_place")):
            flag = "--in-place" if is_edit else "--no-nnf-picture" if file.option == "nnf_picture" else None
            advice = f"Choose another name, or add {flag}" if flag else "Choose another name"
            raise OptionError(f"{file.path} would replace {inputs[key]}. {advice}.", step.origin(file.option))
        if key in writers:
            message = f"{file.path} is also written by {writers[key]}. Give each output its own file."
            raise OptionError(message, step.origin(file.option))
        writers[key] = step.parameters[file.option].label


def protected_originals(job: Job) -> set[str]:
    """Return the outputs that replace an original, and so must keep all that it carries."""
    if job.option("allow_loss"):
        return set()
    return {file.path for step, file in all_outputs(job) if step.final and _replaces_subject(step, file)}


def _replaces_subject(job: Job, file: OutputFile) -> bool:
    """Whether this output is the edited subject, or one of its frames, written over the original."""
    if file.option != "output" or file.variant or "in_place" not in job.parameters:
        return False
    original = Path(job.subject_path)
    if file.frame is not None:
        if not job.option("output"):
            return True
        original /= Path(file.path).name
    return file_identity(file.path) == file_identity(str(original))


def _check_format(job: Job, file: OutputFile) -> None:
    is_main, origin = file.option == "output", job.origin(file.option)
    is_tapestry = is_main and job.result_kind == "tapestry"
    if is_tapestry and file.suffix == ".json" and file.path != job.option("output"):
        return
    if is_main and (name := job.option("format")) and format_of(file.path) != name:
        message = f"{name} contradicts the name {file.path}. Leave it out, or end the output in .{name}."
        raise OptionError(message, job.origin("format"))
    may_mean_folder = is_main and (not file.suffix or job.result_kind == "animation") and job.option("output")
    advice = " If you mean a folder, end its name with /." if may_mean_folder else ""
    if suffixes := FIELD_SUFFIXES if is_main and job.result_kind == "field" else OPTION_SUFFIXES.get(file.option):
        if file.suffix not in suffixes:
            raise OptionError(f"{file.path} must end in {' or '.join(suffixes)}.{advice}", origin)
        return
    if is_main and has_video_suffix(file.path) and not (job.declaration.takes_video or job.result_kind == "animation"):
        raise OptionError(f"{file.path} is a video file, but {job.command} takes only still images.", origin)
    is_video = has_video_suffix(file.path) and (is_tapestry or _follows_input_type(job, file))
    try:
        if is_video or (is_main and job.result_kind == "animation" and file.frame is None):
            media.check_video_format(file.path)
        else:
            images.format_for(file.path)
    except Error as error:
        if has_raw_suffix(file.path) and has_raw_suffix(job.subject_path):  # the output only took the input's name
            raise raw_error(job.subject_path) from None
        raise OptionError(error.message + advice, f"{origin}: {file.path}") from None
    if file.option == "cutout" and is_video:
        if file.suffix not in ALPHA_VIDEO_SUFFIXES:
            raise OptionError(f"{file.path} cannot hold transparency. Use .mov, .mkv or .webm.", origin)
    elif job.declaration.attributes.get(file.option) in ("layer", "cutout") and file.suffix not in ALPHA_SUFFIXES:
        raise OptionError(f"{file.path} cannot hold transparency. Use .png, .tif or .webp.", origin)
    if is_main and job.result_kind == "labels" and file.suffix in LOSSY_SUFFIXES:
        raise OptionError(f"{file.path} has a lossy format, which would change the labels. Use .png or .tif.", origin)


def _warn_of_stale_frames(job: Job, files: Sequence[OutputFile]) -> None:
    """Warn if the output folder holds other images, such as frames left by a longer video."""
    folder = job.option("output")
    if any(file.frame is not None for file in files) and folder and Path(folder).is_dir():
        own = {file_identity(path) for path in [*input_files(job), *(file.path for file in files)]}
        if stale := [Path(path).name for path in images_in(folder) if file_identity(path) not in own]:
            warn(f"also holds images that are not frames of this video, such as {stale[0]}.", folder)


def _warn_of_unused_options(job: Job, files: Sequence[OutputFile]) -> None:
    if job.option("in_place") and not _replaces_subject(job, files[0]):
        warn(f"has no effect, since the result goes to {files[0].path}.", "in_place")
    if job.option("allow_loss") and not job.option("in_place"):
        warn("has no effect without --in-place.", "allow_loss")
    if job.option("nnf_picture") and not any(file.option == "nnf_picture" for file in files):
        warn("has no effect, since the field image is named after the output. Add -o.", "nnf_picture")
    if job.option("format") and not any(file.option == "output" for file in files):
        warn("has no effect without -o.", "format")
    if job.option("recursive"):  # a batch that searched a folder has already removed this option
        warn("has no effect, since the input is not a folder.", "recursive")
    if job.option("jobs") and not job.option("cluster"):
        warn("has no effect, since there is only one job.", "jobs")
    writes_video_or_timeline = any(has_video_or_animation_suffix(file.path) or file.suffix == ".json" for file in files)
    if job.option("fps") and files and files[0].frame is not None:
        warn("has no effect on a folder of frames.", "fps")
    elif job.option("fps") and not writes_video_or_timeline:
        warn("has no effect, since no output is a video.", "fps")
    if job.option("jpeg_quality") and not any(file.suffix in LOSSY_SUFFIXES for file in files):
        warn("has no effect, since no output is a JPEG, WebP, AVIF or HEIC.", "jpeg_quality")
