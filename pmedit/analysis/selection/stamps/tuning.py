"""The tuned constants for finding and removing stamps. Colors are in 8-bit levels, and lengths in pixels."""

from dataclasses import dataclass

from pmedit.core.tuning import Tuning


@dataclass(frozen=True)
class StampTuning(Tuning):
    # Sampling. These bound the time and the memory, whatever the number and the size of the images.
    max_images: int = 32
    search_pixels: int = 1_600_000  # images are halved until they have no more than this
    kept_bytes: int = 300_000_000  # for the full-size crops of all candidates
    fit_pixels: int = 60_000  # the gradients of a larger stamp are integrated at a reduced size
    fit_values: int = 16_000_000  # pixels times images, for one part of a stamp

    # Edges that stay in place. Their correlation between two images runs from 0 to 1.
    faint_gradient: float = 2.0
    min_correlation: float = 0.16
    min_deviations: float = 7.0  # above the correlation that the scenery has by chance
    corner_share: float = 0.1  # of the correlation, in the weaker direction. A horizon has none there
    extent_share: float = 0.7  # of the threshold, down to which edges are followed
    still_share: float = 0.4  # if more of all edges, or of a zone's surroundings, stay the same, the camera is still
    still_spread: float = 1.0  # the standard deviation of a pixel that stays the same

    # Opacity and color.
    min_score: float = 10.0  # times the usual one in the scenery, for a common gradient to be the stamp's
    stroke_reach: float = 6.0  # how far inside a stamp the nearest pixel outside still tells its opacity
    color_bin: float = 10.0  # pixels whose colors differ by less are expected to have the same opacity
    own_deviations: float = 4.5  # a pixel keeps its own estimate if that is so far from the expected opacity
    rounds: int = 3
    expected_error: float = 0.1  # in one pixel's transmission, as a share of it
    min_agreement: float = 0.55  # the share of its edges that the images must have at about the right strength
    visible_share: float = 0.13  # of the stamp's contrast, above which a pixel is selected
    faint_level: float = 3.0  # a soft shadow or glow is followed down to this change
    min_shadow_score: float = 4.0  # like `min_score`, for the median of a shadow's gradients
    shadow_share: float = 0.1  # a shadow is selected where it takes away this much of the light
    ringing: int = 5  # how far JPEG compression spreads a stamp
    min_transmission: float = 0.22  # a pixel that lets less through is inpainted
    min_presence: float = 0.4  # the share of the stamp's gradients that an image must show to have it
    ghost_window: float = 4.0  # in half stroke widths: the reach of the correction for each image
    ghost_levels: float = 6.0  # how strong a ghost is expected to be
    denoising: float = 1.0  # times the noise that compression added under the stamp

    # Digits that change.
    line_reach: float = 6.0  # how far they are sought beside the fixed ones, in heights of their zone
    ink_share: float = 0.4  # of the ink's contrast, above which a stroke is ink

    # Sensor dust.
    spot_radii: tuple[float, ...] = (2.0, 3.5, 6.0, 10.0)  # as standard deviations, at the size that is searched
    spot_deviations: float = 6.0
    min_spot_depth: float = 0.015  # the share of the light that a spot takes away
