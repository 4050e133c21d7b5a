"""What goes in each of a job's files."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from pmedit.core.image import Array
from pmedit.core.video import FrameStream
from pmedit.edits.video.lazy_result import LazyResult
from pmedit.files import fields, images, media
from pmedit.files.text import write_text
from pmedit.files.video.containers import names_video_or_animation
from pmedit.jobs.commands import gives_clip, gives_field, gives_findings, gives_tapestry
from pmedit.jobs.job import Job
from pmedit.jobs.outputs import OutputFile
from pmedit.views.fields import field_image


def write_all(
    job: Job, files: Sequence[OutputFile], stand_ins: Mapping[str, str], arguments: Mapping[str, Any], result: Any
) -> None:
    """A clip is made while it is written, so it goes first, and its frames in one go."""
    if frames := [file for file in files if file.frame is not None]:
        if isinstance(result.image, FrameStream):
            media.warn_of_losses(result.image, job.option("output"))
        for file, frame in zip(frames, result.image, strict=True):
            images.write(stand_ins[file.path], frame, jpeg_quality=job.option("jpeg_quality"))
    for file in files:
        if file.frame is None:
            _write(job, file, stand_ins[file.path], arguments, result)


def _write(job: Job, file: OutputFile, to: str, arguments: Mapping[str, Any], result: Any) -> None:
    """Write what belongs in `file` to its stand-in, `to`."""
    if file.variant:
        result = result.variants[file.variant - 1]
    if isinstance(result, LazyResult) and file.option != "output":
        before, result = result.sample_frame
        arguments = {job.subject: before}
    is_field, quality = gives_field(job.declared), job.option("jpeg_quality")
    if file.option == "save_recipe":
        from pmedit.jobs.recipes import recipe_text  # a plain run does without YAML

        write_text(to, recipe_text(job, file.path))
    elif file.option == "sheet":
        images.write(to, _sheet(job, arguments, result), jpeg_quality=quality)
    elif file.suffix == ".npz":
        fields.write_field(to, result if is_field else result.field)
    elif file.option == "nnf_picture" or (file.option == "output" and is_field):
        images.write(to, field_image(result if is_field else result.field), fast=True)
    elif file.suffix == ".json":
        write_text(to, json.dumps(result.timeline, indent=1) + "\n")
    elif gives_tapestry(job.declared):
        media.write(
            to, result.zoom if names_video_or_animation(to) else result.levels[file.level - 1], jpeg_quality=quality
        )
    else:
        main = "overlay" if gives_findings(job.declared) else "image"
        attribute = main if file.option == "output" else job.declared.attributes[file.option]
        fps = result.fps if gives_clip(job.declared) else None
        media.write(to, getattr(result, attribute), jpeg_quality=quality, fps=fps)


def _sheet(job: Job, arguments: Mapping[str, Any], result: Any) -> Array:
    from pmedit.views import sheets  # a plain run does without fonts

    if gives_field(job.declared):
        return sheets.match_sheet(arguments["a"], arguments.get("b"), result)
    if gives_clip(job.declared):
        return sheets.clip_sheet(result)
    if gives_tapestry(job.declared):
        return sheets.tapestry_sheet(result)
    if gives_findings(job.declared):
        return sheets.findings_sheet(result)
    subject = arguments[job.subject]
    return sheets.edit_sheet(subject[0] if job.parameters[job.subject].repeated else subject, result)
