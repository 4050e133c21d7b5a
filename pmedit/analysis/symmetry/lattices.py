"""Lattices: the commonest offsets between a picture's own patches show where it repeats.

A patch's twin may be any number of steps away, so the shortest steps are then read from the
autocorrelation of the part that repeats.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pmedit.analysis.downscaled import Downscaled, downscaled, scale_for
from pmedit.analysis.fitting import robust_step
from pmedit.analysis.grids import grid, looked_up
from pmedit.analysis.nnf import nnf
from pmedit.analysis.symmetry.result import Lattice
from pmedit.analysis.symmetry.slopes import (
    ALIKE,
    JAGGED,
    LEAST_SCORE,
    SLOPE_TOLERANCE,
    best_piece,
    likeness,
    peaks,
    sampled,
    slopes_of,
)
from pmedit.core.field import Field
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box

PATCH, NEIGHBORS, PASSES = 9, 3, 3
CANDIDATES, LEAST_VOTES, REFINEMENTS = 10, 10, 3
SHORTEST = 3.0  # pixels; a finer pattern is lost in reduction
LEAST_PEAK, PEAK_SHARE = 0.45, 0.8  # a step's correlation, and its share of the best step's
LEAST_OVERLAP = 0.3  # of a region with itself, for a correlation to mean anything
LEAST_SINE = 0.5  # between two steps
STRIPED = 0.04  # the share of slopes' energy along stripes
LEAST_AREA = 1500  # pixels that are like those a step before and a step after
LEAST_LENGTH = 0.9  # of that area, in steps; a thing that is there only twice has none
FIRM = 0.9  # of a pattern's usual correlation
BRIDGE = 15  # gaps this wide do not part a pattern
SHARED = 0.5  # a pattern with this much of its area in a better one is the same
CLOSE_SIDE, FINER = 256, 0.8  # of a close-up, and how much shorter its steps must be to count as others


class Pattern(NamedTuple):
    steps: list[complex]
    region: Array
    score: float


def lattices_of(image: Array, level: Downscaled, seed: int) -> tuple[list[Lattice], Field]:
    pixels, slopes = np.rint(level.colors).clip(0, 255).astype(np.uint8), slopes_of(level.colors)
    field = nnf(pixels, k=NEIGHBORS, iterations=PASSES, patch_size=PATCH, seed=seed)
    found: list[Pattern] = []
    for offset in _common_offsets(field, slopes):
        alike = _alike(slopes, offset) > ALIKE
        for pattern in found:
            alike &= ~pattern.region
        if np.count_nonzero(alike) < LEAST_AREA / 2:
            continue
        piece = best_piece(ndimage.maximum_filter(alike, BRIDGE), alike) & alike
        # The piece alone flatters its own offset, so it is tried first with its gaps closed.
        for region in (_closed(piece), piece):
            steps = _shortest_steps(slopes, _with_copies(region, [offset]))
            if judged := _judged(slopes, steps, piece) or _judged(slopes, steps[:-1], piece):
                found.append(_completed(slopes, judged))
                break
    kept: list[Pattern] = []
    for pattern in sorted(found, key=lambda each: -each.score):
        if all(better.region[pattern.region].mean() < SHARED for better in kept):
            kept.append(pattern)
    return [_lattice(pattern, level.scale, image) for pattern in kept], field


def _completed(slopes: Array, pattern: Pattern) -> Pattern:
    """A piece may have been one row of a lattice, whose second step shows only in the whole."""
    if len(pattern.steps) == 2 or len(steps := _shortest_steps(slopes, pattern.region)) < 2:
        return pattern
    return _judged(slopes, steps, pattern.region) or pattern


def _closed(region: Array) -> Array:
    grown = ndimage.maximum_filter(np.pad(region, BRIDGE), 2 * BRIDGE + 1)
    return ndimage.minimum_filter(grown, 2 * BRIDGE + 1)[BRIDGE:-BRIDGE, BRIDGE:-BRIDGE]


def _common_offsets(field: Field, slopes: Array) -> list[complex]:
    """A match counts for its patch's slopes along the offset, so one that slides on an edge does not."""
    height, width = slopes.shape
    offsets = field.x + 1j * field.y - grid(field.shape)[..., None]
    energy, lean = (
        ndimage.uniform_filter(each, PATCH)[PATCH // 2 : -(PATCH // 2), PATCH // 2 : -(PATCH // 2), None]
        for each in (np.abs(slopes) ** 2, slopes**2)
    )
    weights = energy + (lean * offsets.conj() / offsets).real
    cells = ((offsets.imag + height) * (2 * width + 1) + offsets.real + width).astype(np.intp)
    votes = np.bincount(cells.ravel(), weights.ravel(), (2 * height + 1) * (2 * width + 1))
    votes = votes.reshape(2 * height + 1, -1).astype(np.float32)
    votes = (votes + votes[::-1, ::-1])[height:]
    # Near patches are alike in any picture, which makes a broad hill under the peaks.
    votes = ndimage.gaussian_filter(votes, 0.7) - ndimage.uniform_filter(votes, 7)
    votes[0, :width] = 0
    return [complex(x - width, y) for y, x in peaks(votes - LEAST_VOTES, CANDIDATES).tolist()]


def _alike(slopes: Array, step: complex) -> Array:
    return np.minimum(*likeness(slopes, sampled(slopes, grid(slopes.shape) + step), step))


def _with_copies(region: Array, steps: list[complex]) -> Array:
    copies = [ndimage.shift(region, (step.imag, step.real), order=0) for step in steps]
    return np.logical_or.reduce([region, *copies])


def _shortest_steps(slopes: Array, region: Array) -> list[complex]:
    """None, one or two."""
    box = bounding_box(region)
    part = (slopes * region)[box]
    if not part.any():
        return []
    whole, directed = _autocorrelation(part, region[box])
    steps = grid(whole.shape) - complex(whole.shape[1] // 2, whole.shape[0] // 2)
    heights = np.minimum(whole, directed) * (np.abs(steps) >= SHORTEST)
    hills = ndimage.label(directed > LEAST_PEAK / 2)[0]
    heights[hills == hills[whole.shape[0] // 2, whole.shape[1] // 2]] = 0
    if heights.max() < LEAST_PEAK:
        return []
    lean = (part**2).sum() / (np.abs(part) ** 2).sum()
    high = heights >= max(PEAK_SHARE * heights.max(), LEAST_PEAK)
    if (1 - abs(lean)) / 2 < STRIPED:  # any step along a stripe would do, so take the one across
        across = complex(np.sqrt(lean / abs(lean)))
        high &= np.abs((steps / across).imag) < 1
        tops = _tops(whole, heights, high, steps)[:1]
        return [(top / across).real * across for top in tops]
    tops = _tops(whole, heights, high, steps)
    others = [top for top in tops if abs(np.sin(np.angle(top / tops[0]))) > LEAST_SINE]
    return tops[:1] + others[:1]


def _autocorrelation(slopes: Array, region: Array) -> tuple[Array, Array]:
    """By offset, with 0 in the middle: of the whole slopes, and of their parts along the offset."""
    reach = [side * 2 // 3 for side in region.shape]
    size = [fft.next_fast_len(side + more + 1, True) for side, more in zip(region.shape, reach, strict=True)]
    rows, columns = (np.arange(-more, more + 1) for more in reach)
    x, y, cover = (fft.rfft2(each.astype(np.float32), size) for each in (slopes.real, slopes.imag, region))
    xx, xy, yy, overlap = (
        fft.irfft2((a * b.conj()).real, size)[np.ix_(rows, columns)]
        for a, b in ((x, x), (x, y), (y, y), (cover, cover))
    )
    middle, angles = tuple(reach), np.arctan2(rows[:, None], columns, dtype=np.float32)
    cosine, sine, energy = np.cos(angles), np.sin(angles), xx[middle] + yy[middle]
    share = overlap / overlap[middle]
    weight = (share > LEAST_OVERLAP) / np.maximum(share, LEAST_OVERLAP)
    along, most = (cosine**2 * xx[at] + 2 * cosine * sine * xy[at] + sine**2 * yy[at] for at in (..., middle))
    return weight * (xx + yy) / energy, weight * along / (most + JAGGED * energy)


def _tops(whole: Array, heights: Array, high: Array, steps: Array) -> list[complex]:
    """The summits of the high ground, to a fraction of a pixel, the shortest first."""
    heights = heights * high
    summits = (high & (heights == ndimage.maximum_filter(heights, 5)))[1:-1, 1:-1]
    y, x = np.add(np.nonzero(summits), 1)

    def fraction(before: Array, after: Array) -> Array:
        return ((after - before) / np.maximum(4 * whole[y, x] - 2 * (before + after), 1e-6)).clip(-1, 1)

    tops = steps[y, x] + fraction(whole[y, x - 1], whole[y, x + 1])
    tops += 1j * fraction(whole[y - 1, x], whole[y + 1, x])
    return sorted(tops.tolist(), key=abs)


def _judged(slopes: Array, steps: list[complex], seed: Array) -> Pattern | None:
    """The pattern with these steps that has the most of `seed`, if it repeats often enough."""
    if not steps:
        return None
    places = grid(slopes.shape)
    ahead = [_alike(slopes, step) for step in steps]
    both = [np.minimum(each, sampled(each, places - step)) for each, step in zip(ahead, steps, strict=True)]
    # Each edge of a grid shows only one of the steps, so each step needs only to be shown close by.
    cell = 2 * int(max(*map(abs, steps), BRIDGE) / 2) + 1
    near = np.logical_and.reduce([ndimage.maximum_filter(each > ALIKE, cell) for each in both])
    best = np.max(both, axis=0)
    sure = best_piece(near, (best > ALIKE) * (1 + seed)) & (best > ALIKE)
    if (area := np.count_nonzero(sure)) < LEAST_AREA:
        return None
    if any(np.ptp((places[sure] / step).real) < LEAST_LENGTH for step in steps):
        return None
    if (score := float(best[sure].mean()) * area / (area + LEAST_AREA)) < LEAST_SCORE:
        return None
    steps = [_refined(slopes, step, places[sure]) for step in steps]
    # At the rim, a chance likeness to the surroundings would carry the region a whole step too far.
    firm = FIRM * float(np.median(best[sure]))
    shown = [_with_copies(sure & (each > firm), [step, -step]) for each, step in zip(both, steps, strict=True)]
    return Pattern(steps, _closed(np.logical_or.reduce(shown)), score)


def _refined(slopes: Array, step: complex, places: Array) -> complex:
    """Gauss-Newton. The damping holds a step still in a direction that the pattern does not decide."""
    places = places[:: len(places) // 8000 + 1]
    own = looked_up(slopes, places)
    for _ in range(REFINEMENTS):
        there = places + step
        gaps = own - sampled(slopes, there)
        changes = np.array([sampled(slopes, there + way) - sampled(slopes, there - way) for way in (0.5, 0.5j)])
        step += complex(*robust_step(changes, gaps, SLOPE_TOLERANCE, STRIPED).clip(-0.5, 0.5))
    return step


def _close_up(pattern: Pattern, scale: float, image: Array) -> list[complex]:
    """The steps in the picture's pixels. Reduction may have left only multiples of a fine pattern's."""
    steps = [step * scale for step in pattern.steps]
    depths = ndimage.distance_transform_edt(np.pad(pattern.region, 1))[1:-1, 1:-1]
    y, x = (round(int(part) * scale) for part in np.unravel_index(depths.argmax(), depths.shape))
    reach = max(round(2 * max(map(abs, steps))), CLOSE_SIDE // 2)
    part = image[max(y - reach, 0) : y + reach, max(x - reach, 0) : x + reach]
    if (closer := scale_for(part.shape, CLOSE_SIDE**2, PATCH)) > scale / 2:
        return steps
    slopes = slopes_of(downscaled(part, closer).colors)
    whole = np.ones(slopes.shape, bool)
    judged = _judged(slopes, _shortest_steps(slopes, whole), whole)
    if not judged or len(judged.steps) < len(steps):
        return steps
    finer = [step * closer for step in judged.steps]
    others = len(finer) > len(steps) or abs(finer[-1]) < FINER * abs(steps[-1])
    return finer if others or abs(steps[0]) < 2 * SHORTEST * scale else steps


def _lattice(pattern: Pattern, scale: float, image: Array) -> Lattice:
    """Vectors point right or down, whichever they do more."""
    steps = [step if max(step.real, step.imag, key=abs) > 0 else -step for step in _close_up(pattern, scale, image)]
    (rows, columns), shape = bounding_box(pattern.region), image.shape
    left, top = round(columns.start * scale), round(rows.start * scale)
    right, bottom = min(round(columns.stop * scale), shape[1]), min(round(rows.stop * scale), shape[0])
    vectors = tuple((round(step.real, 1) + 0.0, round(step.imag, 1) + 0.0) for step in steps)
    return Lattice(vectors, (left, top, right - left, bottom - top), round(float(pattern.score), 3))
