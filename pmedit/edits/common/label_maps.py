"""Label maps, in which each distinct pixel value is one label."""

import numpy as np

from pmedit.core.image import Array


def number_labels(labels: Array) -> tuple[Array, Array]:
    """Return a small number for each pixel of an (H, W) or (H, W, C) map, and the value that each number stands for."""
    flat = np.ascontiguousarray(labels).reshape(labels.shape[0] * labels.shape[1], -1)
    # Label maps have long runs of one value, so sorting only the first pixel of each run is much faster.
    starts_run = np.zeros(len(flat), bool)
    starts_run[0] = True
    for channel in flat.T:
        starts_run[1:] |= channel[1:] != channel[:-1]
    starts = np.flatnonzero(starts_run)
    records = flat[starts].view(f"V{flat[0].nbytes}")[:, 0]
    _, firsts, runs = np.unique(records, return_index=True, return_inverse=True)
    numbers = runs.astype(np.min_scalar_type(len(firsts))).repeat(np.diff(starts, append=len(flat)))
    return numbers.reshape(labels.shape[:2]), flat[starts[firsts]].reshape(-1, *labels.shape[2:])
