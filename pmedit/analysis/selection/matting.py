"""Alpha matting: the soft edge of an object whose hard mask is known.

Each pixel near the outline is explained as a mix of a foreground and a background color that are sampled nearby (Wang
and Cohen 2007). The matting Laplacian (Levin, Lischinski and Weiss 2008) then smooths those estimates.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator, cg

from pmedit.core.image import Array
from pmedit.core.regions import bounding_box, dilate, erode
from pmedit.core.resize import resize, scaled_shape
from pmedit.core.tuning import Tuning
from pmedit.engine.runtime import threads

_CHUNK = 4096  # pixels that are sampled at a time


@dataclass(frozen=True)
class MattingTuning(Tuning):
    """Colors and costs are in 8-bit levels."""

    band: float = 0.045  # how far from the outline alpha may change, over the square root of the object's area
    min_band: int = 4  # in pixels
    working_band: int = 8  # samples are located at a scale where the band is this many pixels wide
    inner_depth: float = 0.5  # in bands. The mask's inside is sure sooner than its outside, where hair may be
    samples: int = 12  # of each side, for each pixel
    spread: float = 2.5  # how far away they are taken, in bands
    same_color: float = 7  # a pixel this close to a sample of its own side keeps the mask's value
    edge_cost: float = 12  # of reversing the mask's value at the outline
    far_cost: float = 80  # the same at the far side of the band
    distance_cost: float = 3  # of taking the farthest sample instead of the nearest
    max_cost: float = 30  # a pixel that no pair of samples explains better keeps the mask's value
    min_contrast: float = 25  # between the two samples, below which an estimate says little
    trust: float = 0.6  # the weight of a sure estimate, against the Laplacian's
    noise: float = 0.6  # color differences below this are not followed
    iterations: int = 40
    haze: float = 0.08  # in bands. Faint alpha that is smooth over this radius is removed
    floor: float = 0.04  # alpha this close to 0 or 1 is noise


class _Samples(NamedTuple):
    """Where the sure pixels of each side are, on a grid that is `scale` times coarser than the image."""

    nearest: tuple[Array, Array]  # for the background and the foreground: (2, h, w) rows and columns in the grid
    depth: Array  # each cell's distance from the outline, in bands
    scale: Array  # down and across


def band_width(objects: Array) -> int:
    tuning = MattingTuning.current()
    return max(round(tuning.band * np.count_nonzero(objects) ** 0.5), tuning.min_band)


def soft_edge(rgb: Array, objects: Array) -> Array:
    """Return (H, W) float32 alpha, which differs from the mask only near its outline."""
    alpha = objects.astype(np.float32)
    if objects.any() and not objects.all():
        band = band_width(objects)
        box = bounding_box(objects, 3 * band)
        alpha[box] = _matte(rgb[box], objects[box], band)
    return alpha


def _matte(rgb: Array, mask: Array, band: int) -> Array:
    tuning, alpha = MattingTuning.current(), mask.astype(np.float32)
    if (samples := _locate_samples(mask, band)) is None:
        return alpha
    points = np.argwhere(dilate(mask, band) & ~erode(mask, band))
    chunks = [points[start : start + _CHUNK] for start in range(0, len(points), _CHUNK)]
    estimates = threads.map_items(lambda chunk: _estimate(rgb, mask, chunk, samples, band), chunks)
    weights = np.zeros_like(alpha)
    alpha[tuple(points.T)], weights[tuple(points.T)] = np.concatenate(estimates, axis=1)

    outline = dilate(mask, 1) & ~erode(mask, 1)
    alpha = _smooth(rgb, alpha, weights, unknown=dilate(outline | (alpha != mask), 1 + band // 16))
    alpha = _without_haze(alpha, mask, band)
    alpha = ((alpha - tuning.floor) / (1 - 2 * tuning.floor)).clip(0, 1)
    # Hair and gaps reach the outline. What does not is a detail of the background or of the object.
    pieces, count = ndimage.label(np.abs(alpha - mask) > 0, np.ones((3, 3)))
    is_attached = np.bincount(pieces[outline], minlength=count + 1) > 0
    return np.where(is_attached[pieces], alpha, mask)


def _without_haze(alpha: Array, mask: Array, band: int) -> Array:
    """Hair is fine. Alpha that is faint and smooth, away from the outline, is a change in the background's color."""
    size = max(round(MattingTuning.current().haze * band), 2) * 2 + 1
    smooth = ndimage.grey_opening(alpha, size)
    is_away = 1 - (2 * ndimage.uniform_filter(mask.astype(np.float32), size)).clip(0, 1)
    return alpha - smooth * (2 - 3 * smooth).clip(0, 1) * is_away * ~mask


def _locate_samples(mask: Array, band: int) -> _Samples | None:
    shape = scaled_shape(mask.shape, max(band / MattingTuning.current().working_band, 1))
    small, scale = resize(mask * np.uint8(255), shape, "box") > 127, np.divide(mask.shape, shape)
    if small.all() or not small.any():
        return None
    nearest, depth = [], np.zeros(shape, np.float32)
    for side, sure_depth in ((~small, band), (small, band * MattingTuning.current().inner_depth)):
        distances = ndimage.distance_transform_edt(side)
        # A thin part is nowhere a whole band deep, so its middle counts as sure.
        is_middle = (distances >= ndimage.maximum_filter(distances, 3)) & (distances >= min(2, distances.max()))
        is_sure = is_middle | (distances * scale[0] > sure_depth)
        nearest.append(ndimage.distance_transform_edt(~is_sure, return_distances=False, return_indices=True))
        depth[side] = (distances[side] - 1) * scale[0] / band
    return _Samples((nearest[0], nearest[1]), depth, scale)


def _estimate(rgb: Array, mask: Array, points: Array, samples: _Samples, band: int) -> Array:
    """Return the alpha of each of these (n, 2) rows and columns, and the weight that it deserves, as (2, n)."""
    tuning, at = MattingTuning.current(), tuple(points.T)
    color, is_inside, last = rgb[at].astype(np.float32), mask[at], np.array(samples.depth.shape) - 1
    reach = np.linspace(0, 1, tuning.samples, dtype=np.float32)
    offsets = np.random.default_rng(points[0]).uniform(-1, 1, (len(points), tuning.samples, 2))
    cells = (
        ((points[:, None] + offsets * reach[:, None] * tuning.spread * band) / samples.scale).astype(int).clip(0, last)
    )
    background, foreground = (
        rgb[tuple(((nearest[:, cells[..., 0], cells[..., 1]] + 0.5) * samples.scale[:, None, None]).astype(int))]
        - color[:, None]
        for nearest in samples.nearest
    )
    to_background, to_foreground = np.square(background).sum(axis=2), np.square(foreground).sum(axis=2)
    depth = samples.depth[tuple(cells[:, 0].T)]
    own = np.sqrt(np.where(is_inside, to_foreground.min(axis=1), to_background.min(axis=1)))
    result = np.array([is_inside, tuning.trust * depth.clip(0.05, 1)], np.float32)

    # For each pair of samples, project the pixel onto the line between them.
    (open_,) = np.nonzero(own > tuning.same_color)
    products = foreground[open_] @ background[open_].swapaxes(1, 2)
    to_foreground, to_background = to_foreground[open_, :, None], to_background[open_, None]
    contrast = to_foreground + to_background - 2 * products + 1
    alpha = ((to_background - products) / contrast).clip(0, 1)
    error = np.sqrt(np.abs(to_background + alpha * (2 * (products - to_background) + alpha * contrast)))
    change_cost = tuning.edge_cost + tuning.far_cost * depth[open_]
    costs = error + tuning.distance_cost * (reach[:, None] + reach)
    costs += change_cost[:, None, None] * np.abs(alpha - is_inside[open_, None, None])
    best = (
        np.arange(len(open_)),
        *np.divmod(costs.reshape(len(open_), tuning.samples**2).argmin(axis=1), tuning.samples),
    )
    is_better = costs[best] < np.minimum(own[open_], tuning.max_cost)
    confidence = (
        contrast[best] / (contrast[best] + tuning.min_contrast**2) / (1 + (error[best] / tuning.same_color) ** 2)
    )
    result[:, open_[is_better]] = alpha[best][is_better], tuning.trust * confidence[is_better]
    return result


def _smooth(rgb: Array, estimates: Array, weights: Array, unknown: Array) -> Array:
    """Return the alpha that stays near the estimates and is, in each 3×3 window, near a linear function of color."""
    tuning, (height, width) = MattingTuning.current(), unknown.shape
    centers = np.argwhere(ndimage.maximum_filter(unknown, 3))
    rows, columns = (centers[:, None] + np.array(list(np.ndindex(3, 3))) - 1).clip(0, (height - 1, width - 1)).T
    pixels, members = np.unique((rows * width + columns).T, return_inverse=True)
    members = members.reshape(-1, 9).astype(np.int32)

    # With an orthonormal basis of each window's linear functions, the Laplacian is: identity minus projection.
    colors = rgb[rows.T, columns.T].astype(np.float32)
    colors -= colors.mean(axis=1, keepdims=True)
    basis = np.full((len(centers), 4, 9), 1 / 3, np.float32)
    covariances = (colors.swapaxes(1, 2) @ colors).astype(np.float64) + 9 * tuning.noise**2 * np.eye(3)
    basis[:, 1:] = np.linalg.inv(np.linalg.cholesky(covariances)) @ colors.swapaxes(1, 2)
    layout = basis.ravel(), members.repeat(4, axis=0).ravel(), np.arange(0, basis.size + 1, 9)
    projection = sparse.csr_array(layout, shape=(4 * len(centers), len(pixels)))
    counts = np.bincount(members.ravel()).astype(np.float32)

    def laplacian(values: Array) -> Array:
        return counts * values - projection.T @ (projection @ values)

    is_free, start, weight = unknown.ravel()[pixels], estimates.ravel()[pixels], weights.ravel()[pixels]
    system = LinearOperator((len(pixels),) * 2, lambda x: is_free * (laplacian(x) + weight * x), dtype=np.float32)
    change, _ = cg(system, -laplacian(start) * is_free, maxiter=tuning.iterations, rtol=1e-4)
    alpha = estimates.copy()
    alpha.ravel()[pixels] = start + change
    return alpha
