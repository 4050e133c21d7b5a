"""Pan and scan: a crop window that follows the salient content of a shot, and moves as little as possible."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pmedit.core.context import warn
from pmedit.core.field import Field
from pmedit.core.image import Array, as_3d
from pmedit.core.resize import resize
from pmedit.core.video import FrameStream
from pmedit.edits.video.lazy_result import field_of_pixels
from pmedit.edits.video.shot_analysis import ShotAnalysis
from pmedit.edits.video.tuning import VideoRetargetingTuning
from pmedit.edits.video.viterbi import Viterbi


class Pan(NamedTuple):
    """The crop window in each frame of a shot."""

    corners: Array  # (T, 2): the window's top and left
    sides: Array  # the window's height and width
    shape: tuple[int, int]  # the height and width of the result

    def render(self, frame: Array, t: int) -> Array:
        top, left = corner = self.corners[t]
        bottom, right = corner + self.sides
        if tuple(self.sides) == self.shape and not (corner % 1).any():
            return as_3d(frame)[int(top) : int(bottom), int(left) : int(right)].copy()
        box = left, top, min(right, frame.shape[1]), min(bottom, frame.shape[0])
        return resize(as_3d(frame), self.shape, "lanczos", box, precise=True)

    def field(self, source_shape: tuple[int, ...], t: int, video_t: int) -> Field:
        """Return the field for frame t of the shot, which is frame `video_t` of the video."""
        positions = np.indices(self.shape).reshape(2, -1).T
        y, x = ((positions + 0.5) * self.sides / self.shape + self.corners[t]).astype(int).T
        return field_of_pixels(self.shape, source_shape, positions[:, ::-1], np.c_[x, y, np.full_like(x, video_t)])


def plan_pan(shot: ShotAnalysis, stream: FrameStream, shape: tuple[int, int], crop: bool) -> Pan:
    """Choose a shot's pan. With `crop`, the window has this shape; otherwise it is the largest of that aspect ratio."""
    frame_shape, fps = stream.shape[1:3], stream.timing.fps
    profiles, spans = np.array(shot.profiles), np.array(shot.protected_spans)
    sides = np.divide(shape, 1 if crop else max(np.divide(shape, frame_shape))).round(6)
    paths = [_plan_axis(profiles[:, axis], spans[:, axis], frame_shape[axis], sides[axis], fps) for axis in (0, 1)]
    return Pan(np.transpose(paths), sides, shape)


def _plan_axis(profiles: Array, spans: Array, length: int, side: float, fps: float) -> Array:
    """Return where the window starts in each frame, along an axis of `length` pixels of which it covers `side`.

    `profiles` is the (T, bins) saliency along the axis, and `spans` the (T, 2) start and stop of the protected area.
    """
    tuning = VideoRetargetingTuning.current()
    starts = np.unique(np.floor(np.linspace(0, length - side, tuning.positions)))
    bin_centers = (np.arange(profiles.shape[1])[:, None] + 0.5) * length / profiles.shape[1]
    coverage = np.minimum(bin_centers - starts, starts + side - bin_centers) / (2 * tuning.border * side)
    # A window that starts in this range contains the protected span, or lies inside it if the span is larger.
    lowest, highest = np.sort([spans[:, 1] - side, spans[:, 0]], axis=0)
    cuts_protected = (starts < lowest[:, None]) | (starts > highest[:, None])
    costs = 1 - profiles @ coverage.clip(0, 1) + tuning.protect_cost * cuts_protected
    move_costs = tuning.pan_cost * fps * np.abs(starts - starts[:, None]) / length
    viterbi = Viterbi(costs[0])
    for frame_costs in costs[1:]:
        viterbi.add_stage(move_costs, frame_costs)
    if (widest := np.diff(spans).max()) > side:
        warn(f"spans {widest:.0f} pixels, but the crop window only {side:.0f}, so part of it is cut off.", "protect")
    path = starts[viterbi.path_to(viterbi.costs.argmin())]
    # Clipping to the protected range puts kinks in the path, so it is then smoothed again, less each time.
    for factor in (1, 1, 0.5, 0.25) if np.isfinite(spans).any() else (1,):
        path = gaussian_filter1d(path, factor * tuning.ease_seconds * fps, mode="nearest").clip(lowest, highest)
    return path.clip(0, length - side).round(3)
