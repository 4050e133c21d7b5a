"""The result of `select`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmedit.core.color import SRGB, split_alpha, to_color_space
from pmedit.core.drawing import Drawing
from pmedit.core.image import Array, Picture, convert_depth, is_cmyk, metadata_of


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The result of `select`.

    Attributes
    ----------
    mask : ndarray
        (H, W) floats from 0 (outside the region) to 1 (inside it). For a video this is (T, H, W), and the other
        attributes are videos too.
    image : ndarray
        The mask in 8 bits, white on black, as the command line writes it.
    cutout : ndarray
        The region on a transparent background. An object has a soft edge, without the old background's color in it.
    overlay : ndarray
        The image in 8-bit sRGB, with the region tinted and outlined.
    """

    mask: Array
    _image: Array
    _matte: Callable[[], Array]  # returns the mask with each object's soft edge, before any feathering
    _feathered: Callable[[Array], Array]

    @cached_property
    def image(self) -> Array:
        return convert_depth(self.mask, np.uint8)

    @cached_property
    def cutout(self) -> Array:
        from pmedit.analysis.selection.foreground import foreground_colors

        image = to_color_space(self._image, SRGB, "image") if is_cmyk(self._image) else self._image
        (colors, own_alpha), matte = split_alpha(image), self._matte()
        alpha = self._feathered(matte)[..., None]
        alpha = convert_depth(
            alpha if own_alpha is None else alpha * convert_depth(own_alpha, np.float32), colors.dtype
        )
        # Nothing of the background is left under the transparent pixels.
        pixels = np.dstack([np.where(alpha > 0, foreground_colors(colors, matte), 0), alpha])
        return Picture(pixels, metadata_of(image).for_new_file())

    @cached_property
    def overlay(self) -> Array:
        drawing = Drawing(self._image, thin=True)
        if (region := self.mask > 0.5).any():
            drawing.region(1, region)  # cyan, which few subjects are
        return drawing.pixels

    def __repr__(self) -> str:
        return f"<Selection of {np.mean(self.mask):.1%} of the image>"
