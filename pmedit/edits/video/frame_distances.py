"""What a clip shows and when, in a few numbers a frame, and what is lost by leaving frames out."""

from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.video import FrameStream
from pmedit.edits.video.shots import THUMBNAIL, numbered, reduced

MOST_SAMPLES = 400
MOTION = 3.0  # the weight of how a frame changes, against how it looks
FAR = 25.0  # levels: frames that differ by this much are about as unlike as any
CUT = 0.4  # added between shots: a fast one is hardly like itself, and would otherwise go unshown
TIME = 0.3  # the distance between the two ends of a clip in which nothing happens


class Digest(NamedTuple):
    shots: Array  # by frame
    samples: Array  # the frames that stand for all
    contrasts: Array  # of each of those
    distances: Array  # between them, from 0 to less than 2

    def nearest(self, frames: Array) -> Array:
        """As indices of samples."""
        return np.rint(frames * (len(self.samples) - 1) / max(len(self.shots) - 1, 1)).astype(np.intp)

    def losses(self) -> Array:
        """If samples a and b are kept and none between, [a + 1, b + 1] is how far those are from them.

        The first row is for no sample before, and the last column for none after.
        """
        count = len(self.samples)
        padded = np.pad(self.distances, ((0, 0), (1, 1)), constant_values=2)
        losses = np.full((count + 2, count + 2), np.inf)
        for a in range(count + 1):
            nearer = np.minimum(padded[a:, a : a + 1], padded[a:, a + 1 :])
            losses[a, a + 1 :] = np.triu(nearer, 1).sum(axis=0)
        return losses


def digest_of(stream: FrameStream) -> Digest:
    samples = np.unique(np.linspace(0, len(stream) - 1, MOST_SAMPLES).round().astype(int))
    wanted, shots, looks, last = set(samples.tolist()), list[int](), [], np.zeros(0, np.float32)
    for number, (shot, (frame,)) in enumerate(numbered(zip(stream))):
        if wanted & {number, number + 1}:
            look = reduced(frame, THUMBNAIL).astype(np.float32).ravel()
            if number in wanted:
                looks.append([look, MOTION * np.abs(look - last) if shots[-1:] == [shot] else 0 * look])
            last = look
        shots.append(shot)
        context.progress(number / len(stream))
    points = np.reshape(looks, (len(looks), -1))
    apart = np.array([np.sqrt(2 * ((points - point) ** 2).mean(axis=1)) for point in points])
    later = np.abs(samples - samples[:, None]) / len(stream)
    contrasts = np.array(looks)[:, 0].reshape(len(looks), -1, 3).mean(axis=2).std(axis=1)
    cut = np.take(shots, samples) != np.take(shots, samples)[:, None]
    return Digest(np.array(shots), samples, contrasts, apart / (apart + FAR) + TIME * later + CUT * cut)
