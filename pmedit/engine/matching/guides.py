"""Guide channels (Hertzmann et al. 2001): extra images that steer a search, but are never voted on or copied.

One guide is aligned with the source and one with the target. A match costs more the more its two patches
differ in the guides.
"""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer, Point
from pmedit.engine.image.gain_bias import ChannelLimits
from pmedit.engine.image.patches import patch_centers
from pmedit.engine.image.pyramid import downscale, pyramid
from pmedit.engine.match_table import Match
from pmedit.engine.runtime.jit import method, single, unsigned
from pmedit.engine.transforms.generalized import Generalized
from pmedit.engine.transforms.models import TransformModel


class NoGuide(NamedTuple):
    """Stands in for a `GuideCost`. It is a type of its own, so a search without guides compiles no code for them."""

    weight: float = 0.0

    def reverse(self) -> "NoGuide":
        return self

    @method
    def guide_cost(self, at: Point, match: Match) -> float:
        return 0.0


class GuideCost(NamedTuple):
    """The guides at one pyramid level, in the same transform model as the search that they steer."""

    model: TransformModel
    weight: float
    shares: Array = np.ones((0, 0, 0), np.float32)  # if given, a factor on the weight for each target patch

    def reverse(self) -> "GuideCost":
        """For a search from the source to the target. It has no shares."""
        return GuideCost(self.model._replace(target=self.model.source, source=self.model.target), self.weight)

    @method
    def guide_cost(self, at: Point, match: Match) -> float:
        share = self.shares[unsigned(at.t), unsigned(at.y), unsigned(at.x)] if self.shares.size else single(1)
        return self.weight * share * self.model.distance(at, match, np.inf) if share > 0 else 0.0


class Guides(NamedTuple):
    """A weighted pair of full-size guides, as (T, H, W, C) uint8 with up to 8 channels."""

    source: Array
    target: Array
    weight: float  # on a squared difference in the guides, relative to one in the image
    opacity: Array | None = None  # (T, H, W) uint8; where it is 0, the target's guide says nothing

    def at_level(self, scale: float, model: TransformModel) -> GuideCost:
        """Downscale the guides for the search at the pyramid level that is `scale` times smaller."""

        def level(guide: Array, like: ImageBuffer) -> ImageBuffer:
            full_size = next(pyramid(ImageBuffer.from_array(guide), np.ones(guide.shape[:3], bool), 1))
            return downscale(full_size, scale, like.grid[1:]).features

        model = model._replace(target=level(self.target, model.target), source=level(self.source, model.source))
        if isinstance(model, Generalized):  # guides turn and scale with a patch, but take no gain or bias
            model = model._replace(channels=ChannelLimits.of(model.target.channels), steered=False, transform_cost=0.0)
        if self.opacity is None:
            return GuideCost(model, float(self.weight))
        opacity = level(self.opacity[..., None], model.target).pixels[..., 0]
        centers = opacity[:, *patch_centers(model.size, opacity.shape[1:])]
        return GuideCost(model, float(self.weight), np.ascontiguousarray(centers / np.float32(255)))
