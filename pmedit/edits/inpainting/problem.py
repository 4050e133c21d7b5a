"""Check the inputs of a fill, and place them on one canvas."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.context import warn
from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array, patch_too_large_error
from pmedit.core.limits import check_memory, check_not_strip, check_size
from pmedit.core.masks import as_mask
from pmedit.edits.common.canvas import extend_canvas
from pmedit.edits.common.masked_image import MaskedImage, image_with_hole, masked_sources
from pmedit.edits.common.rendering import BYTES_PER_HOLE_PIXEL
from pmedit.edits.inpainting.guide import RoughPicture
from pmedit.edits.inpainting.labels import read_labels
from pmedit.edits.inpainting.structure import Structure, structure_for
from pmedit.edits.inpainting.tuning import InpaintingTuning
from pmedit.engine.image.patches import patches_touching

FIRST_ROWS = 64  # most images have a patch to copy in their first rows, which saves checking the rest


class InpaintingProblem(NamedTuple):
    """The canvas is the image plus the margins that `extend` adds. All masks have the canvas's size."""

    image: Array  # as it was given
    origin: tuple[int, int]  # x and y of the image on the canvas
    canvas: MaskedImage
    region: Array  # the pixels that are replaced
    hole: Array  # the pixels that are synthesized: the region, and any plain border that must not be copied
    copy_from: Array | None
    sources: Sequence[MaskedImage]
    structure: Structure
    patch_size: int
    guide: RoughPicture | None = None
    wraps: tuple[bool, bool] = (False, False)  # whether the hole crosses edges that meet, in x and in y
    rotation: float = 0  # the degrees by which `image` has been turned

    @property
    def is_steered(self) -> bool:
        """Whether the user has said where to look."""
        return self.copy_from is not None or self.structure.any or bool(self.sources or self.guide)


def inpainting_problem(
    image: Array,
    region: Array | None,
    extend: Sequence[float] | None = None,
    copy_from: Array | None = None,
    sources: Sequence[Array] | Array = (),
    labels: Array | None = None,
    lines: Sequence[Sequence[float]] = (),
    patch_size: int | None = None,
    guide: Array | None = None,
    wrap: str = "none",
) -> InpaintingProblem:
    """The masks, labels and lines are in the coordinates of the image as it was given."""
    height, width = image.shape[:2]
    left, top, right, bottom = map(int, extend or (0, 0, 0, 0))
    origin, shape = (left, top), (top + height + bottom, left + width + right)
    if added := shape[0] * shape[1] - height * width:
        check_size(shape[1], shape[0], "extend")
        check_not_strip(shape, "extend")
    hole_pixels = added + (0 if region is None else int(np.count_nonzero(region)))
    check_memory(hole_pixels * BYTES_PER_HOLE_PIXEL, "extend" if added else "image")
    edited = extend_canvas(np.zeros((height, width), bool) if region is None else np.array(region), origin, shape, True)
    canvas, hole = image_with_hole(image, origin, edited)
    others = masked_sources(sources, image)
    if copy_from is not None:
        copy_from = extend_canvas(as_mask(copy_from, (height, width), "copy_from"), origin, shape)
    painted = None if labels is None else read_labels(labels, image.shape)
    size = _patch_size_for(image.shape, patch_size)
    for index, other in enumerate(others):
        if min(other.unknown.shape) < size:
            raise patch_too_large_error(other.unknown.shape, size, f"source[{index}]")
    problem = InpaintingProblem(image, origin, canvas, edited, hole, copy_from, others, Structure(), size)
    if not hole.any():
        warn("the region is empty, so nothing was changed.")
        return problem

    if hole is not edited:
        warn("has a thin, plain border, which will remain inside the larger canvas. Crop it off first.", "image")
    forbidden = canvas.unknown if copy_from is None else canvas.unknown | ~copy_from
    masks = [forbidden, *(other.unknown for other in others)]
    size = _largest_copyable_size(masks, size, patch_size is None, copy_from)
    if region is not None and np.count_nonzero(region) > region.size / 2:
        warn("the region is over half of the image. If it marks what to keep, add --invert.")
    if painted or len(lines):
        painted = painted and painted._replace(numbers=extend_canvas(painted.numbers, origin, shape))
        ends, copyable = np.reshape(lines, (-1, 2, 2)) + origin, ~patches_touching(forbidden[None], size)[0]
        problem = problem._replace(structure=structure_for(painted, ends, hole, copyable, size))
    rough = None if guide is None else RoughPicture.of(guide, image, hole)
    near_edges = (hole[:, :size].any() or hole[:, -size:].any()), (hole[:size].any() or hole[-size:].any())
    wraps = "x" in wrap and bool(near_edges[0]), "y" in wrap and bool(near_edges[1])
    return problem._replace(patch_size=size, guide=rough, wraps=wraps)


def _patch_size_for(shape: tuple[int, ...], given: int | None) -> int:
    """The default size shrinks to fit a narrow image. A size that the user gave must fit as it is."""
    size, (shorter, longer) = given or InpaintingTuning.current().patch_size, sorted(shape[:2])
    if size > (shorter if given else longer):
        raise patch_too_large_error(shape, size, "image")
    if size > shorter:
        warn(f"is only {dimensions(shape)}, so patches are {shorter}×{shorter}.", "image")
    return min(size, shorter)


def _largest_copyable_size(forbidden: Sequence[Array], size: int, may_shrink: bool, copy_from: Array | None) -> int:
    """Return the largest patch size, up to `size`, at which some image has a patch clear of its `forbidden` mask."""

    def has_room(mask: Array, side: int) -> bool:
        parts = mask[:FIRST_ROWS], mask
        return any(min(part.shape) >= side and not patches_touching(part[None], side).all() for part in parts)

    sides = range(size, 0, -1) if may_shrink and copy_from is None else [size]
    found = next((side for side in sides if any(has_room(mask, side) for mask in forbidden)), None)
    if found is None and copy_from is not None:
        raise InputError(f"has no room for a {size}×{size} patch outside the region. Mark a larger area.", "copy_from")
    if found is None:
        advice = "Mark a smaller region, or add --invert if it marks what to keep."
        raise InputError(f"the region leaves no {size}×{size} patch to copy from. {advice}")
    if found < size:
        warn(f"the region leaves little to copy from, so patches are {found}×{found}.")
    return found
