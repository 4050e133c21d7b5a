"""Which files are the frames of a job's clips."""

import functools
import glob
import os
from pathlib import Path

from pmedit.core.errors import FileError
from pmedit.files import media
from pmedit.files.folders import images_in, is_image_file, natural_sort_key
from pmedit.files.video.containers import names_video_or_animation
from pmedit.jobs.job import Job


def frames_of(job: Job, name: str) -> list[str]:
    """The pictures that an input stands for, if it is a folder or a sequence. Otherwise there are none."""
    paths, marks = job.paths(name), job.parameters[name].input
    is_mask = marks is not None and marks.kind == "mask"
    if not (job.declared.takes_video and marks and (is_mask or (marks.video and job.sequence))):
        return []
    if len(paths) == 1 and not os.path.isdir(paths[0]):  # noqa: PTH112 (it never raises)
        is_pattern = not is_mask and not os.path.lexists(paths[0])
        paths = list(filter(is_image_file, glob.glob(paths[0]))) if is_pattern else []  # noqa: PTH207
    elif len(paths) == 1 and not (paths := images_in(folder := paths[0])):
        raise FileError("holds no pictures.", folder)
    others = {os.path.realpath(path) for key, each in job.inputs.items() if key != name for path in each}
    return sorted((path for path in paths if os.path.realpath(path) not in others), key=natural_sort_key)


def files_read(job: Job) -> list[str]:
    """By any step, with the frames in place of their folders."""
    return [
        path
        for step in job.steps
        for name, paths in step.inputs.items()
        if name != step.subject or step is job
        for path in frames_of(step, name) or paths
    ]


def frame_names(job: Job) -> list[str]:
    """For a result that is written to a folder. Frames keep their names, if they have any and all stay."""
    given, source = frames_of(job, job.subject), job.paths(job.subject)[0]
    count = next(filter(None, (step.option("frames") for step in job.steps[::-1])), None)
    if given and not count:
        return [Path(path).name for path in given]
    if not count and names_video_or_animation(source) and Path(source).is_file():
        count = _length(source, Path(source).stat().st_mtime_ns)
    return [f"{number:04}{Path(given[0]).suffix if given else '.png'}" for number in range(count or 1)]


@functools.lru_cache(1)
def _length(path: str, modified: int) -> int:
    clip = media.open_any(path)
    return len(clip) if clip.ndim == 4 else 1
