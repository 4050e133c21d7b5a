"""Decides whether `--skip-existing` may skip a job. Another program or a failing disk may have truncated an output."""

import json
from dataclasses import replace
from pathlib import Path

from pmedit.core import context
from pmedit.core.errors import Error
from pmedit.core.video import is_video
from pmedit.files import fields, media
from pmedit.files.contents import SMALL_BYTES
from pmedit.files.formats import JPEG
from pmedit.files.guard import guarded, opened
from pmedit.files.tags import ifd
from pmedit.files.text import read_text
from pmedit.files.video.containers import VIDEO_SUFFIXES, check_not_truncated, has_video_suffix
from pmedit.jobs.frames import output_frame_names
from pmedit.jobs.job import Job
from pmedit.jobs.outputs import OutputFile, all_outputs

MAX_TEXT_MEGABYTES = 16
# The readers accept files that lack these last bytes.
ENDINGS = {".png": b"IEND\xaeB`\x82", ".gif": b"\0;"}
JPEG_END = b"\xff\xd9"


def outputs_are_complete(job: Job) -> bool:
    """Whether all of a job's outputs exist, and each can be read to its end."""
    outputs = all_outputs(job)
    if not all(Path(file.path).is_file() for _, file in outputs):
        return False
    try:
        with context.quietly():
            return all(_is_complete(job, step, file) for step, file in outputs)
    except (Error, json.JSONDecodeError):
        return False


def _is_complete(job: Job, step: Job, file: OutputFile) -> bool:
    """Read a file. Its reader raises an error for most kinds of damage, and the rest are checked here."""
    if file.option == "save_recipe":
        return _is_complete_recipe(step, file.path)
    if file.suffix == ".json":
        json.loads(read_text(file.path, MAX_TEXT_MEGABYTES))
    elif file.suffix == ".npz":
        fields.read_field(file.path)
    else:
        if not _ends_properly(job, file):
            return False
        content = media.open_any(file.path)
        # A transport stream does not record its length.
        if is_video(content) and has_video_suffix(file.path) and step.result_kind != "tapestry":
            return len(content) >= len(output_frame_names(step))
    return True


def _ends_properly(job: Job, file: OutputFile) -> bool:
    if file.suffix in JPEG.suffixes:  # any data after its end were copied from the input
        _, end, trailer = _last_bytes(file.path).rpartition(JPEG_END)
        inputs = (path for path in job.all_inputs if Path(path).is_file())
        return bool(end) and (not trailer or any(_last_bytes(path).endswith(end + trailer) for path in inputs))
    with opened(file.path) as stream:
        if file.suffix in (".avif", ".heic", ".heif"):  # these have the structure of an MP4 file
            check_not_truncated(stream, VIDEO_SUFFIXES[".mp4"])
        if file.suffix in (".tif", ".tiff"):  # the tags follow the pixels
            with guarded(file.path, "is cut short."):
                ifd.load(stream, strict=True)
    return _last_bytes(file.path).endswith(ENDINGS.get(file.suffix, b""))


def _last_bytes(path: str) -> bytes:
    """Return enough of a file's end to hold a JPEG's end marker and the longest trailer that is kept."""
    with opened(path) as stream:
        stream.seek(max(stream.seek(0, 2) - len(JPEG_END) - SMALL_BYTES, 0))
        return stream.read()


def _is_complete_recipe(step: Job, path: str) -> bool:
    """The first lines of a recipe are often a valid recipe too, so compare it with what the job would save."""
    from pmedit.jobs.recipes import recipe_text  # imported late, because a plain run does not need YAML

    settings = {name: setting for name, setting in step.settings.items() if name != "skip_existing"}
    text, expected = read_text(path, MAX_TEXT_MEGABYTES), recipe_text(replace(step, settings=settings), path)
    return text == expected or (text.endswith("\n") and not expected.startswith(text))
