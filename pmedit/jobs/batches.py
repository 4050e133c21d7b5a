"""Batches. A job whose main input is a folder, a glob pattern or several files becomes one job for each file."""

# os.path is used because pathlib drops the trailing slash that marks a folder, and can raise on a bad path.
# ruff: noqa: PTH112, PTH118, PTH120, PTH207

import functools
import glob
import os
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from pmedit.core.context import announce
from pmedit.core.errors import FileError, OptionError
from pmedit.core.parameters import Parameter
from pmedit.files.folders import FIELD_IMAGE_SUFFIX, images_in, is_image_file, natural_sort_key, raw_files_in
from pmedit.files.formats.raw import has_raw_suffix, raw_error
from pmedit.files.video.containers import has_video_or_animation_suffix, has_video_suffix
from pmedit.jobs.job import Job, Setting
from pmedit.jobs.outputs import all_outputs, is_folder, selects_in_video
from pmedit.jobs.safety import OPTION_SUFFIXES, check_names, file_identity

STEM = "{stem}"


class Member(NamedTuple):
    """One input file of a batch."""

    path: str
    discovered: bool = False  # it was found in a folder or by a pattern, and not named by the user
    subfolder: str = ""  # relative to the folder that was searched, or to the fixed part of the pattern


def is_batch(job: Job) -> bool:
    if not job.takes_batches or job.sequence:
        return False
    paths = job.paths(job.subject)
    return len(paths) > 1 or os.path.isdir(paths[0]) or _is_pattern(paths[0])


@dataclass(frozen=True)
class Batch:
    """A sequence of jobs. Only file names are stored, and each job is built when it is needed."""

    job: Job
    members: list[Member]
    many: bool = True  # False for an ordinary job that is wrapped as a batch of one

    def __len__(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[Job]:
        return (_job_for(self.job, member, self.many) for member in self.members)


def expand_batch(job: Job) -> Batch:
    """Expand a job into a batch. Raise an error if it has no images, or if its jobs would overwrite each other."""
    _files_by_stem.cache_clear()
    paths = job.paths(job.subject)
    if not is_batch(job):
        if job.sequence and len(paths) > 1 and any(os.path.isdir(path) or has_video_suffix(path) for path in paths):
            raise OptionError("takes one video at a time. Run the command once for each video.", "--sequence")
        return Batch(job, [Member(paths[0])], many=False)
    for step in job.steps:
        output = step.option("output")
        if output and Path(output).suffix and not is_folder(output) and STEM not in output:
            message = f"{output} is one file, but there are many inputs. Give a folder, or put {STEM} in the name."
            if job.declaration.takes_video:
                message += " If the inputs are the frames of one video, add --sequence."
            raise OptionError(message, step.origin("output"))
    # A file that one job reads as its mask, or as another extra input, is not edited itself.
    candidates = [member for path in paths for member in _list_members(path, job)]
    extra_inputs: set[Hashable] = set()
    for member in candidates:
        inputs = _job_for(job, member, many=True).all_inputs
        extra_inputs |= set(map(file_identity, inputs)) - {file_identity(member.path)}
    distinct = {file_identity(member.path): member for member in candidates}
    batch = Batch(job, [member for key, member in distinct.items() if key not in extra_inputs])
    if not batch.members:
        raise FileError("contains no images other than the job's own masks.", paths[0])
    _check_collisions(batch, extra_inputs)
    return batch


def _is_pattern(path: str) -> bool:
    """Whether a path is a glob pattern. Brackets are common in file names, so they count only if they match a file."""
    return not os.path.lexists(path) and ("*" in path or "?" in path or any(glob.iglob(path)))


def _check_for_raw_files(folder: str, recursive: bool, has_others: bool) -> None:
    if raw_files := raw_files_in(folder, recursive):
        if not has_others:
            raise raw_error(raw_files[0])
        announce(f"{folder}: skipped {len(raw_files)} raw file(s), such as {Path(raw_files[0]).name}.")


def _list_members(path: str, job: Job) -> list[Member]:
    """List the input files that a folder, a glob pattern or a file name stands for."""
    videos = all(step.declaration.takes_video for step in job.steps)
    if os.path.isdir(path):
        root, files = path, images_in(path, job.option("recursive"), videos)
        problem = "contains no images."
        _check_for_raw_files(path, job.option("recursive"), has_others=bool(files))
        if not files and images_in(path, True, videos):
            problem += " Add --recursive to include its subfolders."
    elif _is_pattern(path):
        root, problem = path, "matches no images."
        while any(wildcard in root for wildcard in "*?[") and not os.path.isdir(root):
            root = os.path.dirname(root)
        middle, name = os.path.split(path[len(root) :].lstrip("/" + os.sep))
        any_depth = "**" if job.option("recursive") and "**" not in path else ""
        matches = glob.glob(os.path.join(glob.escape(root), middle, any_depth, name), recursive=True)
        files = sorted((match for match in matches if is_image_file(match, videos)), key=natural_sort_key)
    else:
        return [] if path.lower().endswith(FIELD_IMAGE_SUFFIX) else [Member(path)]
    # An output folder inside the input folder holds the results of an earlier run, so it is skipped.
    real_root = os.path.realpath(root) + os.sep
    outputs = [os.path.realpath(step.option("output")) + os.sep for step in job.steps if step.option("output")]
    nested_outputs = tuple(folder for folder in outputs if folder.startswith(real_root) and folder != real_root)
    files = [file for file in files if not os.path.realpath(file).startswith(nested_outputs)]
    if not files:
        raise FileError(problem, path)
    return [Member(file, True, os.path.dirname(os.path.relpath(file, root or "."))) for file in files]


def _job_for(job: Job, member: Member, many: bool) -> Job:
    """Build the job that has this member as its subject, with the member's own masks and output names."""
    batch_options = ["save_recipe", "jobs", "recursive"] if member.discovered else ["save_recipe", "jobs"]

    def for_member(step: Job) -> Job:
        settings = dict(step.settings)
        for name, setting in step.settings.items():
            parameter = step.parameters[name]
            if many and name == step.subject:
                settings[name] = Setting(member.path)
            elif many and name in batch_options:
                del settings[name]
            elif name in ("output", "cutout", "overlay") and selects_in_video(step.with_subject([member.path])):
                settings[name] = replace(setting, value=_frames_path(setting.value, member, parameter, many))
            elif parameter.is_path and name != step.subject and not (job.sequence and parameter.input):
                resolve = _output_path if parameter.written else _input_path
                settings[name] = setting.with_paths(
                    functools.partial(resolve, member=member, parameter=parameter, many=many)
                )
        return replace(step, settings=settings, earlier_steps=tuple(map(for_member, step.earlier_steps)))

    return for_member(job)


def _output_path(path: str, member: Member, parameter: Parameter, many: bool) -> str:
    """Return the member's own output path, given an option's value that may be a folder or contain `{stem}`."""
    stem = Path(member.path).stem
    if STEM in os.path.basename(path):  # noqa: PTH119
        return os.path.join(os.path.dirname(path), member.subfolder, Path(path).name).replace(STEM, stem)
    if STEM in path or not (is_folder(path) or (many and not Path(path).suffix)):
        return path.replace(STEM, stem)
    if parameter.name == "output":
        return os.path.join(path, member.subfolder, "") if many else path
    return os.path.join(path, member.subfolder, stem + OPTION_SUFFIXES.get(parameter.name, [".png"])[0])


def _frames_path(path: str, member: Member, parameter: Parameter, many: bool) -> str:
    """Like `_output_path`, but a folder gets a video's frames. In a batch, each video has its own folder in it."""
    if STEM in path or not (is_folder(path) or (many and not Path(path).suffix)):
        return _output_path(path, member, parameter, many)
    return os.path.join(path, member.subfolder, Path(member.path).stem, "") if many else path


def _input_path(path: str, member: Member, parameter: Parameter, many: bool) -> str:
    """Find the member's own mask or other input, given an option's value that may be a folder or contain `{stem}`.

    If no candidate exists, return the first candidate, so that it is reported as missing.
    """

    def is_other_file(candidate: str) -> bool:
        return file_identity(candidate) != file_identity(member.path)

    stem = Path(member.path).stem
    if STEM in path and not os.path.lexists(path):
        folder, name = os.path.split(path.replace(STEM, stem))
        fallbacks = os.path.join(folder, name), os.path.join(os.path.dirname(member.path), name)
        candidates = [os.path.join(folder, member.subfolder, name), *filter(is_other_file, fallbacks)]
    elif os.path.isdir(path) and parameter.input and parameter.input.kind != "field":
        subfolder = os.path.join(path, member.subfolder)
        may_be_video = has_video_or_animation_suffix(member.path)
        if may_be_video:  # a folder may hold one mask for each frame
            if os.path.isdir(frame_folder := os.path.join(subfolder, stem)):
                return frame_folder
            same_stem = _files_by_stem(path).get(stem.casefold(), [])
            if has_video_suffix(member.path):
                same_stem = list(filter(has_video_or_animation_suffix, same_stem))
            if not many and not same_stem:
                return path
        same_stem = [file for folder in (subfolder, path) for file in _files_by_stem(folder).get(stem.casefold(), ())]
        usable = (file for file in same_stem if may_be_video or not has_video_suffix(file))
        candidates = [*filter(is_other_file, usable), os.path.join(subfolder, f"{stem}.*")]
    else:
        return path
    return next(filter(os.path.isfile, candidates), candidates[0])


@functools.lru_cache(8)
def _files_by_stem(folder: str) -> dict[str, list[str]]:
    """Group a folder's images and videos by their case-folded name without its suffix."""
    groups: dict[str, list[str]] = {}
    for path in images_in(folder, videos=True) if os.path.isdir(folder) else ():
        groups.setdefault(Path(path).stem.casefold(), []).append(path)
    return groups


def _check_collisions(batch: Batch, extra_inputs: set[Hashable]) -> None:
    """Raise an error if two jobs write the same file, or if one job overwrites the input of another."""
    readers = {file_identity(member.path): member.path for member in batch.members}
    writers: dict[Hashable, str] = {}
    for member, job in zip(batch.members, batch, strict=True):
        if has_raw_suffix(member.path):  # its own job says why it is refused, and the others can run
            continue
        check_names(job)
        for step, file in all_outputs(job):
            key, origin = file_identity(file.path), step.origin(file.option)
            if (other := writers.setdefault(key, member.path)) != member.path:
                advice = f"Give a folder, or put {STEM} in the name"
                if file.option in ("output", "nnf_picture"):
                    advice = "Rename one of them"
                raise OptionError(f"{other} and {member.path} would both write {file.path}. {advice}.", origin)
            if key in extra_inputs or readers.get(key, member.path) != member.path:
                raise OptionError(f"{file.path} would replace an input. Write to another folder.", origin)
