"""Lists the files that a job writes."""

import os
from dataclasses import dataclass
from pathlib import Path

from pmedit.files.folders import FIELD_IMAGE_SUFFIX
from pmedit.files.video.containers import has_video_or_animation_suffix
from pmedit.jobs.frames import frame_paths, is_video_file, output_frame_names
from pmedit.jobs.job import Job

# These outputs describe the whole job. Every other output is written once for each variant.
PER_JOB_OUTPUTS = ("sheet", "save_recipe")
# The suffixes of results that are written to a folder. Any other result keeps the suffix of its input.
RESULT_SUFFIXES = {"field": ".npz", "labels": ".png", "tapestry": ".png", "mask": ".png"}


@dataclass(frozen=True)
class OutputFile:
    """A file that a job writes."""

    option: str  # the option that asks for it
    path: str
    variant: int | None = None  # counted from 1
    frame: int | None = None  # for a video that is written as a folder of frames
    level: int = 1  # for a tapestry

    @property
    def suffix(self) -> str:
        return Path(self.path).suffix.lower()


def all_outputs(job: Job) -> list[tuple[Job, OutputFile]]:
    """List every step's output files, each with its step. The last step comes first."""
    return [(step, file) for step in job.steps[::-1] for file in output_files(step)]


def output_files(job: Job) -> list[OutputFile]:
    """List one step's output files, with the main output first. An earlier step or a detector may have none."""
    paths = {}
    if job.option("output") or (job.final and job.needs_output):
        paths["output"] = _main_output(job)
    for name, parameter in job.parameters.items():
        if parameter.written and name in job.settings:
            paths.setdefault(name, job.settings[name].value)
    per_job = [OutputFile(name, paths.pop(name)) for name in PER_JOB_OUTPUTS if name in paths]
    count = job.option("variants")
    files = []
    for variant in range(1, count + 1) if count else [None]:
        if paths:
            first, *rest = (OutputFile(name, _add_number(path, variant), variant) for name, path in paths.items())
            if selects_in_video(job):
                files += [frame for file in (first, *rest) for frame in _frame_files(job, file, ".png")]
            else:
                files += [*_main_files(job, first), *_field_image_file(job, first), *rest]
    return files + per_job


def _main_output(job: Job) -> str:
    """Return the path of the result, without a variant number."""
    output: str | None = job.option("output")
    if output is None:
        return job.subject_path
    suffix = _format_suffix(job)
    if not is_folder(output):
        return output if Path(output).suffix else output + suffix
    if _writes_frames(job):
        return output
    source = Path(job.subject_path)
    # A result that combines many images is named after its command.
    stem = job.command if job.parameters[job.subject].repeated else source.stem
    return str(Path(output, stem + (suffix or RESULT_SUFFIXES.get(job.result_kind, source.suffix))))


def _format_suffix(job: Job) -> str:
    return f".{job.option('format')}" if job.option("format") else ""


def is_folder(path: str) -> bool:
    return path.endswith(("/", os.sep)) or os.path.isdir(path)  # noqa: PTH112 (it never raises)


def _writes_frames(job: Job) -> bool:
    """Whether the job writes one file for each frame when its output is a folder."""
    if job.option("output") and has_video_or_animation_suffix("name" + _format_suffix(job)):
        return False
    return job.result_kind == "animation" or (job.sequence and job.edits_videos) or selects_in_video(job)


def selects_in_video(job: Job) -> bool:
    """Each output of `select` for a video is a video too, or a folder of frames."""
    return job.result_kind == "mask" and (job.sequence or is_video_file(job.subject_path))


def _main_files(job: Job, main: OutputFile) -> list[OutputFile]:
    """Expand the main output into its files: a tapestry's levels and timeline, a video's frames, or one file."""
    if job.result_kind == "tapestry" and main.suffix:
        extra_levels = () if has_video_or_animation_suffix(main.path) else range(2, job.option("levels") + 1)
        levels = [OutputFile("output", _add_number(main.path, level), level=level) for level in extra_levels]
        return [main, *levels, OutputFile("output", str(Path(main.path).with_suffix(".json")))]
    if not _writes_frames(job):
        return [main]
    if job.option("output"):
        return _frame_files(job, main)
    in_place = frame_paths(job, job.subject)
    return [OutputFile("output", path, frame=number) for number, path in enumerate(in_place)] or [main]


def _frame_files(job: Job, file: OutputFile, suffix: str = "") -> list[OutputFile]:
    """Expand a folder into a file for each frame. Without --format or a `suffix`, a frame keeps its own."""
    if not is_folder(file.path):
        return [file]
    suffix = (_format_suffix(job) if file.option == "output" else "") or suffix
    frames = (Path(file.path, name) for name in output_frame_names(job))
    paths = (str(frame.with_suffix(suffix or frame.suffix)) for frame in frames)
    return [OutputFile(file.option, path, frame=number) for number, path in enumerate(paths)]


def _add_number(path: str, number: int | None) -> str:
    suffix = Path(path).suffix
    # A name without a suffix is rejected later, and the error should show it as it was typed.
    return f"{path.removesuffix(suffix)}.{number}{suffix}" if number and suffix else path


def _field_image_file(job: Job, main: OutputFile) -> list[OutputFile]:
    """Return a list that holds the `.nnf.png` file of the main output, or an empty list if none is wanted."""
    if main.option != "output" or "nnf_picture" not in job.parameters:
        return []
    wanted = job.option("nnf_picture")
    if wanted is None and not ("output" in job.settings and job.settings["output"].stand_in):
        wanted = main.suffix == ".npz" if job.result_kind == "field" else not job.option("in_place")
    name = main.path
    if is_folder(name):  # write it next to the folder, so that it is not mistaken for a frame
        name = str(Path(name) if Path(name).name not in ("", "..") else Path(name, job.command))
    return [OutputFile("nnf_picture", name + FIELD_IMAGE_SUFFIX, main.variant)] if wanted else []
