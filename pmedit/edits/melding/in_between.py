"""The motion between two pictures, as it is seen from any moment between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.grids import enlarged, grid, nearest
from pmedit.analysis.motion.tracks import Track
from pmedit.core.image import Array
from pmedit.edits.common.easing import smoothstep
from pmedit.edits.common.masked_image import MaskedImage

TURNING = 0.3  # the share of a morph in which one place turns from one unrelated thing to another


class Moment(NamedTuple):
    """Time runs from 0, the first picture, to 1."""

    tracks: Sequence[Track]
    scale: float  # of the tracks, against the whole picture
    time: float
    shown: Array  # by pixel of the tracks' level: which of all their pixels is in front there

    @classmethod
    def at(cls, time: float, tracks: Sequence[Track], scale: float) -> "Moment":
        shape, places = tracks[0].moves.shape, _places(tracks, time)
        order = np.argsort(_ranks(tracks), kind="stable")
        front = np.full(np.add(shape, 2), -1)
        for corner in (0, 1, 1j, 1 + 1j):  # or what lies behind would show through a thing that grows
            y, x = (
                np.floor(each + 1).astype(np.intp).clip(0, side + 1)
                for each, side in zip(
                    ((places[order] + corner).imag, (places[order] + corner).real), shape, strict=True
                )
            )
            np.maximum.at(front, (y, x), np.arange(len(order)))
        front = front[1:-1, 1:-1]
        return cls(tracks, scale, time, order[front[nearest(front >= 0)]])

    def moves(self, time: float, shape: tuple[int, ...], scale: float) -> Array:
        """For each pixel of a frame that is smaller by `scale`, how far off it is at another time."""
        moves = (_places(self.tracks, time) - _places(self.tracks, self.time))[self.shown].astype(np.complex64)
        if self.tracks[0].turns is not None:  # a drift has no edges to keep
            moves = ndimage.gaussian_filter(moves, 1.5)
        return enlarged(moves * (self.scale / scale), self.scale / scale, shape)

    def progress(self, shape: tuple[int, ...], scale: float) -> Array | float:
        """How far each pixel has turned from the first picture into the last."""
        if (turns := self.tracks[0].turns) is None:
            return self.time
        due = TURNING / 2 + (1 - TURNING) * enlarged(turns.ravel()[self.shown], self.scale / scale, shape)
        return smoothstep(0.5 + (self.time - due) / TURNING)

    def seen(self, picture: Array, time: float, scale: float) -> MaskedImage:
        """The picture of another time, moved to this one. What it does not show is unknown."""
        shape = picture.shape[:2]
        places = grid(shape) + self.moves(time, shape, scale)
        masked = MaskedImage(picture, np.zeros(shape, bool)).sample(np.array([places.imag, places.real]))
        if time in (0, 1):
            hidden = (self.shown // self.shown.size != time) & (_ranks(self.tracks)[self.shown] < 0)
            masked.unknown[enlarged(hidden.astype(np.float32), self.scale / scale, shape) > 0.5] = True
        return masked


def _places(tracks: Sequence[Track], time: float) -> Array:
    return np.concatenate([track.places(share).ravel() for track, share in zip(tracks, (time, 1 - time), strict=False)])


def _ranks(tracks: Sequence[Track]) -> Array:
    return np.concatenate([np.broadcast_to(track.ranks, track.moves.shape).ravel() for track in tracks])
