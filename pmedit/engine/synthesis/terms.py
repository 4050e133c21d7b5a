"""The terms of the synthesis energy: coherence (Wexler et al. 2007) and completeness (Simakov et al. 2008)."""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.core.transforms import TRANSLATION_ONLY, Transforms
from pmedit.engine.blending.vote import VoteWeights
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.match_table import MatchTable
from pmedit.engine.matching.constraints import UNLIMITED, Constraints, Penalties
from pmedit.engine.matching.guides import Guides
from pmedit.engine.runtime.simd import LANES
from pmedit.engine.transforms.models import TransformModel, model_for, patches_with_margin
from pmedit.engine.transforms.translation import Translation


class Term(NamedTuple):
    """One nearest-neighbor search that the loop repeats, and how its matches vote on the canvas."""

    model: TransformModel
    patches: PixelIndex
    constraints: Constraints
    voting: VoteWeights
    penalties: Penalties
    completeness: bool = False  # if true, the patches are a source's, and they are searched for in the canvas
    reuse_cost: float = 0.0  # the occurrence penalty for each use of a source patch after the first
    candidates: MatchTable | None = None  # matches that are tried again every few passes
    fallback: MatchTable | None = None  # initial matches for the patches that a start leaves without one
    source_index: int = 0  # if the level blends several sources, the one that this term votes for


def coherence_term(
    canvas: ImageBuffer,
    source: PyramidLevel,
    patches: PixelIndex,
    allowed: Array,
    size: int,
    penalties: Penalties,
    *,
    frames: int = 1,
    transforms: Transforms = TRANSLATION_ONLY,
    transform_cost: float = 0.0,
    color_adjustment: tuple[float, float] = (0.0, 0.0),
    guides: Guides | None = None,
) -> Term:
    """Return a term that makes each of these patches of the canvas resemble an `allowed` patch of the source.

    With `color_adjustment`, a patch's vote moves toward the mean color of the canvas under it: by this fraction
    of the difference, and by at most this many levels.
    """
    assert source.extractor
    model: TransformModel = (translation := Translation(canvas, source.features, size, frames))
    if transforms.any:
        limits = source.extractor.channel_limits(transforms)
        model = model_for(translation, transforms, allowed, limits, source.known, transform_cost)
    if guides:
        penalties = penalties._replace(guide=guides.at_level(source.scale, model))
    fraction, max_levels = color_adjustment
    fractions = np.float32(fraction) * (np.arange(LANES) < source.extractor.colors)
    voting = VoteWeights(
        np.ones(len(patches.points), np.float32), np.ones((size, size), np.float32), fractions, max_levels
    )
    return Term(model, patches, Constraints(patches_with_margin(model, allowed).view(np.uint8)), voting, penalties)


def completeness_term(
    coherence: Term, source: ImageBuffer, wanted: Array, weight: float, radius: int = UNLIMITED
) -> Term:
    """Return the reverse of a coherence term: each `wanted` patch of its source should appear in the canvas.

    Patches are only translated. Their votes count `weight` times as much as those of the coherence term.
    """
    canvas, size, patches = coherence.model.target, coherence.model.size, PixelIndex.from_mask(wanted)
    return Term(
        Translation(source, canvas, size),
        patches,
        Constraints(canvas.all_patches(size).view(np.uint8), radius=radius),
        coherence.voting._replace(weights=np.full(len(patches.points), weight, np.float32)),
        coherence.penalties._replace(guide=coherence.penalties.guide.reverse()),
        completeness=True,
        source_index=coherence.source_index,
    )
