"""The tuned constants of cloning, stitching, morphing and warping. Lengths are in pixels unless noted."""

from dataclasses import dataclass

from pmedit.core.tuning import ByEffort, Tuning


@dataclass(frozen=True)
class CloningTuning(Tuning):
    # The band is the ring around the region, in which the source fades into the target.
    band: float = 0.22  # as a fraction of the square root of the region's area
    min_band: int = 12
    coarsest_band: int = 9  # the band's width at the coarsest pyramid level
    search_radius: float = 1.0  # in band widths
    source_radius: float = 0.7  # the source's search radius, as a fraction of a patch's distance from the region
    surroundings: int = 12  # the width of the ring around the region in which brightness is compared
    matte_margin: float = 0.15  # a soft edge is found within this share of the region's size around it
    brightness_floor: float = 0.04  # of white; added to both sides of a ratio, so that black gives no huge gain

    # Blending
    blend_band_factor: int = 3
    full_blend_band: float = 0.6  # the band without a region, as a fraction of the target's width
    relief: float = 0.95  # how far the raised parts of each material extend into the other
    relief_sigmas: tuple[float, float] = (0.015, 0.08)  # in band widths; height is the difference of two blurs

    # Harmonizing
    grain_weight: float = 0.3  # the target's gradients win where the region's are less than about half as strong
    grain_radius: int = 48  # the search radius in the target
    grain_sigma: float = 1.2  # grain is the detail that a blur of this size removes
    max_grain: float = 1.1  # as a multiple of the median strength; stronger detail is an edge
    window: int = 5  # for local means and variances
    denoising: float = 1.5  # a factor on the noise variance that is removed


@dataclass(frozen=True)
class StitchTuning(Tuning):
    band: float = 0.05  # the width that is melded along the seam, as a fraction of the square root of the target's area
    min_band: int = 12
    coarsest_band: int = 9  # the band's width at the coarsest pyramid level
    min_overlap: float = 0.02  # as a fraction of the smaller image
    max_extension: float = 1.5  # in image sides; limits the canvas, however much perspective stretches the source
    samples: int = 400  # along each side of the grid of points that locates the source
    gap_cost: int = 4  # the crop gives up this many known pixels to have one pixel fewer to inpaint
    balance: int = 3  # the crop's bonus, in pixels, for each pixel that only the less used image covers
    min_used: float = 0.2  # warn if the crop keeps less than this fraction of what the source adds
    seam_side: int = 300  # the seam is found in a copy with about as many pixels as a square of this side
    edge_cost: float = 60.0  # in 8-bit levels; for a seam too near an image's edge to leave room for the band


@dataclass(frozen=True)
class MorphTuning(Tuning):
    coarsest_pixels: int = 500  # the size of the smallest pyramid level that is offered to motion estimation
    draft_pixels: int = 16_000  # the approximate area of each draft frame
    draft_octaves: int = 1
    sweeps: ByEffort[int] = ByEffort(1, 2, 4)
    neighbor_weight: float = 0.5  # of each adjacent frame; the weights of the two end images add up to 1
    search_radius: float = 0.06  # as a fraction of the square root of the frame's area
    feather: int = 5  # the distance over which a source's weight fades out, next to what is hidden in that source
    transition: float = 0.3  # between unrelated images, the fraction of the morph that one pixel takes to change
    motion_blur: float = 1.5  # only between unrelated images, whose motion has no edges to preserve


@dataclass(frozen=True)
class WarpTuning(Tuning):
    # A pixel's depth is its distance from the outline of the object.
    band: int = 3  # outside the new outline, where the object's old surroundings fade into the background
    search_radius: float = 0.6  # as a fraction of a patch's depth
    max_search_radius: float = 0.3  # as a fraction of the greatest depth
    coarsest_depth: int = 12  # the greatest depth at the coarsest level; detail larger than a patch there is stretched
    max_pull: float = 2  # in object lengths; the spline does not follow a longer pull

    # The thin-plate spline
    outline_samples: int = 240
    grid_nodes: int = 80  # the spline is evaluated on a grid with this side, and interpolated in between
    stiffnesses: tuple[float, ...] = 30, 10, 3, 1, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4
    pull_radius: float = 1.5  # in pull lengths; the outline is pinned beyond this distance from a pull
    min_pull_radius: float = 0.45  # in object lengths
    pinned_percentile: float = 70  # outline points beyond this percentile of distance are always pinned
