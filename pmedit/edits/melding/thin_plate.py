"""Thin-plate splines that map an object's new shape back to its old shape."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from pmedit.core.image import Array
from pmedit.core.regions import Box, bounding_box
from pmedit.edits.melding.tuning import WarpTuning

PointMap = Callable[[Array], Array]  # takes and returns (n, 2) arrays of x and y


def spline_from_masks(old_mask: Array, new_mask: Array) -> PointMap:
    """Align the bounding boxes, then fit the outlines by iterative closest points, with less stiffness each time."""
    old, new = _outline(old_mask), _outline(new_mask)
    old_tree, old_samples, new_indices = KDTree(old), old[_sample_indices(old)], _sample_indices(new)
    mapped = (new - new.min(axis=0)) * np.ptp(old, axis=0) / np.ptp(new, axis=0) + old.min(axis=0)
    for stiffness in WarpTuning.current().stiffnesses:
        # Pair the points in both directions, so that no part of either outline is left out.
        nearest_old = old[old_tree.query(mapped[new_indices])[1]]
        nearest_new = new[KDTree(mapped).query(old_samples)[1]]
        points, values = np.vstack([new[new_indices], nearest_new]), np.vstack([nearest_old, old_samples])
        spline = _fit_spline(points, values, stiffness)
        mapped = spline(new)
    return spline


def spline_from_pulls(old_mask: Array, pulls: Array) -> PointMap:
    """Map the end of each (n, 2, 2) pull back to its start. The outline is pinned where it is far from every pull."""
    tuning, outline = WarpTuning.current(), _outline(old_mask)
    outline = outline[_sample_indices(outline)]
    starts, ends = pulls.swapaxes(0, 1)
    lengths = np.hypot(*(ends - starts).T)
    min_radius = tuning.min_pull_radius * np.ptp(outline, axis=0).max()
    radii = np.maximum(tuning.pull_radius * lengths, min_radius * (lengths > 0)) + 1
    distances = (np.linalg.norm(outline[:, None] - starts, axis=2) / radii).min(axis=1)
    pins = outline[distances >= min(1, np.percentile(distances, tuning.pinned_percentile))]
    pins = np.vstack([pins, pins[0] + np.eye(2)])  # a spline cannot be fitted to points that are all on one line
    return _fit_spline(np.vstack([ends, pins]), np.vstack([starts, pins]), 1e-6)


def dense_correspondence(spline: PointMap, box: Box) -> Array:
    """For each pixel of a box, the x and y that it maps to, relative to the box, and the local rotation in degrees."""
    count = WarpTuning.current().grid_nodes
    rows, columns = (np.linspace(side.start - 1, side.stop, count) for side in box)
    u, v = spline(np.dstack(np.meshgrid(columns, rows)).reshape(-1, 2)).T.reshape(2, count, count)
    du_dy, du_dx = np.gradient(u, rows, columns)
    dv_dy, dv_dx = np.gradient(v, rows, columns)
    planes = u - box[1].start, v - box[0].start, np.degrees(np.arctan2(du_dy - dv_dx, dv_dy + du_dx))
    at = np.meshgrid(*(np.linspace(0, count - 1, side.stop - side.start + 2)[1:-1] for side in box), indexing="ij")
    return np.dstack([map_coordinates(plane, at, np.float32, order=1) for plane in planes])


def _outline(region: Array) -> Array:
    """The x and y of the pixel corners that lie on the region's boundary."""
    box = bounding_box(region)
    padded = np.pad(region[box], 1).astype(np.uint8)
    inside = padded[1:, 1:] + padded[:-1, 1:] + padded[1:, :-1] + padded[:-1, :-1]
    return np.argwhere(inside % 4)[:, ::-1] + (box[1].start - 0.5, box[0].start - 0.5)


def _sample_indices(points: Array) -> Array:
    return np.random.default_rng(0).permutation(len(points))[: WarpTuning.current().outline_samples]


def _fit_spline(points: Array, values: Array, stiffness: float) -> PointMap:
    extent = np.ptp(points, axis=0).max()  # dividing by this makes the stiffness independent of the object's size
    spline = RBFInterpolator(points / extent, values, smoothing=stiffness)
    return lambda queries: spline(queries / extent)
