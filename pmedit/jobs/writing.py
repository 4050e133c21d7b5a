"""What goes in each of a job's files."""

from collections.abc import Mapping
from typing import Any

from pmedit.core.picture import Array
from pmedit.files import clips, fields, pictures
from pmedit.files.text import write_text
from pmedit.jobs.commands import gives_clip, gives_field, gives_findings
from pmedit.jobs.job import Job
from pmedit.jobs.outputs import OutputFile
from pmedit.views.fields import field_picture


def write(job: Job, file: OutputFile, to: str, arguments: Mapping[str, Any], result: Any) -> None:
    """Write what belongs in `file` to its stand-in, `to`."""
    if file.variant:
        result = result.variants[file.variant - 1]
    is_field, quality = gives_field(job.declared), job.option("jpeg_quality")
    field = result if is_field else result.field
    if file.option == "save_recipe":
        from pmedit.jobs.recipes import recipe_text  # a plain run does without YAML

        write_text(to, recipe_text(job, file.path))
    elif file.option == "sheet":
        pictures.write(to, _sheet(job, arguments, result), jpeg_quality=quality)
    elif file.suffix == ".npz":
        fields.write_field(to, field)
    elif file.option == "nnf_picture" or (file.option == "output" and is_field):
        pictures.write(to, field_picture(field), fast=True)
    elif file.frame is not None:
        pictures.write(to, result.frames[file.frame])
    elif file.option == "output" and gives_clip(job.declared):
        clips.write_clip(to, result.frames, result.fps, quality)
    else:
        main = "overlay" if gives_findings(job.declared) else "image"
        attribute = main if file.option == "output" else job.declared.attributes[file.option]
        pictures.write(to, getattr(result, attribute), jpeg_quality=quality)


def _sheet(job: Job, arguments: Mapping[str, Any], result: Any) -> Array:
    from pmedit.views import sheets  # a plain run does without fonts

    if gives_field(job.declared):
        return sheets.match_sheet(arguments["a"], arguments.get("b"), result)
    if gives_clip(job.declared):
        return sheets.clip_sheet(result)
    if gives_findings(job.declared):
        return sheets.findings_sheet(result)
    subject = arguments[job.subject]
    return sheets.edit_sheet(subject[0] if job.parameters[job.subject].repeated else subject, result)
