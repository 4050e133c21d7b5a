"""Voting on labels, which have no mean: a pixel takes the one that most of the patches over it bring."""

import itertools

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.edits.labeling.correspondence import Correspondence

STRIP_PIXELS = 60_000  # voted on at a time, which bounds the memory
# The patches that vote, each way. Those between them would only repeat their neighbors.
VOTERS, FEW_VOTERS, LARGE = 5, 3, 2_000_000


def vote_labels(labels: Array, found: Correspondence, shape: tuple[int, ...]) -> Array:
    """Each vote is read from the labels at their full size, so outlines stay as fine as they were."""
    numbers, values = _numbered(labels)
    count = VOTERS if shape[0] * shape[1] < LARGE else FEW_VOTERS
    reach = (found.field.patch_size - 1) // 2 * (count - 1) / (count + 1)
    shifts = sorted(set(np.rint(np.linspace(-reach, reach, count)).astype(int).tolist()))
    voters = sorted(itertools.product(shifts, shifts), key=lambda shift: np.hypot(*shift))
    carried = np.empty((*shape, *labels.shape[2:]), labels.dtype)
    step = STRIP_PIXELS // shape[1] + 1
    for top in range(0, shape[0], step):
        rows, columns = np.arange(top, min(top + step, shape[0])), np.arange(shape[1])
        votes = []
        for shift in voters:
            y, x = found.places(rows, columns, shift)
            y, x = (
                (part + 0.5).clip(0, side - 1).astype(np.intp) for part, side in zip((y, x), numbers.shape, strict=True)
            )
            votes.append(numbers.take(y * numbers.shape[1] + x))
        carried[top : top + step] = values.take(majority(np.array(votes)), axis=0)
        context.progress(rows[-1] / shape[0])
    return carried


def majority(votes: Array) -> Array:
    """The commonest value along the first axis. Of two as common, the one that comes first."""
    winners, disputed = votes[0].copy(), (votes != votes[0]).any(axis=0)
    rivals = np.ascontiguousarray(votes[:, disputed])
    counts = np.array([(rivals == each).sum(axis=0, dtype=np.uint8) for each in rivals])
    winners[disputed] = rivals[counts.argmax(axis=0), np.arange(rivals.shape[1])]
    return winners


def _numbered(labels: Array) -> tuple[Array, Array]:
    """A number for each pixel, and each number's label. Only the first pixel of each run is sorted."""
    flat = np.ascontiguousarray(labels).reshape(labels.shape[0] * labels.shape[1], -1)
    changes = np.zeros(len(flat), bool)
    changes[0] = True
    for channel in flat.T:
        changes[1:] |= channel[1:] != channel[:-1]
    starts = np.flatnonzero(changes)
    records = flat[starts].view(f"V{flat[0].nbytes}")[:, 0]
    _, firsts, runs = np.unique(records, return_index=True, return_inverse=True)
    numbers = runs.astype(np.min_scalar_type(len(firsts))).repeat(np.diff(starts, append=len(flat)))
    return numbers.reshape(labels.shape[:2]), flat[starts[firsts]].reshape(-1, *labels.shape[2:])
