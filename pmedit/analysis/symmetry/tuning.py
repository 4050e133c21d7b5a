"""The tuned constants of `find-symmetry`. Lengths and areas are in pixels of the downscaled image."""

import math
from dataclasses import dataclass

from pmedit.core.transforms import Transforms
from pmedit.core.tuning import Tuning


@dataclass(frozen=True)
class SymmetryTuning(Tuning):
    lattice_pixels: int = 130_000  # the size of the copy that is searched for lattices
    mirror_pixels: tuple[int, ...] = 70_000, 18_000  # the sizes of the copies that are searched for axes
    min_side: int = 32
    min_range: float = 3  # in 8-bit levels; an image with less is blank
    min_score: float = 0.45  # a score is a mean correlation, reduced for a small area
    max_gap: int = 15  # gaps up to this wide do not split a symmetric region
    max_overlap: float = 0.5  # a result with more of its area inside a better result is a duplicate

    # Comparing gradients
    detail_blurs: tuple[float, float] = 0.9, 4.0  # detail lies between these two blurs; shading is coarser
    window: int = 7  # the side of the box filter, which is applied twice
    noise_gradient: float = 0.5  # in levels per pixel; gradients this weak are noise or banding
    aliasing_energy: float = 0.02  # the fraction of an edge's energy that its pixel steps direct along the edge
    gradient_tolerance: float = 0.5  # a larger difference between two gradients has little weight in a fit
    min_correlation: float = 0.65  # for two areas to count as similar

    # Mirror axes
    mirror_patch_size: int = 11
    mirror_spacing: int = 2  # between the patches that are matched
    mirror_passes: int = 10
    mirror_transforms: Transforms = Transforms(rotation=180, gain=(0.8, 1.25), bias=24)  # one side is often in shade
    max_rotation_error: float = math.radians(10)  # between a match's rotation and that of a true reflection
    angle_bins: int = 120  # of the Hough transform, over 180 degrees
    distance_bin: float = 2.0
    edge_weight: float = 0.03  # an edge's vote is weaker than a corner's, because its match can slide along it
    mirror_candidates: int = 6
    mirror_min_votes: int = 4
    mirror_refinements: int = 6
    mirror_min_area: int = 250  # the pixels on one side whose detail is mirrored in every direction
    outline_min_area: int = 1000  # the same for the outline of a plain shape
    outline_min_correlation: float = 0.85
    outline_min_fraction: float = 0.9  # of the outline must have that correlation
    outline_min_energy: float = 0.3  # of its gradients
    outline_max_coherence: float = 0.85  # of its gradients' directions; a straight edge has 1
    halo_fraction: float = 0.05  # of the strongest gradient nearby; weaker gradients are background
    same_angle: float = math.radians(4)
    parallel_angle: float = math.radians(10)

    # Lattices
    lattice_patch_size: int = 9
    lattice_matches: int = 3  # for each patch
    lattice_passes: int = 3
    lattice_candidates: int = 10
    lattice_min_votes: int = 10
    lattice_refinements: int = 3
    lattice_min_area: int = 1500  # the pixels that are similar to those one vector before and one vector after
    lattice_min_length: float = 0.9  # of that area, in vectors; an object that appears only twice has none
    min_vector_length: float = 3.0  # a finer pattern is lost in downscaling
    min_peak: float = 0.45  # of the autocorrelation at a vector
    min_peak_ratio: float = 0.8  # to the highest peak
    min_self_overlap: float = 0.3  # of a region with its shifted copy, for their correlation to be meaningful
    min_sine: float = 0.5  # of the angle between the two vectors
    stripe_energy: float = 0.04  # stripes have less than this fraction of their gradient energy along them
    boundary_correlation: float = 0.9  # a region ends below this fraction of its median correlation
    close_up_side: int = 256
    close_up_ratio: float = 0.8  # a close-up's vectors are new ones if they are shorter by this factor
