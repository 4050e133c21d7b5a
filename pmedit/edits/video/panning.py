"""A window that follows what matters in a shot, and moves as little as it can."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pmedit.core.context import warn
from pmedit.core.image import Array, as_3d
from pmedit.core.resize import resize
from pmedit.edits.video.viterbi import Paths

CHOICES = 33
RELUCTANCE = 0.25  # to cross the whole picture is as bad as to miss all that matters for this many seconds
EASE = 0.3  # seconds over which a move starts and ends
RIM = 0.15  # of the window: what is this near its border is half lost


class Pan(NamedTuple):
    corners: Array  # (T, 2): the window's top and left
    sides: Array  # its height and width
    shape: tuple[int, int]  # of the result

    def view(self, frame: Array, t: int) -> Array:
        (top, left), (bottom, right) = self.corners[t], self.corners[t] + self.sides
        if tuple(self.sides) == self.shape and not (self.corners[t] % 1).any():
            return as_3d(frame)[int(top) : int(bottom), int(left) : int(right)].copy()
        box = left, top, min(right, frame.shape[1]), min(bottom, frame.shape[0])
        return resize(as_3d(frame), self.shape, "lanczos", box, precise=True)

    def origins(self, t: int) -> tuple[Array, Array]:
        """The x and y of each pixel of the result, in reading order, and of the pixel that it shows."""
        places = np.indices(self.shape).reshape(2, -1).T
        return places[:, ::-1], ((places + 0.5) * self.sides / self.shape + self.corners[t]).astype(int)[:, ::-1]


def pan_for(
    profiles: Array, spans: Array, whole: tuple[int, ...], shape: tuple[int, int], crop: bool, fps: float
) -> Pan:
    """Unless it is a crop, the window is the largest of the result's shape."""
    sides = np.divide(shape, 1 if crop else max(np.divide(shape, whole))).round(6)
    paths = [_path(profiles[:, axis], spans[:, axis], whole[axis], sides[axis], fps) for axis in (0, 1)]
    return Pan(np.transpose(paths), sides, shape)


def _path(profiles: Array, spans: Array, length: int, side: float, fps: float) -> Array:
    starts = np.unique(np.floor(np.linspace(0, length - side, CHOICES)))
    middles = (np.arange(profiles.shape[1]) + 0.5) * length / profiles.shape[1]
    depths = np.minimum(middles[:, None] - starts, starts + side - middles[:, None]) / (2 * RIM * side)
    least, most = np.sort([spans[:, 1] - side, spans[:, 0]], axis=0)
    losses = 1 - profiles @ depths.clip(0, 1) + 10 * ((starts < least[:, None]) | (starts > most[:, None]))
    moving, paths = RELUCTANCE * fps * np.abs(starts - starts[:, None]) / length, Paths(losses[0])
    for loss in losses[1:]:
        paths.extend(moving, loss)
    if (spans[:, 1] - spans[:, 0] > side).any():
        warn(
            f"spans {np.diff(spans).max():.0f} pixels, and the window {side:.0f}, so some of it is cut off.", "protect"
        )
    path = starts[paths.to(int(paths.costs.argmin()))]
    for ease in (1, 1, 0.5, 0.25) if np.isfinite(spans).any() else (1,):
        path = gaussian_filter1d(path, ease * EASE * fps, mode="nearest").clip(least, most)
    return path.clip(0, length - side).round(3)
