"""Sum up a clip in a few unbroken runs of its frames: those that lose least, and join best."""

import itertools
from collections.abc import Iterator

import numpy as np

from pmedit.core.image import Array, round_to
from pmedit.edits.video.frame_distances import Digest
from pmedit.edits.video.lazy_result import EditedFrame, EditedFrames
from pmedit.edits.video.viterbi import Paths

RUN_SECONDS, LEAST_RUN, LEAST_RUNS = 1.5, 8, 3
MOST_CHOICES = 200
JOIN = 0.25  # the cost of a join between unlike frames, in runs that are lost altogether
GLIMPSE = 15  # a run that ends with fewer frames of another shot would flash
FLASH = 12  # joins that this is as bad as


def chosen(digest: Digest, count: int, fps: float) -> list[int]:
    """By dynamic programming, over how many frames have been skipped before each run."""
    total, losses = len(digest.shots), digest.losses()
    run = max(min(RUN_SECONDS * fps, count / LEAST_RUNS), LEAST_RUN)
    edges = np.linspace(0, count, max(round(count / run), 1) + 1).round().astype(int)
    skipped = np.unique(np.linspace(0, total - count, MOST_CHOICES).round().astype(int))
    join = JOIN * run * len(digest.samples) / total
    paths, lasts = Paths(np.zeros(1)), np.array([-1])
    for start, stop in itertools.pairwise(edges):
        first, last = start + skipped, stop - 1 + skipped
        firsts = digest.nearest(first)
        between = np.nan_to_num(losses[lasts[:, None] + 1, firsts + 1], posinf=0)
        if start:
            between += join * (digest.distances[lasts[:, None], firsts] + 0.1) * (skipped > skipped[:, None])
            between[skipped < skipped[:, None]] = np.inf
        paths.extend(between, FLASH * join * _flashes(digest.shots, first, last))
        lasts = digest.nearest(last)
    choices = paths.to(int((paths.costs + losses[lasts + 1, -1]).argmin()))[1:]
    return (np.arange(count) + skipped[choices].repeat(np.diff(edges))).tolist()


def _flashes(shots: Array, first: Array, last: Array) -> Array:
    inner = np.minimum(first + GLIMPSE, last), np.maximum(last - GLIMPSE, first)
    return 1.0 * (shots[first] != shots[inner[0]]) + (shots[last] != shots[inner[1]])


def summary_takes(takes: EditedFrames, frames: list[int], shots: Array, depth: int) -> Iterator[EditedFrame]:
    """Within a shot, one run dissolves into the next, as the vote of patches this deep would have it."""
    kept, last, fading = set(frames), -1, list[Array]()
    for number, take in enumerate(takes()):
        if number not in kept:
            if last >= 0 and number - last < depth and shots[number] == shots[last]:
                fading = [*fading, take.pixels] if number > last + 1 else [take.pixels]
            continue
        if number > last + 1:
            parts = len(fading) + 1
        if fading and shots[number] == shots[last]:
            share = np.float32(len(fading) / parts)
            take = take._replace(pixels=round_to(fading.pop(0) * share + take.pixels * (1 - share), take.pixels.dtype))
        else:
            fading = []
        last = number
        yield take
