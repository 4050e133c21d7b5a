"""The tuned constants of rendering."""

from dataclasses import dataclass

from pmedit.core.tuning import Tuning


@dataclass(frozen=True)
class BlendingTuning(Tuning):
    """A "screen" is the weight on colors, relative to gradients, in the screened Poisson equation.

    A correction fades within about 1 / √screen pixels of the seam that causes it.
    """

    vote_sigma: float = 0.5  # of the Gaussian window on a patch's vote, in pixels; a narrow one keeps the grain
    # The largest color step that is hidden, as a fraction of the value range. A larger step is a real edge that
    # does not line up, and spreading it would smudge.
    max_seam: float = 26 / 255

    # Poisson blending. The screen is `hole_screen / (area + min_area)`: about a third of the hole's width.
    hole_screen: float = 8.0
    min_area: int = 2000
    texture_screen: float = 0.02  # added in texture, which hides a seam but shows a tint
    max_texture: float = 0.25  # caps the texture measure, so a correction always spreads at least 14 pixels
    max_tinted: float = 0.02  # if more of the hole than this is corrected by over `max_seam`, solve again
    tint_screen: float = 0.001  # added in that second solve, where the correction was too large
    gain_bias_tolerance: int = 2  # patches that were matched with gain and bias get this many times the correction
    margin_screen: float = 0.05  # replaces `hole_screen` in a margin that is added to the canvas
    margin_tolerance: float = 2.5  # and this is the factor on `max_seam` there

    # Membrane blending.
    max_tint: float = 0.1  # the largest correction away from a seam, as a fraction of the value range

    # Fusion of several sources.
    fusion_vote_sigma: float = 0.7
    fusion_screen: float = 0.06
