"""Find possible copies: connected parts of an image's field to itself in which the matches move together.

The method follows Cozzolino, Poggi and Verdoliva, "Efficient Dense-Field Copy-Move Forgery Detection" (2015).
Positions are complex numbers, x + iy.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.clones.tuning import CloneDetectionTuning
from pmedit.analysis.grids import pixel_positions
from pmedit.analysis.nearest.descriptors import MIDDLE, zernike_moments
from pmedit.analysis.nearest.matching import run_passes
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.resize import resize, scaled_shape
from pmedit.core.search_options import SearchOptions
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime import threads
from pmedit.engine.transforms.translation import Translation

NEIGHBOR_RADIUS = 3
NEIGHBORS = [(x * far, y * far) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y for far in (1, NEIGHBOR_RADIUS)]
REAL_CHANNELS = 11  # of a disk's descriptor; the imaginary parts follow


class Candidate(NamedTuple):
    """Some pixels, and the approximate positions that they were copied to or from."""

    positions: Array
    matches: Array
    similarity: complex = 1  # rotation and scale as one factor, applied after any mirroring of y
    mirrored: bool = False
    transformed: bool = False  # if false, only a translation is considered


class CloneOptions(NamedTuple):
    min_area: int
    min_distance: int
    effort: str
    seed: int


def find_translated(gray: Array, scale: int, options: CloneOptions) -> tuple[Search | None, list[Candidate]]:
    """Search for translated copies in the image downscaled by `scale`. The search is None if the image is too small.

    Patches are normalized for brightness and contrast, so that the grain of a clear sky counts too.
    """
    tuning, level = CloneDetectionTuning.current(), _downscale(gray, scale)
    detail = level - ndimage.uniform_filter(level, 5)
    detail /= np.sqrt(ndimage.uniform_filter(detail**2, 5).clip(min=0) + tuning.patch_noise**2)
    detail = (detail * tuning.patch_contrast + (MIDDLE + 0.5)).clip(0, 255).astype(np.uint8)
    features, size = ImageBuffer.from_array(detail[None, ..., None]), tuning.patch_size
    if not (search := _run_search(features, features, size, 1, scale, options)):
        return None, []

    shape = search.patches.numbers.shape[1:]
    x, y = search.table.corners[:, 0, :2].T.reshape(2, *shape)
    coherent = np.ones(shape, bool)
    coherent[:, 1:] &= (np.diff(x, axis=1) == 1) & (np.diff(y, axis=1) == 0)
    coherent[1:] &= (np.diff(y, axis=0) == 1) & (np.diff(x, axis=0) == 0)
    weights = _cornerness(level)[size // 2 :, size // 2 :][: shape[0], : shape[1]]
    center, candidates = (size - 1) / 2 * (1 + 1j), []
    for rows, columns in _best_components(coherent, weights, gray.size, options.effort):
        positions, matches = columns + 1j * rows, x[rows, columns] + 1j * y[rows, columns]
        candidates.append(Candidate(_upscale(positions + center, scale), _upscale(matches + center, scale)))
    return search, candidates


def find_transformed(gray: Array, options: CloneOptions) -> Iterator[Candidate]:
    """Search for rotated, scaled and mirrored copies, by matching the Zernike moments of disks of several sizes."""
    tuning = CloneDetectionTuning.current()
    diameters, spacing, max_pixels = tuning.disk_diameters, tuning.disk_spacing, tuning.max_disk_pixels
    scale = max(int(np.ceil(np.sqrt(gray.size / max_pixels))), 2 if gray.size > max_pixels / 8 else 1)
    level = _downscale(gray, scale)
    descriptors = threads.map_items(lambda diameter: _describe_disks(level, diameter), diameters)
    source, source_directions = descriptors[0]
    sampled = np.s_[::spacing, ::spacing]
    positions, cornerness = pixel_positions(level.shape)[sampled], _cornerness(level)[sampled] * spacing**2

    searches = [(index, mirrored) for index in range(len(diameters)) for mirrored in (False, True)]
    for (index, mirrored), begin, end in context.steps(searches):
        target, directions = descriptors[index]
        with context.step(begin, end):
            search = _run_search(_mirror(target) if mirrored else target, source, 1, spacing, scale, options)
        if not search:
            return
        x, y = search.table.corners[:, 0, :2].T.reshape(2, *positions.shape)
        matches = (x + 1j * y).astype(np.complex64)
        rotations = source_directions[y, x] * (directions if mirrored else directions.conj())[sampled]
        similarities = rotations * (diameters[0] / diameters[index])
        support = _count_agreeing_neighbors(matches, similarities, mirrored)
        weights = cornerness * (support / len(NEIGHBORS)) ** 2
        for part in _best_components(support >= tuning.min_neighbors, weights, gray.size, options.effort, bridge=3):
            similarity = complex(similarities[part].mean())
            starts, ends = _upscale(positions[part], scale), _upscale(matches[part], scale)
            yield Candidate(starts, ends, similarity, mirrored, transformed=True)


def _downscale(gray: Array, scale: int) -> Array:
    if scale == 1:
        return gray
    padded = np.pad(gray, [(0, -side % scale) for side in gray.shape], "edge")  # so that the ratio is exact
    return ndimage.gaussian_filter(resize(padded, scaled_shape(padded.shape, scale), "box"), 0.6)


def _upscale(positions: Array, scale: int) -> Array:
    return positions * scale + (scale - 1) / 2 * (1 + 1j)


def _count_agreeing_neighbors(matches: Array, similarities: Array, mirrored: bool) -> Array:
    """For each disk, the number of neighbors whose matches lie where its own match and transform predict."""
    tuning = CloneDetectionTuning.current()
    height, width = matches.shape
    support = np.zeros(matches.shape, np.int8)
    padded = np.pad(matches, NEIGHBOR_RADIUS, constant_values=np.inf)
    for dx, dy in NEIGHBORS:
        step = complex(dx, -dy if mirrored else dy) * tuning.disk_spacing
        errors = padded[NEIGHBOR_RADIUS + dy :, NEIGHBOR_RADIUS + dx :][:height, :width] - matches - similarities * step
        support += np.abs(errors) < 1 + tuning.neighbor_tolerance * abs(step)
    return support


def _run_search(
    target: ImageBuffer, source: ImageBuffer, size: int, spacing: int, scale: int, options: CloneOptions
) -> Search | None:
    """Match each patch to one that is not nearby. Return None if the image is too small to hold a copy.

    `scale` is how many times smaller the buffers are than the image.
    """
    shape = np.subtract(target.grid, (0, size - 1, size - 1))
    min_offset = max(round(options.min_distance / scale / 2**0.5), 3)
    if shape.max() <= 2 * min_offset + 1 or shape[1:].min() < CloneDetectionTuning.current().patch_size:
        return None
    allowed = np.ones(shape, bool)
    constraints = Constraints(allowed.view(np.uint8), min_offset=min_offset)
    search = Search.of(Translation(target, source, size), PixelIndex.from_mask(allowed, spacing), constraints)
    # At "draft" effort the k-d tree skips source patches. If target patches were skipped too, some offsets
    # would never be tried.
    tree_effort = "best" if options.effort == "best" or spacing > 1 else "draft"
    passes = 5 if options.effort == "best" else 2
    deque(run_passes(search, SearchOptions(tree_effort, False, options.seed), passes, None), 0)
    return search


def _describe_disks(level: Array, diameter: int) -> tuple[ImageBuffer, Array]:
    """Return a descriptor of the disk around each pixel, and the direction of that disk's gradient.

    The moments are rotated so that every gradient points the same way, and normalized for brightness and contrast.
    """
    tuning = CloneDetectionTuning.current()
    _, (_, gradient), *moments = zernike_moments(level, diameter)
    magnitude = np.abs(gradient)
    directions = gradient / np.maximum(magnitude, 1e-6)
    powers: list[Array] = [np.ones(1, np.complex64), directions.conj()]
    for _ in range(4):
        powers.append(powers[-1] * powers[1])
    upright = [(repetition, moment * powers[repetition]) for repetition, moment in moments]
    real = [moment.real for _, moment in upright]
    imaginary = [moment.imag for repetition, moment in upright if repetition]
    planes = np.array([magnitude / 2, *real, *imaginary])
    planes *= tuning.disk_contrast / np.sqrt(np.einsum("cyx,cyx->yx", planes, planes) + tuning.disk_noise**2)
    return ImageBuffer.from_array(np.moveaxis((planes + (MIDDLE + 0.5)).astype(np.uint8), 0, 2)[None]), directions


def _mirror(descriptors: ImageBuffer) -> ImageBuffer:
    """The descriptors of the mirrored disks, which are the complex conjugates."""
    flipped = descriptors.pixels.copy()
    flipped[..., REAL_CHANNELS:] = -flipped[..., REAL_CHANNELS:]  # negating a byte reflects it about 128
    return ImageBuffer.from_array(flipped)


def _cornerness(level: Array) -> Array:
    """A weight from 0 on flat areas and straight edges, which match anywhere, to 1 where gradients point every way."""
    if min(level.shape) < 2:  # too thin to have a gradient across it
        return np.zeros_like(level)
    dy, dx = np.gradient(level)
    size = CloneDetectionTuning.current().patch_size
    xx, yy, xy = (ndimage.uniform_filter(product, size) for product in (dx**2, dy**2, dx * dy))
    return (4 * (xx * yy - xy**2) / (xx + yy + 0.05) ** 2).clip(0, 1)


def _best_components(
    mask: Array, weights: Array, image_pixels: int, effort: str, bridge: int = 1
) -> Iterator[tuple[Array, Array]]:
    """Yield the y and x of the mask's components with the most weight. Gaps narrower than `bridge` are ignored."""
    tuning = CloneDetectionTuning.current()
    labels = ndimage.label(ndimage.maximum_filter(mask, bridge))[0] * mask
    totals = np.bincount(labels[mask], weights[mask], 1)
    count = round(tuning.max_candidates.at(effort) * max(image_pixels / 1e6, 1) ** 0.5)
    best = [label for label in np.argsort(-totals)[:count] if totals[label] >= tuning.min_candidate_weight]
    ranks = np.zeros(len(totals), np.int16)
    ranks[best] = np.arange(1, len(best) + 1)
    labels = ranks[labels]
    for rank, box in enumerate(ndimage.find_objects(labels), 1):
        rows, columns = np.nonzero(labels[box] == rank)
        yield rows + box[0].start, columns + box[1].start
