"""GrabCut (Rother, Kolmogorov and Blake 2004): fit color models to both sides of a mask, cut, and repeat."""

import numpy as np
from scipy.special import logit

from pmedit.analysis.selection.graph_cut.color_models import mixture_ratio
from pmedit.analysis.selection.graph_cut.scene import Scene
from pmedit.analysis.selection.graph_cut.tuning import CutTuning
from pmedit.analysis.selection.graph_cut.windows import pieces_holding, pieces_of
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.resize import resize
from pmedit.engine.graph.grid_cut import min_cut


def grabcut(scene: Scene, prior: Array, bias: float, rounds: int) -> Array:
    """Return the object's mask. It starts as the pixels whose log-odds in `prior`, plus the bias, are positive."""
    tuning = CutTuning.current()
    points = _point_preference(scene)
    mask = _cut(scene, prior + bias + points / tuning.prior_weight, tuning.start_smoothness)
    for _ in range(rounds):
        context.check_cancelled()
        preference = (
            tuning.prior_weight * prior + points + _color_preference(scene, mask) + _depth_preference(scene, mask)
        )
        before, mask = mask, _without_islands(scene, _cut(scene, preference, tuning.smoothness))
        if not mask.any():  # smoothing shrinks a faint or thin object to nothing
            return _without_islands(scene, before)
        if np.count_nonzero(mask != before) < tuning.settled_fraction * mask.sum():
            break
    return mask


def cut_finer(scene: Scene, coarse_prior: Array, coarse_mask: Array) -> Array:
    """Cut once more in a larger copy of the scene, where thin parts and narrow gaps are wide enough to be found."""
    tuning = CutTuning.current()
    prior, share = (resize(each.astype(np.float32), scene.shape, "bilinear") for each in (coarse_prior, coarse_mask))
    mask = share > 0.5
    preference = tuning.prior_weight * prior + _point_preference(scene) + _color_preference(scene, mask)
    preference += _depth_preference(scene, mask) + tuning.fine_inertia * (2 * share - 1)
    return pieces_holding(_cut(scene, preference, tuning.fine_smoothness), mask | scene.inside)


def _cut(scene: Scene, preference: Array, smoothness: float) -> Array:
    preference = np.where(scene.inside, np.inf, np.where(scene.free & ~scene.outside, preference, -np.inf))
    return min_cut(preference, smoothness * scene.weights)


def _color_preference(scene: Scene, mask: Array) -> Array:
    tuning = CutTuning.current()
    # With positions among the features, a color can be the object's in one place and the background's in another.
    features = np.dstack([scene.colors, tuning.position_weight * scene.positions])
    ratio = mixture_ratio(features, mask, ~(mask | scene.unknown), tuning.gaussians)
    return ratio.clip(-tuning.evidence, tuning.evidence)


def _depth_preference(scene: Scene, mask: Array) -> Array | float:
    """A rough region often has an even margin, so the depths that are mostly on the object predict the rest."""
    if not scene.is_outlined:
        return 0
    depths = scene.depth.astype(np.intp)
    inside, total = (np.bincount(depths[part], minlength=depths.max() + 1) for part in (mask, scene.free))
    shares = np.maximum.accumulate((inside + 0.5) / (total + 1)).clip(0.02, 0.98)
    return CutTuning.current().depth_weight * logit(shares)[depths]


def _point_preference(scene: Scene) -> Array | float:
    """A point decides not only its own pixel, but all those that no edge separates from it."""
    if not (scene.inside.any() or scene.outside.any()):
        return 0
    tuning = CutTuning.current()
    wanted, unwanted = (np.exp(-distances / tuning.point_reach) for distances in scene.point_distances)
    return tuning.point_strength * (wanted - unwanted)


def _without_islands(scene: Scene, mask: Array) -> Array:
    """Keep the pieces that hold a point, and the large ones."""
    pieces = pieces_of(mask)
    sizes = np.bincount(pieces[mask], minlength=1)
    kept = sizes > CutTuning.current().island_fraction * sizes.max()
    kept[pieces[scene.inside]] = True
    return kept[pieces]
