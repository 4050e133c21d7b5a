"""The rows for `texture` and `denoise`."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import fftconvolve

import pmedit
from benchmarks import cases
from benchmarks.commands import peak_gigabytes
from benchmarks.report import OUT, Figure, contact_sheet, timed
from pmedit.core.image import Array

BLOCK, RECURS = 128, 0.9  # a block recurs where its fine detail correlates this well
SIGMA = 25


def _steps(gray: Array) -> Array:
    """The mean step from each row to the next, and from the last to the first."""
    return np.abs(np.roll(gray, -1, axis=0) - gray).mean(axis=1)


def _recurring(gray: Array) -> float:
    """The share of blocks that are also found elsewhere, mirrored or not."""
    fine, found = np.diff(gray, axis=0, append=gray[:1]) + np.diff(gray, axis=1, append=gray[:, :1]), []
    for y, x in np.ndindex(*np.floor_divide(gray.shape, BLOCK)):
        block, best = fine[y * BLOCK :, x * BLOCK :][:BLOCK, :BLOCK], 0.0
        for turn, view in enumerate((gray, gray[::-1], gray[:, ::-1], gray[::-1, ::-1])):
            other = np.diff(view, axis=0, append=view[:1]) + np.diff(view, axis=1, append=view[:, :1])
            energy = fftconvolve(other**2, np.ones_like(block), "valid") * (block**2).sum()
            likeness = fftconvolve(other, block[::-1, ::-1], "valid") / np.sqrt(np.maximum(energy, 1))
            if not turn:
                likeness[max(y * BLOCK - 8, 0) : y * BLOCK + 9, max(x * BLOCK - 8, 0) : x * BLOCK + 9] = 0
            best = max(best, likeness.max())
        found.append(best > RECURS)
    return float(np.mean(found))


def texture_scores(sample: Array, made: Array) -> list[float]:
    """Detail, contrast, the worse seam, and recurring blocks."""
    old, new = sample.mean(axis=2), made.mean(axis=2)
    detail = np.hypot(*np.gradient(new)).mean() / np.hypot(*np.gradient(old)).mean()
    seam = max(steps[-1] / steps[:-1].mean() for steps in (_steps(new), _steps(new.T)))
    return [detail, new.std() / old.std(), seam, _recurring(new)]


def texture() -> Iterator[Figure]:
    """Samples of 200 px, cut and reduced, grown to tiles of 512×512. The worst of each score."""
    for kind, size in (("cut", None), ("reduced", (200, 200))):
        found, rows = [], []
        for path in cases.files("textures/*"):
            sample = cases.rgb(path, size)[:200, :200]
            made, seconds = timed(pmedit.texture, sample, "512x512", tile=True, repeats=2)
            found.append([*texture_scores(sample, made.image), seconds])
            rows.append([(path.stem, sample), ("tile", made.image), ("2×2", np.tile(made.image, (2, 2, 1)))])
        contact_sheet(f"texture {kind}", rows)
        detail, contrast, seam, recurring, times = np.transpose(found)
        yield Figure(f"{kind}: detail", detail.min(), 0.85)
        yield Figure(f"{kind}: contrast", contrast.min(), 0.9)
        yield Figure(f"{kind}: seam", seam.max(), most=1.3)
        yield Figure(f"{kind}: blocks that recur", recurring.max(), most=0.25)
        yield Figure(f"{kind}: seconds", times.mean())


def noisy(photo: Array) -> Array:
    noise = np.random.default_rng(0).standard_normal(photo.shape, np.float32) * SIGMA
    return (photo + noise + 0.5).clip(0, 255).astype(np.uint8)


def decibels(picture: Array, truth: Array) -> float:
    return float(10 * np.log10(255**2 / np.mean((picture.astype(float) - truth) ** 2)))


def denoise() -> Iterator[Figure]:
    """The middle 481×321 of every second photograph, with noise of σ 25, beside BM3D and OpenCV."""
    import bm3d
    import cv2

    ways = {
        "pmedit": lambda given: pmedit.denoise(given, SIGMA).image,
        "estimated": lambda given: pmedit.denoise(given).image,
        "BM3D": lambda given: (bm3d.bm3d_rgb(given / 255, SIGMA / 255) * 255 + 0.5).clip(0, 255).astype("u1"),
        "OpenCV": lambda given: cv2.fastNlMeansDenoising(given, None, 23, 3, 21),
    }
    found, clean, rows = [], [], []
    for path in cases.files("photos/*")[1::2]:
        photo = cases.rgb(path)
        photo = photo[(len(photo) - 321) // 2 :, (photo.shape[1] - 481) // 2 :][:321, :481]
        clean.append(decibels(pmedit.denoise(photo).image, photo))
        results = {name: timed(way, noisy(photo)) for name, way in ways.items()}
        found.append([(decibels(picture, photo), seconds) for picture, seconds in results.values()])
        rows.append([(name, picture[:, :400]) for name, (picture, _) in results.items()])
    contact_sheet("denoise", rows)
    (ours, estimated, best, quick), (seconds, _, best_seconds, quick_seconds) = np.mean(found, axis=0).T
    yield from (Figure("decibels", ours), Figure("over BM3D", ours - best, -1))
    yield Figure("over OpenCV", ours - quick, 0.7)
    yield Figure("with sigma estimated, over BM3D", estimated - best, -1)
    yield from (Figure("seconds", seconds), Figure("times as fast as BM3D", best_seconds / seconds, 5))
    yield Figure("times as fast as OpenCV", quick_seconds / seconds)
    yield from (Figure("clean: median decibels", np.median(clean)), Figure("clean: the least", min(clean)))


def denoise_large() -> Iterator[Figure]:
    """20 megapixels, and 5."""
    seconds = []
    for size in ((2736, 1824), (5472, 3648)):
        photo = noisy(cases.rgb(cases.files("large/*")[0], size))
        seconds.append(timed(pmedit.denoise, photo)[1])
    yield from (Figure("seconds", seconds[1]), Figure("over 5 megapixels", seconds[1] / seconds[0], most=4.4))
    OUT.mkdir(parents=True, exist_ok=True)
    pmedit.write(OUT / "noisy.jpg", photo)
    peak = peak_gigabytes("denoise", OUT / "noisy.jpg", "-o", OUT / "denoised.jpg")
    yield Figure("whole command: gigabytes", peak, most=2)
