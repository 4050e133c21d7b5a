"""Map the new outline to the old, fill the old place, and synthesize the object over that."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates

from pmedit.core import context
from pmedit.core.errors import InputError, dimensions
from pmedit.core.field import empty_field
from pmedit.core.homographies import translation_matrix
from pmedit.core.image import Array, with_format_of
from pmedit.core.masks import as_mask
from pmedit.core.regions import Box, bounding_box, dilate
from pmedit.edits.common.easing import smoothstep
from pmedit.edits.common.masked_image import fully_known
from pmedit.edits.common.result import Result
from pmedit.edits.inpainting.inner import HOLE_MARGIN, inpaint_image
from pmedit.edits.melding.image_melding import matches_in_source, meld_field, meld_sources
from pmedit.edits.melding.sources import MeldOptions, WeightedSource, crossfade
from pmedit.edits.melding.thin_plate import homes_in, onto, pulled

BAND = 3  # pixels outside the new outline, over which the object's old surroundings give way
LEASH, LONGEST_LEASH = 0.6, 0.3  # a share of a patch's depth in the object, and of the greatest depth
FARTHEST = 2  # times the object's length: a spline does not follow a longer pull
DEPTH_AT_FIRST = 12  # the object's, at the coarsest level. What is too large for a patch there is stretched


def warp_object(
    image: Array, old: Array, to: Array | None, pulls: Sequence[Sequence[float]], options: MeldOptions
) -> Result:
    masked, shape = fully_known(image, "image"), old.shape
    if not old.any():
        context.warn("the region is empty, so nothing was changed.")
        field = empty_field(options.patch_size, shape, shape)
        return Result(with_format_of(masked.pixels.copy(), image), field, old)
    box, homes, new = _mapped(old, to, np.reshape(pulls, (-1, 2, 2)), BAND + 2 * options.patch_size)
    vacated = np.zeros(shape, bool)
    vacated[box] = dilate(old[box], HOLE_MARGIN) & ~dilate(new, HOLE_MARGIN)
    with context.step(0, 0.35):
        behind = inpaint_image(image, dilate(old, HOLE_MARGIN), options) if vacated.any() else image
    window, at = masked.crop(box), homes[..., 1::-1].transpose(2, 0, 1)
    share = smoothstep(1 - distance_transform_edt(~new).astype(np.float32) / (BAND + 1))
    depth = map_coordinates(distance_transform_edt(np.pad(old[box], 1))[1:-1, 1:-1], at, order=1)
    under = window._replace(
        pixels=np.where(dilate(vacated[box], HOLE_MARGIN)[..., None], np.atleast_3d(behind)[box], window.pixels)
    )
    sources = [
        WeightedSource(under, 1 - share, 0, rigid=True),
        WeightedSource(window, share, np.minimum(LEASH * depth, LONGEST_LEASH * depth.max()), homes),
    ]
    start = crossfade([sources[0], sources[1]._replace(image=window.sample(at))])
    with context.step(0.35, 1):
        melded, matches = meld_sources(
            share > 0, sources, options.replace(coarsest=depth.max() / DEPTH_AT_FIRST), start, box
        )

    pixels, edited, corner = masked.pixels.copy(), vacated.copy(), (box[1].start, box[0].start)
    pixels[box], edited[box] = melded, dilate(vacated[box], HOLE_MARGIN) | (share > 0)
    field = meld_field(
        matches_in_source(matches, 1), options.patch_size, box, [translation_matrix(*corner)], pixels.shape, [shape]
    )
    return Result(with_format_of(pixels, image), field, edited)


def _mapped(old: Array, to: Array | None, pulls: Array, margin: int) -> tuple[Box, Array, Array]:
    """A box round both outlines; where each of its pixels comes from; and which of them are the object."""
    if to is not None:
        if not (new := as_mask(to, old.shape, "to")).any():
            raise InputError("is blank. Paint the new outline white; to remove the object, use fill.", "to")
        box = bounding_box(old | new, margin)
        return box, homes_in(box, onto(old, new)), new[box]
    inside = np.argwhere(old)[:, ::-1]
    for index, (start, end) in enumerate(pulls):
        if not ((start >= 0) & (start <= old.shape[::-1])).all():
            raise InputError(f"starts outside the {dimensions(old.shape)} picture.", f"pull[{index}]")
        if (start != end).any() and np.abs(inside - start).max(axis=1).min() > 0.1 * np.ptp(inside, axis=0).max() + 4:
            raise InputError("starts far from the region. Pull a point of the object.", f"pull[{index}]")
        if np.hypot(*(end - start)) > FARTHEST * np.ptp(inside, axis=0).max() + 10:
            context.warn("is far longer than the object, which may fall short. Try --to.", f"pull[{index}]")
    box = bounding_box(old, margin + round(1.5 * np.abs(pulls[:, 1] - pulls[:, 0]).max()))
    homes = homes_in(box, pulled(old, pulls))
    new = map_coordinates(old[box], homes[..., 1::-1].transpose(2, 0, 1), order=0, mode="grid-constant")
    if not new.any():
        raise InputError(f"takes the region wholly off the {dimensions(old.shape)} picture.", "pull")
    return box, homes, new
