"""The tuned constants of clone detection. Lengths are in pixels, and gray values are in 8-bit levels."""

from dataclasses import dataclass
from typing import NamedTuple

from pmedit.core.tuning import ByEffort, Tuning


class Band(NamedTuple):
    """One level of detail at which two regions are compared."""

    blur: float
    shift: int  # how far the image is shifted to measure how much it differs from itself
    window: int  # the side of the square over which differences are averaged
    error_floor: float  # a squared difference that is too small to be evidence
    max_noise: float  # the largest squared difference that compression or noise would explain


@dataclass(frozen=True)
class CloneDetectionTuning(Tuning):
    # The search for translated copies.
    patch_size: int = 8
    patch_noise: float = 1.0  # keeps contrast normalization from amplifying flat areas without limit
    patch_contrast: int = 40  # scales the normalized detail to bytes

    # The search for rotated, scaled and mirrored copies.
    disk_diameters: tuple[int, ...] = (12, 15, 18, 22)  # each finds scales within about 10% of its ratio to the first
    disk_spacing: int = 2
    disk_noise: float = 1.5
    disk_contrast: int = 120
    max_disk_pixels: int = 1_300_000  # the image is downscaled to at most this size
    neighbor_tolerance: float = 0.15  # the error allowed in a neighbor's match, per pixel of distance to the neighbor
    min_neighbors: int = 2  # how many neighbors must agree with a disk's match

    # Candidates.
    min_candidate_weight: int = 4  # in pixels of the downscaled image, weighted by cornerness
    max_candidates: ByEffort[int] = ByEffort(2, 4, 16)  # per search, up to a megapixel; grows with the image's side
    max_scale: int = 4  # a flat area that all matches one point looks like a copy with an extreme scale
    duplicate_distance: int = 4  # a match this near to the one that a known copy predicts belongs to that copy

    # Verification. The ratios are those of `error_ratios`.
    screening_radius: int = 32
    window_growth: int = 48  # the least margin that is added around a copy in each round of finding its outline
    alignment_steps: int = 4
    alignment_samples: int = 1000
    raw: Band = Band(0, 1, 5, 0.15, 1)
    fine: Band = Band(0.8, 2, 9, 0.3, 10)
    coarse: Band = Band(2.0, 6, 17, 0.2, 1)
    exact_ratio: float = 0.02  # of a copy that was neither resampled nor compressed
    inlier_ratio: float = 0.12  # a pixel below this ratio is evidence of a copy
    region_ratio: float = 0.35  # a pixel below this ratio belongs to a copy that has such evidence
    min_inlier_area: float = 0.5  # times `min_area`
    periodic_correlation: float = 0.5  # a second peak of autocorrelation this high marks a periodic pattern
    periodic_ratio: float = 0.04
    smooth_contrast: float = 4.0  # a region with less detail is smooth
    smooth_ratio: float = 0.8
    feathered_error: float = 0.8  # an edge with less than this fraction of the error outside it is partly copied

    # Verification of smooth copies that have lost their grain to compression.
    faint: Band = Band(1.6, 6, 31, 0.2, 0.08)
    faint_inlier_ratio: float = 0.7
    faint_region_ratio: float = 1.0
    faint_min_inliers: float = 0.15  # as a fraction of the region
    faint_min_area: int = 4  # times `min_area`
    faint_radius: int = 200
