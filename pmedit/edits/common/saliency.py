"""What in a picture would be missed, judged from its matches with itself and without a model."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, grey_closing, label

from pmedit.core.image import Array, is_cmyk
from pmedit.core.resize import sample_at_scale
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
PATCH, PASSES = 7, 4
APART = 8  # a patch's twin is at least this far away; a nearer match is the same thing
BORDER = 2  # rows of patches
SPREAD = 2.5
NOISE = 36.0  # a squared distance that says nothing
CENTER, SKIN = 2.0, 4.0  # what each adds to a weight of 1
# Skin of any shade: the middle and half the range of its hue in degrees, and of its chroma over lightness.
SKIN_HUE, SKIN_CHROMA = (42, 22), (0.36, 0.26)
STANDOUT, FACE = 2.5, 0.06  # times the upper quartile of rarity; and of skin
MARGIN = 4  # pixels round such a thing that count with it
EYES = 25  # a gap in skin up to this wide is part of the face


class Saliency(NamedTuple):
    """By pixel. Distances are mean squares."""

    rarity: Array  # from the nearest twin
    border_contrast: Array  # from the nearest patch at the border, beyond that
    skin: Array  # from 0 to 1
    weights: Array  # a subject is unlike the borders, near the middle, and often a person; the mean is 1

    def salient_objects(self) -> Array:
        """Faces, and things unlike any other, which would be noticed if they were harmed or repeated."""
        return dilate_square((_outliers(self.rarity) | (self.skin > FACE))[None], MARGIN)[0]


def _outliers(rare: Array) -> Array:
    return rare > STANDOUT * (np.percentile(rare, 75) + NOISE)


def saliency_of(level: PyramidLevel, seed: int) -> Saliency:
    picture = level.features
    rare = foreign = rarity(picture, seed)
    if min(picture.grid[1:]) >= PATCH:
        border = picture.all_patches(PATCH).view(np.uint8)
        border[:, BORDER:-BORDER, BORDER:-BORDER] = 0
        foreign = distances(Translation(picture, picture, PATCH), Constraints(border), seed)
    y, x = np.ogrid[-1 : 1 : picture.height * 1j, -1 : 1 : picture.width * 1j]
    central = np.exp(-2 * (x**2 + y**2)).astype(np.float32)
    skin, apart = _skin(level) * np.sqrt(central), np.sqrt(foreign / (rare + NOISE))
    weights = (1 + CENTER * central) * (1 + (apart / (apart.mean() + 0.1)).clip(max=2)) * (1 + SKIN * skin)
    return Saliency(rare, (foreign - rare).clip(min=0), skin, weights / weights.mean())


def rarity(picture: ImageBuffer, seed: int) -> Array:
    patches = np.subtract(picture.grid, (0, PATCH - 1, PATCH - 1))
    if patches.min() < 1 or patches.max() <= 2 * APART:
        return np.zeros(picture.grid[1:], np.float32)
    return distances(
        Translation(picture, picture, PATCH), Constraints(np.ones(patches, np.uint8), min_offset=APART), seed
    )


def distances(model: Translation, constraints: Constraints, seed: int, guess: ShiftMap | None = None) -> Array:
    """By pixel of the target, the mean squared distance of the patches there from their matches."""
    listed = model.target.all_patches(model.size)
    search = Search.of(model, PixelIndex.from_mask(listed), constraints)
    prior = guess and untransformed_matches(model, guess.corners(search.patches.points, model.size)[:, None])
    initialize(search, seed, prior)
    patchmatch(search, seed, PASSES // 2 if guess else PASSES, thinning=2)
    squares = search.table.costs.reshape(listed.shape[1:]).astype(np.float32) / model.size**2
    return gaussian_filter(np.pad(squares, ((model.size // 2, (model.size - 1) // 2),) * 2, "edge"), SPREAD)


def _skin(level: PyramidLevel) -> Array:
    if level.extractor is None or level.extractor.colors < 3:
        return np.zeros(level.features.grid[1:], np.float32)
    light, red, yellow = np.moveaxis(level.extractor.opponent_colors(level.features.pixels[0]), 2, 0)
    hue, chroma = np.degrees(np.arctan2(yellow, red)), np.hypot(red, yellow) / (light + 10)
    astray = ((hue - SKIN_HUE[0]) / SKIN_HUE[1]) ** 4 + ((chroma - SKIN_CHROMA[0]) / SKIN_CHROMA[1]) ** 4
    likeness = gaussian_filter(np.exp(-astray), SPREAD) ** 2
    # Brick, wood and sand have such colors too, but run out of the picture.
    outside = np.r_[likeness[[0, -1]].ravel(), likeness[:, [0, -1]].ravel()].mean()
    return gaussian_filter(grey_closing(likeness, EYES, mode="nearest"), SPREAD) * max(1 - 3 * outside, 0)


def bystanders(image: Array, hole: Array, seed: int) -> Array:
    """The unique objects that an edit must neither damage nor copy. Objects that touch the hole are left out."""
    level = feature_pyramid([fully_known(image, "image")], is_cmyk(image), hole.size**0.5 / WORKING_SIDE)[-1]
    unique = sample_at_scale(_outliers(rarity(level.features, seed)), 1 / level.scale, hole.shape)
    objects, count = label(unique)
    return unique & (np.bincount(objects[hole], minlength=count + 1) == 0)[objects]
