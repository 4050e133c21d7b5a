"""The frames that one run of the synthesis loop works on, and the way back from them to the pictures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array, is_cmyk
from pmedit.core.transforms import Transforms
from pmedit.edits.fills.guides import Guides
from pmedit.edits.fills.scene import Scene
from pmedit.edits.fills.vantages import Vantage, in_sources, mirrored, own, seen_from_here
from pmedit.edits.fills.windows import Window
from pmedit.edits.plates import frames_of
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import dilate_square, patch_centers, patches_touching
from pmedit.engine.image.pyramid import sampled
from pmedit.engine.matching.conversion import Columns

HALO = 2  # a tight mask leaves this many pixels tinted by the object, which must not be copied
CROWDED = 0.9  # unless that would bar this share of all patches


class Site(NamedTuple):
    """Either a stack of windows, each filled from itself, or one window followed by more to copy from."""

    frames: ImageBuffer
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
    depth: int = 1  # of a patch; if it is more, the frames are a clip's

    @property
    def is_margin(self) -> bool:
        """Whether the hole takes a whole side of its window."""
        hole = self.hole[0, : self.shape[0], : self.shape[1]]
        return not self.stacked and any(side.all() for side in (*hole[[0, -1]], *hole[:, [0, -1]].T))

    def to_match(self, unknown: Array, scale: float, size: int) -> Array:
        """The patches of a layer that touch the hole, and lie within its window."""
        hole = unknown if self.spare is None else unknown & ~sampled(self.spare, scale, unknown.shape[1:])
        listed = patches_touching(hole, size, self.depth).copy()
        height, width = (round(side / scale) for side in self.shape)
        listed[:, height - size + 1 :] = listed[:, :, width - size + 1 :] = False
        return listed

    def to_copy(self, unknown: Array, scale: float, size: int, loose: bool) -> Array:
        """The patches of a layer that may be copied.

        If `loose`, only their centers count, or a large hole would bar the likeliest ones, beside it.
        """
        barred = unknown
        if self.copyable is not None:
            barred = unknown | ~sampled(self.copyable, scale, unknown.shape[1:])
        if loose:
            return ~barred[:, *patch_centers(size, barred.shape[1:])]
        touched = patches_touching(barred, size, self.depth)
        if scale == 1 and self.copyable is None and not self.guides.any:
            tinted = dilate_square(touched, HALO)
            if all(np.count_nonzero(frame) < CROWDED * frame.size for frame in tinted):
                return ~tinted
        return ~touched

    def restore(self, places: Array, columns: Columns, posed: bool) -> tuple[Array, Columns]:
        """Patches in the canvas's coordinates, and their matches in those of the pictures."""
        corners = np.array([vantage.matrix[:2, 2] for vantage in self.vantages]).astype(np.int32)
        views = [(vantage.source, vantage.matrix) for vantage in self.vantages]
        found = in_sources(columns, views, self.size, self.frames.channels, posed)
        return places[:, :2] + corners[places[:, 2]], found


def site_of(scene: Scene, stack: Sequence[Window], transforms: Transforms, threads: int) -> Site:
    """A mirror image is one more frame, which keeps the search on its fast path."""
    first, vantages = stack[0], [own(scene.plate, window.box) for window in stack]
    for number, other in enumerate(scene.sources, 1):
        zoom = (other.unknown.size / scene.image.shape[0] / scene.image.shape[1]) ** 0.5
        vantages.append(seen_from_here(vantages[0].plate, other, zoom, number, scene.size, threads))
    if transforms.mirror:
        vantages += [mirrored(vantage) for vantage in vantages]
    frames, known = frames_of([vantage.plate for vantage in vantages])
    hole = np.zeros(frames.grid, bool)
    for t, window in enumerate(stack):
        hole[t, window.y - window.top, window.x - window.left] = True
    spare = ~(known | hole)
    copy_from = None if scene.copy_from is None else scene.copy_from[first.box]
    # Rounding could take a pose over the border on its way back from a frame, so it keeps a pixel clear.
    rim = int(transforms.resamples and len(vantages) > len(stack))
    return Site(
        frames=frames,
        known=known,
        hole=hole,
        spare=spare if spare.any() else None,
        copyable=_copyable(frames.grid, vantages, copy_from, rim) if rim or copy_from is not None else None,
        stacked=len(stack) > 1,
        shape=(first.height, first.width),
        guides=scene.guides.cut(first.box),
        size=scene.size,
        cmyk=is_cmyk(scene.image),
        vantages=vantages,
    )


def _copyable(grid: tuple[int, ...], vantages: Sequence[Vantage], copy_from: Array | None, rim: int) -> Array:
    copyable = np.zeros(grid, bool)
    for t, vantage in enumerate(vantages):
        height, width = vantage.plate.unknown.shape
        copyable[t, rim : height - rim, rim : width - rim] = True
        if copy_from is not None and vantage.source == 0:
            copyable[t, :height, :width] &= copy_from[:, ::-1] if t else copy_from
    return copyable
