"""Writes a command's result to the job's output files."""

import itertools
import json
from collections.abc import Mapping, Sequence
from typing import Any

from pmedit.core.image import Array
from pmedit.core.video import FrameStream
from pmedit.edits.video.lazy_result import LazyResult
from pmedit.files import fields, images, media
from pmedit.files.text import write_text
from pmedit.files.video.containers import has_video_or_animation_suffix
from pmedit.jobs.job import Job
from pmedit.jobs.outputs import OutputFile
from pmedit.views.fields import field_image


def write_all(
    job: Job, files: Sequence[OutputFile], staged_paths: Mapping[str, str], arguments: Mapping[str, Any], result: Any
) -> None:
    """Write one step's files. Frames go first and in one pass, because a video is computed as it is written."""
    for option, frames in itertools.groupby(
        (file for file in files if file.frame is not None), lambda file: file.option
    ):
        video = getattr(result, job.declaration.attributes.get(option, "image"))
        if isinstance(video, FrameStream):
            video = media.frames_as_images(video, job.option(option))
        for file, frame in zip(frames, video, strict=True):
            images.write(staged_paths[file.path], frame, jpeg_quality=job.option("jpeg_quality"))
    for file in files:
        if file.frame is None:
            _write(job, file, staged_paths[file.path], arguments, result)


def _write(job: Job, file: OutputFile, path: str, arguments: Mapping[str, Any], result: Any) -> None:
    """Write the content of `file` to its staged path, `path`."""
    if file.variant:
        result = result.variants[file.variant - 1]
    if isinstance(result, LazyResult) and file.option != "output":
        before, result = result.sample_frame
        arguments = {job.subject: before}
    is_field = job.result_kind == "field"
    quality = job.option("jpeg_quality")
    if file.option == "save_recipe":
        from pmedit.jobs.recipes import recipe_text  # imported late, because a plain run does not need YAML

        write_text(path, recipe_text(job, file.path))
    elif file.option == "sheet":
        images.write(path, _make_sheet(job, arguments, result), jpeg_quality=quality)
    elif file.suffix == ".npz":
        fields.write_field(path, result if is_field else result.field)
    elif file.option == "nnf_picture" or (file.option == "output" and is_field):
        images.write(path, field_image(result if is_field else result.field), fast=True)
    elif file.suffix == ".json":
        write_text(path, json.dumps(result.timeline, indent=1) + "\n")
    elif job.result_kind == "tapestry":
        content = result.zoom if has_video_or_animation_suffix(path) else result.levels[file.level - 1]
        media.write(path, content, jpeg_quality=quality)
    else:
        main = "overlay" if job.result_kind == "findings" else "image"
        attribute = main if file.option == "output" else job.declaration.attributes[file.option]
        fps = result.fps if job.result_kind == "animation" else None
        media.write(path, getattr(result, attribute), jpeg_quality=quality, fps=fps)


def _make_sheet(job: Job, arguments: Mapping[str, Any], result: Any) -> Array:
    from pmedit.views import sheets  # imported late, because a plain run does not need fonts

    if job.result_kind == "field":
        return sheets.match_sheet(arguments["a"], arguments.get("b"), result)
    if job.result_kind == "animation":
        return sheets.animation_sheet(result)
    if job.result_kind == "tapestry":
        return sheets.tapestry_sheet(result)
    if job.result_kind == "findings":
        return sheets.findings_sheet(result)
    subject = arguments[job.subject]
    return sheets.edit_sheet(subject[0] if job.parameters[job.subject].repeated else subject, result)
