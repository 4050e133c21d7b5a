"""Video summaries: keep the few segments of consecutive frames that best represent the video and join smoothly."""

import itertools
from collections.abc import Iterator

import numpy as np

from pmedit.core.image import Array, round_to
from pmedit.edits.video.frame_distances import FrameDistances
from pmedit.edits.video.lazy_result import EditedFrame, EditedFrames
from pmedit.edits.video.tuning import SummaryTuning
from pmedit.edits.video.viterbi import Viterbi


def choose_frames(video: FrameDistances, count: int, fps: float) -> list[int]:
    """Return the indices of `count` frames to keep.

    Each segment is a stage of the Viterbi algorithm, and its state is the number of frames skipped before it.
    """
    tuning = SummaryTuning.current()
    shots, skip_costs = video.shots, video.skip_costs()
    length = max(min(tuning.segment_seconds * fps, count / tuning.min_segments), tuning.min_segment_frames)
    edges = np.linspace(0, count, max(round(count / length), 1) + 1).round().astype(int)
    skipped = np.unique(np.linspace(0, len(shots) - count, tuning.max_positions).round().astype(int))
    join_cost = tuning.join_cost * length * len(video.samples) / len(shots)
    viterbi = Viterbi(np.zeros(1))
    last_samples = np.array([-1])  # where the previous segment ends, for each of its states
    for start, stop in itertools.pairwise(edges):
        first, last = start + skipped, stop - 1 + skipped
        first_samples = video.nearest_samples(first)
        costs = np.nan_to_num(skip_costs[last_samples[:, None] + 1, first_samples + 1], posinf=0)
        if start:
            distances = video.distances[last_samples[:, None], first_samples]
            costs += join_cost * (distances + 0.1) * (skipped > skipped[:, None])
            costs[skipped < skipped[:, None]] = np.inf  # segments stay in order
        flash_at_start = shots[first] != shots[np.minimum(first + tuning.flash_frames, last)]
        flash_at_end = shots[last] != shots[np.maximum(last - tuning.flash_frames, first)]
        viterbi.add_stage(costs, tuning.flash_cost * join_cost * (1.0 * flash_at_start + flash_at_end))
        last_samples = video.nearest_samples(last)
    states = viterbi.path_to((viterbi.costs + skip_costs[last_samples + 1, -1]).argmin())[1:]
    return (np.arange(count) + skipped[states].repeat(np.diff(edges))).tolist()


def summary_frames(edit: EditedFrames, kept: set[int], shots: Array, patch_frames: int) -> Iterator[EditedFrame]:
    """Yield the kept frames. Within a shot, each segment dissolves into the next, for `patch_frames` − 1 frames."""
    last_kept = -1
    fading: list[Array] = []  # the skipped frames that continue the previous segment
    for t, frame in enumerate(edit()):
        same_shot = shots[t] == shots[last_kept]
        if t not in kept:
            if last_kept >= 0 and t - last_kept < patch_frames and same_shot:
                fading = [*fading, frame.pixels] if t > last_kept + 1 else [frame.pixels]
            continue
        if t > last_kept + 1:
            fade_length = len(fading) + 1
        if fading and same_shot:
            weight = np.float32(len(fading) / fade_length)
            mixed = fading.pop(0) * weight + frame.pixels * (1 - weight)
            frame = frame._replace(pixels=round_to(mixed, frame.pixels.dtype))
        else:
            fading = []
        last_kept = t
        yield frame
