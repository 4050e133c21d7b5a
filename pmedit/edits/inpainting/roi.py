"""The region of interest (ROI): the stack of cropped frames that one run of the synthesis loop works on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array, is_cmyk
from pmedit.core.regions import Box
from pmedit.core.resize import sample_at_scale
from pmedit.core.transforms import Transforms
from pmedit.edits.common.masked_image import stack_images
from pmedit.edits.inpainting.guide import RoughPicture
from pmedit.edits.inpainting.plain import plain_sources
from pmedit.edits.inpainting.problem import InpaintingProblem
from pmedit.edits.inpainting.structure import Structure
from pmedit.edits.inpainting.tuning import InpaintingTuning
from pmedit.edits.inpainting.views import RegisteredView, cropped_view, mirrored_view, register_source
from pmedit.edits.inpainting.windows import Window
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import dilate_square, patch_centers, patches_touching


class ROI(NamedTuple):
    """The frames are one of three things. All masks are (T, H, W).

    - Several windows of one size, each filled from itself.
    - One window, followed by more frames to copy from (called views): other photographs and mirror images.
    - Frames of a video, if `patch_frames` is more than 1.
    """

    buffer: ImageBuffer
    known: Array
    hole: Array
    shape: tuple[int, ...]  # the height and width of a window; a view may be larger
    patch_size: int
    cmyk: bool
    patch_frames: int = 1
    boxes: Sequence[Box] = ()  # where each window lies on the canvas
    views: Sequence[RegisteredView] = ()  # the image that each frame shows, and the mapping into that image
    ignored: Array | None = None  # pixels that are neither known nor to be filled
    copyable: Array | None = None  # if given, only these pixels may be copied
    structure: Structure = Structure()
    guide: RoughPicture | None = None

    @property
    def stacked(self) -> bool:
        """Whether the frames are separate windows."""
        return len(self.boxes) > 1

    @property
    def is_margin(self) -> bool:
        """Whether the hole covers a whole side of its window, as it does with `extend`."""
        hole = self.hole[0, : self.shape[0], : self.shape[1]]
        return not self.stacked and any(side.all() for side in (*hole[[0, -1]], *hole[:, [0, -1]].T))

    def target_patches(self, unknown: Array, scale: float, size: int) -> Array:
        """The patches of a pyramid level that touch the hole and lie within its window."""
        hole = unknown if self.ignored is None else unknown & ~sample_at_scale(self.ignored, scale, unknown.shape[1:])
        patches = patches_touching(hole, size, self.patch_frames).copy()
        height, width = (round(side / scale) for side in self.shape)
        patches[:, height - size + 1 :] = patches[:, :, width - size + 1 :] = False
        return patches

    def source_patches(self, unknown: Array, scale: float, size: int, overlap: bool) -> Array:
        """The patches of a pyramid level that may be copied.

        With `overlap`, only a patch's center must be known. At coarse levels a large hole would otherwise rule out
        the patches next to it, which are the most likely sources.
        """
        tuning, forbidden = InpaintingTuning.current(), unknown
        if self.copyable is not None:
            forbidden = unknown | ~sample_at_scale(self.copyable, scale, unknown.shape[1:])
        if overlap:
            return ~forbidden[:, *patch_centers(size, forbidden.shape[1:])]
        excluded = patches_touching(forbidden, size, self.patch_frames)
        if scale == 1 and self.copyable is None and not self.structure.any:
            with_halo = dilate_square(excluded, tuning.halo)
            if all(np.count_nonzero(frame) < tuning.max_excluded * frame.size for frame in with_halo):
                return ~with_halo
        return ~excluded


def make_roi(problem: InpaintingProblem, stack: Sequence[Window], transforms: Transforms) -> ROI:
    """Sources and mirror images are added as frames, so that the fast translation-only search can use them."""
    boxes = [window.box for window in stack]
    views = [cropped_view(problem.canvas, box) for box in boxes]
    for (number, source), begin, end in context.steps(list(enumerate(problem.sources, 1))):
        zoom = (source.unknown.size / problem.image.shape[0] / problem.image.shape[1]) ** 0.5
        with context.step(begin, end):
            views.append(register_source(views[0].image, source, zoom, number, problem))
    if transforms.mirror:
        views += [mirrored_view(view) for view in views]
    buffer, known = stack_images([view.image for view in views])
    hole = np.zeros(buffer.grid, bool)
    for t, window in enumerate(stack):
        hole[t, window.y - window.top, window.x - window.left] = True
    ignored = ~(known | hole)
    copy_from = None if problem.copy_from is None else problem.copy_from[boxes[0]]
    # When a transformed match is mapped from a view back to its image, rounding could push it over the border.
    border = int(transforms.resamples and len(views) > len(stack))
    copyable = _copyable(buffer.grid, views, copy_from, border) if border or copy_from is not None else None
    if copyable is None and len(views) == len(stack) and not problem.is_steered:
        copyable = plain_sources(buffer, known, hole, problem.patch_size)
    shape, structure = (stack[0].height, stack[0].width), problem.structure.crop(boxes[0])
    roi = ROI(buffer, known, hole, shape, problem.patch_size, is_cmyk(problem.image), boxes=boxes, views=views)
    return roi._replace(
        ignored=ignored if ignored.any() else None, copyable=copyable, structure=structure, guide=problem.guide
    )


def _copyable(grid: tuple[int, ...], views: Sequence[RegisteredView], copy_from: Array | None, border: int) -> Array:
    copyable = np.zeros(grid, bool)
    for t, view in enumerate(views):
        height, width = view.image.unknown.shape
        copyable[t, border : height - border, border : width - border] = True
        if copy_from is not None and view.source == 0:  # a later view of the edited image is its mirror image
            copyable[t, :height, :width] &= copy_from[:, ::-1] if t else copy_from
    return copyable
