"""The part of a source that is pasted. It can be given a soft edge (`matte`), and be resampled (`zoom`)."""

from typing import NamedTuple

import numpy as np

from pmedit.analysis.selection.foreground import foreground_colors
from pmedit.analysis.selection.matting import soft_edge
from pmedit.analysis.selection.regions import rgb_of
from pmedit.core.color import split_alpha
from pmedit.core.errors import InputError
from pmedit.core.homographies import translation_matrix
from pmedit.core.image import Array, as_3d, with_format_of
from pmedit.core.limits import check_memory, check_size
from pmedit.core.missing import missing_pixels, pad_over
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize, scaled_shape
from pmedit.edits.common.resampling import resampled

BYTES_PER_PIXEL = 40


class Piece(NamedTuple):
    image: Array
    region: Array
    to_source: Array  # the homography from these pixels to those of the source
    opacity: Array | None = None  # (H, W) from 0 to 1, besides the image's own alpha

    @classmethod
    def around(cls, source: Array, region: Array, margin: int) -> "Piece":
        """Crop a source to a region, which must not be empty."""
        rows, columns = box = bounding_box(region, margin)
        return cls(source[box], region[box], translation_matrix(columns.start, rows.start))

    def matted(self) -> "Piece":
        """Take the region for an object's outline. Give it a soft edge, without the old background's color in it."""
        matte = soft_edge(rgb_of(self.image), self.region)
        if not matte.any():
            return self
        colors, alpha = split_alpha(pad_over(self.image, missing := missing_pixels(self.image)))
        pixels = foreground_colors(colors, matte)
        pixels = pixels if alpha is None else np.dstack([pixels, alpha])
        pixels = pixels if missing is None else np.where(missing[..., None], as_3d(self.image), pixels)
        return Piece(with_format_of(pixels, self.image), matte > 0, self.to_source, matte)

    def zoomed(self, zoom: float) -> "Piece":
        if (shape := scaled_shape(self.region.shape, 1 / zoom)) == self.region.shape:
            return self
        check_size(shape[1], shape[0], "zoom")
        check_memory(shape[0] * shape[1] * BYTES_PER_PIXEL, "zoom")
        coverage = resize(self.region.astype(np.float32) if self.opacity is None else self.opacity, shape, "bilinear")
        region, opacity = (coverage >= 0.5, None) if self.opacity is None else (coverage > 0, coverage.clip(0, 1))
        if not region.any():
            raise InputError("leaves nothing of a region this thin. Use a larger number.", "zoom")
        down, across = np.divide(self.region.shape, shape)
        scaling = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])
        return Piece(_resized(self.image, shape), region, self.to_source @ scaling, opacity)


def _resized(image: Array, shape: tuple[int, ...]) -> Array:
    result = resampled(image, lambda masked: masked.resize(shape))
    if (missing := missing_pixels(image)) is not None:
        gaps = resize(missing, shape, "nearest")
        result[gaps] = resize(np.asarray(image), shape, "nearest")[gaps]
    return result
