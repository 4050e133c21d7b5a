"""The frames that one run of the synthesis loop works on, and the way back from them to the pictures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.field import Columns
from pmedit.core.image import Array, is_cmyk
from pmedit.core.resize import sample_at_scale
from pmedit.core.transforms import Transforms
from pmedit.edits.common.masked_image import stack_images
from pmedit.edits.inpainting.problem import InpaintingProblem
from pmedit.edits.inpainting.structure import Structure
from pmedit.edits.inpainting.views import RegisteredView, in_sources, mirrored_view, own_view, register_source
from pmedit.edits.inpainting.windows import Window
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import dilate_square, patch_centers, patches_touching

HALO = 2  # a tight mask leaves this many pixels tinted by the object, which must not be copied
CROWDED = 0.9  # unless that would bar this share of all patches


class ROI(NamedTuple):
    """Either a stack of windows, each filled from itself, or one window followed by more to copy from."""

    buffer: ImageBuffer
    known: Array
    hole: Array
    ignored: Array | None  # neither known nor to be filled
    copyable: Array | None
    stacked: bool
    shape: tuple[int, int]  # of a window; further frames may be larger
    structure: Structure
    patch_size: int
    cmyk: bool
    views: Sequence[RegisteredView]  # where each frame comes from
    patch_frames: int = 1  # of a patch; if it is more, the frames are a clip's

    @property
    def is_margin(self) -> bool:
        """Whether the hole takes a whole side of its window."""
        hole = self.hole[0, : self.shape[0], : self.shape[1]]
        return not self.stacked and any(side.all() for side in (*hole[[0, -1]], *hole[:, [0, -1]].T))

    def target_patches(self, unknown: Array, scale: float, size: int) -> Array:
        """The patches of a layer that touch the hole, and lie within its window."""
        hole = unknown if self.ignored is None else unknown & ~sample_at_scale(self.ignored, scale, unknown.shape[1:])
        listed = patches_touching(hole, size, self.patch_frames).copy()
        height, width = (round(side / scale) for side in self.shape)
        listed[:, height - size + 1 :] = listed[:, :, width - size + 1 :] = False
        return listed

    def source_patches(self, unknown: Array, scale: float, size: int, loose: bool) -> Array:
        """The patches of a layer that may be copied.

        If `loose`, only their centers count, or a large hole would bar the likeliest ones, beside it.
        """
        barred = unknown
        if self.copyable is not None:
            barred = unknown | ~sample_at_scale(self.copyable, scale, unknown.shape[1:])
        if loose:
            return ~barred[:, *patch_centers(size, barred.shape[1:])]
        touched = patches_touching(barred, size, self.patch_frames)
        if scale == 1 and self.copyable is None and not self.structure.any:
            tinted = dilate_square(touched, HALO)
            if all(np.count_nonzero(frame) < CROWDED * frame.size for frame in tinted):
                return ~tinted
        return ~touched

    def to_image_coordinates(self, places: Array, columns: Columns, posed: bool) -> tuple[Array, Columns]:
        """Patches in the canvas's coordinates, and their matches in those of the pictures."""
        corners = np.array([view.matrix[:2, 2] for view in self.views]).astype(np.int32)
        views = [(view.source, view.matrix) for view in self.views]
        found = in_sources(columns, views, self.patch_size, self.buffer.channels, posed)
        return places[:, :2] + corners[places[:, 2]], found


def make_roi(problem: InpaintingProblem, stack: Sequence[Window], transforms: Transforms) -> ROI:
    """A mirror image is one more frame, which keeps the search on its fast path."""
    first, views = stack[0], [own_view(problem.canvas, window.box) for window in stack]
    for number, other in enumerate(problem.sources, 1):
        zoom = (other.unknown.size / problem.image.shape[0] / problem.image.shape[1]) ** 0.5
        views.append(register_source(views[0].image, other, zoom, number, problem.patch_size))
    if transforms.mirror:
        views += [mirrored_view(view) for view in views]
    frames, known = stack_images([view.image for view in views])
    hole = np.zeros(frames.grid, bool)
    for t, window in enumerate(stack):
        hole[t, window.y - window.top, window.x - window.left] = True
    spare = ~(known | hole)
    copy_from = None if problem.copy_from is None else problem.copy_from[first.box]
    # Rounding could take a pose over the border on its way back from a frame, so it keeps a pixel clear.
    rim = int(transforms.resamples and len(views) > len(stack))
    return ROI(
        buffer=frames,
        known=known,
        hole=hole,
        ignored=spare if spare.any() else None,
        copyable=_copyable(frames.grid, views, copy_from, rim) if rim or copy_from is not None else None,
        stacked=len(stack) > 1,
        shape=(first.height, first.width),
        structure=problem.structure.crop(first.box),
        patch_size=problem.patch_size,
        cmyk=is_cmyk(problem.image),
        views=views,
    )


def _copyable(grid: tuple[int, ...], views: Sequence[RegisteredView], copy_from: Array | None, rim: int) -> Array:
    copyable = np.zeros(grid, bool)
    for t, view in enumerate(views):
        height, width = view.image.unknown.shape
        copyable[t, rim : height - rim, rim : width - rim] = True
        if copy_from is not None and view.source == 0:
            copyable[t, :height, :width] &= copy_from[:, ::-1] if t else copy_from
    return copyable
