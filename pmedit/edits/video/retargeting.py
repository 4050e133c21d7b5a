"""Video retargeting: remove objects, resize each shot, and shorten the video to a summary.

Frames that were retargeted separately would jitter. So a shot from a still camera gets one shift-map, whose seams
avoid everything that moves. With a moving camera, content would vanish into any seam, so a crop window pans instead.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pmedit.core import context
from pmedit.core.errors import InputError
from pmedit.core.field import Field, matches_of
from pmedit.core.image import Array, as_3d
from pmedit.core.limits import check_memory
from pmedit.core.resize import resize
from pmedit.core.search_options import SearchOptions
from pmedit.core.video import FrameStream, MaskStream, as_frame_stream, mask_stream
from pmedit.edits.common.masked_image import fully_known
from pmedit.edits.common.rendering import render_field
from pmedit.edits.common.result import Result
from pmedit.edits.common.shift_map_field import field_to_shift_map
from pmedit.edits.rearranging.retargeting import BYTES_PER_OUTPUT_PIXEL, RetargetRequest, retarget_image
from pmedit.edits.video.frame_distances import compare_frames
from pmedit.edits.video.inpainting import inpainted_frames
from pmedit.edits.video.lazy_result import EditedFrame, EditedFrames, video_result
from pmedit.edits.video.normalizing import NormalizedVideo
from pmedit.edits.video.panning import Pan, plan_pan
from pmedit.edits.video.shot_analysis import ShotAnalysis, analyze_shots
from pmedit.edits.video.summaries import choose_frames, summary_frames
from pmedit.edits.video.tuning import SummaryTuning, VideoRetargetingTuning
from pmedit.engine.image.patches import dilate_square


def retarget_video(video: Array, request: RetargetRequest, options: SearchOptions) -> Result:
    stream = as_frame_stream(video, "image")
    count = request.frames or len(stream)
    if count > len(stream):
        raise InputError(f"is {count}, but the video has only {len(stream)} frames. Ask for fewer.", "frames")
    if request.shape != stream.shape[1:3]:
        check_memory(math.prod(request.shape) * BYTES_PER_OUTPUT_PIXEL, "size")
    protect = mask_stream(request.protect, stream.shape, "protect")
    remove = mask_stream(request.remove, stream.shape, "remove")
    template = replace(stream, shape=(count, *request.shape, stream.shape[3]))
    normalized = NormalizedVideo(stream)
    stream = normalized.stream
    edit: EditedFrames = partial(_unchanged_frames, stream)
    if request.remove is not None:
        edit = partial(inpainted_frames, stream, remove, options.for_inner_edit())
    if request.shape != stream.shape[1:3]:
        edit = partial(_resized_frames, edit, stream, [protect, remove], request, options)
    if count < len(stream):
        distances = compare_frames(stream)
        kept = choose_frames(distances, count, stream.timing.fps)
        patch_frames = options.given_patch_frames or SummaryTuning.current().patch_frames
        edit = partial(summary_frames, edit, set(kept), distances.shots, patch_frames)
        if stream.timing is stream.metadata.timing:  # the video has timestamps of its own
            template = replace(template, metadata=replace(stream.metadata, timing=stream.timing.select(kept)))
    return video_result(video, template, normalized.restored(edit, in_place=template.shape == stream.shape))


def _unchanged_frames(stream: FrameStream) -> Iterator[EditedFrame]:
    region = np.zeros(stream.shape[1:3], bool)
    return (EditedFrame(frame, as_3d(frame), region) for frame in stream)


def _resized_frames(
    edit: EditedFrames, stream: FrameStream, masks: list[MaskStream], request: RetargetRequest, options: SearchOptions
) -> Iterator[EditedFrame]:
    """Yield the frames of `edit` at the new size. `masks` are the areas to protect and to remove.

    Each shot is read twice: to analyze it, and then to resize it.
    """
    frames = enumerate(edit())
    region = np.ones(request.shape, bool)
    always_panned = True
    for shot in analyze_shots(stream, masks[0], masks[1], options.seed):
        mapping: Field | Pan | None = None
        for t, (video_t, frame) in enumerate(itertools.islice(frames, len(shot.profiles))):
            with context.step(video_t / len(stream), (video_t + 1) / len(stream)):
                if mapping is None:
                    mapping = _shot_field(shot, frame, request, options)
                    mapping = mapping or plan_pan(shot, stream, request.shape, request.crop)
                if isinstance(mapping, Pan):
                    pixels = mapping.render(frame.pixels, t)
                else:
                    pixels = render_field(mapping, [fully_known(frame.pixels, "image")])
                    always_panned = False
            resized = EditedFrame(frame.original, pixels, region)
            yield resized._replace(make_result=partial(_make_result, resized, mapping, t, video_t))
    next(frames, None)  # let the earlier edit finish, so that it can give its warnings
    if always_panned and not request.crop:
        used = ("seed",) if request.remove is None else ("effort", "search", "seed")
        options.warn_unused("on the window that follows the subject", used, line=request.lines)


def _shot_field(
    shot: ShotAnalysis, first: EditedFrame, request: RetargetRequest, options: SearchOptions
) -> Field | None:
    """Return one field for the whole shot, or None if it would have to cut, scale or repeat content that changes."""
    tuning = VideoRetargetingTuning.current()
    shape = first.pixels.shape[:2]
    changes = (shot.maximum - shot.minimum).max(axis=2)[None] > tuning.min_change
    changing, keep = (resize(dilate_square(changes, radius)[0], shape, "nearest") for radius in (0, tuning.clearance))
    fits = all(keep.any(axis=1 - axis).sum() < side or side == shape[axis] for axis, side in enumerate(request.shape))
    if request.crop or not fits:
        return None
    with context.quietly():
        result = retarget_image(first.image, request._replace(protect=keep | shot.protected, remove=None), options)
    if "scale" in matches_of(result.field).columns:
        return None
    uses = field_to_shift_map(result.field, [fully_known(first.pixels, "image")]).use_counts()[0]
    return result.field if (uses[changing] <= 1).all() else None


def _make_result(frame: EditedFrame, mapping: Field | Pan, t: int, video_t: int) -> Result:
    field = mapping.field(frame.original.shape, t, video_t) if isinstance(mapping, Pan) else mapping
    return Result(frame.image, field, frame.region)
