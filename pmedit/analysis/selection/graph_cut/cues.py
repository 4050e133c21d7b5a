"""Cues to which pixels are on the object, before anything is known of its colors."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from pmedit.analysis.selection.graph_cut.color_models import histogram_ratio
from pmedit.analysis.selection.graph_cut.scene import Scene
from pmedit.analysis.selection.graph_cut.tuning import CutTuning
from pmedit.core.image import Array
from pmedit.engine.graph.distances import barrier_distance, geodesic_distance

TWIN_SAMPLES = 2000


def log_odds(scene: Scene) -> Array:
    """Return the log-odds that each pixel is on the object."""
    tuning = CutTuning.current()
    weights = tuning.rough_cues if scene.is_outlined else tuning.point_cues if scene.inside.any() else tuning.box_cues
    odds = np.array([getattr(weights, name) * cue for name, cue in cues_of(scene).items()], np.float32).sum(axis=0)
    return odds + tuning.even_margin_weight * _past_even_margin(scene) if scene.is_outlined else odds


def cues_of(scene: Scene) -> dict[str, Array]:
    """Return a map for each field of `CueWeights` that applies."""
    background, depth = scene.background | scene.outside, scene.depth / scene.depth.max()
    twin = _twin_distance(scene)
    barrier = barrier_distance(scene.smooth, background | scene.border)
    cues = {
        "constant": np.ones(scene.shape),
        "depth": np.sqrt(depth),
        "twin": _relative(twin, scene.free),
        "twins_nearby": ndimage.gaussian_filter(np.log(twin + 2), 3),
        "geodesic": np.log(geodesic_distance(scene.path_costs, background) + 5),
        "barrier": _relative(barrier, scene.free),
        "color": _color_ratio(scene, depth, background),
    }
    if scene.inside.any():
        to_point, to_not_point = scene.point_distances
        to_background = scene.distance_from(background)
        near_not_point = np.exp(-to_not_point / 3)
        unwanted = 0.3 * near_not_point / max(near_not_point.sum(), 100) + background / background.sum()
        cues["nearer_to_point"] = (to_background - to_point) / (to_background + to_point + 1e-3)
        cues["near_point"] = np.exp(-to_point / 4)
        cues["point_color"] = _color_ratio(scene, np.exp(-to_point / 3), unwanted)
    return cues


def _past_even_margin(scene: Scene) -> Array | float:
    """If edges run along a rough outline at one distance from it, return up to 1 beyond them and down to -1 before."""
    depths = np.rint(ndimage.distance_transform_edt(scene.free)).astype(np.intp)
    down, right = np.gradient(ndimage.gaussian_filter(np.pad(depths, 1, "edge").astype(np.float32), 1))
    gradients = np.array(np.gradient(np.pad(scene.smooth, ((1, 1), (1, 1), (0, 0)), "edge"), axis=(0, 1)))
    across = np.linalg.norm(gradients[0] * down[..., None] + gradients[1] * right[..., None], axis=2)[1:-1, 1:-1]
    counts = np.bincount(depths[scene.free])
    strengths = np.bincount(depths[scene.free], np.sqrt(across[scene.free])) / np.maximum(counts, 1)
    strengths[counts < counts.max() / 2] = 0  # too few pixels are this deep
    margin = int(strengths.argmax())
    outer = strengths[1 : margin - 2]
    if not len(outer):
        return 0
    confidence = np.clip(2 * (strengths[margin] / (outer.max() + 0.1) - 1.1), 0, 1)
    return confidence * np.clip((depths - margin) / 3, -1, 1)


def _twin_distance(scene: Scene) -> Array:
    """How unlike each pixel is from its nearest twins in the background. The background recurs, and objects do not."""
    features = np.dstack([scene.smooth * (0.7, 1, 1), 10 * scene.texture, 30 * scene.positions])
    samples = features[scene.background]
    tree = KDTree(samples[:: max(len(samples) // TWIN_SAMPLES, 1)])
    distances = np.full(scene.shape, 4.0)
    distances[scene.free] = tree.query(features[scene.free], k=[min(2, tree.n)], eps=1)[0][:, 0]
    return distances


def _color_ratio(scene: Scene, inside: Array, outside: Array) -> Array:
    """The mean of two models: one of the exact colors, and one of coarser colors with their texture."""
    features = scene.colors / (8, 5, 5), np.dstack([scene.smooth / (16, 8, 8), 3 * scene.texture])
    return np.mean([histogram_ratio(each, inside, outside).clip(-5, 5) for each in features], axis=0)


def _relative(distances: Array, region: Array) -> Array:
    """Scale distances so that the largest tenth of those in the region are 1."""
    return np.minimum(distances / (np.quantile(distances[region], 0.9) + 1e-3), 1)
