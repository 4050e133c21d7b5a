"""Collect the candidates, verify those that are new, and describe the copies."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import ndimage

from pmedit.analysis.clones.candidates import Candidate, CloneOptions, find_transformed, find_translated
from pmedit.analysis.clones.result import Clone, Clones, Region
from pmedit.analysis.clones.tuning import CloneDetectionTuning
from pmedit.analysis.clones.verification import VerifiedCopy, verify
from pmedit.analysis.grids import box_around, origin_of, points_of, to_points
from pmedit.core import context
from pmedit.core.color import rgb2gray, split_alpha
from pmedit.core.field import Field, empty_field
from pmedit.core.homographies import project
from pmedit.core.image import Array
from pmedit.core.regions import Box, bounding_box
from pmedit.engine.matching.conversion import field_of
from pmedit.engine.matching.patchmatch import Search, update_costs


def find_clones(image: Array, options: CloneOptions) -> Clones:
    gray = _gray_levels(image)
    copies: list[VerifiedCopy] = []

    def verify_new(candidates: Iterable[Candidate]) -> None:
        for candidate in candidates:
            if _is_known(copies, to_points(candidate.positions), to_points(candidate.matches)):
                continue
            if copy := verify(gray, candidate, options.min_area, options.min_distance):
                points = points_of(copy.region, copy.box)[::16]
                if not _is_known(copies, points, project(copy.matrix, points)):
                    copies.append(copy)

    search = None
    if np.ptp(gray) > 0:
        with context.step(0, 0.25):
            search, candidates = find_translated(gray, 1, options)
            verify_new(candidates)
        with context.step(0.25, 0.35):
            for scale in (2, 4):
                verify_new(find_translated(gray, scale, options)[1])
        with context.step(0.35, 1):
            verify_new(find_transformed(gray, options))
    copies.sort(key=lambda copy: -copy.score)
    pairs = [(_crop(copy.region, copy.box), _counterpart(copy, gray.shape)) for copy in copies]
    size = CloneDetectionTuning.current().patch_size
    field = _field_with_copies(search, copies, pairs) if search else empty_field(size, gray.shape, gray.shape)
    return Clones(field, image, list(map(_describe, copies, pairs)), pairs)


def _gray_levels(image: Array) -> Array:
    """The image's luma in 8-bit levels, as floats. Transparent pixels are black."""
    alpha = split_alpha(image)[1]
    gray = np.asarray(rgb2gray(image))
    if alpha is not None:
        gray *= alpha[..., 0] > 0
    if image.dtype == np.uint8:
        return gray
    # Images with more than 8 bits often use little of their range, so stretch the part that they use.
    low, high = np.percentile(gray[:: gray.size // 100_000 // gray.shape[1] + 1], (0.1, 99.9)).astype(np.float32)
    return (gray - low) * np.float32(255 / ((high - low) or np.ptp(gray) or 1))


def _is_known(copies: Sequence[VerifiedCopy], points: Array, matches: Array) -> bool:
    """Whether many of these (n, 2) matches lead from one region of a known copy to the other, in either direction."""
    step = len(points) // 50 + 1
    ends = points[::step], matches[::step]
    for copy in copies:
        for start, end in (ends, ends[::-1]):
            inside = ndimage.map_coordinates(copy.region, (start - origin_of(copy.box)).T[::-1], order=0)
            errors = np.linalg.norm(project(copy.matrix, start) - end, axis=1)
            if np.mean(inside & (errors < CloneDetectionTuning.current().duplicate_distance)) > 0.3:
                return True
    return False


def _crop(mask: Array, box: Box) -> Region:
    """Crop a mask that covers `box` to its true pixels."""
    rows, columns = bounding_box(mask)
    return Region(int(box[1].start + columns.start), int(box[0].start + rows.start), mask[rows, columns])


def _counterpart(copy: VerifiedCopy, shape: tuple[int, ...]) -> Region:
    """The other region of the pair: the pixels that `copy.matrix` maps `copy.region` to."""
    box = box_around(project(copy.matrix, points_of(copy.region, copy.box)), 2, shape)
    inverse = np.linalg.inv(copy.matrix)
    offset = (project(inverse, np.array([origin_of(box)]))[0] - origin_of(copy.box))[::-1]
    size = [side.stop - side.start for side in box]
    mask = ndimage.affine_transform(copy.region, inverse[1::-1, 1::-1], offset, size, order=0, mode="grid-constant")
    return _crop(mask, box)


def _describe(copy: VerifiedCopy, pair: tuple[Region, Region]) -> Clone:
    """The public record of a copy, with the two regions in reading order."""
    (first, second), linear = pair, copy.matrix[:2, :2]
    if (second.y, second.x) < (first.y, first.x):
        first, second, linear = second, first, np.linalg.inv(linear)
    first_box, second_box = ((x, y, mask.shape[1], len(mask)) for x, y, mask in (first, second))
    (a, b), (c, d) = linear
    determinant = a * d - b * c
    sign = math.copysign(1, determinant)
    rotation = round(math.degrees(math.atan2(b - c * sign, d + a * sign)), 1) + 0.0  # adding 0 turns -0.0 into 0.0
    scale = round(math.sqrt(abs(determinant)), 3)
    return Clone((first_box, second_box), int(first.mask.sum()), rotation, scale, sign < 0, round(copy.score, 3))


def _field_with_copies(search: Search, copies: Sequence[VerifiedCopy], pairs: Sequence[tuple[Region, Region]]) -> Field:
    """Make the two regions of each copy point to each other in the search, in place, and return its field."""
    radius, last = search.model.size // 2, np.subtract(search.patches.numbers.shape[:0:-1], 1)
    for copy, pair in zip(copies[::-1], pairs[::-1], strict=True):  # the best is written last, and wins overlaps
        for region, matrix in zip(pair, (copy.matrix, np.linalg.inv(copy.matrix)), strict=True):
            centers = np.argwhere(region.mask)[:, ::-1] + (region.x, region.y)
            x, y = (centers - radius).clip(0, last).T
            matches = np.rint(project(matrix, centers) - radius).clip(0, last)
            search.table.corners[search.patches.numbers[0, y, x] - 1, 0, :2] = matches
    if copies:
        update_costs(search)
    return field_of(search)
