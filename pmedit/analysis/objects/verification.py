"""Screen and refine the candidate poses of a template, and keep the distinct ones that score well."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pmedit.analysis.objects.alignment import Aligner, SceneCrop, motion_models
from pmedit.analysis.objects.candidates import Candidates, find_candidates, plan_levels
from pmedit.analysis.objects.exhaustive import best_positions, pixel_field
from pmedit.analysis.objects.inputs import Inputs, Match
from pmedit.analysis.objects.tuning import ObjectTuning
from pmedit.core import context
from pmedit.core.field import Field
from pmedit.core.homographies import jacobians, project, translation_matrix, upscale_matrix
from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions


class ScreenedPose(NamedTuple):
    score: float
    matrices: list[Array]  # a similarity, and an affine map if stretch is allowed
    source: Candidates


def locate_by_patches(
    inputs: Inputs, min_score: float, max_matches: int | None, options: SearchOptions
) -> tuple[Field, list[Match]]:
    """Return the field of the level with the best candidate, and the matches, best first."""
    tuning = ObjectTuning.current()
    poses: list[ScreenedPose] = []
    levels, fields = plan_levels(inputs, options.given_patch_size), []
    for level, begin, end in context.steps(levels, [level.scene_ratio**-2 for level in levels]):
        with context.step(0.9 * begin, 0.9 * end):
            candidates = find_candidates(inputs, level, options)
            fields.append(candidates.field)
            poses += _screen(inputs, candidates, options.effort)
    poses.sort(key=lambda pose: -pose.score)

    matches: list[Match] = []
    tried_outlines, failures = np.zeros((0, 4, 2)), 0
    for pose in poses:
        if pose.score < tuning.min_screening_score * min_score or failures >= tuning.max_failures.at(options.effort):
            break
        matrix = pose.matrices[-1]
        outline = project(matrix, inputs.outline)
        min_distance = tuning.duplicate_distance * inputs.side * inputs.pose_of(matrix).scale
        if (np.linalg.norm(tried_outlines - outline, axis=2).mean(axis=1) < min_distance).any():
            continue
        certain = [other for other in matches if other.score > max(pose.score, tuning.certain_score)]
        if _overlaps(inputs, matrix, certain):
            continue
        tried_outlines = np.r_[tried_outlines, [outline]]
        match = _refine(inputs, pose)
        if match and match.score >= min_score:
            matches.append(match)
        failures = 0 if match and _is_success(match.score, min_score) else failures + 1

    distinct: list[Match] = []
    for match in sorted(matches, key=lambda match: -match.score):
        if not _overlaps(inputs, match.matrix, distinct):
            distinct.append(match)
    return poses[0].source.field if poses else fields[0], distinct[:max_matches]


def locate_exactly(inputs: Inputs, min_score: float, max_matches: int | None) -> tuple[Field, list[Match]]:
    """Score the positions with the least squared difference. Return a field, and the matches, best first."""
    tuning = ObjectTuning.current()
    aligner = Aligner(inputs, max(inputs.side / tuning.refinement_sides[-1], 1))
    matches: list[Match] = []
    failures = 0
    for x, y in best_positions(inputs):
        matrix = translation_matrix(x, y)
        if _overlaps(inputs, matrix, matches):
            continue
        score = float(aligner.scores(SceneCrop.around(inputs, matrix, aligner.ratio), matrix[None])[0])
        if score >= min_score:
            matches.append(Match(score, matrix))
        failures = 0 if _is_success(score, min_score) else failures + 1
        if failures >= tuning.max_failures.best or len(matches) == max_matches:
            break
    matches.sort(key=lambda match: -match.score)
    return pixel_field(inputs, matches), matches


def _is_success(score: float, min_score: float) -> bool:
    """Whether a score is a reason to keep searching. Reaching a low `min_score` is not, because nearly all poses do."""
    return score >= max(min_score, ObjectTuning.current().promising_score / 2)


def _screen(inputs: Inputs, candidates: Candidates, effort: str) -> Iterator[ScreenedPose]:
    """Roughly refine and score the candidates in batches, at the size that was searched."""
    tuning, level = ObjectTuning.current(), candidates.level
    aligner = Aligner(inputs, level.template_ratio)
    crop = SceneCrop(candidates.scene, upscale_matrix(level.scene_ratio))
    min_count = tuning.min_screened.at(effort) * math.sqrt(math.prod(crop.pixels.shape[:2]) / tuning.screened_pixels)
    for start in range(0, len(candidates.matrices), tuning.screening_batch):
        end = start + tuning.screening_batch
        fits = [candidates.matrices[start:end]]
        for generators in motion_models(inputs.transforms)[:2]:
            fits.append(aligner.refine(crop, fits[-1], generators, tuning.screening_steps))
        scores = aligner.scores(crop, fits[-1])
        for score, *matrices in zip(scores.tolist(), *fits[1:], strict=True):
            if any(_is_within_limits(inputs, matrix, leniency=3) for matrix in matrices):
                yield ScreenedPose(score, matrices, candidates)
        if end >= min_count and scores.max() < tuning.promising_score:
            return


def _refine(inputs: Inputs, pose: ScreenedPose) -> Match | None:
    """Fit every motion model, and return the simplest that is nearly the best. None if no fit is an allowed one."""
    tuning, fits = ObjectTuning.current(), [matrix[None] for matrix in pose.matrices]
    min_ratio = min(max(1, 1 / inputs.pose_of(pose.matrices[-1]).scale), pose.source.level.template_ratio)
    for ratio in sorted({max(inputs.side / side, min_ratio) for side in tuning.refinement_sides}, reverse=True):
        aligner, crop = Aligner(inputs, ratio), SceneCrop.around(inputs, fits[-1][0], ratio)
        for index, generators in enumerate(motion_models(inputs.transforms)):
            if index == len(fits):  # the homography starts from the affine map
                fits.append(fits[-1])
            fits[index] = aligner.refine(crop, fits[index], generators, tuning.refinement_steps)
    matrices = np.concatenate(fits) if inputs.transforms.resamples else fits[0].round()
    scores = aligner.scores(crop, matrices)
    allowed = [index for index, matrix in enumerate(matrices) if _is_within_limits(inputs, matrix)]
    best = max(allowed, key=lambda index: scores[index] - tuning.model_penalty * index, default=None)
    if best is None or aligner.color_error(crop, matrices[best], inputs.transforms) > tuning.color_tolerance:
        return None
    return Match(float(scores[best]), matrices[best])


def _is_within_limits(inputs: Inputs, matrix: Array, leniency: float = 1) -> bool:
    """Whether the allowed transforms include this pose. `leniency` multiplies the tolerances."""
    tuning, pose, limits = ObjectTuning.current(), inputs.pose_of(matrix), inputs.transforms
    tolerance = tuning.scale_tolerance**leniency
    areas = np.linalg.det(jacobians(matrix, inputs.outline)) * (1 - 2 * pose.mirrored)
    return bool(
        abs(pose.rotation) <= limits.rotation + tuning.rotation_tolerance * leniency
        and limits.scale[0] / tolerance <= pose.scale <= limits.scale[1] * tolerance
        and pose.scale * tolerance >= min(tuning.min_match_side / inputs.side, 1)
        and pose.stretch <= limits.stretch * tolerance
        and (limits.mirror or not pose.mirrored)
        and 0 < areas.max() < tuning.max_foreshortening * areas.min()
    )


def _overlaps(inputs: Inputs, matrix: Array, others: Sequence[Match]) -> bool:
    """Whether any one of the other matches covers much of the template in this pose."""
    if not others:
        return False
    step, (height, width) = int(inputs.side / 16) + 1, inputs.mask.shape
    points = np.argwhere(inputs.mask[::step, ::step])[:, ::-1] * step
    to_others = np.linalg.inv([other.matrix for other in others]) @ matrix
    x, y = np.moveaxis(np.rint(project(to_others, points)), 2, 0)
    inside = (x >= 0) & (y >= 0) & (x < width) & (y < height)
    covered = inside & inputs.mask[(y * inside).astype(np.intp), (x * inside).astype(np.intp)]
    return bool((covered.sum(axis=1) > ObjectTuning.current().max_overlap * len(points)).any())
