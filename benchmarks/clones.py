"""The rows for `detect-clone`, beside SIFT with RANSAC."""

import io
from collections.abc import Iterator

import numpy as np
from PIL import Image

import pmedit
from benchmarks import cases
from benchmarks.commands import peak_gigabytes
from benchmarks.report import OUT, Figure, contact_sheet, timed
from pmedit.core.image import Array

TARGETS = {"plain": 0.95, "JPEG 75": 0.75, "turned": 0.85}


def _compressed(picture: Array) -> Array:
    Image.fromarray(picture).save(file := io.BytesIO(), "jpeg", quality=75)
    return np.array(Image.open(file))


def _keypoints(picture: Array) -> object:
    """The peer, for its time: SIFT matched to itself, and one affine map."""
    import cv2

    points, found = cv2.SIFT_create().detectAndCompute(cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY), None)
    nearest = cv2.BFMatcher().knnMatch(found, found, 3) if len(points) > 3 else []
    pairs = [(points[b.queryIdx].pt, points[b.trainIdx].pt) for _, b, c in nearest if b.distance < 0.6 * c.distance]
    return len(pairs) > 3 and cv2.estimateAffine2D(*np.array(pairs, np.float32).swapaxes(0, 1).copy())


def clones() -> Iterator[Figure]:
    """Copy-move forgeries, and untouched pictures."""
    pmedit.detect_clone(cases.rgb(cases.files("photos/*")[0]))
    times = []
    for kind, target in TARGETS.items():
        scores, rows = [], []
        for path in cases.files(f"forgeries/{'turned' if kind == 'turned' else 'plain'}/*[0-9].png"):
            picture, truth = cases.rgb(path), cases.rgb(path.with_suffix(".truth.png"))[..., 0] > 127
            found, seconds = timed(pmedit.detect_clone, _compressed(picture) if kind == "JPEG 75" else picture)
            scores.append(2 * (found.mask & truth).sum() / (found.mask.sum() + truth.sum()))
            rows.append([(f"{path.stem} {scores[-1]:.2f}", found.overlay), ("truth", truth * np.uint8(255))])
            if kind == "plain":
                times.append((seconds, timed(_keypoints, picture)[1]))
        contact_sheet(f"clones {kind}", rows)
        yield Figure(f"{kind}: F", np.mean(scores), target)
        # Thresholds were chosen on every second and every third picture.
        yield Figure(
            f"{kind}: F, not tuned on", np.mean([f for n, f in enumerate(scores) if n % 2 and n % 3 != 1]), target
        )
    untouched = [
        pmedit.detect_clone(cases.rgb(path)) for path in cases.files("forgeries/pristine/*") + cases.files("photos/*")
    ]
    contact_sheet("clones alarms", [[("alarm", found.overlay)] for found in untouched if found.clones])
    yield Figure("alarms", np.mean([bool(found.clones) for found in untouched]), most=0.07)
    seconds, peer_seconds = np.mean(times, axis=0)
    yield from (Figure("seconds", seconds), Figure("time, over the peer's", seconds / peer_seconds, most=6))


def own_fills() -> Iterator[Figure]:
    """How often a fill of 4% of a photograph is caught."""
    holes = list(cases.blobs("photos/*.png"))[1::3]
    masks = [(pmedit.detect_clone(pmedit.fill(hole.erased, hole.mask).image).mask, hole.mask) for hole in holes]
    yield Figure("caught", np.mean([(found & hole).any() for found, hole in masks]))


def clones_large() -> Iterator[Figure]:
    """A copy 120 px square in 20 megapixels, and in 5."""
    seconds = []
    for size in ((2736, 1824), (5472, 3648)):
        photo = cases.rgb(cases.files("large/*")[0], size)
        photo[1500:1620, 301:421] = photo[1200:1320, 2000:2120]
        found, taken = timed(pmedit.detect_clone, photo)
        seconds.append(taken)
    yield from (Figure("found", float(found.mask[1560, 360]), 1), Figure("seconds", seconds[1]))
    yield Figure("over 5 megapixels", seconds[1] / seconds[0], most=4.4)
    OUT.mkdir(parents=True, exist_ok=True)
    pmedit.write(OUT / "twenty.jpg", photo)
    yield Figure(
        "whole command: gigabytes", peak_gigabytes("detect-clone", OUT / "twenty.jpg", "-o", OUT / "found.jpg"), most=3
    )
