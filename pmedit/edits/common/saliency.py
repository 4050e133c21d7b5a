"""Saliency, estimated without a trained model by matching an image's patches with each other."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, grey_closing, label

from pmedit.core.image import Array, is_cmyk
from pmedit.core.resize import sample_at_scale
from pmedit.core.tuning import Tuning
from pmedit.edits.common.masked_image import feature_pyramid, fully_known
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, dilate_square
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation

WORKING_SIDE = 160  # saliency is measured on an image with about as many pixels as a square of this side
PATCH_SIZE = 7


@dataclass(frozen=True)
class SaliencyTuning(Tuning):
    passes: int = 4
    min_offset: int = 8  # a nearer match would be part of the same object
    border: int = 2  # the width of the image's border, in rows of patches; it is taken to be background
    blur: float = 2.5
    noise_floor: float = 36.0  # a mean squared distance this small is only noise
    center_weight: float = 2.0  # the image's center is 1 + this many times as salient as its far corners
    skin_weight: float = 4.0  # skin is up to 1 + this many times as salient
    skin_hue: tuple[float, float] = (42, 22)  # the center and half-width of the range for all skin tones, in degrees
    skin_chroma: tuple[float, float] = (0.36, 0.26)  # the same for chroma divided by lightness
    max_skin_gap: int = 25  # a gap up to this wide, such as an eye, is part of the face
    min_rarity: float = 2.5  # the rarity that makes an object unique, as a multiple of the image's upper quartile
    min_skin: float = 0.06  # the skin score above which a pixel counts as part of a face
    object_margin: int = 4  # the pixels around a face or a unique object that count as part of it


class Saliency(NamedTuple):
    """Maps with one value for each pixel. Distances are mean squared differences between patches."""

    rarity: Array  # the distance to the best match elsewhere in the image
    border_contrast: Array  # how much larger the distance to the best match on the image's border is
    skin: Array  # from 0 to 1
    weights: Array  # high for what differs from the border, is near the center, or is skin; the mean is 1

    def salient_objects(self) -> Array:
        """A mask of faces and unique objects, where a viewer would notice damage or repetition."""
        tuning = SaliencyTuning.current()
        return dilate_square((_is_unique(self.rarity) | (self.skin > tuning.min_skin))[None], tuning.object_margin)[0]


def _is_unique(rarities: Array) -> Array:
    tuning = SaliencyTuning.current()
    return rarities > tuning.min_rarity * (np.percentile(rarities, 75) + tuning.noise_floor)


def saliency_of(level: PyramidLevel, seed: int) -> Saliency:
    tuning, image = SaliencyTuning.current(), level.features
    rarities = border_distances = rarity(image, seed)
    if min(image.grid[1:]) >= PATCH_SIZE:
        border = image.all_patches(PATCH_SIZE).view(np.uint8)
        border[:, tuning.border : -tuning.border, tuning.border : -tuning.border] = 0
        border_distances = match_distances(Translation(image, image, PATCH_SIZE), Constraints(border), seed)
    y, x = np.ogrid[-1 : 1 : image.height * 1j, -1 : 1 : image.width * 1j]
    centrality = np.exp(-2 * (x**2 + y**2)).astype(np.float32)
    skin = _skin_score(level) * np.sqrt(centrality)
    contrast = np.sqrt(border_distances / (rarities + tuning.noise_floor))
    contrast = (contrast / (contrast.mean() + 0.1)).clip(max=2)
    weights = (1 + tuning.center_weight * centrality) * (1 + contrast) * (1 + tuning.skin_weight * skin)
    return Saliency(rarities, (border_distances - rarities).clip(min=0), skin, weights / weights.mean())


def rarity(image: ImageBuffer, seed: int) -> Array:
    """The distance from the patch at each pixel to its best match elsewhere. It is zero in a very small image."""
    min_offset, grid = SaliencyTuning.current().min_offset, np.subtract(image.grid, (0, PATCH_SIZE - 1, PATCH_SIZE - 1))
    if grid.min() < 1 or grid.max() <= 2 * min_offset:
        return np.zeros(image.grid[1:], np.float32)
    constraints = Constraints(np.ones(grid, np.uint8), min_offset=min_offset)
    return match_distances(Translation(image, image, PATCH_SIZE), constraints, seed)


def match_distances(model: Translation, constraints: Constraints, seed: int, guess: ShiftMap | None = None) -> Array:
    """Return a blurred (H, W) map of the mean squared distance from each target patch to its best match.

    `guess` gives the matches to start from, so that half as many PatchMatch passes are enough.
    """
    tuning, patches = SaliencyTuning.current(), model.target.all_patches(model.size)
    search = Search.of(model, PixelIndex.from_mask(patches), constraints)
    prior = guess and untransformed_matches(model, guess.corners(search.patches.points, model.size)[:, None])
    initialize(search, seed, prior)
    patchmatch(search, seed, tuning.passes // 2 if guess else tuning.passes, radius_step=2)
    costs = search.table.costs.reshape(patches.shape[1:]).astype(np.float32) / model.size**2
    return gaussian_filter(np.pad(costs, (model.size // 2, (model.size - 1) // 2), "edge"), tuning.blur)


def _skin_score(level: PyramidLevel) -> Array:
    if level.extractor is None or level.extractor.colors < 3:
        return np.zeros(level.features.grid[1:], np.float32)
    tuning = SaliencyTuning.current()
    lightness, red, yellow = np.moveaxis(level.extractor.opponent_colors(level.features.pixels[0]), 2, 0)
    hue_error = (np.degrees(np.arctan2(yellow, red)) - tuning.skin_hue[0]) / tuning.skin_hue[1]
    chroma_error = (np.hypot(red, yellow) / (lightness + 10) - tuning.skin_chroma[0]) / tuning.skin_chroma[1]
    score = gaussian_filter(np.exp(-(hue_error**4 + chroma_error**4)), tuning.blur) ** 2
    # Brick, wood and sand have skin colors too, but unlike a face they extend to the image's border.
    on_border = np.r_[score[[0, -1]].ravel(), score[:, [0, -1]].ravel()].mean()
    closed = grey_closing(score, tuning.max_skin_gap, mode="nearest")
    return gaussian_filter(closed, tuning.blur) * max(1 - 3 * on_border, 0)


def unique_objects(image: Array, hole: Array, seed: int) -> Array:
    """The unique objects that an edit must neither damage nor copy. Objects that touch the hole are left out."""
    level = feature_pyramid([fully_known(image, "image")], is_cmyk(image), hole.size**0.5 / WORKING_SIDE)[-1]
    unique = sample_at_scale(_is_unique(rarity(level.features, seed)), 1 / level.scale, hole.shape)
    objects, count = label(unique)
    return unique & (np.bincount(objects[hole], minlength=count + 1) == 0)[objects]
