"""The row for `transfer-labels`."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

import pmedit
from benchmarks.report import Figure, contact_sheet, timed
from benchmarks.synthetic import HELD_OUT, add_noise, pixel_positions, sample_bilinear, seeded_photos
from benchmarks.tiny import few
from pmedit.core.image import Array

LABEL_COUNT = 12
COLORS = np.random.default_rng(1).integers(30, 256, (LABEL_COUNT, 3), np.uint8)


def _voronoi_labels(photo: Array, rng: np.random.Generator) -> Array:
    """Return labels whose outlines ignore the photo's content, so that only a correct match gives the right label."""
    positions = pixel_positions(photo)[0]
    return np.abs(positions[..., None] - rng.choice(positions.ravel(), LABEL_COUNT)).argmin(axis=2).astype(np.uint8)


def _change_view(photo: Array, known: Array, strength: float, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Rotate, zoom, tilt, ripple and relight a photo whose labels are `known`.

    Return the new image, its true labels, and a mask of the pixels that come from inside the photo.
    """
    positions, center = pixel_positions(photo)
    local = positions - center
    rotation, zoom, gamma = rng.choice((-1, 1), 3) * strength
    local = local / (1 + 0.3 * strength * local.real / abs(center)) * 1.5**zoom * np.exp(0.7j * rotation)
    sources = center + local + 20 + 6 * (np.sin(positions.imag / 70) + 1j * np.sin(positions.real / 90))
    pixels = 255 * (sample_bilinear(photo, sources) / 255) ** 1.3**gamma * (1 - strength * rng.uniform(0.1, 0.4, 3))
    pixels *= 1 + 0.2 * strength * ((positions - center).imag / center.imag)[..., None]
    truth = ndimage.map_coordinates(known, [sources.imag, sources.real], order=0, cval=LABEL_COUNT)
    visible = truth < LABEL_COUNT
    return add_noise(pixels * visible[..., None], rng), truth, visible


def labels(pattern: str = HELD_OUT) -> Iterator[Figure]:
    """Transfer labels to a view with other geometry and lighting, and compare with leaving them in place."""
    sheet = []
    for first, (kind, strength) in enumerate((("mild change", 0.3), ("strong change", 1.0))):
        measurements = []
        for name, photo, rng in few(list(seeded_photos(pattern))[first::2]):
            known = _voronoi_labels(photo, rng)
            image, truth, visible = _change_view(photo, known, strength, rng)
            result, seconds = timed(pmedit.transfer_labels, photo, known, image)
            measurements.append([(result.image == truth)[visible].mean(), (known == truth)[visible].mean(), seconds])
            mistakes = np.where(((result.image != truth) & visible)[..., None], np.uint8([255, 0, 0]), image)
            sheet.append([(name, photo), (kind, COLORS[result.image]), (f"{measurements[-1][0]:.3f}", mistakes)])
        accuracy, baseline, seconds = np.transpose(measurements)
        yield Figure(f"{kind}: pixel accuracy, mean", accuracy.mean(), at_least=0.95)
        yield Figure(f"{kind}: pixel accuracy, worst case", accuracy.min())
        yield Figure(f"{kind}: pixel accuracy of labels left in place", baseline.mean())
    contact_sheet("labels", sheet)
    yield Figure("strong change: seconds", np.median(seconds))
