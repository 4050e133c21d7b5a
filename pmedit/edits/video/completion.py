"""Video completion for one window of frames.

Pixels that are visible in another frame are copied along the optical flow. The others are synthesized in one frame
and then copied in the same way, or, in a dynamic texture, synthesized from space-time patches (Wexler et al. 2007).
"""

from typing import Any, NamedTuple

import numpy as np

from pmedit.analysis.motion.shots import gray_frames
from pmedit.analysis.motion.video_flow import estimate_flow
from pmedit.core import context
from pmedit.core.image import Array, Metadata, Picture, round_to, white_level
from pmedit.core.regions import bounding_box
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.masked_image import value_range
from pmedit.edits.inpainting.inpaint import inpaint
from pmedit.edits.inpainting.levels import build_levels
from pmedit.edits.inpainting.problem import inpainting_problem
from pmedit.edits.inpainting.roi import ROI
from pmedit.edits.inpainting.tuning import InpaintingTuning
from pmedit.edits.video.propagation import SourceFrames, log_exposures, propagate
from pmedit.edits.video.tuning import VideoInpaintingTuning
from pmedit.engine.blending.render import PoissonBlending, SourceMatches, render
from pmedit.engine.blending.seams import seam_weights
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import dilate_square, patches_touching
from pmedit.engine.motion.optical_flow import FORWARD, Flow
from pmedit.engine.motion.propagation import READ_RADIUS, trace_flow
from pmedit.engine.synthesis.loop import synthesize
from pmedit.engine.transforms.translation import Translation

FLOW_PROGRESS = 0.6  # the fraction of the time that optical flow takes
SAMPLE_STEP = 7  # one hole pixel in this many is traced, to estimate how much of each frame must be synthesized


class VideoROI(NamedTuple):
    """The frames of a window, cropped around their holes."""

    frames: ImageBuffer
    holes: Array
    to_fill: range  # earlier frames are already filled, and later frames are only context
    dtype: np.dtype[Any]  # of the video; `frames` holds uint8 or float32
    cmyk: bool

    def image(self, t: int) -> Array:
        pixels = self.frames.pixels[t]
        return Picture(pixels if pixels.dtype == self.dtype else round_to(pixels, self.dtype), Metadata(self.cmyk))


def complete(roi: VideoROI, options: SearchOptions) -> list[Array]:
    """Fill the frames `roi.to_fill` in place. Return for each frame the (x, y, t) that its hole's pixels copy."""
    frames, all_frames = roi.frames, range(len(roi.holes))
    gray = gray_frames(map(roi.image, all_frames))
    flow = estimate_flow(gray, ~roi.holes, VideoInpaintingTuning.current().flow_pixels.at(options.effort))
    holes = roi.holes.copy()  # the pixels that remain to be filled
    holes[: roi.to_fill.start] = False
    exposures = log_exposures(frames, ~roi.holes, flow, white_level(roi.dtype))
    ranges = np.ones(frames.channels) if holes.all() else value_range(frames, ~holes)[1]
    original = ~dilate_square(roi.holes, READ_RADIUS)
    sources = SourceFrames(frames, exposures, original, seam_weights(ranges)[: frames.channels])
    visible = ~dilate_square(holes, READ_RADIUS)  # where a trajectory may end
    origins = [_hole_points(holes, t) for t in all_frames]
    context.progress(FLOW_PROGRESS)

    def propagate_into(t: int) -> None:
        if holes[t].any():
            points = _hole_points(holes, t)
            found, colors, origins[t][found] = propagate(sources, t, holes[t], trace_flow(flow, visible, points))
            frames.pixels[tuple(points[found].T[::-1])] = round_to(colors, roi.dtype)
            holes[t][roi.holes[t]] = ~found

    def fill_frame(t: int) -> None:
        propagate_into(t)
        if holes[t].any():
            origins[t][holes[t][roi.holes[t]], :2] += _inpaint_frame(roi, t, holes[t], options)
            visible[t] |= dilate_square(holes[t][None], READ_RADIUS)[0]
            holes[t] = False

    def never_visible(points: Array) -> Array:
        """Return the points that are still unfilled, and that no other frame can supply."""
        return points[holes[tuple(points.T[::-1])] & ~trace_flow(flow, visible, points)[..., 3].any(axis=1)]

    hidden = never_visible(np.vstack([points[::SAMPLE_STEP] for points in origins]))
    if len(hidden) and (patch_frames := _choose_patch_frames(gray, hidden, holes, flow, options)) > 1:
        for t in all_frames:
            propagate_into(t)
        if _inpaint_space_time(roi, holes, origins, options.replace(given_patch_frames=patch_frames)):
            return origins
        # There was no space-time patch to copy, so start again with single frames.
        holes[roi.to_fill.start :] = roi.holes[roi.to_fill.start :]
        origins = [_hole_points(holes, t) for t in all_frames]
    # The frame with the most hidden pixels is filled first, so that the other frames can copy them from it.
    while (counts := np.bincount(hidden[:, 2], minlength=len(holes))[roi.to_fill]).any():
        fill_frame(roi.to_fill[counts.argmax()])
        hidden = never_visible(hidden)
    for t in roi.to_fill:
        fill_frame(t)
    return origins


def _hole_points(holes: Array, t: int) -> Array:
    """Return the (x, y, t) of each pixel of one frame's hole, in row-major order."""
    y, x = np.nonzero(holes[t])
    return np.stack([x, y, np.full_like(x, t)], axis=1, dtype=np.int32)


def _inpaint_frame(roi: VideoROI, t: int, hole: Array, options: SearchOptions) -> Array:
    """Fill one frame as a still image. Return the (x, y) offset from each pixel of the hole to its source."""
    with context.quietly(), context.step(FLOW_PROGRESS, FLOW_PROGRESS):
        problem = inpainting_problem(roi.image(t), hole, patch_size=options.given_patch_size)
        result = inpaint(problem, options)
    roi.frames.pixels[t][hole] = result.image[hole]
    field = result.field
    y, x = (np.argwhere(hole) - problem.patch_size // 2).clip(0, np.subtract(field.shape[:2], 1)).T
    return np.rint(np.c_[field.x[y, x, 0] - x, field.y[y, x, 0] - y]).astype(np.int32)


def _choose_patch_frames(gray: Array, hidden: Array, holes: Array, flow: Flow, options: SearchOptions) -> int:
    """Return the number of frames per patch: 1, unless the user chose it or the `hidden` points lie in dynamic texture.

    With 1, the synthesized pixels move rigidly with their surroundings. With more, they change over time.
    """
    tuning = VideoInpaintingTuning.current()
    if options.given_patch_frames or options.transforms.any or len(gray) < 2 * tuning.patch_frames:
        return min(options.patch_frames, len(gray))
    x, y, t = hidden[:: len(hidden) // 10_000 + 1].T
    if np.abs(np.median(flow.at(FORWARD, t, x, y), axis=0)).max() > tuning.max_dynamic_flow:
        return 1
    area = np.zeros((1, *gray.shape[1:]), bool)
    area[0, y, x] = True
    ring = dilate_square(area, tuning.dynamic_radius) & ~dilate_square(holes.max(axis=0, keepdims=True), READ_RADIUS)
    rows, columns = np.nonzero(ring[0, :-1, :-1])
    if not len(rows):
        return 1
    # Averaging 2×2 pixels halves the noise.
    sums = gray[:, rows[:, None] + (0, 0, 1, 1), columns[:, None] + (0, 1, 0, 1)].sum(axis=2, dtype=np.int16)
    change = np.abs(sums[tuning.dynamic_interval :] - sums[: -tuning.dynamic_interval]).mean(axis=1) / 4
    return tuning.patch_frames if np.median(change) > tuning.min_dynamic_change else 1


def _inpaint_space_time(roi: VideoROI, holes: Array, origins: list[Array], options: SearchOptions) -> bool:
    """Fill all frames at once from space-time patches and update `origins`. Return False if no patch can be copied."""
    box = (slice(None), *bounding_box(holes.max(axis=0), VideoInpaintingTuning.current().context))
    pixels, hole = roi.frames.pixels[box], holes[box]
    size = options.given_patch_size or InpaintingTuning.current().patch_size
    depth = options.patch_frames
    if min(hole.shape[1:]) < size or patches_touching(hole, size, depth).all():
        return False
    frames = ImageBuffer.from_array(pixels)
    levels = build_levels(ROI(frames, ~hole, hole, hole.shape[1:], size, roi.cmyk, depth), options)
    with context.step(FLOW_PROGRESS, 1):
        ((_, patches, _, _, table),) = synthesize(levels, options.seed)
    blending = PoissonBlending(~hole, value_range(frames, ~hole)[1])
    render(pixels, hole, patches, [SourceMatches(Translation(frames, frames, size, depth), table)], blending)

    # Each pixel gets the offset of the patch that is centered on it.
    corners = (np.argwhere(hole) - (depth // 2, size // 2, size // 2)).clip(0, np.subtract(patches.numbers.shape, 1))
    offsets = (table.corners[:, 0] - patches.points)[patches.numbers[tuple(corners.T)] - 1]
    for t, frame_offsets in enumerate(np.split(offsets, hole.sum(axis=(1, 2)).cumsum()[:-1])):
        if len(frame_offsets):
            origins[t][holes[t][roi.holes[t]]] += frame_offsets
    return True
