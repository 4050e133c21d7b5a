"""The result types of the editing commands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pmedit.core.color import SRGB, split_alpha, to_color_space
from pmedit.core.declare import Output
from pmedit.core.field import Field
from pmedit.core.image import Array, Picture, is_cmyk, white_level

LAYER = Output("layer", "layer", "Also write only the new pixels, on a transparent background.")


@dataclass(frozen=True, eq=False)
class Result:
    """The result of an edit.

    Attributes
    ----------
    image : ndarray
        The edited image or video, with the channels, bit depth and metadata of the input.
    field : Field
        Where the patches were copied from. `pmedit.replay` uses it to repeat an edit on another image.
    region : ndarray of bool
        True at the pixels that were edited.
    layer : ndarray
        Only the new pixels, on a transparent background. CMYK is converted to sRGB.
    variants : tuple of Result
        Every variant, if variants were asked for, and otherwise empty. This result equals the first variant.
    """

    image: Array
    field: Field
    region: Array
    variants: tuple["Result", ...] = ()

    @cached_property
    def layer(self) -> Array:
        if self.image.ndim == 4:
            frames = zip(self.image, self.region, strict=True)
            return np.array([Result(frame, self.field, region).layer for frame, region in frames])
        image = to_color_space(self.image, SRGB, "image") if is_cmyk(self.image) else self.image
        colors, alpha = split_alpha(image)
        layer = np.zeros((*colors.shape[:2], colors.shape[2] + 1), colors.dtype)
        layer[self.region, :-1] = colors[self.region]
        layer[self.region, -1:] = white_level(colors.dtype) if alpha is None else alpha[self.region]
        return Picture(layer, image.metadata.for_new_file()) if isinstance(image, Picture) else layer


@dataclass(frozen=True, eq=False)
class Animation:
    """The result of `morph`.

    Attributes
    ----------
    frames : ndarray
        The (T, H, W, C) video.
    image : ndarray
        The same as `frames`, under the name that other edits' results use.
    field : Field
        Where each patch of the first frame goes in the last frame.
    fps : float
        Frames per second.
    """

    frames: Array
    field: Field
    fps: float

    @property
    def image(self) -> Array:
        return self.frames


@dataclass(frozen=True, eq=False)
class Denoised(Result):
    """The result of `denoise`. It also has the attributes of `Result`.

    Attributes
    ----------
    sigma : float
        The standard deviation of the noise, given or estimated, in 8-bit levels.
    """

    sigma: float = 0.0


class LabelMap(Result):
    """The result of `transfer_labels`: a `Result` whose `image` holds labels. Save it in a lossless format."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Tapestry(Result):
    """The result of `tapestry`. It also has the attributes of `Result`, which describe the coarsest level.

    Attributes
    ----------
    levels : tuple of ndarray
        The timeline image at each zoom level, coarsest first.
    timeline : dict
        The position of each key frame in each level, and its time in the video.
    zoom : ndarray
        A video that zooms from each level to the next. It is computed when it is first read.
    """

    levels: tuple[Array, ...]
    timeline: dict[str, Any]
    _zoom: Callable[[], Array]

    @cached_property
    def zoom(self) -> Array:
        return self._zoom()
