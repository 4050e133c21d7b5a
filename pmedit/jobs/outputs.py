"""Which files a job writes."""

import os
from dataclasses import dataclass
from pathlib import Path

from pmedit.files.folders import FIELD_IMAGE_SUFFIX
from pmedit.files.video.containers import names_video_or_animation
from pmedit.jobs.commands import edits_clips, gives_clip, gives_field, gives_findings, gives_labels, gives_tapestry
from pmedit.jobs.frames import frame_names, frames_of
from pmedit.jobs.job import Job

# These tell of the whole job. Every other output is written once for each variant.
ONCE = ("sheet", "save_recipe")


@dataclass(frozen=True)
class OutputFile:
    """A file to write, the option that asks for it, and the number, from 1, of the variant that it shows."""

    option: str
    path: str
    variant: int | None = None
    frame: int | None = None  # of a clip that is written as a folder
    level: int = 1  # of a tapestry

    @property
    def suffix(self) -> str:
        return Path(self.path).suffix.lower()


def all_outputs(job: Job) -> list[tuple[Job, OutputFile]]:
    """Of every step, the last step's first."""
    return [(step, file) for step in job.steps[::-1] for file in output_files(step)]


def output_files(job: Job) -> list[OutputFile]:
    """The main output is first. A command that finds things may write nothing."""
    named = (
        {"output": _main_output(job)}
        if job.option("output") or (job.final and not gives_findings(job.declared))
        else {}
    )
    for name, parameter in job.parameters.items():
        if parameter.written and name in job.settings:
            named.setdefault(name, job.settings[name].value)
    count = job.option("variants")
    files = []
    for variant in range(1, count + 1) if count else [None]:
        each = [OutputFile(name, _numbered(path, variant), variant) for name, path in named.items() if name not in ONCE]
        if each:
            files += [*_parts(job, each[0]), *_field_picture(job, each[0]), *each[1:]]
    return files + [OutputFile(name, named[name]) for name in ONCE if name in named]


def _main_output(job: Job) -> str:
    """The result's name, before any variant's number is put in it."""
    source, output = job.paths(job.subject)[0], job.option("output")
    if output is None:
        return source
    if is_folder(output) and not _gives_frames(job):
        is_new = gives_labels(job.declared) or gives_tapestry(job.declared)
        suffix = ".npz" if gives_field(job.declared) else ".png" if is_new else None
        name = Path(source).stem + suffix if suffix else Path(source).name
        if job.parameters[job.subject].repeated:  # it is of many pictures, and no one's name would be true
            name = job.command + Path(source).suffix
        return str(Path(output, name))
    return str(output)


def is_folder(path: str) -> bool:
    return path.endswith(("/", os.sep)) or os.path.isdir(path)  # noqa: PTH112 (it never raises)


def _gives_frames(job: Job) -> bool:
    """To an output that is a folder."""
    return gives_clip(job.declared) or (job.sequence and edits_clips(job.declared))


def _parts(job: Job, main: OutputFile) -> list[OutputFile]:
    """The files that make up the main output."""
    if gives_tapestry(job.declared) and main.suffix:
        further = () if names_video_or_animation(main.path) else range(2, job.option("levels") + 1)
        levels = [OutputFile("output", _numbered(main.path, level), level=level) for level in further]
        return [main, *levels, OutputFile("output", str(Path(main.path).with_suffix(".json")))]
    if _gives_frames(job) and job.option("output"):
        paths = [str(Path(main.path, name)) for name in frame_names(job)] if is_folder(main.path) else []
    else:
        paths = frames_of(job, job.subject) if _gives_frames(job) else []
    return [OutputFile("output", path, frame=number) for number, path in enumerate(paths)] or [main]


def _numbered(path: str, variant: int | None) -> str:
    suffix = Path(path).suffix
    # A name without a suffix is about to be refused, and should be shown as it was typed.
    return f"{path.removesuffix(suffix)}.{variant}{suffix}" if variant and suffix else path


def _field_picture(job: Job, main: OutputFile) -> list[OutputFile]:
    if main.option != "output":
        return []
    wanted = job.option("nnf_picture")
    if wanted is None:
        wanted = main.suffix == ".npz" if gives_field(job.declared) else not job.option("in_place")
    name = main.path
    if is_folder(name):  # beside the folder, so that it is not taken for a frame
        name = str(Path(name) if Path(name).name not in ("", "..") else Path(name, job.command))
    return [OutputFile("nnf_picture", name + FIELD_IMAGE_SUFFIX, main.variant)] if wanted else []
