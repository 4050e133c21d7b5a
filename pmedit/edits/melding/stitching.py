"""The stitch mode of `meld`: align two images, crop to a rectangle, meld a band along a seam, and inpaint the gaps."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from pmedit.analysis.alignment import align
from pmedit.core import context
from pmedit.core.errors import InputError
from pmedit.core.field import with_record
from pmedit.core.homographies import jacobians, project, translation_matrix
from pmedit.core.image import Array, transparent_pixels, with_format_of
from pmedit.core.limits import check_memory, check_size
from pmedit.core.regions import EVERYWHERE, Box, bounding_box
from pmedit.core.resize import resize
from pmedit.edits.common.easing import smoothstep
from pmedit.edits.common.masked_image import (
    MaskedImage,
    feature_pyramid,
    fully_known,
    image_with_hole,
    masked_sources,
    missing_mask,
)
from pmedit.edits.common.placement import Placement, place_region, top_left
from pmedit.edits.common.result import Result
from pmedit.edits.inpainting.inner import inpaint_image
from pmedit.edits.melding.cloning import MeldRequest, adapt_brightness
from pmedit.edits.melding.image_melding import meld_field, meld_sources
from pmedit.edits.melding.sources import MeldOptions, WeightedSource
from pmedit.edits.melding.thin_plate import PointMap
from pmedit.edits.melding.tuning import StitchTuning
from pmedit.engine.blending.seam_cut import best_seam, overlap_error
from pmedit.engine.image.buffer import ImageBuffer

BYTES_PER_PIXEL = 150


def stitch(request: MeldRequest, target: Array, options: MeldOptions) -> Result:
    tuning = StitchTuning.current()
    fixed = image_with_hole(target, (0, 0), np.zeros(target.shape[:2], bool))[0]
    fixed = fixed._replace(pixels=fully_known(target, "target").pixels)
    (moving,) = masked_sources([request.source], target)
    if request.region is not None:
        moving = moving._replace(unknown=moving.unknown | ~request.region)
    with context.step(0, 0.4):
        matrix = _find_homography(request, fixed, moving, options.cmyk)
    fixed, moving, origin = _place_on_canvas(fixed, moving, matrix)
    missing = Placement(EVERYWHERE, origin, target.shape[:2]).paste(missing_mask(target), fixed.unknown.shape)
    overlap, gaps = ~fixed.unknown & ~moving.unknown, fixed.unknown & moving.unknown & ~missing
    adapted = adapt_brightness(with_format_of(moving.pixels, target), fixed.pixels, overlap, request.adapt)
    moving = moving._replace(pixels=adapted)

    if (band := request.band) is None:
        band = max(round(tuning.band * (target.shape[0] * target.shape[1]) ** 0.5), tuning.min_band)
    weight = _source_weight(fixed, moving, band, options.cmyk)
    free = (weight > 0) & (weight < 1)
    box = bounding_box(free if free.any() else overlap, band + 2 * options.patch_size)
    target_part = WeightedSource(fixed.crop(box), 1 - weight[box], band)
    source_part = WeightedSource(moving.crop(box), weight[box], band)
    pixels = np.where(weight[..., None] > 0, moving.pixels, fixed.pixels)
    with context.step(0.45, 0.85):
        meld_options = options.replace(coarsest=band / tuning.coarsest_band)
        pixels[box], matches = meld_sources(free[box], [target_part, source_part], meld_options, box=box)
    image = with_format_of(pixels, target)
    if gaps.any() and transparent_pixels(target) is None:
        with context.step(0.85, 1):
            image = inpaint_image(image, gaps, options)
    view, shapes = translation_matrix(*np.subtract(top_left(box), origin)), [target.shape, request.source.shape]
    field = meld_field(matches, options.patch_size, box, [view, matrix @ view], pixels.shape, shapes)
    return Result(image, with_record(field, origin=origin), (weight > 0) | gaps)


def _no_overlap() -> InputError:
    problem = "seems to have no overlap with the target."
    return InputError(f"{problem} If they overlap, give its position with --at.", "source")


def _find_homography(request: MeldRequest, own: MaskedImage, other: MaskedImage, cmyk: bool) -> Array:
    """The homography from the target, `own`, to the source, `other`."""
    if request.by or request.at:
        try:
            placement = place_region(~other.unknown, request.by, request.at, (1, 1), own.unknown.shape)
        except InputError as error:
            raise InputError("leaves the two images with no overlap. Move them closer.", error.about) from None
        matrix = placement and translation_matrix(*np.negative(placement.offset))
    else:
        matrix = align(*own, *other, 1.0, partly=True, cmyk=cmyk)
    if matrix is None:
        raise _no_overlap()
    return matrix


def _place_on_canvas(
    target: MaskedImage, source: MaskedImage, matrix: Array
) -> tuple[MaskedImage, MaskedImage, tuple[int, int]]:
    """Put both images on one canvas, cropped to a rectangle that they nearly fill.

    Return the target, the warped source, and the x and y of the target's top left pixel on the canvas.
    """
    tuning, target_shape = StitchTuning.current(), target.unknown.shape
    min_overlap = tuning.min_overlap * min(np.count_nonzero(~image.unknown) for image in (target, source))
    to_source = _extrapolate_homography(matrix, target_shape, source.unknown.shape)
    origin, shape = _canvas_bounds(to_source, target_shape, source.unknown.shape)
    paste = Placement(EVERYWHERE, origin, target_shape).paste
    target = MaskedImage(paste(target.pixels, shape), ~paste(~target.unknown, shape))
    points = to_source(np.indices(shape, np.float32)[::-1].reshape(2, -1).T - origin)
    source = source.sample(points.T[::-1].reshape(2, *shape))

    box, added = _best_rectangle(~target.unknown, ~source.unknown), target.unknown & ~source.unknown
    overlap = np.count_nonzero(~target.unknown[box] & ~source.unknown[box])
    if overlap < max(min_overlap, 1):
        raise _no_overlap()
    expected = tuning.min_used * np.count_nonzero(added)
    if np.count_nonzero(added[box]) < expected and expected > overlap / 20:  # a lost sliver needs no warning
        context.warn("lies mostly outside the rectangle that the two images fill. Try swapping them.", "source")
    return target.crop(box), source.crop(box), (origin[0] - box[1].start, origin[1] - box[0].start)


def _sample_points(shape: tuple[int, ...], margin: float) -> Array:
    """A regular grid of (x, y) points over an image and a margin around it, which is a fraction of each side."""
    fractions = np.linspace(-margin, 1 + margin, StitchTuning.current().samples)
    return np.dstack(np.meshgrid(fractions, fractions)).reshape(-1, 2) * np.subtract(shape[::-1], 1)


def _is_inside(points: Array, shape: tuple[int, ...]) -> Array:
    return np.asarray(((points > -0.5) & (points < np.subtract(shape[::-1], 0.5))).all(axis=1))


def _extrapolate_homography(matrix: Array, target_shape: tuple[int, ...], source_shape: tuple[int, ...]) -> PointMap:
    """Return a map that equals the homography in the overlap and is linear outside, to limit perspective stretch."""
    points = _sample_points(target_shape, 0)
    points = points[_is_inside(project(matrix, points), source_shape) & (np.linalg.det(jacobians(matrix, points)) > 0)]
    if not len(points):
        raise _no_overlap()
    direction = matrix[2, :2] / (np.hypot(*matrix[2, :2]) or 1)  # in which perspective changes the scale
    limits, center = np.percentile(points @ direction, (0, 100)), points.mean(axis=0)
    derivatives = jacobians(matrix, center + np.outer(limits - center @ direction, direction)) @ direction

    def to_source(points: Array) -> Array:
        along = points @ direction
        beyond = (along - along.clip(*limits))[:, None]
        return project(matrix, points - beyond * direction) + beyond * np.where(beyond < 0, *derivatives)

    return to_source


def _canvas_bounds(
    to_source: PointMap, target_shape: tuple[int, ...], source_shape: tuple[int, ...]
) -> tuple[tuple[int, int], tuple[int, int]]:
    """Return the target's x and y on a canvas that holds both images, and that canvas's height and width."""
    tuning, target_size = StitchTuning.current(), np.array(target_shape[::-1])
    margin = tuning.max_extension * max(*np.divide(source_shape, target_shape), 1)
    points = _sample_points(target_shape, margin)
    points = points[_is_inside(to_source(points), source_shape)]
    spacing = target_size * (1 + 2 * margin) / (tuning.samples - 1) + 1
    points = np.rint(np.vstack([points - spacing, points + spacing, (0, 0), target_size - 1])).astype(int)
    left, top = points.min(axis=0).tolist()
    width, height = (np.ptp(points, axis=0) + 1).tolist()
    check_size(width, height, "source")
    check_memory(width * height * BYTES_PER_PIXEL, "source")
    return (-left, -top), (height, width)


def _best_rectangle(first: Array, second: Array) -> Box:
    """Search for a rectangle with many pixels that either mask covers, and few that neither covers.

    Pixels that only one mask covers earn a bonus, or the best rectangle could hold just one of the images.
    """
    tuning = StitchTuning.current()
    gains = np.where(first | second, np.int8(1), np.int8(-tuning.gap_cost))

    def refine(box: Box, first_axis: int) -> Box:
        """Choose the best span along one axis while the other is fixed, and then along the other axis."""
        rows, columns = box
        for axis in (first_axis, 1 - first_axis):
            if axis:
                columns = _max_subarray(gains[rows].sum(axis=0))
            else:
                rows = _max_subarray(gains[:, columns].sum(axis=1))
        return rows, columns

    def score(box: Box) -> float:
        exclusive = min(np.count_nonzero(first[box] & ~second[box]), np.count_nonzero(second[box] & ~first[box]))
        return float(gains[box].sum() + tuning.balance * exclusive)

    height, width = first.shape
    strips: list[Box] = [np.s_[top : top + height // 4 + 1, :] for top in range(0, height, height // 8 + 1)]
    strips += [np.s_[:, left : left + width // 4 + 1] for left in range(0, width, width // 8 + 1)]
    return max((refine(strip, axis) for strip in strips for axis in (0, 1)), key=score)


def _max_subarray(values: Array) -> slice:
    """The run of values that has the largest sum."""
    sums = np.r_[0, values.cumsum()]
    end = int(np.argmax((sums - np.minimum.accumulate(sums))[1:])) + 1
    return slice(int(np.argmin(sums[:end])), end)


def _source_weight(target: MaskedImage, source: MaskedImage, band: int, cmyk: bool) -> Array:
    """The source's blend weight: 0.5 on the seam where the images agree best. Each image fades out at its own edge."""
    target_depth, source_depth = _depth(~target.unknown), _depth(~source.unknown)
    near_edge = np.minimum(target_depth, source_depth) < band / 2
    from_source = (_source_side(target, source, near_edge, cmyk) | target.unknown) & ~source.unknown
    from_target = ~from_source & ~target.unknown
    signed_distance = _depth(from_source) - _depth(from_target) + 0.5 - from_source
    ramp, fade = smoothstep(0.5 + signed_distance / (band + 1e-3)), band / 4 + 1
    weight = ramp * smoothstep(source_depth / fade)
    total = (1 - ramp) * smoothstep(target_depth / fade) + weight
    return np.divide(weight, total, out=from_source.astype(np.float32), where=total > 0)


def _depth(mask: Array) -> Array:
    """Each pixel's distance from the nearest pixel outside the mask. The edge of the array does not count."""
    if mask.all():
        return np.full(mask.shape, np.float32(sum(mask.shape)))
    return distance_transform_edt(mask).astype(np.float32)


def _source_side(target: MaskedImage, source: MaskedImage, near_edge: Array, cmyk: bool) -> Array:
    """Return a mask of the source's side of the best seam between the images. The seam avoids `near_edge` pixels."""
    tuning = StitchTuning.current()
    level = feature_pyramid([target, source], cmyk, near_edge.size**0.5 / tuning.seam_side)[-1]
    target_center, source_center = (np.argwhere(plane >= plane.max()).mean(axis=0) for plane in level.coverage)
    offset = source_center - target_center
    # A seam runs from top to bottom, so transpose and reorder the images to have one on the left and one on the right.
    axis = int(np.argmax(np.abs(offset) / level.coverage.shape[1:]))
    source_is_right = offset[axis] > 0
    order = slice(None, None, 1 if source_is_right else -1)
    left, right = (ImageBuffer.from_array(pixels.swapaxes(1, axis)[None]) for pixels in level.features.pixels[order])
    known = (level.coverage[order] >= 128).swapaxes(2, axis + 1)
    costs = np.sqrt(overlap_error(left, right, 0, left.width)) * known.all(axis=0)
    costs += tuning.edge_cost * resize(near_edge.swapaxes(1, axis), costs.shape, "nearest")
    seam = best_seam(costs, tuning.edge_cost * (known[1] * 1.0 - known[0]))
    right_of_seam = (np.arange(left.width) >= seam[:, None]).swapaxes(1, axis)
    return resize(right_of_seam == source_is_right, near_edge.shape, "nearest")
