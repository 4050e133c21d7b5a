"""Lists the frame files of the image sequences that a job reads and writes."""

import functools
import glob
import os
from contextlib import suppress
from pathlib import Path

from pmedit.core import context
from pmedit.core.errors import Error, FileError
from pmedit.files import media
from pmedit.files.folders import images_in, is_image_file, natural_sort_key
from pmedit.files.video.containers import has_video_or_animation_suffix, has_video_suffix
from pmedit.jobs.job import Job


def frame_paths(job: Job, name: str) -> list[str]:
    """Return the frame files of an input that is an image sequence, in order. Any other input has none."""
    paths, spec = job.paths(name), job.parameters[name].input
    is_mask = spec is not None and spec.kind == "mask"
    if not (job.declaration.takes_video and spec and (is_mask or (spec.video and job.sequence))):
        return []
    if len(paths) == 1:
        [source] = paths
        if os.path.isdir(source):  # noqa: PTH112 (it never raises)
            if not (paths := images_in(source)):
                raise FileError("contains no images.", source)
        elif is_mask or os.path.lexists(source):
            return []
        else:
            paths = list(filter(is_image_file, glob.glob(source)))  # noqa: PTH207
    other_inputs = {os.path.realpath(path) for key, files in job.inputs.items() if key != name for path in files}
    return sorted((path for path in paths if os.path.realpath(path) not in other_inputs), key=natural_sort_key)


def input_files(job: Job) -> list[str]:
    """List the files that any step reads. An image sequence is listed frame by frame."""
    return [
        path
        for step in job.steps
        for name, paths in step.inputs.items()
        if name != step.subject or step is job
        for path in frame_paths(step, name) or paths
    ]


def is_video_file(path: str) -> bool:
    """Whether a path names a video, or an animation of several frames."""
    if has_video_suffix(path) or not has_video_or_animation_suffix(path):
        return has_video_suffix(path)
    with suppress(Error, OSError), context.quietly():  # the job reports a bad file when it reads it
        return _count_frames(path, Path(path).stat().st_mtime_ns) > 1
    return False


def output_frame_names(job: Job) -> list[str]:
    """Name the frames of a result that is written to a folder.

    Frames keep the names of the input frames, unless the input is not an image sequence or --frames is given.
    """
    inputs, source = frame_paths(job, job.subject), job.subject_path
    count = next(filter(None, (step.option("frames") for step in job.steps[::-1])), None)
    if inputs and not count:
        return [Path(path).name for path in inputs]
    if not count and has_video_or_animation_suffix(source) and Path(source).is_file():
        count = _count_frames(source, Path(source).stat().st_mtime_ns)
    return [f"{number:04}{Path(inputs[0]).suffix if inputs else '.png'}" for number in range(count or 1)]


@functools.lru_cache(1)
def _count_frames(path: str, modified_ns: int) -> int:
    """Count the frames in a file. `modified_ns` is only a part of the cache key."""
    video = media.open_any(path)
    return len(video) if video.ndim == 4 else 1
