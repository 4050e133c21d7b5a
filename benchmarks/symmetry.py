"""The row for `find-symmetry`. Positions and vectors are complex numbers, x + iy."""

import itertools
from collections.abc import Iterator

import numpy as np

import pmedit
from benchmarks.report import Figure, contact_sheet, timed
from benchmarks.synthetic import HELD_OUT, add_noise, pixel_positions, sample_bilinear, seeded_photos
from benchmarks.tiny import few, scaled
from pmedit.analysis.symmetry.result import Axis, Lattice
from pmedit.core.image import Array

DISC_RADIUS = 90


def _add_mirrored_disc(photo: Array, radius: float, rng: np.random.Generator) -> tuple[Array, complex, complex]:
    """Draw a disc in which one half is a slightly darker reflection of the other.

    Return the image, a point on the mirror axis, and the normal of the axis.
    """
    positions, center = pixel_positions(photo)
    point = center + complex(*rng.uniform(*scaled((-80, 80)), 2))
    normal = np.exp(2j * np.pi * rng.random())
    local = (positions - point) / normal
    disc = sample_bilinear(photo, center + np.abs(local.real) + 1j * local.imag)
    disc *= 1 - 0.05 * np.tanh(local.real / 20)[..., None]
    return add_noise(np.where((np.abs(local) < radius)[..., None], disc, photo), rng), point, normal


def _add_tiles(photo: Array, rng: np.random.Generator) -> tuple[Array, list[complex]]:
    """Fill a square of the photo with rotated tiles. Return the image and the two lattice vectors."""
    positions, center = pixel_positions(photo)
    width, height = rng.uniform(24, 60, 2)
    rotation = np.exp(2j * np.pi * rng.random())
    local = (positions - center) / rotation
    tiles = sample_bilinear(photo, center + local.real % width + 1j * (local.imag % height))
    inside = np.maximum(np.abs((positions - center).real), np.abs((positions - center).imag)) < 160
    return add_noise(np.where(inside[..., None], tiles, photo), rng), [width * rotation, 1j * height * rotation]


def _axis_error(axes: list[Axis], point: complex, normal: complex) -> float:
    """Return the distance from the true axis to the farther end of the best axis that was found."""
    return max(abs(((complex(*end) - point) / normal).real) for end in axes[0].ends) if axes else np.inf


def _lattice_error(lattices: list[Lattice], true_vectors: list[complex]) -> float:
    """Return the larger error of the best lattice's two vectors, ignoring their order and sign."""
    found = [sign * complex(*vector) for lattice in lattices[:1] for vector in lattice.vectors for sign in (1, -1)]
    return max(min((abs(true - vector) for vector in found), default=np.inf) for true in true_vectors)


def symmetry(pattern: str = HELD_OUT) -> Iterator[Figure]:
    """Find symmetry in untouched photos, mirrored photos, and photos with a mirrored disc or with tiles."""
    errors: dict[str, list[float]] = {"mirrored images": [], "mirrored discs": [], "tiles": []}
    detections, times, sheet = [], [], []
    for kind, (name, photo, rng) in zip(itertools.cycle(errors), few(seeded_photos(pattern), len(errors))):
        untouched, seconds = timed(pmedit.find_symmetry, photo)
        if kind == "tiles":
            image, vectors = _add_tiles(photo, rng)
            found = pmedit.find_symmetry(image)
            errors[kind].append(_lattice_error(found.lattices, vectors))
        else:
            image, *axis = _add_mirrored_disc(photo, DISC_RADIUS if kind == "mirrored discs" else np.inf, rng)
            found = pmedit.find_symmetry(image)
            errors[kind].append(_axis_error(found.axes, *axis))
        detections.append(bool(untouched.axes or untouched.lattices))
        times.append(seconds)
        sheet.append([(f"{name}: {result.verdict}", result.overlay) for result in (untouched, found)])
    contact_sheet("symmetry", sheet)
    for kind, values in errors.items():
        yield Figure(f"{kind}: fraction found within 1 px", np.mean(np.less(values, 1)), at_least=0.75)
    yield Figure("untouched photos: fraction with a detection, true or false", np.mean(detections))
    yield Figure("seconds", np.median(times))
