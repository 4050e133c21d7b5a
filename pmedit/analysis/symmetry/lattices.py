"""Find lattices: regions that repeat along one or two vectors.

The most common offsets between an image's own patches show where it repeats. But a patch's match may be any number
of periods away, so the shortest vectors are then read from the autocorrelation of the region that repeats.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pmedit.analysis.downscaled import Downscaled, downscale_image, scale_for
from pmedit.analysis.fitting import robust_step
from pmedit.analysis.grids import best_component, highest_peaks, pixel_positions, sample_bilinear, sample_nearest
from pmedit.analysis.nnf import nnf
from pmedit.analysis.symmetry.gradients import local_correlation, normalized_gradients
from pmedit.analysis.symmetry.result import Lattice
from pmedit.analysis.symmetry.tuning import SymmetryTuning
from pmedit.core.field import Field
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box


class Pattern(NamedTuple):
    """A verified lattice, in pixels of the downscaled image."""

    vectors: list[complex]
    region: Array
    score: float


def find_lattices(image: Array, level: Downscaled, seed: int) -> tuple[list[Lattice], Field]:
    """Return the lattices, best first, and the field from the downscaled image to itself."""
    tuning, gradients = SymmetryTuning.current(), normalized_gradients(level.colors)
    size, passes = tuning.lattice_patch_size, tuning.lattice_passes
    field = nnf(level.to_uint8(), k=tuning.lattice_matches, iterations=passes, patch_size=size, seed=seed)
    patterns: list[Pattern] = []
    for offset in _common_offsets(field, gradients):
        similar = _shifted_correlation(gradients, offset) > tuning.min_correlation
        for pattern in patterns:
            similar &= ~pattern.region
        if np.count_nonzero(similar) < tuning.lattice_min_area / 2:
            continue
        component = best_component(ndimage.maximum_filter(similar, tuning.max_gap), similar) & similar
        # The component is biased toward the offset that selected it, so it is first tried with its gaps closed.
        for region in (_close_gaps(component), component):
            vectors = _shortest_vectors(gradients, _with_shifted_copies(region, [offset]))
            if verified := _verify(gradients, vectors, component) or _verify(gradients, vectors[:-1], component):
                patterns.append(_add_second_vector(gradients, verified))
                break
    kept: list[Pattern] = []
    for pattern in sorted(patterns, key=lambda pattern: -pattern.score):
        if all(better.region[pattern.region].mean() < tuning.max_overlap for better in kept):
            kept.append(pattern)
    return [_to_lattice(pattern, level.scale, image) for pattern in kept], field


def _add_second_vector(gradients: Array, pattern: Pattern) -> Pattern:
    """Look for a second vector in the whole region. The first search may have seen only one row of the lattice."""
    if len(pattern.vectors) == 2 or len(vectors := _shortest_vectors(gradients, pattern.region)) < 2:
        return pattern
    return _verify(gradients, vectors, pattern.region) or pattern


def _close_gaps(region: Array) -> Array:
    """Morphological closing."""
    gap = SymmetryTuning.current().max_gap
    dilated = ndimage.maximum_filter(np.pad(region, gap), 2 * gap + 1)
    return ndimage.minimum_filter(dilated, 2 * gap + 1)[gap:-gap, gap:-gap]


def _common_offsets(field: Field, gradients: Array) -> list[complex]:
    """The peaks of the histogram of the field's offsets.

    A match is weighted by its patch's gradients along the offset, so a match that slides along an edge has no weight.
    """
    tuning, (height, width), half = SymmetryTuning.current(), gradients.shape, field.patch_size // 2
    offsets = field.x + 1j * field.y - pixel_positions(field.shape)[..., None]
    centers = np.s_[half:-half, half:-half, None]
    energy = ndimage.uniform_filter(np.abs(gradients) ** 2, field.patch_size)[centers]
    orientation = ndimage.uniform_filter(gradients**2, field.patch_size)[centers]
    weights = energy + (orientation * offsets.conj() / offsets).real
    bins = ((offsets.imag + height) * (2 * width + 1) + offsets.real + width).astype(np.intp)
    votes = np.bincount(bins.ravel(), weights.ravel(), (2 * height + 1) * (2 * width + 1))
    votes = votes.reshape(2 * height + 1, -1).astype(np.float32)
    votes = (votes + votes[::-1, ::-1])[height:]  # opposite offsets count as one
    # Nearby patches are similar in any image. Subtract the broad bump that they make under the peaks.
    votes = ndimage.gaussian_filter(votes, 0.7) - ndimage.uniform_filter(votes, 7)
    votes[0, :width] = 0
    peaks = highest_peaks(votes - tuning.lattice_min_votes, tuning.lattice_candidates)
    return [complex(x - width, y) for y, x in peaks.tolist()]


def _shifted_correlation(gradients: Array, vector: complex) -> Array:
    """How similar the area around each pixel is to the area one vector away."""
    shifted = sample_bilinear(gradients, pixel_positions(gradients.shape) + vector)
    return np.minimum(*local_correlation(gradients, shifted, vector))


def _with_shifted_copies(region: Array, vectors: list[complex]) -> Array:
    copies = [ndimage.shift(region, (vector.imag, vector.real), order=0) for vector in vectors]
    return np.logical_or.reduce([region, *copies])


def _shortest_vectors(gradients: Array, region: Array) -> list[complex]:
    """The shortest vectors along which a region repeats: none, one or two."""
    tuning, box = SymmetryTuning.current(), bounding_box(region)
    gradients = (gradients * region)[box]
    if not gradients.any():
        return []
    overall, directional = _autocorrelation(gradients, region[box])
    row, column = overall.shape[0] // 2, overall.shape[1] // 2
    offsets = pixel_positions(overall.shape) - complex(column, row)
    scores = np.minimum(overall, directional) * (np.abs(offsets) >= tuning.min_vector_length)
    components = ndimage.label(directional > tuning.min_peak / 2)[0]
    scores[components == components[row, column]] = 0  # every region has a peak around offset 0
    if scores.max() < tuning.min_peak:
        return []
    orientation = (gradients**2).sum() / (np.abs(gradients) ** 2).sum()
    high = scores >= max(tuning.min_peak_ratio * scores.max(), tuning.min_peak)
    if (1 - abs(orientation)) / 2 < tuning.stripe_energy:
        # Stripes repeat along any vector that ends on the next stripe, so choose the perpendicular one.
        normal = complex(np.sqrt(orientation / abs(orientation)))
        high &= np.abs((offsets / normal).imag) < 1
        return [(peak / normal).real * normal for peak in _subpixel_peaks(overall, scores, high, offsets)[:1]]
    peaks = _subpixel_peaks(overall, scores, high, offsets)
    independent = [peak for peak in peaks if abs(np.sin(np.angle(peak / peaks[0]))) > tuning.min_sine]
    return peaks[:1] + independent[:1]


def _autocorrelation(gradients: Array, region: Array) -> tuple[Array, Array]:
    """The autocorrelation of the gradients, and of their components along each offset. Offset 0 is in the center."""
    tuning, radii = SymmetryTuning.current(), tuple(side * 2 // 3 for side in region.shape)
    size = [fft.next_fast_len(side + radius + 1, True) for side, radius in zip(region.shape, radii, strict=True)]
    rows, columns = (np.arange(-radius, radius + 1) for radius in radii)
    x, y, mask = (fft.rfft2(plane.astype(np.float32), size) for plane in (gradients.real, gradients.imag, region))
    pairs = (x, x), (x, y), (y, y), (mask, mask)
    xx, xy, yy, overlap = (fft.irfft2((a * b.conj()).real, size)[np.ix_(rows, columns)] for a, b in pairs)
    angles = np.arctan2(rows[:, None], columns, dtype=np.float32)
    cosine, sine = np.cos(angles), np.sin(angles)
    energy, overlap = xx[radii] + yy[radii], overlap / overlap[radii]
    weight = (overlap > tuning.min_self_overlap) / np.maximum(overlap, tuning.min_self_overlap)
    along, at_zero = (cosine**2 * xx[at] + 2 * cosine * sine * xy[at] + sine**2 * yy[at] for at in (..., radii))
    return weight * (xx + yy) / energy, weight * along / (at_zero + tuning.aliasing_energy * energy)


def _subpixel_peaks(overall: Array, scores: Array, mask: Array, offsets: Array) -> list[complex]:
    """The offsets of the local maxima of `scores` inside `mask`, shortest first. A parabola refines each one."""
    scores = scores * mask
    is_peak = (mask & (scores == ndimage.maximum_filter(scores, 5)))[1:-1, 1:-1]
    y, x = np.add(np.nonzero(is_peak), 1)

    def vertex(before: Array, after: Array) -> Array:
        return ((after - before) / np.maximum(4 * overall[y, x] - 2 * (before + after), 1e-6)).clip(-1, 1)

    peaks = offsets[y, x] + vertex(overall[y, x - 1], overall[y, x + 1])
    peaks += 1j * vertex(overall[y - 1, x], overall[y + 1, x])
    return sorted(peaks.tolist(), key=abs)


def _verify(gradients: Array, vectors: list[complex], preferred: Array) -> Pattern | None:
    """Find a region that repeats often enough along these vectors. Pixels in the mask `preferred` count double."""
    if not vectors:
        return None
    tuning, positions = SymmetryTuning.current(), pixel_positions(gradients.shape)
    correlations = []  # for each vector, the lower of the correlations one vector ahead and one vector behind
    for vector in vectors:
        ahead = _shifted_correlation(gradients, vector)
        correlations.append(np.minimum(ahead, sample_bilinear(ahead, positions - vector)))
    # Each line of a grid confirms only one of the vectors, so it is enough that each is confirmed nearby.
    cell = 2 * int(max(*map(abs, vectors), tuning.max_gap) / 2) + 1
    confirmed = [ndimage.maximum_filter(correlation > tuning.min_correlation, cell) for correlation in correlations]
    best = np.max(correlations, axis=0)
    similar = best > tuning.min_correlation
    core = best_component(np.logical_and.reduce(confirmed), similar * (1 + preferred)) & similar
    if (area := np.count_nonzero(core)) < tuning.lattice_min_area:
        return None
    if any(np.ptp((positions[core] / vector).real) < tuning.lattice_min_length for vector in vectors):
        return None
    if (score := float(best[core].mean()) * area / (area + tuning.lattice_min_area)) < tuning.min_score:
        return None
    vectors = [_refine(gradients, vector, positions[core]) for vector in vectors]
    # At the edge of the pattern, a chance similarity to the surroundings would extend the region by a whole period.
    threshold = tuning.boundary_correlation * float(np.median(best[core]))
    regions = [
        _with_shifted_copies(core & (correlation > threshold), [vector, -vector])
        for correlation, vector in zip(correlations, vectors, strict=True)
    ]
    return Pattern(vectors, _close_gaps(np.logical_or.reduce(regions)), score)


def _refine(gradients: Array, vector: complex, positions: Array) -> complex:
    """Improve a vector by Gauss-Newton steps. Damping keeps it from sliding along stripes."""
    tuning, positions = SymmetryTuning.current(), positions[:: len(positions) // 8000 + 1]
    actual = sample_nearest(gradients, positions)
    for _ in range(tuning.lattice_refinements):
        ends = positions + vector
        residuals = actual - sample_bilinear(gradients, ends)
        changes = [sample_bilinear(gradients, ends + h) - sample_bilinear(gradients, ends - h) for h in (0.5, 0.5j)]
        update = robust_step(np.array(changes), residuals, tuning.gradient_tolerance, tuning.stripe_energy)
        vector += complex(*update.clip(-0.5, 0.5))
    return vector


def _full_size_vectors(pattern: Pattern, scale: float, image: Array) -> list[complex]:
    """The vectors in pixels of the full-size image.

    Downscaling may have left only multiples of a fine pattern's vectors, so they are measured again in a close-up.
    """
    tuning, vectors = SymmetryTuning.current(), [vector * scale for vector in pattern.vectors]
    depths = ndimage.distance_transform_edt(np.pad(pattern.region, 1))[1:-1, 1:-1]
    y, x = (round(int(index) * scale) for index in np.unravel_index(depths.argmax(), depths.shape))
    radius = max(round(2 * max(map(abs, vectors))), tuning.close_up_side // 2)
    crop = image[max(y - radius, 0) : y + radius, max(x - radius, 0) : x + radius]
    crop_scale = scale_for(crop.shape, tuning.close_up_side**2, tuning.lattice_patch_size)
    if crop_scale > scale / 2:
        return vectors
    gradients = normalized_gradients(downscale_image(crop, crop_scale).colors)
    everywhere = np.ones(gradients.shape, bool)
    close_up = _verify(gradients, _shortest_vectors(gradients, everywhere), everywhere)
    if not close_up or len(close_up.vectors) < len(vectors):
        return vectors
    finer = [vector * crop_scale for vector in close_up.vectors]
    are_new = len(finer) > len(vectors) or abs(finer[-1]) < tuning.close_up_ratio * abs(vectors[-1])
    return finer if are_new or abs(vectors[0]) < 2 * tuning.min_vector_length * scale else vectors


def _to_lattice(pattern: Pattern, scale: float, image: Array) -> Lattice:
    """Convert to full-size pixels, and flip each vector so that its larger component is positive."""
    vectors = [v if max(v.real, v.imag, key=abs) > 0 else -v for v in _full_size_vectors(pattern, scale, image)]
    rows, columns = bounding_box(pattern.region)
    left, top = round(columns.start * scale), round(rows.start * scale)
    right, bottom = min(round(columns.stop * scale), image.shape[1]), min(round(rows.stop * scale), image.shape[0])
    rounded = tuple((round(v.real, 1) + 0.0, round(v.imag, 1) + 0.0) for v in vectors)  # adding 0.0 removes -0.0
    return Lattice(rounded, (left, top, right - left, bottom - top), round(float(pattern.score), 3))
