"""Reads a job's input files, and turns its settings into the arguments of its command."""

from collections.abc import Collection
from typing import Any

from pmedit.core.errors import OptionError
from pmedit.core.parameters import Parameter
from pmedit.core.video import FrameStream
from pmedit.files import fields, images, media
from pmedit.files.video.containers import has_video_or_animation_suffix
from pmedit.files.video.sequences import read_sequence
from pmedit.jobs.frames import frame_paths
from pmedit.jobs.job import Job


def read_subject(job: Job) -> Any:
    """Read the job's main input. It is read as a video only if every step accepts videos."""
    first = job.steps[0]
    if job.sequence:
        first = first.overridden({"sequence": True})
    videos = all(step.declaration.takes_video for step in job.steps)
    subject = read_arguments(first, [first.subject], videos)[first.subject]
    fps = job.option("fps") if job.declaration.takes_video else None
    # `nnf` can match a still image against a video, which is its input `b`.
    b_is_video = any(frame_paths(job, "b") or has_video_or_animation_suffix(path) for path in job.inputs.get("b", ()))
    if isinstance(subject, FrameStream):
        return media.with_fps(subject, fps)
    if (job.sequence or fps) and not b_is_video:
        message = "applies only to a video, but the input is a single image. Give a folder of frames."
        raise OptionError(message, "sequence" if job.sequence else "fps")
    return subject


def read_arguments(job: Job, names: Collection[str], videos: bool) -> dict[str, Any]:
    """Return the named arguments, with their files read. If `videos` is false, every file is read as a still image."""
    wanted = (parameter for parameter in job.declaration.parameters if parameter.name in names)
    return {parameter.name: _read_argument(job, parameter, videos) for parameter in wanted}


def _read_argument(job: Job, parameter: Parameter, videos: bool) -> Any:
    if not parameter.input:
        return job.settings[parameter.name].value
    if parameter.repeated:
        read = images.read_mask if parameter.input.kind == "mask" else images.read
        return [read(item) if isinstance(item, str) else item for item in job.items(parameter.name)]
    if not job.paths(parameter.name):  # a region is written in place of the mask
        return job.items(parameter.name)[0]
    path, is_mask = job.paths(parameter.name)[0], parameter.input.kind == "mask"
    if parameter.input.kind == "field":
        return fields.read_field(path)
    read_still = images.read_mask if is_mask else images.read
    if not (videos and (parameter.input.video or (is_mask and parameter.name != "within"))):
        return read_still(path)
    if frames := frame_paths(job, parameter.name):
        return read_sequence(frames, read_still, alike=not is_mask)
    return media.open_any(path, read_still)
