"""Video encoding with PyAV.

What FFmpeg stores depends on the container, the codec and its own version, and it drops the rest without a word. So
a trial file with one small frame is written and read back first. What that lacks is reported as lost.
"""

import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import av
import numpy as np

from pmedit.core.color import ColorSpace, color_space_of, flatten_on_white, to_color_space
from pmedit.core.context import warn
from pmedit.core.errors import FileError
from pmedit.core.image import Array, Content, convert_depth, with_format_of
from pmedit.core.video import FrameStream
from pmedit.files.formats import cicp, instance_or_default
from pmedit.files.guard import guarded
from pmedit.files.inventory import Inventory
from pmedit.files.tags import xmp_geometry
from pmedit.files.video import codecs, contents
from pmedit.files.video.boxes import append_extras
from pmedit.files.video.containers import Container
from pmedit.files.video.decoding import decode, survey
from pmedit.files.video.frames import VideoParams, has_alpha_component, to_frame
from pmedit.files.video.muxing import FAILED, Plan, writing
from pmedit.files.video.streams import StreamCopier

_TRIAL_SIDE = 96


def write_video(file: BinaryIO, container: Container, video: FrameStream, about: str) -> None:
    source = instance_or_default(video.metadata.video_format, VideoParams)
    path = source.path if source.path and Path(source.path).is_file() else None
    if source.has_audio and not path:
        raise FileError(f"no longer exists, and its sound is needed for {about}. Put it back.", source.path)
    inventory = Inventory(video.metadata.contents, container.title, about)
    with guarded(about, FAILED), av.open(io.BytesIO(), "w", container.name) as muxer:
        params = codecs.adapt_params(source, video, container, muxer, inventory)._replace(path=path)
        keeps_size = (params.width, params.height) == (source.width, source.height)
        plan = Plan(container, source, params, video.timing, video.timing is video.metadata.timing, keeps_size)
        plan = _take_inventory(plan, inventory)
    inventory.report()

    with writing(file, plan, about) as (writer, guard), plan.open_source() as demuxer:
        originals = _originals(demuxer, plan) if plan.reuses_frames else iter(())
        for pixels in video:
            with guard():
                writer.add(to_frame(_to_rgb(pixels, params, about), params, next(originals, None)))
                writer.copier.copy_until(writer.seconds)
    if container.family == "mp4":
        file.flush()
        with Path(file.name).open("r+b") as finished:
            _append_extras(finished, plan)


def _take_inventory(plan: Plan, inventory: Inventory) -> Plan:
    """Mark what the output will keep. Return the plan that loses least."""
    lost, copier = _run_trial(plan)
    if plan.container.family == "mp4" and any(fact.content == contents.TAGS for fact in lost):
        lost_with_keys, _ = _run_trial(plan._replace(uses_keys=True))
        if len(lost_with_keys) < len(lost):
            plan, lost = plan._replace(uses_keys=True), lost_with_keys
    inventory.keep(*contents.contents_of(plan.source.facts) - {contents.ALPHA})
    for content in contents.contents_of(lost):
        inventory.lose(content._replace(reason=content.reason or _reason_for(content, plan)))
    for kind, codec in copier.transcoded.values():
        warning = f"cannot hold the source's {kind} as {codec}, so that track was encoded again."
        inventory.lose(Content(f"its {kind} as {codec}"), warning)
    if plan.source.lossless and plan.params.lossless and not plan.params.path:
        inventory.lose(Content("its exact samples", "the file that it was read from no longer exists"))
    if any(fact.content == contents.COVER and fact not in lost for fact in plan.source.facts):
        warn("keeps its cover art, which was not edited and may show what was removed.", inventory.about)
    return plan


def _reason_for(content: Content, plan: Plan) -> str:
    if content in (contents.PROJECTION, contents.STEREO, contents.FIELD_ORDER) and not plan.keeps_size:
        return "that fits only the source's frame size"
    is_timed = content in (contents.SOUND, contents.SUBTITLES, contents.CHAPTERS) and not plan.follows_source
    if is_timed or (content in (contents.TIMECODE, contents.XMP_TIMES) and not plan.keeps_times):
        return "it has different frames from its source"
    return ""


def _run_trial(plan: Plan) -> tuple[list[contents.Fact], StreamCopier]:
    """Write and read a file with one small frame. Return the source's facts that it lacks."""
    small = plan._replace(params=plan.params._replace(width=_TRIAL_SIDE, height=_TRIAL_SIDE), is_trial=True)
    frame = to_frame(np.zeros((_TRIAL_SIDE, _TRIAL_SIDE, 4), np.uint8), small.params)
    if plan.reuses_frames:
        with plan.open_source() as demuxer:
            frame = next(decode(demuxer)).reformat(_TRIAL_SIDE, _TRIAL_SIDE, plan.params.pixel_format)
            plan.params.colors.apply_to(frame)
    file = io.BytesIO()
    with writing(file, small, "") as (writer, _):
        writer.add(frame)
        writer.copier.copy_samples()
    if plan.container.family == "mp4":
        _append_extras(file, plan)
    file.seek(0)
    found = {fact[:3] for fact in survey(file)[0].facts}

    def is_kept(fact: contents.Fact) -> bool:
        if fact.content == contents.CAPTIONS:  # the first frame may have none
            return plan.reuses_frames and plan.keeps_times and plan.params.codec in ("h264", "hevc")
        if fact.content == contents.CHAPTERS and plan.timing.origins:  # a summary has only those of its frames
            return any(content == contents.CHAPTERS for content, *_ in found)
        # Alpha, a changed codec and a dropped track have their own warnings.
        is_moot = fact.content == contents.ALPHA or (fact.content == contents.PROFILE and not plan.params.profile)
        is_moot |= fact.content == contents.CHROMA_LOCATION and not plan.params.chroma_location  # no longer 4:2:0
        return is_moot or fact[:3] in found or fact.track not in (None, *writer.copier.copies, writer.source_index)

    return [fact for fact in plan.source.facts if not is_kept(fact)], writer.copier


def _append_extras(file: BinaryIO, plan: Plan) -> None:
    extras = plan.params.extras
    packet = extras.xmp if plan.keeps_times else xmp_geometry.without_times(extras.xmp)
    if not plan.keeps_size:
        packet = xmp_geometry.with_size(packet, plan.params.width, plan.params.height, plan.params.orientation)
    extras = extras._replace(keys=b"" if plan.uses_keys else extras.keys, xmp=packet)
    append_extras(file, extras, plan.container.name == "mov")


def _originals(demuxer: Any, plan: Plan) -> Iterator[Any]:
    """Yield the source's frame for each frame of the output."""
    kept = set(plan.timing.origins or plan.source.starts)
    return itertools.compress(decode(demuxer), (start in kept for start in plan.source.starts))


def _to_rgb(frame: Array, params: VideoParams, about: str) -> Array:
    """Convert to the video's RGB, with 8 or 16 bits. Alpha is kept only if the pixel format has it."""
    space = ColorSpace("rgb", params.side_data.get("ICC_PROFILE"), cicp.unless_srgb(*params.colors[2:]))
    if color_space_of(frame) != space:
        frame = to_color_space(frame, space, about)
    if not has_alpha_component(params.pixel_format):
        frame = with_format_of(flatten_on_white(frame, codecs.ALPHA_WARNING, about), frame)
    return frame if frame.dtype == np.uint8 else convert_depth(frame, np.uint16)
