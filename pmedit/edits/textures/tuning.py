"""The tuned constants of texture synthesis."""

from dataclasses import dataclass

from pmedit.core.tuning import ByEffort, Tuning


@dataclass(frozen=True)
class TextureTuning(Tuning):
    coarsest_side: int = 100  # the sample's shorter side at the coarsest level of seam repair; half this after growth

    # Quilting
    block_fraction: float = 0.36  # of the sample's shorter side
    overlap_fraction: float = 0.3  # of a block's side
    min_block_side: int = 12
    gradient_weight: float = 2.0  # gradients let the joints between stones line up even if the stones differ in color
    floor: float = 5.0  # added to each pixel's squared distance
    usage_cells: int = 48  # the use of the sample is counted in a grid with this many cells along its shorter side
    nearby_blocks: float = 1.5  # a use within this many block sides is counted twice
    # These four costs are added to the logarithm of a block's distance.
    reuse_cost: float = 0.35  # for each time that the block's pixels have been used
    random_cost: float = 0.04
    continuation_cost: float = 2.5  # for a block that only continues its neighbor
    profile_cost: float = 4.0  # for a block that ignores perfectly regular rows

    # Guides
    quilting_guide_weight: float = 1.0
    growth_guide_weight: float = 0.25  # for one pixel, against a window whose weights add up to 1
    repair_guide_weight: float = 0.02  # at 0.1 or more, one patch is visibly repeated along the borders of labels
    label_tolerance: int = 48  # a pixel has the wrong label if the two guides' colors are further apart than this
    max_wrong_fraction: float = 0.04  # a block with more wrong labels is covered with smaller blocks
    max_halvings: int = 3  # of the block side

    # Periodic profiles
    min_profile_side: int = 16  # a smaller sample is not searched for rows
    min_agreement: float = 0.4  # between the profiles of the sample's two halves
    jumps: int = 12  # the jumps that are considered for each line of the sample
    jump_window: float = 0.3  # the two ends of a jump are compared over this fraction of the sample

    # Refinement
    refinement_tries: ByEffort[int] = ByEffort(1, 16, 48)  # at most, for each block's area of the result
    min_counted_side: int = 64  # smaller blocks count as this large; otherwise a small sample would take minutes
    refinement_scales: tuple[float, ...] = (0.5, 0.7, 1.0, 1.3)  # block sides, relative to those of quilting
    seam_exponent: float = 1.3  # on squared differences, since one broken line is worse than much faint grain
    retry_decay: float = 0.8  # a factor on a seam's cost after each try, so that other seams get their turn
    acceptable_seam: float = 3.0  # times the median seam cost
    min_improvement: float = 0.05  # the fraction of the seam cost that a new block must remove

    # Growth
    window_fraction: float = 0.1  # the default window, as a fraction of the sample's shorter side
    window_limits: tuple[int, int] = (7, 25)
    similar_patches: ByEffort[int] = ByEffort(1, 3, 8)  # the k of k-coherence
    similarity_passes: int = 3
    random_candidates: ByEffort[int] = ByEffort(2, 8, 32)
