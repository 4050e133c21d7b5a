"""The dense motion field between the two images of a morph, and the settings for estimating it.

Positions and displacements are complex numbers, x + iy, in pixels of the pyramid level where they were found.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmedit.analysis.grids import pixel_positions
from pmedit.core.image import Array
from pmedit.core.transforms import Transforms
from pmedit.core.tuning import Tuning
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.matching.constraints import Penalties


class DenseMotion(NamedTuple):
    """A dense motion field with occlusion order: where each pixel of one image goes in the other. Arrays are (H, W)."""

    flow: Array
    log_similarity: Array  # how the area around the pixel grows and rotates: log(scale) + i·angle
    occlusion_order: Array  # a pixel with a higher value passes in front; -1 is hidden in the other image
    # Only for unrelated images: the time, from 0 to 1, at which each pixel changes to the other image.
    transition_times: Array | None = None

    def positions_at(self, fraction: float) -> Array:
        """Each pixel's position after this fraction of the motion.

        A rotating object follows an arc, because it would shrink halfway if its pixels moved in straight lines.
        """
        rates = np.where(np.abs(self.log_similarity) < 1e-3, 1e-3, self.log_similarity)
        return pixel_positions(self.flow.shape) + self.flow * np.expm1(rates * fraction) / np.expm1(rates)


class MotionOptions(NamedTuple):
    """The options of the morph that affect motion estimation."""

    extractor: FeatureExtractor
    transforms: Transforms
    seed: int


@dataclass(frozen=True)
class MorphMotionTuning(Tuning):
    patch_size: int = 9
    cost_floor: float = 6.0  # for each pixel of a patch; see `Penalties`
    coherence: float = 1.15

    # Two photographs of one scene
    coarse_pixels: int = 18_000  # the size of the first pyramid level that is searched
    fine_pixels: int = 130_000  # the size of the last
    first_passes: int = 12
    passes: int = 3
    radius: int = 2  # of the random search, after the first level
    first_max_error: float = 0.4  # of a good match at the first level, as a fraction of the patch's variance
    max_error: float = 2
    max_disagreement: float = 1.3  # in pixels, between a match and the reverse match or a neighbor's match
    min_component: float = 0.002  # the area over which reliable matches must agree, as a fraction of the image
    min_reliable: float = 0.1  # images with a smaller fraction of reliable matches are unrelated
    samples: int = 1000  # the number of matches that the background's homography is fitted to
    foreground_motion: float = 4  # in pixels; what moves farther than this against the background is in front
    edge_gradient: float = 0.4  # a larger change of motion from pixel to pixel is the edge of an object

    # Unrelated images, for which `coarse_pixels` is the size of the last level
    unrelated_pixels: int = 1_200  # the size of the first level
    unrelated_iterations: int = 4  # at each level
    unrelated_passes: int = 3
    unrelated_radius: int = 3
    unrelated_bias: float = 40
    motion_blur: float = 4.5
    transition_blur: float = 5.0

    @property
    def penalties(self) -> Penalties:
        return Penalties(self.cost_floor * self.patch_size**2, coherence=self.coherence)
