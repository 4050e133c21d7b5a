"""The rows for `find-symmetry` and `transfer-labels`.

Thresholds were chosen on the odd-numbered photographs. The rows use the even-numbered ones.
"""

import itertools
import zlib
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

import pmedit
from benchmarks import cases
from benchmarks.report import Figure, contact_sheet, timed
from pmedit.analysis.symmetry.result import Axis, Lattice
from pmedit.core.image import Array

HELD_OUT = "photos/kodim?[02468].png"
OBJECT_RADIUS, NOISE = 90, 3
LABELS = 12
COLORS = np.random.default_rng(1).integers(30, 256, (LABELS, 3), np.uint8)


def _photos(pattern: str) -> Iterator[tuple[str, Array, np.random.Generator]]:
    for path in cases.files(pattern):
        yield path.stem, cases.rgb(path), np.random.default_rng(zlib.crc32(path.stem.encode()))


def _places(photo: Array) -> tuple[Array, complex]:
    """Each pixel as x + iy, and the middle."""
    height, width = photo.shape[:2]
    return np.arange(width) + 1j * np.arange(height)[:, None], complex(width, height) / 2


def _read(photo: Array, places: Array) -> Array:
    where = [places.imag, places.real]
    return np.dstack([ndimage.map_coordinates(photo[..., n], where, float, 1, "nearest") for n in range(3)])


def _noisy(pixels: Array, rng: np.random.Generator) -> Array:
    return (pixels + rng.normal(0, NOISE, pixels.shape)).round().clip(0, 255).astype(np.uint8)


def mirrored(photo: Array, radius: float, rng: np.random.Generator) -> tuple[Array, complex, complex]:
    """A disc in which one half reflects the other, a little darker; a point of its axis, and its normal."""
    places, middle = _places(photo)
    point, normal = middle + complex(*rng.uniform(-80, 80, 2)), np.exp(2j * np.pi * rng.random())
    local = (places - point) / normal
    thing = _read(photo, middle + np.abs(local.real) + 1j * local.imag)
    thing *= 1 - 0.05 * np.tanh(local.real / 20)[..., None]
    return _noisy(np.where((np.abs(local) < radius)[..., None], thing, photo), rng), point, normal


def tiled(photo: Array, rng: np.random.Generator) -> tuple[Array, list[complex]]:
    """A box of turned tiles on a photograph, and their two steps."""
    places, middle = _places(photo)
    (width, height), turn = rng.uniform(24, 60, 2), np.exp(2j * np.pi * rng.random())
    local = (places - middle) / turn
    tiles = _read(photo, middle + local.real % width + 1j * (local.imag % height))
    inside = np.maximum(np.abs((places - middle).real), np.abs((places - middle).imag)) < 160
    return _noisy(np.where(inside[..., None], tiles, photo), rng), [width * turn, 1j * height * turn]


def axis_error(axes: list[Axis], point: complex, normal: complex) -> float:
    """Of the best axis, how far the worse end is from the true line."""
    return max(abs(((complex(*end) - point) / normal).real) for end in axes[0].ends) if axes else np.inf


def vector_error(lattices: list[Lattice], steps: list[complex]) -> float:
    found = [sign * complex(*each) for lattice in lattices[:1] for each in lattice.vectors for sign in (1, -1)]
    return max(min((abs(step - each) for each in found), default=np.inf) for step in steps)


def symmetry(pattern: str = HELD_OUT) -> Iterator[Figure]:
    """Photographs as they are, and in turn mirrored in a line, with a mirrored disc, or with tiles."""
    kinds = "mirrored pictures", "mirrored discs", "tiles"
    errors: dict[str, list[float]] = {kind: [] for kind in kinds}
    alarms, times, rows = [], [], []
    for kind, (name, photo, rng) in zip(itertools.cycle(kinds), _photos(pattern)):
        plain, seconds = timed(pmedit.find_symmetry, photo)
        if kind == "tiles":
            picture, steps = tiled(photo, rng)
            found = pmedit.find_symmetry(picture)
            errors[kind].append(vector_error(found.lattices, steps))
        else:
            picture, *line = mirrored(photo, OBJECT_RADIUS if kind == "mirrored discs" else np.inf, rng)
            found = pmedit.find_symmetry(picture)
            errors[kind].append(axis_error(found.axes, *line))
        alarms.append(bool(plain.axes or plain.lattices))
        times.append(seconds)
        rows.append([(f"{name}: {each.verdict}", each.overlay) for each in (plain, found)])
    contact_sheet("symmetry", rows)
    for kind, found_errors in errors.items():
        yield Figure(f"{kind}: found within a pixel", np.mean(np.less(found_errors, 1)), 0.75)
    yield Figure("untouched photographs with a finding, true or not", np.mean(alarms))
    yield Figure("seconds", np.median(times))


def _cells(photo: Array, rng: np.random.Generator) -> Array:
    """Labels whose outlines follow nothing in the picture, so that only the right place gives them."""
    places = _places(photo)[0]
    return np.abs(places[..., None] - rng.choice(places.ravel(), LABELS)).argmin(axis=2).astype(np.uint8)


def viewed(photo: Array, known: Array, change: float, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """The photograph turned, zoomed, tilted, rippled and relit; its labels; and where it shows the old."""
    places, middle = _places(photo)
    local, (turn, zoom, light) = places - middle, rng.choice((-1, 1), 3) * change
    local = local / (1 + 0.3 * change * local.real / abs(middle)) * 1.5**zoom * np.exp(0.7j * turn)
    there = middle + local + 20 + 6 * (np.sin(places.imag / 70) + 1j * np.sin(places.real / 90))
    pixels = 255 * (_read(photo, there) / 255) ** 1.3**light * (1 - change * rng.uniform(0.1, 0.4, 3))
    pixels *= 1 + 0.2 * change * ((places - middle).imag / middle.imag)[..., None]
    truth = ndimage.map_coordinates(known, [there.imag, there.real], order=0, cval=LABELS)
    return _noisy(pixels * (truth < LABELS)[..., None], rng), truth, truth < LABELS


def labels(pattern: str = HELD_OUT) -> Iterator[Figure]:
    """The share of pixels labeled rightly in another view and light, beside leaving the labels in place."""
    rows = []
    for first, (kind, change) in enumerate((("mild", 0.3), ("strong", 1.0))):
        figures = []
        for name, photo, rng in list(_photos(pattern))[first::2]:
            known = _cells(photo, rng)
            image, truth, seen = viewed(photo, known, change, rng)
            result, seconds = timed(pmedit.transfer_labels, photo, known, image)
            figures.append([(result.image == truth)[seen].mean(), (known == truth)[seen].mean(), seconds])
            wrong = np.where(((result.image != truth) & seen)[..., None], np.uint8([255, 0, 0]), image)
            rows.append([(name, photo), (kind, COLORS[result.image]), (f"{figures[-1][0]:.3f}", wrong)])
        right, unmoved, seconds = np.transpose(figures)
        yield Figure(f"{kind}: right", right.mean(), 0.95)
        yield Figure(f"{kind}: right, at worst", right.min())
        yield Figure(f"{kind}: right if left in place", unmoved.mean())
    contact_sheet("labels", rows)
    yield Figure("seconds", np.median(seconds))
