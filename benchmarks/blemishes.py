"""The rows for `--dust` and `--wire`. Positions are complex numbers, x + iy."""

from collections.abc import Iterator

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

import pmedit
from benchmarks import cases
from benchmarks.report import Figure, contact_sheet, timed
from benchmarks.synthetic import add_noise, seeded_photos
from benchmarks.tiny import few, scaled
from pmedit.analysis.selection.dust import find_dust
from pmedit.analysis.selection.wires import find_wire
from pmedit.core.image import Array

HELD_OUT = "photos/kodim?[13579].png"  # these finders were tuned on the even-numbered photos
VISIBLE = 20  # a pixel that is wrong by more levels than this is damaged, or spoiled
OVERSAMPLING = 4


def _opacity(shape: tuple[int, ...], strokes: list[tuple[Array, float, float]]) -> Array:
    """Draw antialiased strokes with round ends. Each is its points, its width and its opacity."""
    canvas = Image.new("L", (shape[1] * OVERSAMPLING, shape[0] * OVERSAMPLING))
    pen = ImageDraw.Draw(canvas)
    for points, width, opacity in strokes:
        line = [(point.real, point.imag) for point in (points + 0.5 + 0.5j) * OVERSAMPLING - 0.5 - 0.5j]
        pen.line(line, round(255 * opacity), round(width * OVERSAMPLING), "curve")
        for end in line[0], line[-1]:
            pen.circle(end, max(width * OVERSAMPLING - 1, 1) / 2, round(255 * opacity))
    return np.array(canvas.reduce(OVERSAMPLING)) / 255


def add_dust(photo: Array, rng: np.random.Generator, count: int, colors: list[float], size: float = 1) -> Array:
    """Plant `count` blemishes of each gray level: specks, and one in eight a curled hair or a straight scratch."""
    dusty = photo.astype(float)
    for color in colors:
        strokes = []
        for _ in range(count):
            is_long = rng.random() < 1 / 8
            length, width = (
                (15 * 8 ** rng.random(), rng.uniform(0.8, 1.8)) if is_long else rng.uniform((0, 1.5), (3, 5))
            )
            turns = np.cumsum(rng.normal(0, 0.25, 12)) * rng.integers(2) + rng.uniform(0, 2 * np.pi)
            start = complex(*rng.uniform(0, photo.shape[1::-1]))
            points = start + np.cumsum(np.exp(1j * turns)) * size * length / 12
            strokes.append((points, size * width, rng.uniform(0.5, 1)))
        opacity = ndimage.gaussian_filter(_opacity(photo.shape, strokes), size * rng.uniform(0, 0.7))
        dusty += opacity[..., None] * (color - dusty)
    return dusty.round().astype(np.uint8)


def add_wire(photo: Array, rng: np.random.Generator, size: float = 1) -> tuple[Array, Array, Array]:
    """Draw a sagging line. Return the image, the line's mask, and a trace of 3 to 5 points up to 6 px off."""
    height, width = photo.shape[:2]
    along = np.linspace(0, 1, 121)
    start, end = np.array([0, width - 1]) + 1j * rng.uniform(0.1, 0.75, 2) * height
    points = start + (end - start) * along + 4j * rng.uniform(0.02, 0.15) * height * along * (1 - along)
    opacity = _opacity(photo.shape, [(points, size * rng.uniform(1, 3), 1)])
    color = rng.choice([rng.uniform(10, 50), rng.uniform(200, 250)])
    trace = points[:: rng.choice([30, 40, 60])]
    trace = trace + 1j * size * rng.uniform(-6, 6, len(trace))
    image = (photo + opacity[..., None] * (color - photo)).round().astype(np.uint8)
    return image, opacity > 0.25, np.c_[trace.real, trace.imag]


def _without(image: Array, mask: Array) -> Array:
    return np.asarray(pmedit.fill(image, mask=mask).image) if mask.any() else image


def _median_filtered(image: Array) -> Array:
    """The usual dust and scratches filter: take the median wherever it differs visibly."""
    median = ndimage.median_filter(image, (7, 7, 1))
    return np.where(_visibly_differ(image, median)[..., None], median, image)


def _visibly_differ(image: Array, other: Array) -> Array:
    return np.abs(image.astype(int) - other).max(axis=2) > VISIBLE


def _repair_scores(scan: Array, result: Array, truth: Array) -> tuple[float, float]:
    """The fraction of the damage's squared error that is left, and the fraction of the sound pixels spoiled."""
    damage = _visibly_differ(scan, truth)
    before, after = (((image.astype(float) - truth)[damage] ** 2).sum() for image in (scan, result))
    return after / before, _visibly_differ(result, truth)[~damage].mean()


def _repair_figures(name: str, ours: tuple[float, ...], peer: str, theirs: tuple[float, ...]) -> Iterator[Figure]:
    yield Figure(f"{name}: squared error left", ours[0], at_most=0.35)
    yield Figure(f"{name}: sound pixels spoiled", ours[1], at_most=0.002)
    yield Figure(f"{name}: squared error left by {peer}", theirs[0])
    yield Figure(f"{name}: sound pixels spoiled by {peer}", theirs[1])


def dust(pattern: str = HELD_OUT) -> Iterator[Figure]:
    """Remove dust from the right half of a real scan, from photos with planted dust, and from clean photos."""
    scan, truth, peer = (cases.load(f"film/cinestill50d{kind}.jpg") for kind in ("", ".retouched", ".photoshop"))
    result, half = _without(scan, find_dust(scan)), np.s_[:, scan.shape[1] // 2 :]
    ours, theirs = (_repair_scores(scan[half], image[half], truth[half]) for image in (result, peer))
    yield from _repair_figures("film", ours, "Photoshop", theirs)

    sheet, scores, selected = [[("scan", scan[half]), ("pmedit", result[half]), ("Photoshop", peer[half])]], [], []
    for number, (name, photo, rng) in enumerate(few(seeded_photos(pattern))):
        selected.append(find_dust(photo).mean())
        truth = add_noise(photo, rng, sigma=number % 2 * 4)
        scan = add_dust(truth, rng, scaled(60), [[250], [10], [250, 10]][number % 3])
        results = _without(scan, find_dust(scan)), _median_filtered(scan)
        scores.append([_repair_scores(scan, result, truth) for result in results])
        sheet.append([(name, scan), ("pmedit", results[0]), ("median", results[1])])
    contact_sheet("dust", sheet)
    ours, theirs = np.mean(scores, axis=0)
    yield from _repair_figures("planted", ours, "a median filter", theirs)
    yield Figure("clean photos: fraction selected, mean", np.mean(selected))
    yield Figure("clean photos: fraction selected, worst", max(selected))
    yield Figure("seconds to search 20 megapixels", timed(find_dust, cases.large_photo(cases.SIZE_20_MEGAPIXELS))[1])


def wire(pattern: str = HELD_OUT) -> Iterator[Figure]:
    """Find three sagging lines on each photo, and try the same traces on the photo without them."""
    covered, areas, alarms, times, sheet = [], [], [], [], []
    for name, photo, rng in few(seeded_photos(pattern)):
        sheet.append([])
        for _ in few(range(3)):
            image, truth, trace = add_wire(photo, rng)
            mask, seconds = timed(find_wire, image, trace)
            covered.append(mask[truth].mean())
            areas.append(mask.sum() / truth.sum())
            alarms.append(find_wire(photo, trace).any())
            times.append(seconds)
            sheet[-1].append((f"{name}: {covered[-1]:.0%}", np.where(mask[..., None], np.uint8([255, 0, 0]), image)))
    contact_sheet("wire", sheet)
    yield Figure("fraction covered", np.mean(covered), at_least=0.97)
    yield Figure("fraction covered, worst", min(covered))
    yield Figure("area, over the wire's", np.mean(areas), at_most=3)
    yield Figure("traces with no wire: fraction with a selection", np.mean(alarms))
    yield Figure("seconds", np.median(times))
