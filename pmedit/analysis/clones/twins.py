"""Lay one part of a picture on another, and compare their details.

Two windows look alike, but only a copy is far nearer to its twin than to itself a pixel or two away.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.fitting import trust
from pmedit.core.homographies import project
from pmedit.core.image import Array
from pmedit.core.regions import Box


class Lens(NamedTuple):
    """One scale of comparison, in pixels and 8-bit levels."""

    blur: float
    aside: int  # how far a picture is moved to learn how unlike itself it is
    window: int
    floor: float  # a squared difference that says nothing
    noise: float  # the largest that compression or noise would explain


RAW, FINE = Lens(0, 1, 5, 0.15, 1), Lens(0.8, 2, 9, 0.3, 10)
COARSE, FAINT = Lens(2.0, 6, 17, 0.2, 1), Lens(1.6, 6, 31, 0.2, 0.08)
EXACT, PROOF = 0.02, 0.12  # misfits: of a copy that was not resampled or compressed, and of any copy
STEPS, SAMPLES = 4, 1000


class Twins(NamedTuple):
    """A window of the picture, and what a transform lays on it."""

    box: Box
    own: Array
    other: Array
    valid: Array


def points_of(region: Array, box: Box) -> Array:
    """The x and y in the picture of a box's true pixels."""
    return np.argwhere(region)[:, ::-1] + (box[1].start, box[0].start)


def box_round(points: Array, margin: int, shape: tuple[int, ...]) -> Box:
    (left, top), (right, bottom) = (
        np.clip(each, 0, np.subtract(shape[::-1], 1)).astype(int).tolist()
        for each in (points.min(axis=0) - margin, points.max(axis=0) + margin)
    )
    return slice(top, bottom + 1), slice(left, right + 1)


def _blurred(gray: Array, points: Array, blur: float) -> tuple[Array, Array]:
    """The part of the picture round these points, and the points in it as rows and columns."""
    box = box_round(points, int(3 * blur) + 2, gray.shape)
    part = ndimage.gaussian_filter(gray[box], blur, truncate=3) if blur else gray[box]
    return part, (points - (box[1].start, box[0].start)).T[::-1]


def twins_in(gray: Array, box: Box, matrix: Array, blur: float) -> Twins:
    (rows, columns), shape = box, gray[box].shape
    ends = np.array([(x, y) for x in (columns.start, columns.stop - 1) for y in (rows.start, rows.stop - 1)])
    own, at = _blurred(gray, ends, blur)
    there = project(matrix, ends)
    other, far = _blurred(gray, there, blur * abs(np.linalg.det(matrix)) ** 0.5)
    linear = matrix[1::-1, 1::-1]
    other = ndimage.affine_transform(other, linear, far[:, 0], shape, order=1, cval=np.nan)
    return Twins(box, own[at[0, 0] :, at[1, 0] :][: shape[0], : shape[1]], np.nan_to_num(other), ~np.isnan(other))


def refined(gray: Array, box: Box, region: Array, matrix: Array, turned: bool) -> Array:
    """Gauss-Newton steps on the pixels, with a gain and a bias. What does not fit counts less and less."""
    points = points_of(region, box)
    points, matrix = points[:: len(points) // SAMPLES + 1], matrix.copy()
    middle, scale = points.mean(axis=0), abs(np.linalg.det(matrix)) ** 0.5
    basis = np.c_[np.ones(len(points)), (points - middle) / 20][:, : 3 if turned else 1]
    for blur in (2.0, FINE.blur):
        own, at = _blurred(gray, points, blur)
        wanted, weights = own[tuple(at)], np.ones(len(points))
        reach = project(matrix, points)
        other, far = _blurred(gray, np.vstack([reach.min(axis=0) - 6, reach.max(axis=0) + 6, reach[0]]), blur * scale)
        corner, planes = reach[0] - far[::-1, 2], (other, *np.gradient(np.pad(other, 1, "edge"))[::-1])
        for _ in range(STEPS):
            at = (project(matrix, points) - corner).T[::-1]
            value, across, down = (
                ndimage.map_coordinates(plane, at + (index > 0), order=1, mode="nearest")
                for index, plane in enumerate(planes)
            )
            design = np.c_[value - value.mean(), basis[:, 0], across[:, None] * basis, down[:, None] * basis]
            weighted = design.T * weights
            fit = np.linalg.solve(weighted @ design + 1e-3 * np.eye(design.shape[1]), weighted @ wanted)
            errors = design @ fit - wanted
            weights = trust(errors, np.hypot(2 * np.median(np.abs(errors)), 0.1))
            step = (fit[2:].reshape(2, -1) / max(fit[0], 0.3)).clip(-1.5, 1.5)
            matrix[:2, 2] += step[:, 0]
            if turned:
                matrix[:2, :2] += step[:, 1:] / 20
                matrix[:2, 2] -= step[:, 1:] @ middle / 20
            if np.abs(step).max() < 0.03:
                break
    return matrix


def misfit(twins: Twins, known: Array, lens: Lens) -> Array:
    """By pixel, the squared difference from the twin, over the least from itself moved aside."""
    _, own, other, valid = twins
    ours, theirs = own[known & valid], other[known & valid]
    if len(ours) < 16:
        return np.full(own.shape, np.inf)
    gain = np.sqrt((ours.var() + 4) / (theirs.var() + 4))
    gain = gain.clip(1 / 3, 3) if abs(gain - 1) > 0.08 else np.float32(1)
    gap = own - other * gain
    gap -= np.median(gap[known & valid])
    tone = ndimage.uniform_filter(gap, lens.window)
    errors = (ndimage.uniform_filter(gap**2, lens.window) - 0.9 * tone**2).clip(min=0)
    padded = np.pad(own, lens.aside, "reflect" if min(own.shape) > lens.aside else "edge")
    side = lens.aside
    least = np.inf
    slant = round(side * 0.71)
    for dx, dy in ((side, 0), (0, side), (slant, slant), (slant, -slant)):
        change = padded[side + dy :, side + dx :][: len(own), : own.shape[1]] - own
        spread = ndimage.uniform_filter(change**2, lens.window) - ndimage.uniform_filter(change, lens.window) ** 2
        least = np.minimum(least, spread)
    least = np.minimum(least, lens.noise / PROOF + least * (EXACT / PROOF))
    return np.where(valid, (errors + lens.floor * EXACT) / np.maximum(least, 1e-9), np.inf)
