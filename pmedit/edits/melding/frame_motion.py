"""The motion between the two images of a morph, as seen from an intermediate frame.

Time runs from 0, the first image, to 1, the second. Positions and displacements are complex numbers, x + iy.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from pmedit.analysis.grids import nearest_known, pixel_positions, upsample
from pmedit.analysis.motion.dense_motion import DenseMotion
from pmedit.core.image import Array
from pmedit.edits.common.easing import smoothstep
from pmedit.edits.common.masked_image import MaskedImage
from pmedit.edits.melding.tuning import MorphTuning


class FrameMotion(NamedTuple):
    """The motion at one time. Its methods work on a frame that is `scale` times smaller than the full image."""

    tracks: Sequence[DenseMotion]  # of the first image, and also of the second if both show one scene
    track_scale: float  # how many times smaller the tracks are than the full image
    time: float
    visible: Array  # (H, W): the track pixel that is in front, as an index into the flattened and joined tracks

    @classmethod
    def at(cls, time: float, tracks: Sequence[DenseMotion], track_scale: float) -> "FrameMotion":
        """Move every track pixel to its position at this time, and find the frontmost one at each pixel."""
        height, width = tracks[0].flow.shape
        back_to_front = np.argsort(_ranks(tracks), kind="stable")
        positions = _positions(tracks, time)[back_to_front]
        front = np.full((height + 2, width + 2), -1)  # its border collects the pixels that leave the frame
        # Each pixel covers four, or the background would appear through an object that grows.
        for corner in (positions + step for step in (0, 1, 1j, 1 + 1j)):
            y = np.floor(corner.imag + 1).astype(np.intp).clip(0, height + 1)
            x = np.floor(corner.real + 1).astype(np.intp).clip(0, width + 1)
            np.maximum.at(front, (y, x), np.arange(len(positions)))
        front = front[1:-1, 1:-1]
        return cls(tracks, track_scale, time, back_to_front[front[nearest_known(front >= 0)]])

    def positions_at(self, time: float, shape: tuple[int, ...], scale: float) -> Array:
        """Where each pixel of this frame is at another time."""
        moves = (_positions(self.tracks, time) - _positions(self.tracks, self.time))[self.visible].astype(np.complex64)
        if self.tracks[0].transition_times is not None:  # the images are unrelated
            moves = gaussian_filter(moves, MorphTuning.current().motion_blur)
        ratio = self.track_scale / scale
        return pixel_positions(shape) + upsample(moves * ratio, ratio, shape)

    def progress(self, shape: tuple[int, ...], scale: float) -> Array | float:
        """How far each pixel has changed from the first image into the second, from 0 to 1."""
        if (change_times := self.tracks[0].transition_times) is None:
            return self.time
        duration = MorphTuning.current().transition
        change_times = upsample(change_times.ravel()[self.visible], self.track_scale / scale, shape)
        midpoint = duration / 2 + (1 - duration) * change_times
        return smoothstep(0.5 + (self.time - midpoint) / duration)

    def warp(self, image: Array, time: float, scale: float) -> MaskedImage:
        """Warp the image from another time to this frame. Pixels that are hidden or outside that image are unknown."""
        shape = image.shape[:2]
        positions = self.positions_at(time, shape, scale)
        warped = MaskedImage(image, np.zeros(shape, bool)).sample(np.array([positions.imag, positions.real]))
        if time in (0, 1):  # then the time is also the index of the image's track
            hidden = (self.visible // self.visible.size != time) & (_ranks(self.tracks)[self.visible] < 0)
            warped.unknown[upsample(hidden.astype(np.float32), self.track_scale / scale, shape) > 0.5] = True
        return warped


def _positions(tracks: Sequence[DenseMotion], time: float) -> Array:
    pairs = zip(tracks, (time, 1 - time), strict=False)  # the second track runs backward
    return np.concatenate([track.positions_at(fraction).ravel() for track, fraction in pairs])


def _ranks(tracks: Sequence[DenseMotion]) -> Array:
    return np.concatenate([np.broadcast_to(track.occlusion_order, track.flow.shape).ravel() for track in tracks])
