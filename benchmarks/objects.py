"""The rows for `find-object`, beside SIFT with RANSAC.

Thresholds were chosen on the odd photographs and on `boat`. The even ones and `graf` are held out.
"""

import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import pmedit
from benchmarks import cases
from benchmarks.report import Figure, contact_sheet, timed
from pmedit.core.homographies import project
from pmedit.core.image import Array

SIDES, VIEW_SIDES, VIEW_CROPS = (40, 64, 112), (64, 112, 200), 2
LEAST_DEVIATION, NOISE, WITHIN = 12, 4, 3
LEAST_INLIERS = 5


class Case(NamedTuple):
    name: str
    template: Array
    scene: Array
    corners: Array
    without: Array  # a scene that does not hold the template


def _box(side: int) -> Array:
    return np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * (side - 1.0)


def _crop(photo: Array, side: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Any square that is not nearly blank, and its x and y."""
    while True:
        y, x = (rng.integers(8, length - side - 8) for length in photo.shape[:2])
        if (crop := photo[y : y + side, x : x + side]).mean(axis=2).std() >= LEAST_DEVIATION:
            return crop, np.array([x, y])


def _noisy(picture: Array, rng: np.random.Generator) -> Array:
    return (picture + rng.normal(0, NOISE, picture.shape)).clip(0, 255).round().astype(np.uint8)


def planted(half: int) -> Iterator[Case]:
    """A quarter of each crop, at a corner or along a side, is hidden by the scene itself."""
    import cv2

    paths = cases.files("photos/*.png")[half::2]
    for side in SIDES:
        for index, path in enumerate(paths):
            name = f"{path.stem} {side}"
            rng = np.random.default_rng(zlib.crc32(name.encode()))
            template = _crop(cases.rgb(path), side, rng)[0]
            ground, other = (cases.rgb(paths[(index + step) % len(paths)]) for step in rng.permutation(11)[:2] + 1)
            scale, size = np.exp(rng.uniform(np.log(0.64), np.log(1.57))), ground.shape[1::-1]
            matrix = cv2.getRotationMatrix2D((side / 2, side / 2), rng.uniform(-180, 180), scale)
            reach = 0.72 * side * scale
            matrix[:, 2] += rng.uniform(reach, np.subtract(size, reach)) - side / 2
            shown = np.ones((side, side), np.float32)
            shown[np.s_[: side // 2, : side // 2] if rng.random() < 0.5 else np.s_[: side // 4]] = 0
            relit = template * rng.uniform(0.7, 1.25) * rng.uniform(0.93, 1.07, 3) + rng.uniform(-20, 20)
            relit = ndimage.gaussian_filter(relit, 0.5 * max(scale**-2 - 1, 0) ** 0.5, axes=(0, 1))
            alpha = cv2.warpAffine(np.rot90(shown, rng.integers(4)).copy(), matrix, size)[..., None]
            moved = cv2.warpAffine(relit, matrix, size, borderMode=cv2.BORDER_REPLICATE)
            corners = project(np.r_[matrix, [[0, 0, 1]]], _box(side))
            yield Case(name, template, _noisy(ground + alpha * (moved - ground), rng), corners, _noisy(other, rng))


def viewed(name: str, unrelated: str) -> Iterator[Case]:
    first = cases.rgb(cases.files(f"pairs/{name}/img1.png")[0])
    for view in (2, 3):
        scene, other = (cases.rgb(cases.DATA / f"pairs/{each}/img{view}.png") for each in (name, unrelated))
        matrix = np.loadtxt(cases.DATA / f"pairs/{name}/homography1to{view}.txt")
        rng = np.random.default_rng(view)
        for side in VIEW_SIDES * VIEW_CROPS:
            corners = np.full((4, 2), -1.0)
            while (corners < 0).any() or (corners >= scene.shape[1::-1]).any():
                template, place = _crop(first, side, rng)
                corners = project(matrix, _box(side) + place)
            yield Case(f"{name} {view} {side}", template, scene, corners, other)


def _sift(template: Array, scene: Array, slanted: bool) -> list[Array]:
    import cv2

    (ours, a), (theirs, b) = (cv2.SIFT_create().detectAndCompute(each, None) for each in (template, scene))
    pairs = cv2.BFMatcher().knnMatch(a, b, k=2) if ours and len(theirs) > 1 else []
    good = [best for best, second in pairs if best.distance < 0.8 * second.distance]
    if len(good) < LEAST_INLIERS:
        return []
    points = np.array([(ours[each.queryIdx].pt, theirs[each.trainIdx].pt) for each in good], np.float32)
    fit = cv2.estimateAffine2D if slanted else cv2.estimateAffinePartial2D
    matrix, inliers = fit(points[:, 0].copy(), points[:, 1].copy())
    if matrix is None or inliers.sum() < LEAST_INLIERS or abs(np.linalg.det(matrix[:, :2])) < 0.1:
        return []
    return [project(np.r_[matrix, [[0, 0, 1]]], _box(len(template)))]


def _judged(found: Sequence[Array], case: Case, alarms: int) -> tuple[bool, int]:
    """Whether every corner of a match is close, and how many matches are of something else."""
    errors = [np.linalg.norm(corners - case.corners, axis=1).max() for corners in found]
    return min(errors, default=np.inf) <= WITHIN, alarms + sum(each > len(case.template) / 4 for each in errors)


def _figures(row: str, trials: Iterator[Case], least: float | None, slanted: bool = False) -> Iterator[Figure]:
    runs, tiles = [], []
    for case in trials:
        result, seconds = timed(pmedit.find_object, case.template, case.scene)
        alarms = len(pmedit.find_object(case.template, case.without).matches)
        ours = _judged([np.array(match.corners) for match in result.matches], case, alarms)
        found, false = (_sift(case.template, scene, slanted) for scene in (case.scene, case.without))
        runs.append((len(case.template), *ours, *_judged(found, case, len(false)), seconds))
        tiles += [(case.name, case.template), ("found" if ours[0] else "missed", result.overlay)]
    contact_sheet(row, [tiles[first : first + 6] for first in range(0, len(tiles), 6)])
    sides, hits, false, peer_hits, peer_false, seconds = np.array(runs, float).T
    yield from (Figure(f"{row}: SIFT found", peer_hits.mean()), Figure(f"{row}: found", hits.mean(), least))
    for side in np.unique(sides):
        yield Figure(f"{row}: found at {side:.0f} px", hits[sides == side].mean())
    yield Figure(f"{row}: SIFT's false matches", peer_false.sum())
    yield Figure(f"{row}: false matches", false.sum(), most=0)
    yield Figure(f"{row}: seconds", np.median(seconds))


def objects() -> Iterator[Figure]:
    """Crops planted in another photograph: turned, scaled, relit, noisy and a quarter hidden."""
    yield from _figures("planted", planted(1), 0.9)


def viewpoints() -> Iterator[Figure]:
    """Crops of one view of a wall and of a harbor, sought in the other two."""
    for name, unrelated in (("graf", "boat"), ("boat", "graf")):
        yield from _figures(name, viewed(name, unrelated), None, slanted=True)
