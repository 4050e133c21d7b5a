"""Whether a suspect is a copy, and its outline."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pmedit.analysis.clones.suspects import Suspect
from pmedit.analysis.clones.twins import (
    COARSE,
    EXACT,
    FAINT,
    FINE,
    PROOF,
    RAW,
    Twins,
    box_round,
    misfit,
    points_of,
    refined,
    twins_in,
)
from pmedit.core.homographies import project, translation_matrix
from pmedit.core.image import Array
from pmedit.core.regions import Box, bounding_box, dilate

HINT = 0.35  # the most misfit for a pixel to belong to a copy
REGULAR, REGULAR_PROOF = 0.5, 0.04  # what correlates this well with itself must fit this well
PLAIN, PLAIN_HINT = 4.0, 0.8  # what has less detail than this many levels need only fit this well
LEAST_PROOF = 0.5  # of the smallest area
FAINT_PROOF, FAINT_HINT = 0.7, 1.0
FAINT_SHARE = 0.15  # of a faint copy must be proof
FEATHERED = 0.8  # a rim that is this much nearer to its twin than what lies beyond it is partly a copy
FAINT_AREA, FAINT_REACH, BLOCK = 4, 200, 8  # times the smallest area; pixels; a JPEG block's side
WILDEST = 4  # no copy is scaled by more; a plain area that all matches one spot seems to be
GLANCE, MARGIN = 32, 48  # how much of a suspect is looked at first, each way; and how much a window grows


class Proof(NamedTuple):
    matrix: Array  # affine, from the region to its twin
    box: Box
    region: Array  # within the box
    score: float


def proven(gray: Array, suspect: Suspect, least_area: int, gap: int) -> Proof | None:
    """Most suspects are dismissed on a glance at their middle."""
    if (guess := _guess(suspect)) is None:
        return None
    matrix, places = guess
    middle = places[np.abs(places - np.median(places, axis=0)).sum(axis=1).argmin()]
    close = places[np.abs(places - middle).max(axis=1) <= GLANCE]
    box = box_round(close, 8, gray.shape)
    seed = ndimage.maximum_filter(_marked(close, box), 9)
    exact = not suspect.turned and _is_exact(gray, box, seed, matrix)
    if not exact:
        matrix = refined(gray, box, seed, matrix, suspect.turned)
        whole = translation_matrix(*np.rint(project(matrix, middle[None])[0] - middle))
        exact = np.abs(project(matrix, close) - project(whole, close)).max() < 1 and _is_exact(gray, box, seed, whole)
        matrix = whole if exact else matrix
    if np.hypot(*(project(matrix, middle[None])[0] - middle)) < gap or not 0.2 < abs(np.linalg.det(matrix)) < 8:
        return None
    if not exact:
        ratios = [misfit(twins_in(gray, box, matrix, lens.blur), seed, lens)[seed] for lens in (FINE, COARSE)]
        if np.mean(np.minimum(*ratios) < PROOF) < 0.15:
            return None if suspect.turned else _faint(gray, middle, matrix, least_area)

    for _ in range(8):  # until the window holds all of the copy
        known = points_of(seed, box)
        box = box_round(known, max(MARGIN, max(seed.shape) // 2), gray.shape)
        seed, proof, ratio = (
            _exact(gray, box, matrix, _marked(known, box))
            if exact
            else _alike(gray, box, matrix, _marked(known, box), gap)
        )
        if not proof.any():
            return None
        if _holds(box, box_round(points_of(seed, box), 12, gray.shape)) and (exact or seed.sum() < 1.3 * len(known)):
            break
        matrix = matrix if exact else refined(gray, box, proof, matrix, suspect.turned)
    if seed.sum() < least_area or proof.sum() < LEAST_PROOF * least_area:
        return None
    score = float(np.exp(-ratio / HINT) * -np.expm1(-proof.sum() / least_area))
    return Proof(matrix, box, seed, score) if exact or ratio <= _allowance(gray[box], seed) else None


def _marked(points: Array, box: Box) -> Array:
    mask = np.zeros([side.stop - side.start for side in box], bool)
    mask[points[:, 1] - box[0].start, points[:, 0] - box[1].start] = True
    return mask


def _holds(box: Box, other: Box) -> bool:
    return all(own.start <= its.start and its.stop <= own.stop for own, its in zip(box, other, strict=True))


def _is_exact(gray: Array, box: Box, seed: Array, matrix: Array) -> bool:
    return bool(np.percentile(misfit(twins_in(gray, box, matrix, 0), seed, RAW)[seed].clip(max=1), 30) < 2 * EXACT)


def _faint(gray: Array, middle: Array, matrix: Array, least_area: int) -> Proof | None:
    """Compression takes the grain from a plain copy, and leaves a weak likeness, which must be widespread."""
    move = matrix[:2, 2]
    if (np.abs((move + BLOCK / 2) % BLOCK - BLOCK / 2) < 0.7).all():
        return None  # a JPEG's own blocks are alike
    for margin in (FAINT.window, FAINT_REACH):
        box = box_round(middle[None], margin, gray.shape)
        known = np.zeros(gray[box].shape, bool)
        known[box_round(middle[None] - (box[1].start, box[0].start), FAINT.window // 2, known.shape)] = True
        ratios = misfit(twins_in(gray, box, matrix, FAINT.blur), known, FAINT)
        region = _joined(ndimage.grey_closing(ratios < FAINT_HINT, 15), known)
        if not (proof := region & (ratios < FAINT_PROOF)).any():
            return None
    if (
        region.sum() < FAINT_AREA * least_area
        or proof.sum() < max(2 * least_area, FAINT_SHARE * region.sum())
        or _allowance(gray[box], region) < PLAIN_HINT
    ):
        return None
    return Proof(matrix, box, ndimage.binary_fill_holes(region), 0.2 * float(proof.sum() / region.sum()))


def _allowance(pixels: Array, region: Array) -> float:
    """The most misfit for this region. Compression costs a plain one more, and a mesh is like any mesh."""
    box = bounding_box(region)
    detail = (ndimage.gaussian_filter(pixels[box], 1) - ndimage.gaussian_filter(pixels[box], 6)) * region[box]
    likeness = fft.irfft2(np.abs(fft.rfft2(detail, np.multiply(detail.shape, 2))) ** 2)
    if ndimage.label(fft.fftshift(likeness) > REGULAR * likeness[0, 0])[1] > 1:
        return REGULAR_PROOF
    return PLAIN_HINT if np.abs(detail[region[box]]).mean() < PLAIN else HINT


def _guess(suspect: Suspect) -> tuple[Array, Array] | None:
    """An affine map from the smaller of the two, and (n, 2) pixels of that, if their sizes are comparable."""
    places, matches, spin, mirrored, turned = suspect
    flipped = places.conj() if mirrored else places
    for _ in range(3):  # a piece may hold a few strays
        misses = matches - spin * flipped
        move = complex(np.median(misses.real), np.median(misses.imag))
        kept = np.abs(misses - move) <= max(3 * np.median(np.abs(misses - move)), 2)
        if turned:  # its own shape says more of its spin, the larger it is
            ours = flipped[kept] - flipped[kept].mean()
            theirs = matches[kept] - matches[kept].mean()
            prior = 30 * kept.sum()
            spin = complex((np.vdot(ours, theirs) + prior * spin) / (np.vdot(ours, ours).real + prior))
    if not 1 / WILDEST < abs(spin) < WILDEST:
        return None
    places, matches, down = places[kept], matches[kept], spin * (-1j if mirrored else 1j)
    move = matches.mean() - spin * flipped[kept].mean() if turned else move
    matrix = np.array([[spin.real, down.real, move.real], [spin.imag, down.imag, move.imag], [0, 0, 1]])
    if abs(spin) < 1:
        matrix, places = np.linalg.inv(matrix), matches
    return matrix if turned else np.rint(matrix), np.c_[places.real, places.imag].astype(np.intp)


def _apart(box: Box, matrix: Array, gap: int) -> Array:
    """A mirror's axis and a turn's center are their own twins."""
    y, x = np.ogrid[box]
    (a, b, c), (d, e, f) = (matrix - np.eye(3))[:2]
    return np.hypot(a * x + b * y + c, d * x + e * y + f) >= gap


def _joined(mask: Array, known: Array) -> Array:
    labels, count = ndimage.label(mask)
    return (np.bincount(labels[known], minlength=count + 1) > 0)[labels] & mask


def _exact(gray: Array, box: Box, matrix: Array, known: Array) -> tuple[Array, Array, float]:
    """The region, the pixels that prove it, and their misfit. Equal pixels give its outline to the pixel."""
    twins = twins_in(gray, box, matrix, 0)
    ratios = misfit(twins, known, RAW)
    proof = ratios < PROOF
    region = _joined(
        ndimage.maximum_filter(ratios < 2 * EXACT, RAW.window) | _level(twins, known) & dilate(proof, 20), known & proof
    )
    return (
        _with_soft_rim(ndimage.binary_fill_holes(region), twins),
        proof & region,
        float(np.median(ratios[proof & region])) if (proof & region).any() else 1,
    )


def _with_soft_rim(region: Array, twins: Twins) -> Array:
    wider, gaps = dilate(region, 1), np.abs(twins.own - twins.other)
    rim, beyond = (ring & twins.valid for ring in (wider & ~region, dilate(region, 4) & ~dilate(region, 2)))
    return region | rim if rim.any() and beyond.any() and gaps[rim].mean() < FEATHERED * gaps[beyond].mean() else region


def _level(twins: Twins, known: Array) -> Array:
    gap = twins.own - twins.other
    return ndimage.grey_opening((np.abs(gap - np.median(gap[known])) < 0.05) & twins.valid, 3)


def _alike(gray: Array, box: Box, matrix: Array, known: Array, gap: int) -> tuple[Array, Array, float]:
    fine, coarse = (misfit(twins_in(gray, box, matrix, lens.blur), known, lens) for lens in (FINE, COARSE))
    ratios = np.where(_apart(box, matrix, gap), np.minimum(fine, coarse), np.inf)
    hinted = ndimage.maximum_filter(fine < HINT, 5) | ndimage.maximum_filter(coarse < HINT, 9)
    region = _joined(ndimage.grey_closing(hinted & np.isfinite(ratios), 13), known & (ratios < PROOF))
    region, proof = ndimage.binary_fill_holes(region), region & (ratios < PROOF)
    return region, proof, float(np.median(fine[proof])) if proof.any() else 1
