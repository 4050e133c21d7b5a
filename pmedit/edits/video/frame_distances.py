"""Distances between a video's frames, and the cost of leaving frames out. Summaries and tapestries minimize it."""

from typing import NamedTuple

import numpy as np

from pmedit.analysis.motion.shots import detect_shots
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.video import FrameStream
from pmedit.edits.video.tuning import SummaryTuning


class FrameDistances(NamedTuple):
    shots: Array  # the shot number of every frame
    samples: Array  # the indices of evenly spaced frames, which represent the whole video
    contrasts: Array  # the standard deviation of each sample's brightness
    distances: Array  # (samples, samples): how different two samples are, from 0 to less than 2

    def nearest_samples(self, frames: Array) -> Array:
        """Return the index in `samples` that is nearest in time to each of these frames."""
        return np.rint(frames * (len(self.samples) - 1) / max(len(self.shots) - 1, 1)).astype(np.intp)

    def skip_costs(self) -> Array:
        """Return a matrix whose entry [a + 1, b + 1] is the cost of skipping all samples between samples a and b.

        Each skipped sample costs its distance to the more similar of a and b. Row 0 is for skipping from the start
        of the video, and the last column for skipping to its end.
        """
        count = len(self.samples)
        padded = np.pad(self.distances, ((0, 0), (1, 1)), constant_values=2)
        costs = np.full((count + 2, count + 2), np.inf)
        for a in range(count + 1):
            nearer = np.minimum(padded[a:, a : a + 1], padded[a:, a + 1 :])
            costs[a, a + 1 :] = np.triu(nearer, 1).sum(axis=0)
        return costs


def compare_frames(stream: FrameStream) -> FrameDistances:
    """Compare samples of a video by their thumbnails, and by how each thumbnail differs from the previous frame's."""
    tuning = SummaryTuning.current()
    samples = np.unique(np.linspace(0, len(stream) - 1, tuning.max_samples).round().astype(int))
    shots: list[int] = []
    descriptors, contrasts = [], []
    for t, (shot, thumbnail, _) in enumerate(detect_shots(zip(stream))):
        if shots[-1:] != [shot]:  # a cut is not motion
            previous = thumbnail
        if t in samples:
            descriptors.append([thumbnail, tuning.motion_weight * np.abs(thumbnail - previous)])
            contrasts.append(thumbnail.mean(axis=2).std())
        previous = thumbnail
        shots.append(shot)
        context.progress(t / len(stream))
    points = np.reshape(descriptors, (len(samples), -1))
    differences = np.array([np.sqrt(2 * ((points - point) ** 2).mean(axis=1)) for point in points])
    intervals = np.abs(samples - samples[:, None]) / len(stream)
    sample_shots = np.take(shots, samples)
    distances = differences / (differences + tuning.half_distance) + tuning.time_distance * intervals
    distances += tuning.cut_distance * (sample_shots != sample_shots[:, None])
    return FrameDistances(np.array(shots), samples, np.array(contrasts), distances)
