"""A fill's inputs, checked and laid on one canvas."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.context import warn
from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array, smaller_than_patch
from pmedit.core.masks import as_mask
from pmedit.edits.common.canvas import extend_canvas
from pmedit.edits.common.masked_image import MaskedImage, image_with_hole, masked_sources
from pmedit.edits.inpainting.labels import read_labels
from pmedit.edits.inpainting.structure import Structure, structure_for
from pmedit.engine.image.patches import patches_touching

PATCH_SIZE = 5
FIRST_ROWS = 64  # most pictures show a patch to copy in these, which saves a look at the rest


class InpaintingProblem(NamedTuple):
    image: Array  # as it was given
    origin: tuple[int, int]  # its place on the canvas
    canvas: MaskedImage
    region: Array  # what is replaced
    hole: Array  # what is searched for
    copy_from: Array | None
    sources: Sequence[MaskedImage]
    structure: Structure
    patch_size: int


def inpainting_problem(
    image: Array,
    region: Array | None,
    extend: Sequence[float] | None,
    copy_from: Array | None,
    sources: Sequence[Array] | Array,
    labels: Array | None,
    lines: Sequence[Sequence[float]],
    patch_size: int | None,
) -> InpaintingProblem:
    """Masks, labels and lines refer to the picture as it was given."""
    height, width = image.shape[:2]
    left, top, right, bottom = map(int, extend or (0, 0, 0, 0))
    origin, shape = (left, top), (top + height + bottom, left + width + right)
    edited = extend_canvas(np.zeros((height, width), bool) if region is None else np.array(region), origin, shape, True)
    (masked, hole), others = image_with_hole(image, origin, edited), masked_sources(sources, image)
    if copy_from is not None:
        copy_from = extend_canvas(as_mask(copy_from, (height, width), "copy_from"), origin, shape)
    painted = None if labels is None else read_labels(labels, image.shape)
    size, guides = _size_for(image.shape, patch_size), Structure(None, np.zeros((0, 2, 2)))
    for index, other in enumerate(others):
        if min(other.unknown.shape) < size:
            raise smaller_than_patch(other.unknown.shape, size, f"source[{index}]")
    if not hole.any():
        warn("the region is empty, so nothing was changed.")
        return InpaintingProblem(image, origin, masked, edited, hole, copy_from, others, guides, size)

    if hole is not edited:
        warn("has a thin, plain border, which stays inside the larger canvas. Crop it off first.", "image")
    barred = masked.unknown if copy_from is None else masked.unknown | ~copy_from
    size = _size_with_room([barred, *(other.unknown for other in others)], size, patch_size is None, copy_from)
    if region is not None and np.count_nonzero(region) > region.size / 2:
        warn("the region is over half of the picture. If it marks what to keep, add --invert.")
    if painted or len(lines):
        painted = painted and painted._replace(numbers=extend_canvas(painted.numbers, origin, shape))
        ends = np.reshape(lines, (-1, 2, 2)) + origin
        guides = structure_for(painted, ends, hole, ~patches_touching(barred[None], size)[0], size)
    return InpaintingProblem(image, origin, masked, edited, hole, copy_from, others, guides, size)


def _size_for(shape: tuple[int, ...], given: int | None) -> int:
    """The default gives way to a narrow picture."""
    size, (narrow, long) = given or PATCH_SIZE, sorted(shape[:2])
    if size > (narrow if given else long):
        raise smaller_than_patch(shape, size, "image")
    if size > narrow:
        warn(f"is only {dimensions(shape)}, so patches are {narrow}×{narrow}.", "image")
    return min(size, narrow)


def _size_with_room(barred: Sequence[Array], size: int, may_shrink: bool, copy_from: Array | None) -> int:
    """The largest patch size, up to this one, of which there is one to copy."""

    def has_room(mask: Array, side: int) -> bool:
        parts = (mask[:FIRST_ROWS], mask)
        return any(min(part.shape) >= side and not patches_touching(part[None], side).all() for part in parts)

    sides = range(size, 0, -1) if may_shrink and copy_from is None else [size]
    found = next((side for side in sides if any(has_room(mask, side) for mask in barred)), None)
    if found is None and copy_from is not None:
        raise InputError(f"has no room for a {size}×{size} patch outside the region. Mark more.", "copy_from")
    if found is None:
        advice = "Mark less, or add --invert if it marks what to keep."
        raise InputError(f"the region leaves no {size}×{size} patch to copy from. {advice}")
    if found < size:
        warn(f"the region leaves little to copy from, so patches are {found}×{found}.")
    return found
