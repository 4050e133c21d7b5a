"""The cases and scores of the quality gate.

Each public function runs one edit with default options on a few small cases. For each case, it yields the
output and its scores. The seed goes only to the edit, so the cases are the same in every run.

"detail" is the mean gradient relative to the right answer, so a value below 1 means blur. "step" is the largest
change of color across a transition. Lower is better for every score except detail and PSNR.
"""

from pathlib import Path

import numpy as np
from scipy import ndimage

import pmedit
from benchmarks.cases import blob, read_rgb
from benchmarks.scores import color_step, detail, gradient_magnitude, psnr

SAMPLES = Path(__file__).parents[2] / "sample_images"
HEIGHT, WIDTH = 200, 300
MEADOW, TRAIL, SUMMIT, ROCKET, CABLES = (
    read_rgb(SAMPLES / f"{name}.jpg", (WIDTH, HEIGHT)) for name in ("meadow", "trail", "summit", "rocket", "cables")
)
GRASS, GRAVEL = (read_rgb(SAMPLES / f"{name}.jpg", (WIDTH, WIDTH))[:HEIGHT] for name in ("grass", "gravel"))
CUPS = read_rgb(SAMPLES / "ornament.jpg", (560, 293))[35:260, 305:525]  # a regular pattern
CAT = read_rgb(SAMPLES / "ornament.jpg", (210, 110))[35:75, 20:60]
TEXTURES = [CUPS[:192:3, :192:3], *(image[:64, x : x + 64] for x in (0, 80, 160) for image in (GRAVEL, GRASS))]


def _disc(x, y, radius):
    rows, columns = np.ogrid[:HEIGHT, :WIDTH]
    return np.hypot(columns - x, rows - y) < radius


def _color_error(result, truth, region):
    """The mean error in 8-bit levels. It is blurred first, so that a sharp result is not at a disadvantage."""
    return np.abs(ndimage.gaussian_filter(result.astype(float) - truth, (3, 3, 0)))[region].mean()


def _whole_detail(result, truth):
    """Like `detail`, but for whole images, whose sizes may differ."""
    return gradient_magnitude(result).mean() / gradient_magnitude(truth).mean()


def _mixed_detail(result, first, second, region):
    """Like `detail`, but relative to the mean of two images."""
    return 2 / (detail(first, result, region) + detail(second, result, region))


def _patch_error(image, source, size=7):
    """The mean RMS distance, in 8-bit levels, from each patch of the image to the nearest patch of the source."""
    return np.sqrt(pmedit.nnf(image, source, patch_size=size, search="exact").distance / (3 * size**2)).mean()


def _seam(result, region=...):
    """The strength of the sharpest edges in an area that should be smooth, in 8-bit levels per pixel."""
    return np.percentile(gradient_magnitude(result)[region], 99)


def _view(image, shift=0, degrees=0, zoom=1, order=3):
    """The image after a camera move, without its borders. The shift is the complex number x + iy."""
    center = (WIDTH + 1j * HEIGHT) / 2
    points = np.arange(30, WIDTH - 30) + 1j * np.arange(25, HEIGHT - 25)[:, None] - center
    points = (points + shift) / zoom * np.exp(1j * np.radians(degrees)) + center
    planes = np.atleast_3d(image).transpose(2, 0, 1)
    moved = [ndimage.map_coordinates(plane, [points.imag, points.real], order=order, mode="mirror") for plane in planes]
    return np.dstack(moved)


def _pan(photo, frames):
    return np.array([_view(photo, (2.3 + 0.6j) * (time - frames / 2), 0.2 * time) for time in range(frames)])


def _noisy(image, sigma=20):
    return np.random.default_rng(0).normal(image, sigma).round().clip(0, 255).astype(np.uint8)


def _refill(truth, hole, seed):
    return pmedit.fill(truth * ~hole[..., None], hole, seed=seed).image


def fill(seed):
    """Blobs are erased from landscapes."""
    for number, truth in enumerate([MEADOW, TRAIL, SUMMIT] * 4):
        hole = blob(truth.shape, 3000, str(number))
        result = _refill(truth, hole, seed)
        yield result, {"color error": _color_error(result, truth, hole), "detail": detail(result, truth, hole)}


def fill_sky(seed):
    """Discs are erased from clear skies, where every seam is visible."""
    for truth, centers in (SUMMIT, (40, 80, 120, 160, 200, 240)), (ROCKET, (80, 120, 160, 185, 230)):
        for x in centers:
            hole = _disc(x, 28, 24)
            result = _refill(truth, hole, seed)
            yield result, {"color error": _color_error(result, truth, hole), "seam": _seam(result, hole)}


def fill_pattern(seed):
    """Blobs that are larger than the period are erased from a regular pattern."""
    for number in range(4):
        hole = blob(CUPS.shape, 9000, str(number))
        result = _refill(CUPS, hole, seed)
        yield result, {"color error": _color_error(result, CUPS, hole), "detail": detail(result, CUPS, hole)}


def fill_extend(seed):
    """Both sides of a photograph are cut off and then restored."""
    margins = np.pad(np.zeros((HEIGHT, WIDTH - 60), bool), ((0, 0), (30, 30)), constant_values=True)
    for truth in MEADOW, TRAIL, SUMMIT:
        result = pmedit.fill(truth[:, 30:-30], extend=(30, 0, 30, 0), seed=seed).image
        yield result, {"color error": _color_error(result, truth, margins), "detail": detail(result, truth, margins)}


def retarget(seed):
    """A photograph with a subject near each side is narrowed. Cropping would lose one; scaling would distort both."""
    subjects = CAT, CUPS[:120:3, :120:3]
    for photo in SUMMIT[:120].copy(), MEADOW[80:].copy():
        photo[70:110, 25:65], photo[70:110, -65:-25] = subjects
        result = pmedit.retarget(photo, "60%x100%", seed=seed).image
        error = max(_patch_error(subject, result, 31) for subject in subjects)
        yield result, {"subject error": error, "seam": _seam(result[:30]) / _seam(photo[:30])}


def reshuffle(seed):
    """An object is moved with some of its background. It should leave no trace, and have no visible outline."""
    for photo, x, y, dx, dy in (SUMMIT, 50, 32, 190, 10), (ROCKET, 120, 30, 65, 5), (MEADOW, 70, 165, 110, 5):
        region, outline = _disc(x, y, 24), _disc(x + dx, y + dy, 24) & ~_disc(x + dx, y + dy, 21)
        image = np.where(_disc(x, y, 14)[..., None], GRAVEL, photo)
        result = pmedit.reshuffle(image, region, by=(dx, dy), seed=seed).image
        yield result, {"color error": _color_error(result, photo, region), "outline": detail(result, photo, outline)}


def collage(seed):
    """Two skies are joined, and then two lawns. The join should be neither a line nor a blurred band."""
    for pair in (SUMMIT[:60, :100], ROCKET[:60, 100:200]), (MEADOW[-60:, :100], TRAIL[-60:, 130:230]):
        result = pmedit.collage(list(pair), size=(160, 60), seed=seed).image
        steps = np.abs(np.diff(ndimage.gaussian_filter(result.astype(float), (4, 1, 0)), axis=1)).mean(axis=2)
        sharpness = 2 / sum(_whole_detail(image, result) for image in pair)
        yield result, {"step": steps.max(axis=1).mean(), "detail": sharpness}


def meld_clone(seed):
    """A disc of one photograph is cloned into another. The band around it should be gradual but not blurred."""
    region, band = _disc(180, 160, 16), _disc(180, 160, 28) & ~_disc(180, 160, 20)
    for source, target in (MEADOW, TRAIL), (GRAVEL, GRASS // 2):
        result = pmedit.meld(source, target, region, band=16, seed=seed).image
        yield result, {"step": color_step(result, region, 16), "detail": _mixed_detail(result, source, target, band)}


def meld_blend(seed):
    """One texture fades into another. The middle should be as sharp as the ends."""
    middle = np.broadcast_to(abs(np.arange(120) - 60) < 12, (50, 120))
    for source, target in (GRASS[:50, :120] // 2, GRAVEL[:50, :120]), (MEADOW[-50:, :120], TRAIL[-50:, -120:]):
        result = pmedit.meld(source, target, mode="blend", seed=seed).image
        strips = result.reshape(50, -1, 8, 3).mean(axis=(0, 2))
        step = np.abs(np.diff(strips, axis=0)).mean(axis=1).max()
        yield result, {"step": step, "detail": _mixed_detail(result, source, target, middle)}


def meld_stitch(seed):
    """Two overlapping parts of a photograph, one of them darker, are joined again."""
    truth = TRAIL[50:120, 80:220]
    result = pmedit.meld((truth[:, 45:] * 0.8).astype(np.uint8), truth[:, :95], mode="stitch", seed=seed).image
    # A slightly different alignment can crop a row or a column, which should not count as a large error.
    result = np.pad(result, ((0, HEIGHT), (0, WIDTH), (0, 0)), "edge")[:70, :140]
    yield result, {"PSNR": psnr(result, truth), "detail": _whole_detail(result, truth)}


def morph(seed):
    """The middle frame between two views is compared with the true view from halfway."""
    first, truth, last = (_view(TRAIL, 6 * time, 5 * time, 1.06**time)[30:120, 55:185] for time in (-1, 0, 1))
    result = pmedit.morph(first, last, frames=3, seed=seed).frames[1]
    yield result, {"PSNR": psnr(result, truth), "detail": _whole_detail(result, truth)}


def warp(seed):
    """A disc of texture is enlarged. The texture should keep its scale, so its patches should be in the original."""
    old, new, inside = _disc(150, 100, 34), _disc(150, 100, 50), _disc(150, 100, 46)
    result = pmedit.warp(np.where(old[..., None], GRASS, CABLES), old, to=new, seed=seed).image
    error = _patch_error(result[70:130, 120:180], GRASS[66:134, 116:184])
    yield result, {"patch error": error, "detail": detail(result, GRASS, inside)}


def _enlarge_textures(samples, method, side, seed):
    for sample in samples:
        result = pmedit.texture(sample, (side, side), method=method, seed=seed).image
        yield result, {"patch error": _patch_error(result, sample), "detail": _whole_detail(result, sample)}


def texture_optimize(seed):
    """Textures are enlarged. Each patch of a result should resemble a patch of its sample."""
    return _enlarge_textures(TEXTURES[:2], "optimize", 140, seed)


def texture_grow(seed):
    """Growing varies more from seed to seed than optimizing does, so it gets more samples."""
    return _enlarge_textures(TEXTURES, "grow", 110, seed)


def denoise(seed):
    """Gaussian noise is added, and the edit has to estimate its strength."""
    for truth in MEADOW, TRAIL, ROCKET:
        result = pmedit.denoise(_noisy(truth), seed=seed).image
        yield result, {"PSNR": psnr(result, truth), "detail": _whole_detail(result, truth)}


def transfer_labels(seed):
    """A grid of labels is transferred to a darker, noisy view from another position."""
    rows, columns = np.indices((HEIGHT, WIDTH))
    labels, move = (rows // 40 * 8 + columns // 40).astype(np.uint8), (10, 20, 1.25)
    truth = _view(labels, *move, order=0)[..., 0]
    for photo in MEADOW, TRAIL:
        result = pmedit.transfer_labels(photo, labels, _noisy(_view(photo, *move) * 0.7, 3), seed=seed).image
        yield result * 6, {"percent wrong": 100 * np.mean(result != truth)}  # brighter, for viewing


def video_fill(seed):
    """A disc slides across a panning shot, so other frames show what it hides."""
    holes = np.array([_disc(50 + 12 * time, 70, 20)[:150, :240] for time in range(10)])
    for photo in MEADOW, TRAIL:
        truth = _pan(photo, len(holes))
        result = _refill(truth, holes, seed)
        flicker = np.abs(np.diff(result.astype(float) - truth, axis=0))[holes[1:] & holes[:-1]].mean()
        yield result[5], {"PSNR": psnr(result[holes], truth[holes]), "flicker": flicker}


def video_denoise(seed):
    """Gaussian noise is added to a panning shot."""
    truth = _pan(TRAIL, 6)
    result = pmedit.denoise(_noisy(truth), seed=seed).image
    yield result[3], {"PSNR": psnr(result, truth), "detail": _whole_detail(result[3], truth[3])}
