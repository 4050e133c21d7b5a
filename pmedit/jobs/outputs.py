"""Which files a job writes, whether it may, and what goes in each."""

import os
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from pmedit.core.errors import Error, OptionError
from pmedit.files import atomic, fields, pictures
from pmedit.files.text import write_text
from pmedit.jobs.commands import gives_field
from pmedit.jobs.job import Job
from pmedit.views.fields import field_picture

FIELD_PICTURE = ".nnf.png"
# Every other output is a picture.
SUFFIXES = {"save_field": (".npz",), "save_recipe": (".yaml", ".yml")}
FIELD_SUFFIXES = (".npz", ".png")


def destinations(job: Job) -> dict[str, str]:
    """The files that a job writes, by the option that asks for each. The main output is first."""
    output = _main_output(job)
    paths = {"output": output}
    wanted = job.option("nnf_picture")
    if wanted is None:
        wanted = _suffix(output) == ".npz" if gives_field(job.declared) else not job.option("in_place")
    if wanted:
        paths["nnf_picture"] = output + FIELD_PICTURE
    for name, parameter in job.parameters.items():
        if parameter.written and name in job.settings:
            paths.setdefault(name, job.settings[name].value)
    return paths


def _main_output(job: Job) -> str:
    source = job.paths(job.subject)[0]
    output = job.option("output")
    if output is None:
        return source
    if output.endswith(("/", os.sep)) or os.path.isdir(output):  # noqa: PTH112 (it never raises)
        return str(
            Path(output, Path(source).stem + ".npz" if gives_field(job.declared) else Path(source).name)
        )
    return str(output)


def _suffix(path: str) -> str:
    return Path(path).suffix.lower()


def check(job: Job, paths: dict[str, str]) -> None:
    """Refuse, before any work, outputs that cannot be written or that would harm a file."""
    _check_distinct(job, paths)
    for name, path in paths.items():
        _check_format(job, name, path)
    for path in paths.values():
        atomic.check_writable(path)


def _check_format(job: Job, name: str, path: str) -> None:
    suffixes = FIELD_SUFFIXES if name == "output" and gives_field(job.declared) else SUFFIXES.get(name)
    if suffixes and _suffix(path) not in suffixes:
        raise OptionError(f"{path} must end in {' or '.join(suffixes)}.", job.origin(name))
    if not suffixes:
        try:
            pictures.check_format(path)
        except Error as error:
            raise OptionError(error.message, f"{job.origin(name)}: {path}") from None


def _check_distinct(job: Job, paths: dict[str, str]) -> None:
    read = {identity(path): f"the input {path}" for files in job.inputs.values() for path in files}
    if job.recipe:
        read[identity(job.recipe)] = f"the recipe {job.recipe}"
    edited = identity(job.paths(job.subject)[0]) if "in_place" in job.parameters else None
    written: dict[Hashable, str] = {}
    for name, path in paths.items():
        file = identity(path)
        is_edit = name == "output" and file == edited
        if file in read and not (is_edit and job.option("in_place")):
            way_out = (
                ", or add --in-place" if is_edit else ", or add --no-nnf-picture" * (name == "nnf_picture")
            )
            raise OptionError(
                f"{path} would replace {read[file]}. Choose another name{way_out}.", job.origin(name)
            )
        if (other := written.setdefault(file, name)) != name:
            message = f"{path} is also written by {job.parameters[other].label}. Give each its own file."
            raise OptionError(message, job.origin(name))


def identity(path: str) -> Hashable:
    """Equal for two names of one file, through links of either kind, also before the file exists."""
    real = os.path.realpath(path)
    try:
        status = Path(real).stat()
    except OSError:
        return os.path.normcase(real)
    # Some network file systems give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(real)


def write(job: Job, name: str, path: str, to: str, arguments: dict[str, Any], result: Any) -> None:
    """Write to the file `to` what the option `name` asks for at `path`."""
    is_field = gives_field(job.declared)
    field = result if is_field else result.field
    if name == "save_recipe":
        from pmedit.jobs.recipes import recipe_text  # a plain run does without YAML

        write_text(to, recipe_text(job, path))
    elif _suffix(path) == ".npz":
        fields.write_field(to, field)
    elif name == "nnf_picture" or (name == "output" and is_field):
        pictures.write(to, field_picture(field), fast=True)
    else:
        pictures.write(to, _picture(job, name, arguments, result), jpeg_quality=job.option("jpeg_quality"))


def _picture(job: Job, name: str, arguments: dict[str, Any], result: Any) -> Any:
    if name != "sheet":
        declared = {output.name.replace("-", "_"): output.attribute for output in job.declared.outputs}
        return getattr(result, {"output": "image", **declared}[name])
    from pmedit.views import sheets  # and without fonts

    if gives_field(job.declared):
        return sheets.match_sheet(arguments["a"], arguments.get("b"), result)
    return sheets.edit_sheet(arguments[job.subject], result)
