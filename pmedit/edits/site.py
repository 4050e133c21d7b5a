"""The frames that one run of the synthesis loop works on, and the way back from them to the pictures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.analysis.columns import Columns
from pmedit.core.picture import Array, is_cmyk
from pmedit.edits.guides import Guides
from pmedit.edits.plates import frames_of
from pmedit.edits.scene import Scene
from pmedit.edits.vantages import Vantage, in_sources, mirrored, own, seen_from_here
from pmedit.edits.windows import Window
from pmedit.engine.features import Features
from pmedit.engine.patches import touching
from pmedit.engine.pyramid import sampled


class Site(NamedTuple):
    """Either a stack of windows, each filled from itself, or one window followed by more to copy from."""

    frames: Features
    known: Array
    hole: Array
    spare: Array | None  # neither known nor to be filled
    copyable: Array | None
    stacked: bool
    shape: tuple[int, int]  # of a window; further frames may be larger
    guides: Guides
    size: int
    cmyk: bool
    vantages: Sequence[Vantage]  # where each frame comes from

    def to_match(self, unknown: Array, scale: float, size: int) -> Array:
        """The patches of a layer that touch the hole, and lie within its window."""
        hole = unknown if self.spare is None else unknown & ~sampled(self.spare, scale, unknown.shape[1:])
        listed, (height, width) = touching(hole, size).copy(), (round(side / scale) for side in self.shape)
        listed[:, height - size + 1 :] = listed[:, :, width - size + 1 :] = False
        return listed

    def to_copy(self, unknown: Array, scale: float, size: int, loose: bool) -> Array:
        """The patches of a layer that may be copied. If `loose`, only their centers count."""
        barred = (
            unknown if self.copyable is None else unknown | ~sampled(self.copyable, scale, unknown.shape[1:])
        )
        if not loose:
            return ~touching(barred, size)
        return ~barred[:, size // 2 :, size // 2 :][
            :, : barred.shape[1] - size + 1, : barred.shape[2] - size + 1
        ]

    def restore(self, places: Array, columns: Columns, posed: bool) -> tuple[Array, Columns]:
        """Patches in the canvas's coordinates, and their matches in those of the pictures."""
        corners = np.array([vantage.matrix[:2, 2] for vantage in self.vantages]).astype(np.int32)
        return places[:, :2] + corners[places[:, 2]], in_sources(
            columns, self.vantages, self.size, self.frames.channels, posed
        )


def site_of(scene: Scene, stack: Sequence[Window], mirror: bool, resamples: bool, threads: int) -> Site:
    """A mirror image is one more frame, which keeps the search on its fast path."""
    first, vantages = stack[0], [own(scene.plate, window.box) for window in stack]
    vantages += [
        seen_from_here(vantages[0], scene.plate, other, number, scene.size, threads)
        for number, other in enumerate(scene.sources, 1)
    ]
    if mirror:
        vantages += [mirrored(vantage) for vantage in vantages]
    frames, known = frames_of([vantage.plate for vantage in vantages])
    hole = np.zeros(frames.grid, bool)
    for t, window in enumerate(stack):
        hole[t, window.y - window.top, window.x - window.left] = True
    spare, copyable = ~(known | hole), None
    if scene.copy_from is not None or (mirror and resamples):
        copyable = np.zeros(frames.grid, bool)
        for t, vantage in enumerate(vantages):
            (height, width), rim = vantage.plate.unknown.shape, int(mirror and resamples)
            copyable[t, rim : height - rim, rim : width - rim] = (
                True  # lest mirroring round a pose over the border
            )
            if scene.copy_from is not None and vantage.source == 0:
                copyable[t, :height, :width] &= scene.copy_from[first.box][:, :: -1 if t else 1]
    shape, guides = (first.height, first.width), scene.guides.cut(first.box)
    return Site(
        frames,
        known,
        hole,
        spare if spare.any() else None,
        copyable,
        len(stack) > 1,
        shape,
        guides,
        scene.size,
        is_cmyk(scene.image),
        vantages,
    )
