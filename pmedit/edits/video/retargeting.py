"""Retarget a clip: remove, resize each shot in one way throughout, and sum up.

Frames that were each laid out anew would jitter. So a still camera's shot has one layout, whose seams keep
clear of all that moves. Under a moving camera things would vanish into any seam, so a window follows them.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.errors import InputError
from pmedit.core.field import Field, matches_of
from pmedit.core.image import Array, as_3d, with_format_of
from pmedit.core.resize import resize
from pmedit.core.search_options import SearchOptions
from pmedit.core.video import FrameStream, MaskStream, as_frame_stream, mask_stream
from pmedit.edits.common.masked_image import fully_known
from pmedit.edits.common.rendering import render_field
from pmedit.edits.common.result import Result
from pmedit.edits.common.shift_map_field import field_to_shift_map
from pmedit.edits.rearranging.retargeting import retarget_image
from pmedit.edits.video.frame_distances import digest_of
from pmedit.edits.video.inpainting import inpainted_frames
from pmedit.edits.video.lazy_result import EditedFrame, EditedFrames, field_of_pixels, video_result
from pmedit.edits.video.panning import Pan, pan_for
from pmedit.edits.video.shot_analysis import Survey, surveys_of
from pmedit.edits.video.summaries import chosen, summary_takes
from pmedit.engine.image.patches import dilate_square

PATCH_FRAMES = 5
CLEARANCE = 3  # pixels of a survey, round what moves


class RetargetRequest(NamedTuple):
    """What is wanted."""

    shape: tuple[int, int]
    protect: Array | None
    remove: Array | None
    lines: Sequence[Sequence[float]]
    crop: bool
    frames: int | None


def retarget_video(clip: Array, order: RetargetRequest, options: SearchOptions) -> Result:
    stream = as_frame_stream(clip, "image")
    if order.frames and order.frames > len(stream):
        raise InputError(f"is {order.frames}, but the clip has only {len(stream)}. Ask for fewer.", "frames")
    protect = mask_stream(order.protect, stream.shape, "protect")
    remove = mask_stream(order.remove, stream.shape, "remove")
    form = replace(stream, shape=(order.frames or len(stream), *order.shape, stream.shape[3]))
    takes = _cleared(stream, remove, order, options)
    if order.shape != stream.shape[1:3]:
        takes = partial(_resized, takes, stream, (protect, remove), order, options)
    if order.frames and order.frames < len(stream):
        digest = digest_of(stream)
        frames = chosen(digest, order.frames, stream.timing.fps)
        takes = partial(summary_takes, takes, frames, digest.shots, options.given_patch_frames or PATCH_FRAMES)
        if stream.timing is stream.metadata.timing:
            form = replace(form, metadata=replace(stream.metadata, timing=stream.timing.of_only(frames)))
    return video_result(clip, form, takes)


def _cleared(stream: FrameStream, remove: MaskStream, order: RetargetRequest, options: SearchOptions) -> EditedFrames:
    if order.remove is None:
        nowhere = np.zeros(stream.shape[1:3], bool)
        return lambda: (EditedFrame(frame, as_3d(frame), nowhere) for frame in stream)
    return partial(inpainted_frames, stream, remove, lambda _, mask: mask, options.for_inner_edit())


def _resized(
    takes: EditedFrames,
    reel: FrameStream,
    masks: tuple[MaskStream, MaskStream],
    order: RetargetRequest,
    options: SearchOptions,
) -> Iterator[EditedFrame]:
    """A survey runs one shot ahead."""
    stream, done, everywhere = takes(), 0, np.ones(order.shape, bool)
    panned = True  # in every shot
    for survey in surveys_of(reel, *masks, options.seed):
        way: Field | Pan | None = None
        for t, take in enumerate(itertools.islice(stream, len(survey.profiles))):
            with context.step(done / len(reel), (done + 1) / len(reel)):
                way = way or _layout(survey, take, order, options) or _pan(survey, reel, order)
                if isinstance(way, Field):
                    pixels = render_field(way, [fully_known(take.pixels, "image")])
                else:
                    pixels = way.view(take.pixels, t)
            panned &= isinstance(way, Pan)
            take, done = EditedFrame(take.original, pixels, everywhere), done + 1
            yield take._replace(make_result=partial(_told, take, way, t, done - 1))
    next(stream, None)
    if panned and not order.crop:
        used = ("seed",) if order.remove is None else ("effort", "search", "seed")
        options.warn_unused("on the window that follows the subject", used, line=order.lines)


def _layout(survey: Survey, take: EditedFrame, order: RetargetRequest, options: SearchOptions) -> Field | None:
    """None unless one will do for the whole shot."""
    whole = take.pixels.shape[:2]
    moving, kept = (
        resize(dilate_square(survey.changing[None], reach)[0], whole, "nearest") for reach in (0, CLEARANCE)
    )
    room = all(kept.any(axis=1 - axis).sum() < order.shape[axis] or order.shape[axis] == whole[axis] for axis in (0, 1))
    if order.crop or not room:
        return None
    with context.quietly():
        picture, kept = with_format_of(take.pixels, take.original), kept | survey.protected
        field = retarget_image(picture, order.shape, kept, None, order.lines, False, options).field
    if "scale" in matches_of(field).columns:
        return None
    uses = field_to_shift_map(field, [fully_known(picture, "image")]).use_counts()[0]
    return field if (uses[moving] <= 1).all() else None


def _pan(survey: Survey, stream: FrameStream, order: RetargetRequest) -> Pan:
    profiles, spans = np.array(survey.profiles), np.array(survey.spans)
    return pan_for(profiles, spans, stream.shape[1:3], order.shape, order.crop, stream.timing.fps)


def _told(take: EditedFrame, way: Field | Pan, t: int, number: int) -> Result:
    if isinstance(way, Pan):
        places, origins = way.origins(t)
        way = field_of_pixels(way.shape, take.original.shape, places, np.c_[origins, np.full(len(places), number)])
    return Result(with_format_of(take.pixels, take.original), way, take.region)
