"""The tuned constants of object finding. Lengths are in pixels, and colors are in 8-bit levels."""

from dataclasses import dataclass

from pmedit.core.tuning import ByEffort, Tuning


@dataclass(frozen=True)
class ObjectTuning(Tuning):
    # Images with more than 8 bits are brightened if both are darker than this fraction of white.
    dark_level: float = 0.25

    # The levels that are searched.
    level_scale_range: float = 1.42  # the largest ratio between the scales that one level covers
    level_pixels: int = 120_000  # the downscaled scene has this size, if the template's side then stays in its range
    template_side_range: tuple[int, int] = (30, 40)
    min_scene_ratio: float = 0.7  # enlarging the scene any further adds no information
    min_patch_coverage: float = 0.2  # patches must fit at this fraction of the template's pixels

    # The search and the vote.
    patch_size: int = 7
    patch_spacing: int = 2
    # A wrong pose that has propagated is seldom replaced, so a new start finds more than further passes do.
    starts: ByEffort[int] = ByEffort(1, 2, 5)
    passes: int = 4
    search_blur: float = 0.9  # widens the range of poses from which the search converges
    flat_variance: float = 1.0  # a patch with less variance is not matched
    max_vote_boost: int = 6  # for a match that is better than is typical for its template patch
    position_bins: int = 4  # across the template
    rotation_bins: int = 15
    max_candidates: int = 20_000

    # Alignment and scoring.
    detail_window: int = 5
    detail_blur: float = 0.7
    min_contrast: float = 1.0  # detail with less contrast fades out
    occlusion: float = 0.3  # the fraction of the template that may disagree at no cost
    chance_level: float = 4.0  # the correlation that the best of many wrong poses reaches, in standard errors
    damping: float = 0.003
    max_step: float = 2.0  # the farthest that one Gauss-Newton step may move the template
    crop_margin: float = 0.2  # how far a pose may move while it is refined, as a fraction of its size

    # Verification.
    min_screened: ByEffort[int] = ByEffort(32, 72, 240)  # candidates to screen in a level of `screened_pixels`
    screened_pixels: int = 200_000
    screening_batch: int = 24
    screening_steps: int = 5
    promising_score: float = 0.5  # screening goes on while a batch has a score this high
    min_screening_score: float = 0.5  # times `min_score`; a candidate below this is not refined
    max_failures: ByEffort[int] = ByEffort(5, 10, 30)  # the search stops after this many poor candidates in a row
    refinement_steps: int = 10
    refinement_sides: tuple[int, ...] = (56, 128)  # of the template, coarse to fine
    model_penalty: float = 0.04  # a more general model that gains less score than this only fits the noise
    certain_score: float = 0.85  # weaker candidates that overlap a match with this score are skipped
    min_match_side: int = 12  # a match that has shrunk to less resembles too many things
    max_overlap: float = 0.5  # two matches that overlap more count as one
    duplicate_distance: float = 0.08  # poses whose corners are closer, as a fraction of their side, count as one
    max_foreshortening: float = 2.5  # the ratio of local areas between two corners

    # How far a fit may exceed the limits that the user set.
    rotation_tolerance: float = 2.0  # degrees
    scale_tolerance: float = 1.04  # a factor, also for stretch
    color_tolerance: float = 16.0
