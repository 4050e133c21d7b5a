"""Reshape an object: map its new outline to its old one, inpaint what it uncovers, and synthesize it on top."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates

from pmedit.core import context
from pmedit.core.errors import InputError, dimensions
from pmedit.core.homographies import translation_matrix
from pmedit.core.image import Array, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.masks import as_mask
from pmedit.core.regions import Box, bounding_box, dilate
from pmedit.edits.common.easing import smoothstep
from pmedit.edits.common.masked_image import fully_known, missing_mask
from pmedit.edits.common.placement import top_left
from pmedit.edits.common.result import Result
from pmedit.edits.inpainting.inner import HOLE_MARGIN, inpaint_image
from pmedit.edits.melding.image_melding import matches_in_source, meld_field, meld_sources, melding_bytes
from pmedit.edits.melding.sources import MeldOptions, WeightedSource, crossfade, unchanged_result
from pmedit.edits.melding.thin_plate import dense_correspondence, spline_from_masks, spline_from_pulls
from pmedit.edits.melding.tuning import WarpTuning

MAX_PULLS = 1000  # fitting the spline takes memory and time that grow with the square and the cube of their number


def warp_object(
    image: Array, old: Array, to: Array | None, pulls: Sequence[Sequence[float]], options: MeldOptions
) -> Result:
    """Give the object in the mask `old` the shape of the mask `to`, or else the shape that the pulls make."""
    tuning, canvas = WarpTuning.current(), fully_known(image, "image")
    if not old.any():
        return unchanged_result(image, options.patch_size)
    box, correspondence, new = _deform(old, to, np.reshape(pulls, (-1, 2, 2)), tuning.band + 2 * options.patch_size)
    uncovered = dilate(dilate(old[box], HOLE_MARGIN) & ~dilate(new, HOLE_MARGIN), HOLE_MARGIN)
    with context.step(0, 0.35):
        inpainted = inpaint_image(image, dilate(old, HOLE_MARGIN), options) if uncovered.any() else image
    original, positions = canvas.crop(box), _rows_and_columns(correspondence)
    background = original._replace(
        pixels=np.where(uncovered[..., None], fully_known(inpainted, "image").pixels[box], original.pixels)
    )
    weight = smoothstep(1 - distance_transform_edt(~new).astype(np.float32) / (tuning.band + 1))
    depth = map_coordinates(distance_transform_edt(np.pad(old[box], 1))[1:-1, 1:-1], positions, order=1)
    radius = np.minimum(tuning.search_radius * depth, tuning.max_search_radius * depth.max())
    behind = WeightedSource(background, 1 - weight, 0, rigid=True)
    in_front = WeightedSource(original, weight, radius, correspondence)
    start = crossfade([behind, in_front._replace(image=original.sample(positions))])
    with context.step(0.35, 1):
        coarsest = depth.max() / tuning.coarsest_depth
        melded, matches = meld_sources(weight > 0, [behind, in_front], options.replace(coarsest=coarsest), start, box)

    pixels, changed = canvas.pixels.copy(), np.zeros(old.shape, bool)
    pixels[box], changed[box] = melded, (uncovered | (weight > 0)) & (old[box] | new | ~missing_mask(image)[box])
    views = [translation_matrix(*top_left(box))]
    field = meld_field(matches_in_source(matches, 1), options.patch_size, box, views, pixels.shape, [old.shape])
    return Result(with_format_of(pixels, image), field, changed)


def _deform(old: Array, to: Array | None, pulls: Array, margin: int) -> tuple[Box, Array, Array]:
    """Return a box around both shapes, the dense correspondence in that box, and the object's new mask in that box."""
    area = old[bounding_box(old, margin)].size
    check_memory(melding_bytes(area, area), "image")
    if len(pulls) > MAX_PULLS:
        raise InputError(f"is given {len(pulls)} times, and the limit is {MAX_PULLS}. Use --to instead.", "pull")
    if to is not None:
        if not (new := as_mask(to, old.shape, "to")).any():
            raise InputError("is blank. Paint the new shape white. To remove the object, use fill.", "to")
        box = bounding_box(old | new, margin)
        return box, dense_correspondence(spline_from_masks(old, new), box), new[box]
    points = np.argwhere(old)[:, ::-1]
    length = np.ptp(points, axis=0).max()
    for index, (start, end) in enumerate(pulls):
        about = f"pull[{index}]"
        if not ((start >= 0) & (start <= old.shape[::-1])).all():
            raise InputError(f"starts outside the {dimensions(old.shape)} image. Pull a point of the object.", about)
        if (start != end).any() and np.abs(points - start).max(axis=1).min() > 0.1 * length + 4:
            raise InputError("starts far from the region. Pull a point of the object.", about)
        if np.hypot(*(end - start)) > WarpTuning.current().max_pull * length + 10:
            context.warn("is much longer than the object, so the object may not stretch that far. Try --to.", about)
    box = bounding_box(old, margin + round(1.5 * np.abs(pulls[:, 1] - pulls[:, 0]).max()))
    correspondence = dense_correspondence(spline_from_pulls(old, pulls), box)
    new = map_coordinates(old[box], _rows_and_columns(correspondence), order=0, mode="grid-constant")
    if not new.any():
        raise InputError(f"moves the whole region off the {dimensions(old.shape)} image. Use a shorter pull.", "pull")
    return box, correspondence, new


def _rows_and_columns(correspondence: Array) -> Array:
    return correspondence[..., 1::-1].transpose(2, 0, 1)
