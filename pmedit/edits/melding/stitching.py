"""Meld's stitch: align, cut through the overlap, meld a band along the cut, and square up."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from pmedit.analysis.alignment import align
from pmedit.core import context
from pmedit.core.errors import InputError
from pmedit.core.field import with_record
from pmedit.core.homographies import jacobians, project, translation_matrix
from pmedit.core.image import Array, transparent_pixels, with_format_of
from pmedit.core.limits import check_memory, check_size
from pmedit.core.regions import Box, bounding_box
from pmedit.core.resize import resize
from pmedit.edits.common.easing import smoothstep
from pmedit.edits.common.masked_image import MaskedImage, feature_pyramid, image_with_hole, masked_sources
from pmedit.edits.common.placement import Placement, place_region
from pmedit.edits.common.result import Result
from pmedit.edits.inpainting.inner import inpaint_image
from pmedit.edits.melding.cloning import BAND_AT_FIRST, LEAST_BAND, MeldRequest, adapt_light
from pmedit.edits.melding.image_melding import meld_field, meld_sources
from pmedit.edits.melding.sources import MeldOptions, WeightedSource
from pmedit.edits.melding.thin_plate import Map
from pmedit.engine.blending.seam_cut import best_seam, mismatch
from pmedit.engine.image.buffer import ImageBuffer

BAND = 0.05  # of the target's side
LEAST_OVERLAP = 0.02  # of the target
REACH = 1.5  # the canvas ends this many of the target's sides beyond it, however the source is foreshortened
INVENTED = 4  # known pixels that the result would give up to have one fewer to fill
OWN = 3  # the further worth of a pixel that the lesser picture adds
CUT_SIDE, LATTICE = 300, 400
SHALLOW = 60.0  # levels of difference: for a cut too near a picture's end to leave room for the band
BYTES_EACH_PIXEL = 150


def stitch(request: MeldRequest, target: Array, options: MeldOptions) -> Result:
    own = image_with_hole(target, (0, 0), np.zeros(target.shape[:2], bool))[0]
    (other,) = masked_sources([request.picture], target)
    if request.region is not None:
        other = other._replace(unknown=other.unknown | ~request.region)
    with context.step(0, 0.4):
        matrix = _alignment(request, own, other)
    unfolded = _unfolded(matrix, own.unknown.shape, other.unknown.shape)
    origin, shape = _canvas(unfolded, own.unknown.shape, other.unknown.shape)
    place = Placement(np.s_[:, :], origin, (len(own.unknown), own.unknown.shape[1]))
    under = MaskedImage(place.paste(own.pixels, shape), ~place.paste(~own.unknown, shape))
    places = unfolded(np.indices(shape, np.float32)[::-1].reshape(2, -1).T - origin)
    over = other.sample(places.T[::-1].reshape(2, *shape))
    box, added = _squared(~under.unknown, ~over.unknown), np.count_nonzero(under.unknown & ~over.unknown)
    under, over = under.crop(box), over.crop(box)
    origin, overlap = (origin[0] - box[1].start, origin[1] - box[0].start), ~under.unknown & ~over.unknown
    if (
        np.count_nonzero(overlap) < LEAST_OVERLAP * min(np.count_nonzero(~each.unknown) for each in (own, other))
        or not overlap.any()
    ):
        raise _apart()
    if np.count_nonzero(under.unknown & ~over.unknown) < (unused := 0.2 * added) and unused > overlap.sum() / 20:
        context.warn(
            "lies mostly outside the rectangle that both fill. Try the pictures the other way round.", "source"
        )
    over = over._replace(pixels=adapt_light(with_format_of(over.pixels, target), under.pixels, overlap, request.adapt))

    band = max(round(BAND * own.unknown.size**0.5), LEAST_BAND) if request.band is None else request.band
    share = _shares(under, over, band, options)
    free = (share > 0) & (share < 1)
    window = bounding_box(free if free.any() else overlap, band + 2 * options.patch_size)
    sources = [
        WeightedSource(under.crop(window), 1 - share[window], band),
        WeightedSource(over.crop(window), share[window], band),
    ]
    with context.step(0.45, 0.85):
        melded, matches = meld_sources(
            free[window], sources, options.replace(coarsest=band / BAND_AT_FIRST), box=window
        )
    pixels = np.where(share[..., None] > 0, over.pixels, under.pixels)
    pixels[window] = melded
    image = with_format_of(pixels, target)
    gaps = under.unknown & over.unknown
    corner = (window[1].start, window[0].start)
    if gaps.any() and transparent_pixels(target) is None:
        with context.step(0.85, 1):
            image = inpaint_image(image, gaps, options)
    view = translation_matrix(*np.subtract(corner, origin))
    field = meld_field(
        matches, options.patch_size, window, [view, matrix @ view], pixels.shape, [target.shape, request.picture.shape]
    )
    return Result(image, with_record(field, origin=origin), (share > 0) | gaps)


def _apart() -> InputError:
    return InputError("has no overlap with the target that can be found. If it has one, give --at.", "source")


def _alignment(request: MeldRequest, own: MaskedImage, other: MaskedImage) -> Array:
    """The homography from the target to the source."""
    if request.by or request.at:
        try:
            place = place_region(~other.unknown, request.by, request.at, (1, 1), own.unknown.shape)
        except InputError as error:
            raise InputError("leaves the two pictures with no overlap.", error.about) from None
        matrix = place and translation_matrix(-place.move[0], -place.move[1])
    else:
        matrix = align(*own, *other, 1.0, partly=True)
    if matrix is None:
        raise _apart()
    return matrix


def _lattice(shape: tuple[int, ...], reach: float) -> Array:
    """Points over a picture, and this many of its sides beyond it."""
    shares = np.linspace(-reach, 1 + reach, LATTICE)
    return np.dstack(np.meshgrid(shares, shares)).reshape(-1, 2) * np.subtract(shape[::-1], 1)


def _inside(points: Array, shape: tuple[int, ...]) -> Array:
    return np.asarray(((points > -0.5) & (points < np.subtract(shape[::-1], 0.5))).all(axis=1))


def _unfolded(matrix: Array, own: tuple[int, ...], other: tuple[int, ...]) -> Map:
    """The homography across the overlap. Beyond it, where a wide view would stretch without end, affine."""
    points = _lattice(own, 0)
    points = points[_inside(project(matrix, points), other) & (np.linalg.det(jacobians(matrix, points)) > 0)]
    if not len(points):
        raise _apart()
    toward = matrix[2, :2] / (np.hypot(*matrix[2, :2]) or 1)
    ends, middle = np.percentile(points @ toward, (0, 100)), points.mean(axis=0)
    steps = jacobians(matrix, middle + np.outer(ends - middle @ toward, toward)) @ toward

    def unfolded(places: Array) -> Array:
        beyond = (places @ toward - (places @ toward).clip(*ends))[:, None]
        return project(matrix, places - beyond * toward) + beyond * np.where(beyond < 0, *steps)

    return unfolded


def _canvas(unfolded: Map, own: tuple[int, ...], other: tuple[int, ...]) -> tuple[tuple[int, int], tuple[int, int]]:
    """Where the target lies on a canvas that holds both, and its height and width."""
    reach = REACH * max(*np.divide(other, own), 1)
    points, slack = _lattice(own, reach), np.array(own[::-1]) * (1 + 2 * reach) / (LATTICE - 1) + 1
    points = points[_inside(unfolded(points), other)]
    points = np.rint(np.vstack([points - slack, points + slack, (0, 0), np.subtract(own[::-1], 1)])).astype(int)
    (left, top), (width, height) = points.min(axis=0).tolist(), (np.ptp(points, axis=0) + 1).tolist()
    check_size(width, height, "source")
    check_memory(width * height * BYTES_EACH_PIXEL, "source")
    return (-left, -top), (height, width)


def _squared(first: Array, second: Array) -> Box:
    """The rectangle that gains most known pixels for the unknown ones that it takes in, or nearly.

    Those that only one picture knows count most, or the best could be one picture alone.
    """
    gains = np.where(first | second, np.int8(1), np.int8(-INVENTED))

    def refined(box: Box, axis: int) -> Box:
        """The best span along one axis for that of the other, and then along the other."""
        rows, columns = box
        for turn in (axis, 1 - axis):
            if turn:
                columns = _best_run(gains[rows].sum(axis=0))
            else:
                rows = _best_run(gains[:, columns].sum(axis=1))
        return rows, columns

    def worth(box: Box) -> float:
        own = [np.count_nonzero(one[box] & ~other[box]) for one, other in ((first, second), (second, first))]
        return float(gains[box].sum() + OWN * min(own))

    height, width = first.shape
    bands: list[Box] = [np.s_[top : top + height // 4 + 1, :] for top in range(0, height, height // 8 + 1)]
    bands += [np.s_[:, left : left + width // 4 + 1] for left in range(0, width, width // 8 + 1)]
    return max((refined(band, first_axis) for band in bands for first_axis in (0, 1)), key=worth)


def _best_run(gains: Array) -> slice:
    sums = np.r_[0, gains.cumsum()]
    end = int(np.argmax((sums - np.minimum.accumulate(sums))[1:])) + 1
    return slice(int(np.argmin(sums[:end])), end)


def _shares(under: MaskedImage, over: MaskedImage, band: int, options: MeldOptions) -> Array:
    """The source's: a half on the path where the two agree best, and nothing where it ends."""
    depths = [_depth(~masked.unknown) for masked in (under, over)]
    theirs = _side(under, over, np.minimum(*depths) < band / 2, options)
    theirs = (theirs | under.unknown) & ~over.unknown
    share = smoothstep(
        0.5 + (_depth(theirs) - _depth(~theirs & ~(under.unknown & over.unknown)) + 0.5 - theirs) / (band + 1e-3)
    )
    ours, their = (
        each * smoothstep(depth / (band / 4 + 1)) for each, depth in zip((1 - share, share), depths, strict=True)
    )
    return np.divide(their, ours + their, out=theirs.astype(np.float32), where=ours + their > 0)


def _depth(inside: Array) -> Array:
    if inside.all():
        return np.full(inside.shape, np.float32(sum(inside.shape)))
    return distance_transform_edt(inside).astype(np.float32)


def _side(under: MaskedImage, over: MaskedImage, shallow: Array, options: MeldOptions) -> Array:
    """What is on the source's side of a cut across the line from one picture's middle to the other's."""
    level = feature_pyramid([under, over], options.cmyk, shallow.size**0.5 / CUT_SIDE)[-1]
    apart = np.subtract(*(np.argwhere(cover >= cover.max()).mean(axis=0) for cover in level.coverage[::-1]))
    axis = int(np.argmax(np.abs(apart) / level.coverage.shape[1:]))
    order = slice(None, None, 1 if apart[axis] > 0 else -1)
    first, second = (ImageBuffer.from_array(each.swapaxes(1, axis)[None]) for each in level.features.pixels[order])
    known = (level.coverage[order] >= 128).swapaxes(2, axis + 1)
    seam = np.sqrt(mismatch(first, second, 0, first.width)) * known.all(axis=0)
    seam += SHALLOW * resize(shallow.swapaxes(1, axis), seam.shape, "nearest")
    path = best_seam(seam, SHALLOW * (known[1] * 1.0 - known[0]))
    later = (np.arange(first.width) >= path[:, None]).swapaxes(1, axis)
    return resize(later == (apart[axis] > 0), shallow.shape, "nearest")
