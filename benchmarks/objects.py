"""The rows for `find-object`. The peer is SIFT with RANSAC.

Thresholds were tuned on the odd-numbered photos and on `boat`. The even-numbered photos and `graf` are held out.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import pmedit
from benchmarks import cases
from benchmarks.report import Figure, contact_sheet, timed
from benchmarks.synthetic import add_noise
from benchmarks.tiny import few
from pmedit.core.homographies import project
from pmedit.core.image import Array

PASTED_SIDES, VIEWPOINT_SIDES = (40, 64, 112), (64, 112, 200)  # of the square templates
CROPS_PER_SIDE = 2
MIN_TEMPLATE_STD = 12
NOISE_SIGMA = 4
MAX_CORNER_ERROR = 3
MIN_INLIERS = 5


class Case(NamedTuple):
    name: str
    template: Array
    scene: Array
    corners: Array  # of the template in the scene
    unrelated_scene: Array  # does not contain the template


def _square_corners(side: int) -> Array:
    return np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * (side - 1.0)


def _random_crop(photo: Array, side: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return a random square that is not nearly blank, and the x and y of its top left corner."""
    while True:
        y, x = (rng.integers(8, length - side - 8) for length in photo.shape[:2])
        if (crop := photo[y : y + side, x : x + side]).mean(axis=2).std() >= MIN_TEMPLATE_STD:
            return crop, np.array([x, y])


def _pasted_cases(first_photo: int) -> Iterator[Case]:
    """Yield crops of every second photo, each pasted into another. A corner or a side of each crop is hidden."""
    import cv2

    paths = cases.files("photos/*.png")[first_photo::2]
    for side in PASTED_SIDES:
        for index, path in enumerate(paths):
            name = f"{path.stem} {side}"
            rng = cases.rng_for(name)
            template = _random_crop(cases.read_rgb(path), side, rng)[0]
            offsets = rng.permutation(11)[:2] + 1
            background, unrelated = (cases.read_rgb(paths[(index + offset) % len(paths)]) for offset in offsets)
            size = background.shape[1::-1]
            scale = np.exp(rng.uniform(np.log(0.64), np.log(1.57)))
            matrix = cv2.getRotationMatrix2D((side / 2, side / 2), rng.uniform(-180, 180), scale)
            radius = 0.72 * side * scale
            matrix[:, 2] += rng.uniform(radius, np.subtract(size, radius)) - side / 2
            visible = np.ones((side, side), np.float32)
            visible[np.s_[: side // 2, : side // 2] if rng.random() < 0.5 else np.s_[: side // 4]] = 0
            relit = template * rng.uniform(0.7, 1.25) * rng.uniform(0.93, 1.07, 3) + rng.uniform(-20, 20)
            relit = ndimage.gaussian_filter(relit, 0.5 * max(scale**-2 - 1, 0) ** 0.5, axes=(0, 1))
            alpha = cv2.warpAffine(np.rot90(visible, rng.integers(4)).copy(), matrix, size)[..., None]
            warped = cv2.warpAffine(relit, matrix, size, borderMode=cv2.BORDER_REPLICATE)
            scene = add_noise(background + alpha * (warped - background), rng, NOISE_SIGMA)
            corners = project(np.r_[matrix, [[0, 0, 1]]], _square_corners(side))
            yield Case(name, template, scene, corners, add_noise(unrelated, rng, NOISE_SIGMA))


def _viewpoint_cases(name: str, unrelated_name: str) -> Iterator[Case]:
    """Yield crops of a scene's first view that lie wholly inside its second or third view."""
    first = cases.load(f"pairs/{name}/img1.png")
    for view in (2, 3):
        scene, unrelated = (cases.load(f"pairs/{folder}/img{view}.png") for folder in (name, unrelated_name))
        matrix = np.loadtxt(cases.files(f"pairs/{name}/homography1to{view}.txt")[0])
        rng = np.random.default_rng(view)
        for side in VIEWPOINT_SIDES * CROPS_PER_SIDE:
            corners = np.full((4, 2), -1.0)
            while (corners < 0).any() or (corners >= scene.shape[1::-1]).any():
                template, position = _random_crop(first, side, rng)
                corners = project(matrix, _square_corners(side) + position)
            yield Case(f"{name} {view} {side}", template, scene, corners, unrelated)


def _find_with_sift(template: Array, scene: Array, affine: bool) -> list[Array]:
    """Return the corners of at most one match. The fitted map is a similarity, unless `affine` is set."""
    import cv2

    (template_points, a), (scene_points, b) = (
        cv2.SIFT_create().detectAndCompute(image, None) for image in (template, scene)
    )
    pairs = cv2.BFMatcher().knnMatch(a, b, k=2) if template_points and len(scene_points) > 1 else []
    good = [best for best, second in pairs if best.distance < 0.8 * second.distance]
    if len(good) < MIN_INLIERS:
        return []
    points = np.array([(template_points[m.queryIdx].pt, scene_points[m.trainIdx].pt) for m in good], np.float32)
    fit = cv2.estimateAffine2D if affine else cv2.estimateAffinePartial2D
    matrix, inliers = fit(points[:, 0].copy(), points[:, 1].copy())
    if matrix is None or inliers.sum() < MIN_INLIERS or abs(np.linalg.det(matrix[:, :2])) < 0.1:
        return []
    return [project(np.r_[matrix, [[0, 0, 1]]], _square_corners(len(template)))]


def _score(matches: Sequence[Array], case: Case, false_alarms: int) -> tuple[bool, int]:
    """Return whether a match has every corner close to the truth, and the number of false matches.

    That number includes `false_alarms`, the count of matches in the unrelated scene.
    """
    errors = [np.linalg.norm(corners - case.corners, axis=1).max() for corners in matches]
    misplaced = sum(error > len(case.template) / 4 for error in errors)
    return min(errors, default=np.inf) <= MAX_CORNER_ERROR, false_alarms + misplaced


def _compare_with_sift(name: str, trials: Iterator[Case], target: float | None, affine: bool) -> Iterator[Figure]:
    runs, tiles = [], []
    for case in few(trials):
        result, seconds = timed(pmedit.find_object, case.template, case.scene)
        false_alarms = len(pmedit.find_object(case.template, case.unrelated_scene).matches)
        ours = _score([np.array(match.corners) for match in result.matches], case, false_alarms)
        matches, alarms = (
            _find_with_sift(case.template, scene, affine) for scene in (case.scene, case.unrelated_scene)
        )
        runs.append((len(case.template), *ours, *_score(matches, case, len(alarms)), seconds))
        tiles += [(case.name, case.template), ("found" if ours[0] else "missed", result.overlay)]
    contact_sheet(name, [tiles[first : first + 6] for first in range(0, len(tiles), 6)])
    sides, hits, false_matches, peer_hits, peer_false_matches, seconds = np.array(runs, float).T
    yield Figure(f"{name}: fraction found by SIFT", peer_hits.mean())
    yield Figure(f"{name}: fraction found", hits.mean(), at_least=target)
    for side in np.unique(sides):
        yield Figure(f"{name}: fraction found at {side:.0f} px", hits[sides == side].mean())
    yield Figure(f"{name}: false matches by SIFT", peer_false_matches.sum())
    yield Figure(f"{name}: false matches", false_matches.sum(), at_most=0)
    yield Figure(f"{name}: seconds", np.median(seconds))


def objects() -> Iterator[Figure]:
    """Find crops that were pasted into another photo, rotated, scaled, relit, noisy and one quarter hidden."""
    yield from _compare_with_sift("pasted", _pasted_cases(1), target=0.9, affine=False)


def viewpoints() -> Iterator[Figure]:
    """Find crops from one view of a wall (graf) and of a harbor (boat) in two other views."""
    for name, unrelated_name in (("graf", "boat"), ("boat", "graf")):
        yield from _compare_with_sift(name, _viewpoint_cases(name, unrelated_name), target=None, affine=True)
