"""How much each pixel looks like the object, judged by the patches and colors of earlier frames."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.grids import pixel_positions, sample_nearest
from pmedit.analysis.selection.tracking.tuning import TrackingTuning
from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.features import MIDDLE, OPPONENT
from pmedit.engine.image.patches import PixelIndex, patch_centers
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation

MAX_ODDS = 4.0


class Example(NamedTuple):
    """An earlier frame, in a window where the object lines up with the current one."""

    colors: Array  # from `opponent_bytes`
    inside: Array
    background: Array  # doubtful pixels are in neither mask
    shift: complex  # from a pixel of its background to the same spot in the current window


def opponent_bytes(rgb: Array) -> Array:
    colors = rgb.astype(np.float32) @ OPPONENT.T.astype(np.float32) + np.array([0, MIDDLE, MIDDLE], np.float32) + 0.5
    return colors.clip(0, 255).astype(np.uint8)


def patch_odds(colors: Array, undecided: Array, flow: Array, examples: Sequence[Example]) -> Array:
    """Compare each undecided pixel's distances to its nearest patch of the object and of the background.

    A match costs more the farther it is from where it is expected: along the `flow` back to the first example for the
    object, and along the camera's motion for the background. So a thing that only looks like the object does not count.
    """
    tuning, positions = TrackingTuning.current(), pixel_positions(undecided.shape)
    centers, odds = patch_centers(tuning.patch_size, undecided.shape), np.zeros(undecided.shape, np.float32)
    patches = PixelIndex.from_mask(undecided[centers][None])
    _, y, x = patches.where

    def distances(masks: list[Array], moves: Array | complex, shifts: list[complex], weight: float) -> Array:
        expected = positions + moves
        target = _with_positions([colors], [expected], weight)
        sources = _with_positions([each.colors for each in examples], [positions + shift for shift in shifts], weight)
        model = Translation(target, sources, tuning.patch_size)
        search = Search.of(model, patches, Constraints(np.array([mask[centers] for mask in masks]).view(np.uint8)))
        corners = np.rint(expected[centers][y, x] - positions[centers][0, 0])
        initialize(search, 0, untransformed_matches(model, np.c_[corners.real, corners.imag, 0 * x][:, None]))
        if not np.isfinite(search.table.costs).all():  # no example has such a pixel
            return np.full(len(x), 255.0**2)
        patchmatch(search, 0, tuning.passes, radius_step=tuning.radius_step)
        return search.table.costs[:, 0] / tuning.patch_size**2 + tuning.noise

    shifts = [each.shift - examples[0].shift for each in examples]
    inside = distances([each.inside for each in examples], flow, [0j] * len(shifts), tuning.object_position)
    outside = distances([each.background for each in examples], -examples[0].shift, shifts, tuning.background_position)
    odds[centers][y, x] = np.log(outside / inside)
    return odds


def _with_positions(images: Sequence[Array], positions: Sequence[Array], weight: float) -> ImageBuffer:
    """Add x and y as two more channels, so that the patch distance includes the distance in the image."""
    height, width = positions[0].shape
    buffer = ImageBuffer.zeros((len(images), height, width, 5))
    for pixels, image, position in zip(buffer.pixels, images, positions, strict=True):
        pixels[..., :3] = image
        pixels[..., 3] = ((position.real - width / 2) * weight + MIDDLE).clip(0, 255)
        pixels[..., 4] = ((position.imag - height / 2) * weight + MIDDLE).clip(0, 255)
    return buffer


def color_odds(colors: Array, examples: Sequence[Example]) -> Array:
    """The log of how much more often each pixel's color was seen in the object than in the background."""
    tuning = TrackingTuning.current()
    side = 255 // tuning.color_bin + 1

    def bins(pixels: Array) -> Array:
        first, second, third = np.moveaxis(pixels // tuning.color_bin, -1, 0)
        return (first.astype(np.int32) * side + second) * side + third

    def histogram(masks: list[Array]) -> Array:
        counts = np.bincount(seen[np.array(masks)], minlength=side**3).astype(np.float32)
        return ndimage.gaussian_filter(counts.reshape(side, side, side), 0.5).ravel() + 1

    seen = np.array([bins(each.colors) for each in examples])
    inside, outside = histogram([each.inside for each in examples]), histogram([each.background for each in examples])
    odds = np.log(inside / outside) + tuning.color_balance * np.log(outside.sum() / inside.sum())
    return odds.clip(-MAX_ODDS, MAX_ODDS)[bins(colors)]


def motion_odds(colors: Array, before: Example, flow: Array) -> Array:
    """How much better the object's flow explains each pixel than the camera's motion does.

    This does not depend on the last mask, so it can undo a mistake in that.
    """
    tuning, positions = TrackingTuning.current(), pixel_positions(flow.shape)

    def errors(moves: Array | complex) -> Array:
        differences = colors.astype(np.float32) - sample_nearest(before.colors, positions + moves)
        return ndimage.uniform_filter(np.einsum("yxc,yxc->yx", differences, differences), 5) + tuning.noise

    return np.log(errors(-before.shift) / errors(flow)).clip(-MAX_ODDS / 2, MAX_ODDS / 2)
