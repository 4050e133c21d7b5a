"""The user's labels and lines, as kinds of patch: one in the hole copies only from its own kind."""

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

LANES_EACH_SIDE = 2  # patches beside a line keep their distance from it too, in steps of one pixel
LANES = 2 * LANES_EACH_SIDE + 1
UNGUIDED = 255
MAX_LINES = (UNGUIDED - MAX_LABELS - 1) // LANES
AT_RIM = 4  # a line that stops this near the hole is meant to run on through it
LEAST_KNOWN = 16  # pixels of a line outside the hole; one with fewer is extended


class Structure(NamedTuple):
    labels: Array | None  # (H, W) uint8
    lines: Array  # (n, 2, 2): the ends, as x and y

    @property
    def any(self) -> bool:
        return self.labels is not None or len(self.lines) > 0

    def crop(self, box: Box) -> "Structure":
        return Structure(None if self.labels is None else self.labels[box], self.lines - (box[1].start, box[0].start))

    def patch_labels(self, scale: float, shape: tuple[int, ...], size: int) -> Array:
        """For each patch of a picture that is shrunk by `scale`, the kind at its center, or 0."""
        kinds = np.zeros(shape, np.uint8)
        if self.labels is not None:
            kinds[:] = sample_at_scale(self.labels, scale, shape, size / 2)
        for index, ends in enumerate((self.lines + 0.5) / scale - size / 2):
            x, y, lane = _beside(ends, shape)
            kinds[y, x] = MAX_LABELS + 1 + index * LANES + lane
        return kinds


def on_line(kinds: Array) -> Array:
    return kinds > MAX_LABELS


def apply_labels(constraints: Constraints, kinds: Array, patches: PixelIndex) -> Constraints:
    """Rules under which each patch keeps to its kind, unless this scale has too few of that to copy."""
    allowed = constraints.allowed * np.uint8(UNGUIDED)
    np.copyto(allowed[0], kinds, where=(allowed[0] > 0) & (kinds > 0))
    wanted = kinds[patches.where[1:]]
    # Some of a kind may lie within a patch's gap: a square of them for a label, and a row for a line.
    hidden = max(2 * constraints.min_offset - 1, 0) ** np.where(on_line(np.arange(256)), 1, 2)
    offered = np.bincount(allowed[0].ravel(), minlength=256) > hidden
    return constraints._replace(allowed=allowed, labels=wanted * offered[wanted])


def structure_for(labels: Labels | None, lines: Array, hole: Array, copyable: Array, size: int) -> Structure:
    """Those that bear on the hole. `copyable` has the patches that may be copied."""
    if len(lines) > MAX_LINES:
        raise InputError(f"may be given {MAX_LINES} times at most.", "line")
    kept = [ends for i, given in enumerate(lines) if (ends := _line(given, hole, copyable, size, i)) is not None]
    guides = Structure(None, np.reshape(kept, (-1, 2, 2)))
    if labels is None:
        return guides
    wanted = set(np.unique(labels.numbers[hole]).tolist()) - {0}
    if not wanted:
        warn("has no paint inside the region, so it changes nothing.", "labels")
        return guides
    offered = np.unique(sample_at_scale(labels.numbers, 1, copyable.shape, size / 2)[copyable])
    for number in sorted(wanted - set(offered.tolist())):
        raise InputError(
            f"has {labels.names[number]} in the region, but nowhere that can be copied from. "
            "Paint that color over what should fill it, too.",
            "labels",
        )
    return guides._replace(labels=np.where(np.isin(labels.numbers, list(wanted)), labels.numbers, 0))


def _line(ends: Array, hole: Array, copyable: Array, size: int, index: int) -> Array | None:
    """A line that has patches to copy along it, made longer if need be."""
    about = f"line[{index}]"
    direction = (ends[1] - ends[0]) / np.hypot(*(ends[1] - ends[0]))

    def crosses(longer: float) -> bool:
        x, y, lane = _beside(ends + np.outer((-longer, longer), direction), hole.shape)
        return bool(hole[y, x][lane == LANES_EACH_SIDE].any())

    if not crosses(AT_RIM):
        warn("misses the region, so it changes nothing. Draw it through the region.", about)
        return None
    if not crosses(0):
        ends = ends + np.outer((-1, 1), direction) * sum(hole.shape)
    for longer in (0, LEAST_KNOWN + size, 4 * (LEAST_KNOWN + size), sum(hole.shape)):
        tried = ends + np.outer((-longer, longer), direction)
        x, y, lane = _beside(tried + 0.5 - size / 2, copyable.shape)
        if (known := copyable[y, x][lane == LANES_EACH_SIDE].sum()) >= LEAST_KNOWN:
            break
    if not known:
        warn("runs over nothing that can be copied, so it changes nothing.", about)
    return tried if known else None


def _beside(ends: Array, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """The x and y of the places near a segment, and the lane of each. A lane has one place for each step."""
    steep = int(abs(ends[1, 1] - ends[0, 1]) > abs(ends[1, 0] - ends[0, 0]))
    (start, level), (end, last) = sorted(ends[:, :: 1 - 2 * steep].tolist())
    along = np.arange(max(round(start), 0), min(round(end) + 1, shape[1 - steep]))[:, None]
    across = np.rint(level + (along - start) * (last - level) / (end - start)).astype(int)
    along, lane = np.broadcast_arrays(along, np.arange(LANES))
    across = across + lane - LANES_EACH_SIDE
    inside = (across >= 0) & (across < shape[steep])
    x, y = (across, along) if steep else (along, across)
    return x[inside], y[inside], lane[inside]
