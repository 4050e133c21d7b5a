"""The `guide` of a fill: a rough picture of what the hole should hold."""

from typing import NamedTuple

import numpy as np

from pmedit.core.color import convert_like, split_alpha
from pmedit.core.context import warn
from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array, as_3d, check_image, convert_depth, transparent_pixels
from pmedit.core.masks import MAX_ASPECT_ERROR
from pmedit.core.missing import missing_pixels, pad_over, union
from pmedit.core.regions import Box
from pmedit.core.resize import resize, scaled_shape
from pmedit.edits.common.masked_image import MaskedImage, stack_images
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.matching.guides import GuideCost, Guides
from pmedit.engine.synthesis.level import Level, SolvedLevel
from pmedit.engine.synthesis.starts import from_membrane


class RoughPicture(NamedTuple):
    """The guide at its own size, in the image's format. It covers the whole canvas."""

    pixels: Array
    opacity: Array  # (H, W) uint8
    canvas_shape: tuple[int, ...]

    @classmethod
    def of(cls, guide: Array, image: Array, hole: Array) -> "RoughPicture | None":
        """Return None if the guide says nothing about the hole."""
        check_image(guide, "guide")
        mismatch = abs(guide.shape[0] * hole.shape[1] / (guide.shape[1] * hole.shape[0]) - 1)
        if mismatch > MAX_ASPECT_ERROR + 1 / min(guide.shape[:2]):
            problem = f"is {dimensions(guide.shape)}, but the result will be {dimensions(hole.shape)}"
            raise InputError(f"{problem}. Give a guide of any size that has the result's aspect ratio.", "guide")
        alpha, missing = split_alpha(guide)[1], missing_pixels(guide)
        opacity = np.full(guide.shape[:2], 255, np.uint8) if alpha is None else convert_depth(alpha[..., 0], np.uint8)
        opacity = opacity if missing is None else opacity * ~missing
        if not opacity[resize(hole, opacity.shape, "any")].any():
            warn("is transparent all over the region, so it changes nothing.", "guide")
            return None
        padded = pad_over(guide, union(missing, transparent_pixels(guide)))
        return cls(as_3d(convert_like(padded, image, "guide")), opacity, hole.shape)

    @property
    def scale(self) -> float:
        """The canvas's pixels for each of the guide's."""
        return self.canvas_shape[1] / self.opacity.shape[1]

    def rolled(self, shift: tuple[int, int]) -> "RoughPicture":
        by = [round(distance / self.scale) for distance in shift[::-1]]
        return self._replace(pixels=np.roll(self.pixels, by, (0, 1)), opacity=np.roll(self.opacity, by, (0, 1)))

    def guides(self, box: Box, full_size: PyramidLevel, weight: float, min_blur: float) -> Guides:
        """Return the guide channels for a window: its own colors, with those of the rough picture in the hole.

        All are blurred as much as the rough picture is, or the search would prefer blurry patches.
        """
        (rows, columns), extractor = box, full_size.extractor
        assert extractor
        down, across = np.divide(self.opacity.shape, self.canvas_shape)
        right, bottom = min(columns.stop * across, self.opacity.shape[1]), min(rows.stop * down, len(self.opacity))
        part, shape = (
            (columns.start * across, rows.start * down, right, bottom),
            (rows.stop - rows.start, columns.stop - columns.start),
        )
        rough = MaskedImage(resize(self.pixels, shape, "bilinear", part), np.zeros(shape, bool))
        channels, window = 3 if extractor.colors >= 3 else 1, np.s_[0, : shape[0], : shape[1]]
        colors, opacity = full_size.features.pixels[..., :channels].copy(), np.zeros(full_size.coverage.shape, np.uint8)
        rough_colors = extractor.extract(*stack_images([rough])).pixels[0, ..., :channels]
        np.copyto(colors[window], rough_colors, where=~full_size.known[window][..., None])
        opacity[window] = resize(self.opacity, shape, "bilinear", part)
        small = scaled_shape(colors.shape[1:3], max(self.scale, min_blur))
        colors = np.array([resize(resize(frame, small, "bilinear"), frame.shape, "bilinear") for frame in colors])
        return Guides(colors, colors, weight, opacity)


def from_guide(level: Level, coarser: SolvedLevel | None) -> None:
    """Start from smooth interpolation, with the guide's colors laid over it."""
    from_membrane(level, coarser)
    guide = level.terms[0].penalties.guide
    assert isinstance(guide, GuideCost)
    colors, canvas = guide.model.target.pixels, level.canvas.features.pixels[..., : guide.model.target.channels]
    half, (height, width) = guide.model.size // 2, guide.shares.shape[1:]
    edges = (0, 0), (half, canvas.shape[1] - height - half), (half, canvas.shape[2] - width - half)
    opacity = (np.pad(guide.shares, edges, "edge") * level.free)[..., None]
    canvas[:] = np.rint(canvas * (1 - opacity) + colors * opacity)
