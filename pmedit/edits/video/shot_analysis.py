"""Shot analysis for retargeting: where the salient content is in each frame, and which pixels ever change."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter

from pmedit.analysis.motion.shots import downscale_to_rgb, gray_frames, windows
from pmedit.analysis.motion.video_flow import camera_motion, estimate_flow
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize
from pmedit.core.video import FrameStream, MaskStream
from pmedit.edits.common.masked_image import feature_pyramid, fully_known
from pmedit.edits.common.saliency import saliency_of
from pmedit.edits.video.tuning import VideoRetargetingTuning
from pmedit.engine.motion.optical_flow import FORWARD

WINDOW_FRAMES = 32  # frames that are held in memory at a time
PROFILE_BINS = 64


@dataclass
class ShotAnalysis:
    """Statistics of one shot. The lists have an entry for each frame, with one row for y and one for x."""

    maximum: Array  # of each downscaled pixel over time
    minimum: Array
    protected: Array  # the pixels that are protected in any frame, at full size
    profiles: list[Array] = field(default_factory=list)  # (2, PROFILE_BINS): the fraction of saliency in each bin
    protected_spans: list[Array] = field(default_factory=list)  # (2, 2): start and stop; inf and -inf if there is none

    def add_frame(self, frame: Array, saliency: Array, protected: Array | None) -> None:
        self.maximum = np.maximum(self.maximum, frame)
        self.minimum = np.minimum(self.minimum, frame)
        binned = resize(saliency, (PROFILE_BINS, PROFILE_BINS), "nearest") + 1e-6
        self.profiles.append(np.array([binned.sum(axis=1), binned.sum(axis=0)], np.float32) / binned.sum())
        spans = [(np.inf, -np.inf)] * 2
        if protected is not None and protected.any():
            self.protected |= protected
            spans = [(span.start, span.stop) for span in bounding_box(protected)]
        self.protected_spans.append(np.array(spans, float))


def analyze_shots(stream: FrameStream, protect: MaskStream, remove: MaskStream, seed: int) -> Iterator[ShotAnalysis]:
    """Yield the analysis of each shot in turn. Areas that are to be removed have no saliency."""
    tuning = VideoRetargetingTuning.current()
    full_shape = stream.shape[1:3]
    scale = min((tuning.analysis_pixels / np.prod(full_shape)) ** 0.5, 1)
    shape = tuple(max(round(side * scale), 1) for side in full_shape)
    downscaled = (downscale_to_rgb(frame, shape) for frame in stream)
    for window in windows(zip(downscaled, protect(), remove(), strict=True), WINDOW_FRAMES, 1, 1):
        frames = np.array([item[0] for item in window.items])
        if not window.start:
            shot = ShotAnalysis(frames[0], frames[0], np.zeros(full_shape, bool))
        motion = _subject_motion(frames, tuning)
        for t in range(window.start, window.stop):
            frame, protected, removed = window.items[t]
            if len(shot.profiles) % tuning.saliency_interval == 0:
                level = feature_pyramid([fully_known(frame, "image")], False, 1)[0]
                static_saliency = saliency_of(level, seed).weights
            saliency = static_saliency + tuning.motion_weight * motion[t] * np.sqrt(static_saliency)
            if removed is not None:
                saliency *= ~resize(removed, shape, "nearest")
            shot.add_frame(frame, saliency, protected)
        context.progress(window.progress_range(len(stream))[1])
        if window.stop == len(frames):  # only the last window of a shot has no context ahead
            yield shot


def _subject_motion(frames: Array, tuning: VideoRetargetingTuning) -> Array:
    """Return, from 0 to 1, how likely each pixel is to belong to a moving subject."""
    flow = estimate_flow(gray_frames(frames), np.ones(frames.shape[:3], bool), tuning.analysis_pixels * 2)
    moves = flow.vectors[FORWARD].view(np.complex64)[..., 0].copy()
    moves[-1] = moves[-2:][0]  # the last frame has no forward flow, so it takes that of the frame before, if any
    camera = camera_motion(moves, np.ones(moves.shape, np.float32), moves)
    squared_speed = np.abs(moves - camera) ** 2
    scores = squared_speed / (squared_speed + tuning.subject_speed**2)
    # A camera follows its subject, so whatever rushes through the frame is more likely just close to the camera.
    scores /= 1 + (np.abs(moves) / (np.abs(camera) + 4 * tuning.subject_speed)) ** 4
    return np.array([resize(gaussian_filter(score, 1), frames.shape[1:3], "nearest") for score in scores])
