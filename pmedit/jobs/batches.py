"""A job whose subject is many files becomes one job for each."""

# pathlib drops the trailing slash that marks a folder, and raises where these do not.
# ruff: noqa: PTH112, PTH118, PTH120, PTH207

import functools
import glob
import os
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from pmedit.core.declare import Parameter
from pmedit.core.errors import FileError, OptionError
from pmedit.files.folders import FIELD_IMAGE_SUFFIX, images_in, is_image_file, natural_sort_key
from pmedit.files.video.containers import names_video, names_video_or_animation
from pmedit.jobs import safety
from pmedit.jobs.job import Job, Setting
from pmedit.jobs.outputs import all_outputs, is_folder

STEM = "{stem}"


class Member(NamedTuple):
    path: str
    found: bool  # in a folder or by a pattern, and not named
    folder: str  # what it lies in, below the folder or the fixed part of the pattern that gave it


def is_batch(job: Job) -> bool:
    if not job.takes_batches or job.sequence:
        return False
    paths = job.paths(job.subject)
    return len(paths) > 1 or os.path.isdir(paths[0]) or _is_pattern(paths[0])


@dataclass(frozen=True)
class Batch:
    """Only names are held. Each member's job is made when it is asked for."""

    job: Job
    members: list[Member]
    many: bool = True  # if not, it is a plain job

    def __len__(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[Job]:
        return (_job_for(self.job, member, self.many) for member in self.members)


def batch_of(job: Job) -> Batch:
    """Refuses one that has no pictures, or in which one's output would replace another's file."""
    _in_folder.cache_clear()
    if not is_batch(job):
        _check_one_clip(job)
        return Batch(job, [Member(job.paths(job.subject)[0], False, "")], many=False)
    for step in job.steps:
        output = step.option("output")
        if output and Path(output).suffix and not is_folder(output) and STEM not in output:
            message = f"{output} is one file, and there are many pictures. Give a folder, or {STEM} in the name."
            message += " If they are frames of one clip, add --sequence." * job.declared.takes_video
            raise OptionError(message, step.origin("output"))
    given = [member for path in job.paths(job.subject) for member in _members(path, job)]
    masks: set[Hashable] = set()
    for member, each in zip(given, Batch(job, given), strict=True):
        masks |= set(map(safety.identity, each.all_inputs)) - {safety.identity(member.path)}
    distinct = {safety.identity(member.path): member for member in given}
    batch = Batch(job, [member for key, member in distinct.items() if key not in masks])
    if not batch.members:
        raise FileError("holds no pictures but the job's own masks.", job.paths(job.subject)[0])
    _check_apart(batch, masks)
    return batch


def _check_one_clip(job: Job) -> None:
    paths = job.paths(job.subject)
    if job.sequence and len(paths) > 1 and any(os.path.isdir(path) or names_video(path) for path in paths):
        raise OptionError("takes one clip at a time. Run the command for each.", "--sequence")


def _is_pattern(path: str) -> bool:
    """Brackets are common in names, so they make a pattern only if it matches something."""
    return not os.path.lexists(path) and ("*" in path or "?" in path or any(glob.iglob(path)))


def _members(path: str, job: Job) -> list[Member]:
    videos = all(step.declared.takes_video for step in job.steps)
    if os.path.isdir(path):
        root, found = path, images_in(path, job.option("recursive"), videos)
    elif _is_pattern(path):
        root = path
        while any(sign in root for sign in "*?[") and not os.path.isdir(root):
            root = os.path.dirname(root)
        middle, name = os.path.split(path[len(root) :].lstrip("/" + os.sep))
        deeper = "**" if job.option("recursive") and "**" not in path else ""
        matches = glob.glob(os.path.join(glob.escape(root), middle, deeper, name), recursive=True)
        found = sorted((each for each in matches if is_image_file(each, videos)), key=natural_sort_key)
    else:
        return [] if path.lower().endswith(FIELD_IMAGE_SUFFIX) else [Member(path, False, "")]
    inside = os.path.realpath(root) + os.sep
    written = [os.path.realpath(step.option("output")) + os.sep for step in job.steps if step.option("output")]
    below = tuple(folder for folder in written if folder.startswith(inside) and folder != inside)
    if not (found := [each for each in found if not os.path.realpath(each).startswith(below)]):
        advice = (
            " Add --recursive for those in its folders."
            if os.path.isdir(path) and images_in(path, True, videos)
            else ""
        )
        raise FileError(f"{'holds' if os.path.isdir(path) else 'matches'} no pictures.{advice}", path)
    folders = (os.path.dirname(os.path.relpath(each, root or ".")) for each in found)
    return [Member(each, True, folder) for each, folder in zip(found, folders, strict=True)]


def _job_for(job: Job, member: Member, many: bool) -> Job:
    """With the member as its subject, and the files that go with it."""

    searched = member.found

    def own(step: Job) -> Job:
        settings = dict(step.settings)
        for name, setting in step.settings.items():
            parameter = step.parameters[name]
            if name == step.subject and many:
                settings[name] = Setting(member.path)
            elif many and name in ("save_recipe", "jobs", *["recursive"] * searched):  # the whole batch's
                del settings[name]
            elif parameter.is_path and name != step.subject and not (job.sequence and parameter.input):
                paths = [
                    (_written if parameter.written else _read)(path, member, parameter, many)
                    for path in step.paths(name)
                ]
                settings[name] = replace(setting, value=paths if parameter.repeated else paths[0])
        return replace(step, settings=settings, earlier=())

    return replace(own(job), earlier=tuple(map(own, job.earlier)))


def _written(path: str, member: Member, parameter: Parameter, many: bool) -> str:
    stem = Path(member.path).stem
    if STEM in os.path.basename(path):  # noqa: PTH119
        return os.path.join(os.path.dirname(path), member.folder, Path(path).name).replace(STEM, stem)
    if STEM in path or not (is_folder(path) or (many and not Path(path).suffix)):
        return path.replace(STEM, stem)
    if parameter.name == "output":
        return os.path.join(path, member.folder, "") if many else path
    return os.path.join(path, member.folder, stem + safety.SUFFIXES.get(parameter.name, [".png"])[0])


def _read(path: str, member: Member, parameter: Parameter, many: bool) -> str:
    """The first of the files that could be meant which exists, or else the first, to be reported missing."""
    stem = Path(member.path).stem
    if STEM in path and not os.path.lexists(path):
        folder, name = os.path.split(path.replace(STEM, stem))
        places = [os.path.join(folder, member.folder), folder, os.path.dirname(member.path)]
        choices = [os.path.join(place, name) for place in places]
        choices[1:] = [each for each in choices[1:] if safety.identity(each) != safety.identity(member.path)]
    elif os.path.isdir(path) and parameter.input and parameter.input.kind != "field":
        if names_video_or_animation(member.path):  # a folder may hold a mask for each frame
            if os.path.isdir(own := os.path.join(path, member.folder, stem)):
                return own
            named = _in_folder(path).get(stem.casefold(), [])
            if not many and not any(names_video_or_animation(each) or not names_video(member.path) for each in named):
                return path
        places = [os.path.join(path, member.folder), path]
        found = (each for place in places for each in _in_folder(place).get(stem.casefold(), ()))
        choices = [each for each in found if safety.identity(each) != safety.identity(member.path)]
        choices = [each for each in choices if names_video_or_animation(member.path) or not names_video(each)]
        choices.append(os.path.join(places[0], f"{stem}.*"))
    else:
        return path
    return next(filter(os.path.isfile, choices), choices[0])


@functools.lru_cache(8)
def _in_folder(folder: str) -> dict[str, list[str]]:
    """Its pictures and videos by stem."""
    found: dict[str, list[str]] = {}
    for path in images_in(folder, videos=True) if os.path.isdir(folder) else ():
        found.setdefault(Path(path).stem.casefold(), []).append(path)
    return found


def _check_apart(batch: Batch, masks: set[Hashable]) -> None:
    read = {safety.identity(member.path): member.path for member in batch.members}
    written: dict[Hashable, str] = {}
    for member, job in zip(batch.members, batch, strict=True):
        safety.check_names(job)
        for step, file in all_outputs(job):
            key = safety.identity(file.path)
            if (other := written.setdefault(key, member.path)) != member.path:
                advice = (
                    "Rename one"
                    if file.option in ("output", "nnf_picture")
                    else f"Give a folder, or {STEM} in the name"
                )
                raise OptionError(
                    f"{other} and {member.path} would both write {file.path}. {advice}.", step.origin(file.option)
                )
            if key in masks or read.get(key, member.path) != member.path:
                raise OptionError(
                    f"{file.path} would replace an input. Write to another folder.", step.origin(file.option)
                )
