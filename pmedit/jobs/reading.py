"""From a job's settings to its command's arguments."""

from collections.abc import Collection
from typing import Any

from pmedit.core.declare import Parameter
from pmedit.core.errors import OptionError
from pmedit.core.video import FrameStream
from pmedit.files import fields, images, media
from pmedit.files.video.containers import names_video_or_animation
from pmedit.files.video.sequences import read_sequence
from pmedit.jobs.frames import frames_of
from pmedit.jobs.job import Job


def subject_of(job: Job) -> Any:
    """It is read as a clip only if every step can take one."""
    first = job.steps[0]
    first = first.overridden({"sequence": True}) if job.sequence else first
    subject = arguments_of(first, [first.subject], all(step.declared.takes_video for step in job.steps))[first.subject]
    fps = job.option("fps") if job.declared.takes_video else None
    other = any(frames_of(job, "b") or names_video_or_animation(path) for path in job.inputs.get("b", ()))
    if not isinstance(subject, FrameStream) and (job.sequence or fps) and not other:
        message = "applies only to a clip, and this is one picture. Give a folder of frames."
        raise OptionError(message, "sequence" if job.sequence else "fps")
    return media.timed(subject, fps) if isinstance(subject, FrameStream) else subject


def arguments_of(job: Job, names: Collection[str], clips: bool) -> dict[str, Any]:
    """`clips` says whether inputs that may be clips are read as such."""
    arguments = {}
    for parameter in job.declared.parameters:
        if parameter.name not in names:
            continue
        if parameter.repeated and parameter.input:
            arguments[parameter.name] = [images.read(path) for path in job.paths(parameter.name)]
        elif parameter.input:
            arguments[parameter.name] = _read(job, parameter, clips)
        else:
            arguments[parameter.name] = job.settings[parameter.name].value
    return arguments


def _read(job: Job, parameter: Parameter, clips: bool) -> Any:
    assert parameter.input is not None
    path, is_mask = job.paths(parameter.name)[0], parameter.input.kind == "mask"
    if parameter.input.kind == "field":
        return fields.read_field(path)
    read_still = images.read_mask if is_mask else images.read
    if not (clips and (is_mask or parameter.input.video)):
        return read_still(path)
    if frames := frames_of(job, parameter.name):
        return read_sequence(frames, read_still, alike=not is_mask)
    return media.open_any(path, read_still)
