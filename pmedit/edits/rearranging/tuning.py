"""The tuned constants of retargeting, reshuffling and collage."""

from dataclasses import dataclass
from typing import NamedTuple

from pmedit.core.tuning import ByEffort, Tuning


class Strategy(NamedTuple):
    """Which strips seam carving considers. A wider strip than the minimum is used if it costs less per column."""

    trim_borders: bool  # whether a strip may run along the border, where removing it leaves no seam
    min_removed: float  # the narrowest strip to remove, as a fraction of the image's width
    min_repeated: float  # the narrowest strip to repeat


@dataclass(frozen=True)
class RetargetTuning(Tuning):
    strategies: tuple[Strategy, ...] = (
        Strategy(False, 0.05, 0.07),
        Strategy(True, 0.05, 0.16),
        Strategy(False, 0.025, 0.04),
        Strategy(True, 0.12, 0.1),
    )
    strategy_count: ByEffort[int] = ByEffort(1, 2, 4)
    max_repeated: float = 0.4  # the widest strip to repeat, as a fraction of the image's width
    max_candidates: int = 40  # about this many finished results are compared
    # Carving uses saliency's working size when the result has this fraction of the source's area. It uses a coarser
    # level for a larger result, and a finer level for a smaller result, down to `min_area_ratio`.
    typical_area_ratio: float = 0.6
    min_area_ratio: float = 0.3
    protected_fit: float = 0.97  # a protected region that has to shrink gets this fraction of the space

    # The energy maps. A cost of 1 equals one unit of squared difference across a seam.
    loss: float = 0.15  # for each unit of rarity in a strip
    rarity_floor: float = 0.15  # this fraction of the mean rarity is added to every pixel's rarity
    flat_rarity: float = 10.0  # also added, so that repeating even a flat strip has a cost
    unwanted_weight: float = 0.1  # a factor on the saliency of pixels that are to be removed
    repeated_missing: float = 20.0  # the cost of repeating a no-data pixel, as a multiple of the mean cost
    reuse_exponent: float = 1.5  # repeating a strip costs more by this power of the times that it already appears
    repeated_contrast: float = 0.1  # for each unit of border contrast in a repeated strip
    shear: float = 2.0  # a factor where a seam runs sideways, which slides one part of an object past another
    border: float = 1.0  # for each unit of border contrast at a new border
    border_blur: float = 3.0  # that cost spreads over about this many pixels
    face: float = 6000.0  # for a seam through skin, where patch distances miss the faults that people see
    line: float = 600.0  # for a seam through a line that must stay straight
    salient_object: float = 400.0  # for repeating a unique object, or for a seam through one
    enlarging_factor: float = 30.0  # on the three costs above; enlarging has room to avoid such objects

    # The comparison of finished results. A cost of 1 equals one unit of distance in the completeness term.
    coherence: float = 1.2
    coherence_patch_size: int = 11
    cut: float = 3.0  # for a border or a seam through a subject
    repetition: float = 0.3  # for each unit of rarity that appears n > 2 times, multiplied by (n − 2)²

    # Line straightening.
    line_radius: float = 0.01  # pixels within this fraction of the image's side from a line move with the line
    min_line_radius: int = 4
    shear_falloff: float = 5.0  # the shear fades out over this many times its own size
    fixed_point_weight: float = 30.0  # the weight in the line fit of a point that cannot move
    min_line_points: int = 8
    line_fit_iterations: int = 12
    outlier_factor: float = 6  # an outlier's error exceeds this many times the upper quartile, plus the margin
    outlier_margin: float = 2


@dataclass(frozen=True)
class ReshuffleTuning(Tuning):
    band: float = 0.25  # how far the surroundings adapt, as a fraction of the square root of the region's area
    min_band: int = 12
    zoom_band: float = 0.04  # a zoomed region's surroundings have the wrong scale, so little of them is kept
    min_zoom_band: int = 4
    coarsest_band: int = 7  # the band's width at the coarsest pyramid level
    blended_boundary: int = 2  # this many of the region's outermost pixels blend with their new surroundings
    outline: float = 0.12  # this fraction at each side of a resized region is its outline, and is not repeated
    # A region was cut out of a larger object if more than `cut_off_fraction` of its boundary near the hole differs
    # from the inpainted background by more than `cut_off_difference`, where white is 1.
    cut_off_fraction: float = 0.15
    cut_off_difference: float = 0.15

    # Bending. Sizes are in pixels of the pyramid level that a pass uses.
    bend_bands: int = 2  # the image bends toward the region over this many bands
    # Each pass uses the level where the bend has about the first width, and tries shifts up to the second number.
    bend_passes: tuple[tuple[int, int], ...] = ((16, 5), (32, 2), (64, 1))
    max_stretch: float = 0.3  # the borders do not move, so a shift is at most this fraction of the distance to them
    error_sigma: float = 5.0  # a shift's squared error is averaged over this scale
    bias_sigma: float = 6.0  # a difference that is smooth at this scale is one of brightness, not of position
    bias_removed: float = 0.5  # this fraction of such a difference is ignored
    shift_cost_ratio: float = 0.03  # each pixel of shift costs this fraction of the unshifted error, plus `shift_cost`
    shift_cost: float = 1.5
    max_error_ratio: float = 0.5  # a shift must bring the error below this fraction, by `min_improvement` or more
    min_improvement: float = 12.0


@dataclass(frozen=True)
class CollageTuning(Tuning):
    default_aspect: float = 1.5
    coarsest_cell: int = 40  # a cell's side at the coarsest level of seam repair, where the images grow together
    cut_cell: int = 120  # a cell's side at the level where the cuts are found
    seam: float = 15.0  # for each unit of difference across a cut; a squared difference would outweigh all else
    hidden: float = 0.5  # for each pixel that a cut hides, as a factor on its loss in seam carving
    hidden_subject: float = 3000.0  # added if that pixel belongs to a salient object
    blend_radius: int = 3  # within this many pixels of a cut, at that level, even a salient object may change
