"""Gather suspects, try each once, and describe those that are proven."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from pmedit.analysis.clones.proofs import Proof, proven
from pmedit.analysis.clones.suspects import PATCH, Hunt, Suspect, moved, turned
from pmedit.analysis.clones.twins import points_of
from pmedit.analysis.detect_clone import Clone, Clones, Part
from pmedit.analysis.grids import points_at
from pmedit.core import context
from pmedit.core.color import LUMA, as_srgb, split_alpha
from pmedit.core.field import Field, MatchList, empty_field
from pmedit.core.homographies import project
from pmedit.core.image import Array, check_finite, is_cmyk
from pmedit.core.limits import check_memory
from pmedit.core.regions import bounding_box
from pmedit.engine.matching.conversion import columns_of
from pmedit.engine.matching.patchmatch import Search, update_costs

BYTES_EACH_PIXEL = 125
KNOWN = 4  # pixels within which a suspect's match is that of a copy that has been found


def clones_in(image: Array, least_area: int, hunt: Hunt) -> Clones:
    check_memory(image.shape[0] * image.shape[1] * BYTES_EACH_PIXEL, "image")
    gray, proofs = _gray(image), list[Proof]()

    def examine(suspects: Iterator[Suspect] | Sequence[Suspect]) -> None:
        for suspect in suspects:
            if not any(_explains(proof, suspect) for proof in proofs):
                found = proven(gray, suspect, least_area, hunt.gap)
                if found and not any(_explains(proof, _as_suspect(found)) for proof in proofs):
                    proofs.append(found)

    search = None
    if np.ptp(gray) > 0:
        with context.step(0, 0.25):
            search, suspects = moved(gray, 1, hunt)
            examine(suspects)
        with context.step(0.25, 0.35):
            examine([suspect for scale in (2, 4) for suspect in moved(gray, scale, hunt)[1]])
        with context.step(0.35, 1):
            examine(turned(gray, hunt))
    proofs.sort(key=lambda proof: -proof.score)
    pairs = [(_part(proof.region, proof.box), _twin(proof, gray.shape)) for proof in proofs]
    clones = [_described(proof, pair) for proof, pair in zip(proofs, pairs, strict=True)]
    return Clones(_field(search, proofs, pairs, gray.shape, hunt), image, clones, tuple(pairs))


def _gray(image: Array) -> Array:
    """Lightness in 8-bit levels. What is transparent is black."""
    colors, alpha = (as_srgb(image), None) if is_cmyk(image) else split_alpha(image)
    check_finite(colors, "image")
    weights = LUMA if colors.shape[2] == 3 else np.ones(1, np.float32)
    gray = sum(colors[..., channel].astype(np.float32) * weight for channel, weight in enumerate(weights))
    gray = np.asarray(gray if alpha is None else gray * (alpha[..., 0] > 0))
    if colors.dtype == np.uint8:
        return gray
    # Deep pictures often use little of their range.
    low, high = np.percentile(gray[:: gray.size // 100_000 // gray.shape[1] + 1], (0.1, 99.9)).astype(np.float32)
    return (gray - low) * np.float32(255 / ((high - low) or np.ptp(gray) or 1))


def _as_suspect(proof: Proof) -> Suspect:
    places = points_of(proof.region, proof.box)[::16]
    return Suspect(places @ (1, 1j), project(proof.matrix, places) @ (1, 1j), 1, False, True)


def _explains(proof: Proof, suspect: Suspect) -> bool:
    """Whether much of a suspect lies in this copy or its source, and goes to the other."""
    step = len(suspect.places) // 50 + 1
    ends = [points_at(each)[::step] for each in (suspect.places, suspect.matches)]
    for places, matches in (ends, ends[::-1]):
        x, y = (places - (proof.box[1].start, proof.box[0].start)).T
        inside = ndimage.map_coordinates(proof.region, [y, x], order=0)
        if np.mean(inside & (np.linalg.norm(project(proof.matrix, places) - matches, axis=1) < KNOWN)) > 0.3:
            return True
    return False


def _part(region: Array, box: tuple[slice, slice]) -> Part:
    rows, columns = bounding_box(region)
    return Part(int(box[1].start + columns.start), int(box[0].start + rows.start), region[rows, columns])


def _twin(proof: Proof, shape: tuple[int, ...]) -> Part:
    corner = np.array([proof.box[1].start, proof.box[0].start])
    points = project(proof.matrix, points_of(proof.region, proof.box))
    first, last = (
        each.clip(0, np.subtract(shape[::-1], 1)).astype(int)
        for each in (points.min(axis=0) - 2, points.max(axis=0) + 2)
    )
    back = np.linalg.inv(proof.matrix)
    offset = (project(back, first[None])[0] - corner)[::-1]
    region = ndimage.affine_transform(
        proof.region, back[1::-1, 1::-1], offset, tuple((last - first + 1)[::-1]), order=0, mode="grid-constant"
    )
    return _part(region, np.s_[first[1] :, first[0] :])


def _described(proof: Proof, pair: tuple[Part, Part]) -> Clone:
    """From the first in reading order to the second. Mirroring is left to right, before the turn."""
    boxes = [(part.x, part.y, part.mask.shape[1], len(part.mask)) for part in pair]
    swap = boxes[1][1::-1] < boxes[0][1::-1]
    (a, b), (c, d) = np.linalg.inv(proof.matrix[:2, :2]) if swap else proof.matrix[:2, :2]
    side = math.copysign(1, a * d - b * c)
    rotation = math.degrees(math.atan2(b - c * side, d + a * side))
    area, scale = int(pair[swap].mask.sum()), math.sqrt(abs(a * d - b * c))
    return Clone(
        (boxes[swap], boxes[not swap]), area, round(rotation, 1) + 0.0, round(scale, 3), side < 0, round(proof.score, 3)
    )


def _field(
    search: Search | None,
    proofs: Sequence[Proof],
    pairs: Sequence[tuple[Part, Part]],
    shape: tuple[int, ...],
    hunt: Hunt,
) -> Field:
    """Each patch's match in the rest of the picture; in a copy and its source, the place in the other."""
    sides = shape[0], shape[1]
    if search is None:
        return empty_field(PATCH, shape, shape)
    last = np.subtract(shape[::-1], PATCH)
    for proof, pair in zip(proofs[::-1], pairs[::-1], strict=True):
        for part, matrix in zip(pair, (proof.matrix, np.linalg.inv(proof.matrix)), strict=True):
            centers = np.argwhere(part.mask)[:, ::-1] + (part.x, part.y)
            x, y = (centers - PATCH // 2).clip(0, last).T
            found = np.rint(project(matrix, centers) - PATCH // 2).clip(0, last)
            search.table.corners[search.patches.numbers[0, y, x] - 1, 0, :2] = found
    if proofs:
        update_costs(search)
    return Field(PATCH, sides, sides, MatchList(search.patches.points[:, :2], columns_of(search.table)))
