"""Measures of how much a mask looks like one whole object."""

import numpy as np
from scipy.special import expit

from pmedit.analysis.selection.graph_cut.color_models import histogram_ratio
from pmedit.analysis.selection.graph_cut.scene import Scene
from pmedit.analysis.selection.graph_cut.tuning import CutTuning, ScoreWeights
from pmedit.analysis.selection.graph_cut.windows import bounds_of, dilate, surroundings
from pmedit.core.image import Array
from pmedit.engine.graph.grid_cut import squared_steps

LOOSEST_BOX = 0.25  # a user rarely leaves more of a box than this empty on one side


def score(scene: Scene, prior: Array, mask: Array, weights: ScoreWeights) -> float:
    if not outline_of(mask).any():
        return -np.inf
    return sum(getattr(weights, name) * value for name, value in measures_of(scene, prior, mask).items())


def stands_out(scene: Scene, mask: Array) -> bool:
    """Whether the mask has a visible outline. Noise or a smooth gradient can be cut too, but has none."""
    outline = outline_of(mask)
    if not outline.any():
        return False
    steps = scene.steps[:2]
    return bool(steps[outline].mean() > CutTuning.current().least_contrast + steps[:, ~mask].mean())


def outline_of(mask: Array) -> Array:
    """Return which of the steps right and down cross the mask's outline."""
    return squared_steps(mask[..., None], 2) > 0


def measures_of(scene: Scene, prior: Array, mask: Array) -> dict[str, float]:
    """Return a value for each field of `ScoreWeights`."""
    outline, area = outline_of(mask), mask.sum()
    length, likely = outline.sum(), expit(prior) * scene.free
    around = surroundings(mask)
    inside_share = expit(histogram_ratio(scene.colors / (8, 5, 5), mask, around))
    limits = np.reshape(bounds_of(scene.free), (2, 2))
    gaps = np.abs(np.reshape(bounds_of(mask), (2, 2)) - limits) / (limits[1] - limits[0])  # to the box's four sides
    return {
        "weak_edge": scene.weights[:2][outline].mean(),
        "agreement": likely[mask].sum() / (area + likely[~mask].sum()),
        "separation": inside_share[mask].mean() - inside_share[around].mean(),
        "raggedness": np.log(length / np.sqrt(area)),
        "at_limit": np.sqrt((mask & dilate(~scene.free, 2)).sum() / length),
        "at_border": (touching := (mask & scene.border).sum()) / (touching + length),
        "extent": 1 - gaps.sum(axis=0).max(),
        "gap": max(gaps.max() - LOOSEST_BOX, 0),
        "size": np.log(area * scene.scale**2 / np.prod(scene.image_shape)),
        "points": np.log(max((mask & scene.inside).sum(), 1)),
    }
