"""The tuned constants of selecting by graph cut."""

from dataclasses import dataclass
from typing import NamedTuple

from pmedit.core.tuning import Tuning


class CueWeights(NamedTuple):
    """The log-odds that a pixel is on the object are the weighted sum of its cues. See `cues.py`."""

    constant: float
    depth: float
    twin: float
    twins_nearby: float
    geodesic: float
    barrier: float
    color: float
    nearer_to_point: float = 0
    near_point: float = 0
    point_color: float = 0


class ScoreWeights(NamedTuple):
    """The best of several masks has the highest weighted sum of its measures. See `scores.py`."""

    weak_edge: float
    agreement: float
    separation: float
    raggedness: float
    at_limit: float
    at_border: float
    extent: float
    gap: float
    size: float
    points: float


@dataclass(frozen=True)
class CutTuning(Tuning):
    """Costs are in units of log-likelihood, and lengths are in pixels of the level that is being cut."""

    # The side of a square that has as many pixels as the searched region, in each step
    search_side: int = 72
    coarse_side: int = 128
    fine_side: int = 300
    context: float = 0.25  # the background that is seen around that region, as a fraction of its side

    # These weights come from regressions on the tuning cases, rounded.
    box_cues: CueWeights = CueWeights(-9.6, 2.5, 1.8, 0.8, 0.9, 1.4, 0.6)
    rough_cues: CueWeights = CueWeights(-9.4, 4.7, 1.6, 1.1, 0.7, 0.6, 0.6)
    point_cues: CueWeights = CueWeights(-10.2, 2, 0.7, 0.9, 1, 1.4, 0.25, 1.1, 3.1, 0.45)
    box_score: ScoreWeights = ScoreWeights(-1, 14, 15, -4, -4, -10, 6, -25, -0.8, 0)
    search_score: ScoreWeights = ScoreWeights(-4.4, 4.3, 4.6, 0.5, 0, -4, -3.5, 0, 0.45, 2)

    # GrabCut
    start_biases: tuple[float, ...] = (-3, -1, 0.5, 2)  # each is added to the log-odds, for a tighter or looser start
    rough_bias: float = -0.5  # a rough outline says so much that one start is enough
    even_margin_weight: float = 6  # see `_past_even_margin`
    start_smoothness: float = 2
    rounds: int = 3
    settled_fraction: float = 0.01  # a round that changes less of the mask is the last
    gaussians: int = 8
    position_weight: float = 10  # the region's side counts as this many levels of color
    evidence: float = 6  # the most that a pixel's color can count
    prior_weight: float = 0.4
    depth_weight: float = 1
    smoothness: float = 12
    length_cost: float = 0.03  # relative to the smoothness; it is paid even along a strong edge
    point_strength: float = 10
    point_reach: float = 1.5  # a geodesic distance, in typical steps of color
    island_fraction: float = 0.1  # of the largest piece
    fine_inertia: float = 1
    fine_smoothness: float = 12
    least_contrast: float = 3  # an outline that is no stronger than this, above the surroundings, is not an object's

    # Holes
    hole_log_ratio: float = -1.5
    hole_difference: float = 2.5  # in levels of color
    smallest_hole: float = 0.005  # of the object's area
    hole_log_odds: float = -3

    # Points without a box
    smallest_search: float = 1 / 30  # of the image's side
    search_step: float = 1.7
    similar_color: float = 30  # in levels
    least_similar: float = 0.05  # the share of an object that should have the color at one of its points
    found_margin: float = 0.15

    # Refining an edge
    enlarged_error: float = 2  # how far the fine cut's edge may be from the true one
    band: int = 6  # how far an edge may move at the coarsest level
    fine_band: int = 3  # and at each finer one
    edge_samples: int = 96
    edge_sample_reach: float = 8  # beyond the band
    edge_noise: float = 6
    edge_evidence: float = 4
    edge_inertia: float = 3  # the cost of changing a pixel at the far side of the band
    edge_smoothness: float = 2.5
    edge_length_cost: float = 0.1
