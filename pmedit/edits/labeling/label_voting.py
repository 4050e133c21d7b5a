"""Voting on labels. Labels cannot be averaged, so each pixel takes the majority of the patches that cover it."""

import itertools

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.edits.common.label_maps import number_labels
from pmedit.edits.labeling.correspondence import Correspondence, LabelTuning

STRIP_PIXELS = 60_000  # the pixels that are voted on at a time, to limit memory


def vote_labels(labels: Array, correspondence: Correspondence, shape: tuple[int, ...]) -> Array:
    """Return the labels of a target of this shape. Votes are read from the full-size labels, so outlines stay sharp."""
    tuning, (height, width) = LabelTuning.current(), shape
    indices, palette = number_labels(labels)
    count = tuning.voters if height * width < tuning.large_image_pixels else tuning.large_image_voters
    radius = (correspondence.field.patch_size - 1) // 2 * (count - 1) / (count + 1)
    shifts = sorted(set(np.rint(np.linspace(-radius, radius, count)).astype(int).tolist()))
    voters = sorted(itertools.product(shifts, shifts), key=lambda shift: np.hypot(*shift))  # the nearest breaks ties
    result = np.empty((*shape, *labels.shape[2:]), labels.dtype)
    strip_height = STRIP_PIXELS // width + 1
    for top in range(0, height, strip_height):
        rows = np.arange(top, min(top + strip_height, height))
        votes = []
        for shift in voters:
            positions = zip(correspondence.source_positions(rows, np.arange(width), shift), indices.shape, strict=True)
            y, x = ((part + 0.5).clip(0, side - 1).astype(np.intp) for part, side in positions)
            votes.append(indices.take(y * indices.shape[1] + x))
        result[top : top + strip_height] = palette.take(majority(np.array(votes)), axis=0)
        context.progress(rows[-1] / height)
    return result


def majority(votes: Array) -> Array:
    """The most common value along the first axis. In a tie, the value that comes first wins."""
    winners, is_disputed = votes[0].copy(), (votes != votes[0]).any(axis=0)
    disputed = np.ascontiguousarray(votes[:, is_disputed])
    counts = np.array([(disputed == vote).sum(axis=0, dtype=np.uint8) for vote in disputed])
    winners[is_disputed] = disputed[counts.argmax(axis=0), np.arange(disputed.shape[1])]
    return winners
