"""A smooth map from an object's new shape back to its old one: a thin-plate spline."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from pmedit.core.image import Array
from pmedit.core.regions import Box, bounding_box

Map = Callable[[Array], Array]  # of (n, 2) points, as x and y

SAMPLES, NODES = 240, 80
STIFFNESSES = 30, 10, 3, 1, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4
# The outline stays where it is this many times a pull's length away, and this share of the object's.
PULL_REACH, LEAST_REACH = 1.5, 0.45


def onto(old: Array, new: Array) -> Map:
    """Start from the two regions' boxes, and draw the outlines together, ever less stiffly."""
    theirs, ours = _outline(old), _outline(new)
    (low, high), (first, last) = ((each.min(axis=0), each.max(axis=0)) for each in (theirs, ours))
    nearest, few, goals = KDTree(theirs), _thinned(ours), _thinned(theirs)
    mapped = (ours - first) * (high - low) / (last - first) + low
    for stiffness in STIFFNESSES:
        points = np.vstack([ours[few], ours[KDTree(mapped).query(theirs[goals])[1]]])
        spline = _spline(points, np.vstack([theirs[nearest.query(mapped[few])[1]], theirs[goals]]), stiffness)
        mapped = spline(ours)
    return spline


def pulled(old: Array, pulls: Array) -> Map:
    """By (n, 2, 2) starts and ends. The outline stays where it is far from all that move."""
    outline, lengths = _outline(old), np.hypot(*(pulls[:, 1] - pulls[:, 0]).T)
    outline = outline[_thinned(outline)]
    reaches = np.maximum(PULL_REACH * lengths, LEAST_REACH * np.ptp(outline, axis=0).max() * (lengths > 0)) + 1
    away = (np.linalg.norm(outline[:, None] - pulls[:, 0], axis=2) / reaches).min(axis=1)
    anchors = outline[away >= min(1, np.percentile(away, 70))]
    anchors = np.vstack([anchors, anchors[0] + np.eye(2)])  # never all on one line
    return _spline(np.vstack([pulls[:, 1], anchors]), np.vstack([pulls[:, 0], anchors]), 1e-6)


def homes_in(box: Box, back: Map) -> Array:
    """(H, W, 3): where each pixel of a box comes from, counted from its corner, and how far it turns."""
    rows, columns = (np.linspace(side.start - 1, side.stop, NODES) for side in box)
    nodes = back(np.dstack(np.meshgrid(columns, rows)).reshape(-1, 2)).T.reshape(2, NODES, NODES)
    (b, a), (d, c) = (np.gradient(plane, rows, columns) for plane in nodes)
    planes = nodes[0] - box[1].start, nodes[1] - box[0].start, np.degrees(np.arctan2(b - c, d + a))
    at = np.meshgrid(*(np.linspace(0, NODES - 1, side.stop - side.start + 2)[1:-1] for side in box), indexing="ij")
    return np.dstack([map_coordinates(plane, at, np.float32, order=1) for plane in planes])


def _outline(region: Array) -> Array:
    """The corners of pixels at which it meets what is outside."""
    box = bounding_box(region)
    padded = np.pad(region[box], 1).astype(np.uint8)
    inside = padded[1:, 1:] + padded[:-1, 1:] + padded[1:, :-1] + padded[:-1, :-1]
    return np.argwhere(inside % 4)[:, ::-1] + (box[1].start - 0.5, box[0].start - 0.5)


def _thinned(points: Array) -> Array:
    return np.random.default_rng(0).permutation(len(points))[:SAMPLES]


def _spline(points: Array, values: Array, stiffness: float) -> Map:
    unit = np.ptp(points, axis=0).max()
    spline = RBFInterpolator(points / unit, values, smoothing=stiffness)
    return lambda places: spline(places / unit)
