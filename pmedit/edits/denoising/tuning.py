"""The tuned constants of denoising."""

from dataclasses import dataclass

from pmedit.core.tuning import ByEffort, Tuning


@dataclass(frozen=True)
class DenoiseTuning(Tuning):
    temporal_radius: ByEffort[int] = ByEffort(2, 3, 4)  # how many frames before and after a patch are searched

    # BM3D. The noise cost is the patch distance that the noise of one patch causes.
    group_size: int = 16
    spacing: ByEffort[int] = ByEffort(6, 4, 3)  # the pixels between reference blocks
    passes: ByEffort[int] = ByEffort(1, 2, 4)
    radius: int = 16  # of the random search; only the first pass of the second stage looks farther
    offset_penalty: float = 0.001  # for each pixel of offset, since some of the many far patches match the noise itself
    other_frame_penalty: float = 1.001  # a match in another frame is almost as good as one in the same frame
    cost_floor: float = 0.125  # in noise costs; it lets the penalties act on identical patches too
    max_cost: float = 10.0  # in noise costs; a match that differs by more does not help
    flow_pixels: int = 300_000  # optical flow is computed on frames of at most about this size

    # Non-local means.
    nl_means_patch_size: int = 5
    # Once patches differ by more than noise explains, their weight falls at this scale, in standard deviations.
    nl_means_bandwidth: float = 0.45
