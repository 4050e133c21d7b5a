"""The tuned constants of selecting by graph cut."""

from dataclasses import dataclass

from pmedit.core.tuning import Tuning


@dataclass(frozen=True)
class CutTuning(Tuning):
    """Costs are in units of log-likelihood, and lengths are in pixels of the level that is being cut."""

    # Refining an edge
    band: int = 4  # how far an edge may move at the coarsest level
    fine_band: int = 3  # and at each finer one
    edge_samples: int = 96
    edge_sample_radius: float = 16
    edge_noise: float = 6
    edge_evidence: float = 4  # the most that a pixel's color can count
    edge_inertia: float = 2  # the cost of changing a pixel at the far side of the band
    edge_smoothness: float = 4
    edge_length_cost: float = 0.1  # relative to the smoothness; it is paid even along a strong edge
