"""The rows for `detect-clone`. The peer is SIFT with RANSAC."""

import io
from collections.abc import Iterator

import numpy as np
from PIL import Image

import pmedit
from benchmarks import cases
from benchmarks.commands import peak_gigabytes
from benchmarks.report import Figure, contact_sheet, output_path, timed
from benchmarks.tiny import few, scaled_large
from pmedit.core.image import Array

# For each kind of forgery: its folder, and the target for the F-measure.
FORGERIES = {"plain": ("plain", 0.95), "JPEG 75": ("plain", 0.75), "rotated or scaled": ("turned", 0.85)}


def _jpeg_round_trip(image: Array) -> Array:
    Image.fromarray(image).save(file := io.BytesIO(), "jpeg", quality=75)
    return np.array(Image.open(file))


def _sift_self_match(image: Array) -> object:
    """Match an image's SIFT keypoints to each other, and fit one affine map. Only the time is used."""
    import cv2

    points, descriptors = cv2.SIFT_create().detectAndCompute(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), None)
    nearest = cv2.BFMatcher().knnMatch(descriptors, descriptors, 3) if len(points) > 3 else []
    pairs = [(points[b.queryIdx].pt, points[b.trainIdx].pt) for _, b, c in nearest if b.distance < 0.6 * c.distance]
    return len(pairs) > 3 and cv2.estimateAffine2D(*np.array(pairs, np.float32).swapaxes(0, 1).copy())


def clones() -> Iterator[Figure]:
    """Detect copy-move forgeries, and count false alarms on untouched images."""
    pmedit.detect_clone(cases.load("photos/*"))  # warm-up
    times = []
    for kind, (folder, target) in FORGERIES.items():
        scores, sheet = [], []
        for path in cases.files(f"forgeries/{folder}/*[0-9].png"):
            image, truth = cases.read_rgb(path), cases.read_rgb(path.with_suffix(".truth.png"))[..., 0] > 127
            result, seconds = timed(pmedit.detect_clone, _jpeg_round_trip(image) if kind == "JPEG 75" else image)
            scores.append(2 * (result.mask & truth).sum() / (result.mask.sum() + truth.sum()))
            sheet.append([(f"{path.stem} {scores[-1]:.2f}", result.overlay), ("truth", truth * np.uint8(255))])
            if kind == "plain":
                times.append((seconds, timed(_sift_self_match, image)[1]))
        contact_sheet(f"clones {kind}", sheet)
        yield Figure(f"{kind}: F-measure", np.mean(scores), at_least=target)
        # The thresholds were tuned on every second and every third image.
        held_out = [score for n, score in enumerate(scores) if n % 2 and n % 3 != 1]
        yield Figure(f"{kind}: F-measure on held-out images", np.mean(held_out), at_least=target)
    paths = cases.files("forgeries/pristine/*") + cases.files("photos/*")
    untouched = [pmedit.detect_clone(cases.read_rgb(path)) for path in few(paths)]
    contact_sheet("clones false alarms", [[("false alarm", result.overlay)] for result in untouched if result.clones])
    yield Figure("false alarm rate", np.mean([bool(result.clones) for result in untouched]), at_most=0.07)
    seconds, peer_seconds = np.mean(times, axis=0)
    yield Figure("seconds", seconds)
    yield Figure("time relative to SIFT", seconds / peer_seconds, at_most=6)


def own_fills() -> Iterator[Figure]:
    """Count how often pmedit's own fill of 4% of a photo is detected as a copy."""
    holes = list(cases.blobs("photos/*.png"))[1::3]
    detected = [
        (pmedit.detect_clone(pmedit.fill(hole.erased, hole.mask).image).mask & hole.mask).any() for hole in holes
    ]
    yield Figure("fraction detected", np.mean(detected))


def clones_large() -> Iterator[Figure]:
    """Detect a copied square of 120 px in 20 megapixels, and compare the time with 5 megapixels."""
    times = []
    for size in (cases.SIZE_5_MEGAPIXELS, cases.SIZE_20_MEGAPIXELS):
        photo = cases.large_photo(size)
        photo[scaled_large(np.s_[1500:1620, 301:421])] = photo[scaled_large(np.s_[1200:1320, 2000:2120])]
        result, seconds = timed(pmedit.detect_clone, photo)
        times.append(seconds)
    yield Figure("copy found (1 = yes)", float(result.mask[scaled_large((1560, 360))]), at_least=1)
    yield Figure("seconds", times[1])
    yield Figure("time relative to 5 megapixels", times[1] / times[0], at_most=4.4)
    pmedit.write(path := output_path("forged.jpg"), photo)
    peak = peak_gigabytes("detect-clone", path, "-o", output_path("detected.jpg"))
    yield Figure("whole command: peak gigabytes", peak, at_most=3)
