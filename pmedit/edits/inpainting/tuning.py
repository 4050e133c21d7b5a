"""The tuned constants of inpainting."""

from dataclasses import dataclass
from typing import NamedTuple

from pmedit.core.tuning import ByEffort, Tuning


class Preset(NamedTuple):
    """The settings that differ between landscapes and buildings."""

    extra_patch_size: int  # added at the middle levels; larger patches keep lines straight
    # In a hole up to this deep, the weight of a vote keeps falling all the way to the center. In a deeper hole it
    # falls only for `boundary_width` pixels, or the hole's outer pixels would distort the coarser levels' layout.
    shallow_depth: int
    boundary_width: int
    # Voting smooths, so the search would drift toward smooth patches. Those with a lower standard deviation cost more.
    smooth_std: int
    coherence: float  # following a neighbor's offset keeps the grain, but puts kinks in lines
    fine_scale: float  # from this scale to full size, `fine_coherence` applies instead
    passes: int  # PatchMatch passes between votes at the middle levels; only lines gain from a second one


@dataclass(frozen=True)
class InpaintingTuning(Tuning):
    """A hole's "depth" is the distance from its boundary to its center, in pixels of the level concerned."""

    patch_size: int = 5

    # Windows around holes. A hole's "width" is the square root of its area.
    context: float = 3.0  # a window extends this many widths beyond its hole
    min_context: int = 48  # and at least this many pixels
    group_distance: float = 0.5  # holes closer than this many widths are filled together
    min_window_patches: int = 400  # if a window has fewer patches to copy, the whole image is used
    halo: int = 2  # a tight mask leaves this many pixels tinted by the object, so they are not copied
    max_excluded: float = 0.9  # unless that would exclude this fraction of all patches

    # A plain boundary. Colors are in 8-bit levels.
    plain_ring: int = 2  # the boundary's width, in pixels
    plain_range: float = 20  # the most that its colors may differ
    plain_outliers: float = 0.01  # the share of its darkest, and of its brightest, pixels that is left out
    plain_slack: float = 3  # sources may be this far outside its range, and half of that range more
    min_plain_patches: int = 16

    # The pyramid.
    levels_per_octave: ByEffort[int] = ByEffort(2, 2, 3)
    min_source_patches: int = 100  # a level with fewer patches to copy is not used
    coarsest_depth: float = 3.5  # the pyramid ends where one patch spans the hole
    narrow_depth: int = 7  # deeper levels use larger patches, except at full size
    layout_depth: int = 20  # levels up to this depth decide what goes where; deeper ones match every second patch
    shape_depth: int = 40  # by this depth, shapes are settled
    grain_depth: int = 100  # beyond this depth, only the grain is left to decide
    overlap_scale: float = 2.5  # at coarser scales, a source patch may overlap the hole
    coarsest_rounds: int = 3  # the coarsest level gets this many times the rounds

    # The cost of a match.
    floor: float = 5.0  # added to each pixel's squared distance
    far_cost: float = 2.5  # added to the cost factor, for an offset as long as the window
    margin_far_cost: float = 10.0  # the same for `extend`, where only nearby matches keep sky as sky
    margin_min_offset: float = 0.5  # times the depth; shorter offsets would repeat the image's last rows
    other_frame_cost: float = 1.4
    reuse_cost: float = 1.0
    transform_cost: float = 0.4
    fine_coherence: float = 2.5
    std_floor: int = 4  # added to every patch's standard deviation

    # A rough picture as a guide.
    guide_weight: float = 8.0
    guide_detail: int = 20  # it is blurred until the hole is at most this many of its pixels deep

    # Voting.
    boundary_decay: float = 2.0  # a vote's weight is divided by this for each pixel of distance into the hole
    color_adjustment: tuple[float, float] = (0.85, 20.0)  # see `coherence_term`

    # Offset statistics, which are measured at the finest level that exceeds neither this depth nor this area.
    statistics_depth: int = 14
    statistics_pixels: int = 60_000
    statistics_ring: float = 0.4  # times the depth: the width of the surroundings that are compared
    min_offset: float = 0.7  # times the depth; a shorter offset would land in the hole
    mismatch_power: float = 0.45  # an offset's cost factor is its mismatch to this power
    offset_candidates: int = 8
    offset_starts: ByEffort[int] = ByEffort(2, 2, 5)  # the most offsets that get a start of their own
    max_start_mismatch: float = 0.2  # and how well they must match for that
    variant_noise: float = 0.5  # each variant multiplies the mismatch by log-normal noise with this sigma
    variant_noise_cell: int = 8  # in blocks of offsets this wide

    # Presets. The surroundings count as buildings if their straight edges have this mean gradient.
    built_gradient: float = 7.0
    min_edge_gradient: int = 8  # in 8-bit gray levels per pixel
    natural: Preset = Preset(
        2, shallow_depth=40, boundary_width=8, smooth_std=20, coherence=1.15, fine_scale=1.5, passes=1
    )
    built: Preset = Preset(
        4, shallow_depth=28, boundary_width=3, smooth_std=8, coherence=1.05, fine_scale=1.1, passes=2
    )
