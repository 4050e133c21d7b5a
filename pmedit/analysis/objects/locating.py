"""From places where a template may be to those where it is."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pmedit.analysis.objects.exhaustive import least_differences, pixel_field
from pmedit.analysis.objects.posing import Stencil, View, models_for
from pmedit.analysis.objects.sought import Found, Sought
from pmedit.analysis.objects.suspects import Suspects, levels_for, suspects_at
from pmedit.core import context
from pmedit.core.field import Field
from pmedit.core.homographies import jacobians, project, upscale_matrix
from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions

SCREENED = {"draft": 32, "normal": 72, "best": 240}  # suspects, at a level of SCREENED_PIXELS
PATIENCE = {"draft": 5, "normal": 10, "best": 30}  # candidates in a row that may fail
BATCH = 24
SCREENED_PIXELS = 200_000
PROMISING = 0.5  # a score in screening that makes the next suspects worth a look too
HOPELESS = 0.5  # a candidate with less than this share of the least score is not refined
ROUGH_STEPS, FINE_STEPS = 5, 10
SIDES = 56, 128  # of the template, as a pose is refined
WORTH = 0.04  # what a freer model must add to a score; with less, it only bends to the noise
SURE = 0.85  # a match with this score is not challenged by a weaker candidate in its place
SMALLEST = 12  # pixels across: what has shrunk to less is like too many things
OVERLAP = 0.5  # two matches that share more are one
SAME = 0.08  # of the template's side: poses whose corners are closer are one
SPARE_TURN, SPARE_RATIO, SPARE_LIGHT = 2.0, 1.04, 16.0  # how far a fit may be beyond its limits
MOST_FORESHORTENING = 2.5  # in area, from one corner to another


class Wanted(NamedTuple):
    min_score: float
    max_matches: int | None


class Candidate(NamedTuple):
    score: float
    matrices: list[Array]  # a similarity, and maybe an affine map
    suspects: Suspects


def by_patches(sought: Sought, wanted: Wanted, options: SearchOptions) -> tuple[Field, list[Found]]:
    """The field of the level with the likeliest match, and the matches."""
    candidates: list[Candidate] = []
    levels, fields = levels_for(sought, options.given_patch_size), []
    for level, begin, end in context.steps(levels, [level.shrink**-2 for level in levels]):
        with context.step(0.9 * begin, 0.9 * end):
            suspects = suspects_at(sought, level, options)
            fields.append(suspects.field)
            candidates += _screened(sought, suspects, SCREENED[options.effort])
    candidates.sort(key=lambda candidate: -candidate.score)

    found: list[Found] = []
    tried, misses = np.zeros((0, 4, 2)), 0
    for candidate in candidates:
        if candidate.score < HOPELESS * wanted.min_score:
            break
        outline = project(candidate.matrices[-1], sought.outline)
        near = SAME * sought.side * sought.shape_of(candidate.matrices[-1]).scale
        if (np.linalg.norm(tried - outline, axis=2).mean(axis=1) < near).any():
            continue
        better = [each for each in found if each.score > max(candidate.score, SURE)]
        if _overlaps(sought, candidate.matrices[-1], better):
            continue
        tried, match = np.r_[tried, [outline]], _settled(sought, candidate)
        sound = match is not None and match.score >= wanted.min_score
        # With a low limit nearly everything passes, which is no reason to go on.
        misses = 0 if match and sound and match.score >= PROMISING / 2 else misses + 1
        found += [match] if match and sound else []
        if misses >= PATIENCE[options.effort]:
            break
    distinct: list[Found] = []
    for match in sorted(found, key=lambda match: -match.score):
        if not _overlaps(sought, match.matrix, distinct):
            distinct.append(match)
    return candidates[0].suspects.field if candidates else fields[0], distinct[: wanted.max_matches]


def exactly(sought: Sought, wanted: Wanted) -> tuple[Field, list[Found]]:
    """The places with the least squared difference, of which those are kept that score well enough."""
    found: list[Found] = []
    stencil, misses = Stencil(sought, max(sought.side / SIDES[-1], 1)), 0
    for x, y in least_differences(sought):
        matrix = upscale_matrix(1, x, y)
        if _overlaps(sought, matrix, found):
            continue
        score = float(stencil.scores(View.around(sought, matrix, stencil.ratio), matrix[None])[0])
        found += [Found(score, matrix)] * (score >= wanted.min_score)
        misses = 0 if score >= max(wanted.min_score, PROMISING / 2) else misses + 1
        if misses >= PATIENCE["best"] or len(found) == wanted.max_matches:
            break
    found.sort(key=lambda match: -match.score)
    return pixel_field(sought, found), found


def _screened(sought: Sought, suspects: Suspects, count: int) -> Iterator[Candidate]:
    """Refine and score many suspects at once, at the size that was searched."""
    stencil = Stencil(sought, suspects.level.ratio)
    view = View(suspects.scene, upscale_matrix(suspects.level.shrink))
    least = count * math.sqrt(math.prod(suspects.scene.shape[:2]) / SCREENED_PIXELS)
    for first in range(0, len(suspects.matrices), BATCH):
        fits = [suspects.matrices[first : first + BATCH]]
        for changes in models_for(sought.transforms)[:2]:
            fits.append(stencil.refined(view, fits[-1], changes, ROUGH_STEPS))
        scores = stencil.scores(view, fits[-1])
        for score, *matrices in zip(scores.tolist(), *fits[1:], strict=True):
            if _allowed(sought, matrices[0], 3) or _allowed(sought, matrices[-1], 3):
                yield Candidate(score, matrices, suspects)
        if first + BATCH >= least and scores.max() < PROMISING:
            return


def _settled(sought: Sought, candidate: Candidate) -> Found | None:
    """The fit of the simplest model that does about as well as any, if it is within the limits."""
    models, fits = models_for(sought.transforms), [matrix[None] for matrix in candidate.matrices]
    finest = max(1, 1 / sought.shape_of(candidate.matrices[-1]).scale)
    finest = min(finest, candidate.suspects.level.ratio)
    for ratio in sorted({max(sought.side / side, finest) for side in SIDES}, reverse=True):
        stencil, view = Stencil(sought, ratio), View.around(sought, fits[-1][0], ratio)
        for index, changes in enumerate(models):
            begun = fits[min(index, len(fits) - 1)]
            fits[index : index + 1] = [stencil.refined(view, begun, changes, FINE_STEPS)]
    if not sought.transforms.resamples:
        fits = [fits[0].round()]
    scores = stencil.scores(view, np.concatenate(fits))
    merits = [
        score - WORTH * index if _allowed(sought, fit[0]) else -np.inf
        for index, (score, fit) in enumerate(zip(scores, fits, strict=True))
    ]
    best = int(np.argmax(merits))
    if merits[best] == -np.inf or stencil.light_gap(view, fits[best][0], sought.transforms) > SPARE_LIGHT:
        return None
    return Found(float(scores[best]), fits[best][0])


def _allowed(sought: Sought, matrix: Array, lenience: float = 1) -> bool:
    shape, limits, spare = sought.shape_of(matrix), sought.transforms, SPARE_RATIO**lenience
    areas = np.linalg.det(jacobians(matrix, sought.outline)) * (1 - 2 * shape.mirrored)
    return bool(
        abs(shape.rotation) <= limits.rotation + SPARE_TURN * lenience
        and limits.scale[0] / spare <= shape.scale <= limits.scale[1] * spare
        and shape.scale * spare >= min(SMALLEST / sought.side, 1)
        and shape.stretch <= limits.stretch * spare
        and shape.mirrored <= limits.mirror
        and 0 < areas.max() < MOST_FORESHORTENING * areas.min()
    )


def _overlaps(sought: Sought, matrix: Array, others: Sequence[Found]) -> bool:
    if not others:
        return False
    step, (height, width) = int(sought.side / 16) + 1, sought.mask.shape
    points = np.argwhere(sought.mask[::step, ::step])[:, ::-1] * step
    back = np.linalg.inv([other.matrix for other in others]) @ matrix
    x, y = np.moveaxis(np.rint(project(back, points)), 2, 0)
    inside = (x >= 0) & (y >= 0) & (x < width) & (y < height)
    shared = inside & sought.mask[(y * inside).astype(np.intp), (x * inside).astype(np.intp)]
    return bool((shared.sum(axis=1) > OVERLAP * len(points)).any())
