"""The user's labels and lines, as search constraints (Barnes et al. 2009, section 4).

Each patch gets a label number, and a labeled patch in the hole copies only from patches with the same number.
A line takes one number for the patches on it, and one for each parallel track beside it.
"""

from typing import NamedTuple

import numpy as np

from pmedit.core.context import warn
from pmedit.core.errors import InputError
from pmedit.core.image import Array
from pmedit.core.regions import Box
from pmedit.core.resize import sample_at_scale
from pmedit.edits.inpainting.labels import MAX_LABELS, Labels
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import Constraints

CENTER_TRACK = 2  # there are this many tracks on each side of a line, one pixel apart
TRACKS = 2 * CENTER_TRACK + 1
UNLABELED = 255
MAX_LINES = (UNLABELED - MAX_LABELS - 1) // TRACKS
LINE_GAP = 4  # a line that stops within this many pixels of the hole is taken to continue through it
MIN_KNOWN_LENGTH = 16  # a line with fewer pixels to copy from is extended


class Structure(NamedTuple):
    labels: Array | None = None  # (H, W) uint8
    lines: Array = np.zeros((0, 2, 2))  # (n, 2, 2): x and y of both ends

    @property
    def any(self) -> bool:
        return self.labels is not None or len(self.lines) > 0

    def crop(self, box: Box) -> "Structure":
        return Structure(None if self.labels is None else self.labels[box], self.lines - (box[1].start, box[0].start))

    def patch_labels(self, scale: float, shape: tuple[int, ...], size: int) -> Array:
        """The label number at the center of each patch of a pyramid level, or 0."""
        labels = np.zeros(shape, np.uint8)
        if self.labels is not None:
            labels[:] = sample_at_scale(self.labels, scale, shape, size / 2)
        for index, ends in enumerate((self.lines + 0.5) / scale - size / 2):
            x, y, track = _tracks(ends, shape)
            labels[y, x] = MAX_LABELS + 1 + index * TRACKS + track
        return labels


def on_line(labels: Array) -> Array:
    return labels > MAX_LABELS


def apply_labels(constraints: Constraints, labels: Array, patches: PixelIndex) -> Constraints:
    """Make each patch copy from its own label, unless this level has too few source patches with that label."""
    allowed = constraints.allowed * np.uint8(UNLABELED)
    np.copyto(allowed[0], labels, where=(allowed[0] > 0) & (labels > 0))
    wanted = labels[patches.where[1:]]
    # The minimum offset can rule out a whole square of a label's patches, or a stretch of a line's.
    too_close = max(2 * constraints.min_offset - 1, 0) ** np.where(on_line(np.arange(256)), 1, 2)
    available = np.bincount(allowed[0].ravel(), minlength=256) > too_close
    return constraints._replace(allowed=allowed, labels=wanted * available[wanted])


def structure_for(labels: Labels | None, lines: Array, hole: Array, copyable: Array, size: int) -> Structure:
    """Keep the labels and lines that affect the hole. `copyable` marks the patches that may be copied."""
    if len(lines) > MAX_LINES:
        raise InputError(f"may be given {MAX_LINES} times at most.", "line")
    usable = [_usable_line(ends, hole, copyable, size, f"line[{index}]") for index, ends in enumerate(lines)]
    structure = Structure(None, np.reshape([ends for ends in usable if ends is not None], (-1, 2, 2)))
    if labels is None:
        return structure
    wanted = np.setdiff1d(labels.numbers[hole], 0)
    if not len(wanted):
        warn("has no paint inside the region, so it changes nothing.", "labels")
        return structure
    for number in np.setdiff1d(wanted, sample_at_scale(labels.numbers, 1, copyable.shape, size / 2)[copyable]):
        problem = f"has {labels.names[number]} in the region, but nowhere that can be copied from."
        raise InputError(f"{problem} Also paint that label over the area that should be copied.", "labels")
    return structure._replace(labels=np.where(np.isin(labels.numbers, wanted), labels.numbers, 0))


def _usable_line(ends: Array, hole: Array, copyable: Array, size: int, about: str) -> Array | None:
    """Extend a line until it crosses the hole and has patches to copy. Warn and return None if it cannot."""
    outward = np.outer((-1, 1), (ends[1] - ends[0]) / np.hypot(*(ends[1] - ends[0])))

    def pixels_on(line: Array, mask: Array) -> int:
        x, y, track = _tracks(line, mask.shape)
        return int(mask[y, x][track == CENTER_TRACK].sum())

    if not pixels_on(ends + LINE_GAP * outward, hole):
        warn("misses the region, so it changes nothing. Draw it through the region.", about)
        return None
    if not pixels_on(ends, hole):
        ends = ends + sum(hole.shape) * outward
    for extra in (0, MIN_KNOWN_LENGTH + size, 4 * (MIN_KNOWN_LENGTH + size), sum(hole.shape)):
        extended = ends + extra * outward
        if (known := pixels_on(extended + 0.5 - size / 2, copyable)) >= MIN_KNOWN_LENGTH:
            break
    if not known:
        warn("runs over nothing that can be copied, so it changes nothing.", about)
    return extended if known else None


def _tracks(ends: Array, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """The x, y and track number of the pixels along a segment. Each track has one pixel per step along it."""
    steep = int(abs(ends[1, 1] - ends[0, 1]) > abs(ends[1, 0] - ends[0, 0]))
    (start, start_across), (end, end_across) = sorted(ends[:, :: 1 - 2 * steep].tolist())
    along = np.arange(max(round(start), 0), min(round(end) + 1, shape[1 - steep]))[:, None]
    across = np.rint(start_across + (along - start) * (end_across - start_across) / (end - start)).astype(int)
    along, track = np.broadcast_arrays(along, np.arange(TRACKS))
    across = across + track - CENTER_TRACK
    inside = (across >= 0) & (across < shape[steep])
    x, y = (across, along) if steep else (along, across)
    return x[inside], y[inside], track[inside]
