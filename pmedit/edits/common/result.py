"""What an edit returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pmedit.core.color import SRGB, split_alpha, to_color_space
from pmedit.core.declare import Output
from pmedit.core.field import Field
from pmedit.core.image import Array, Picture, is_cmyk, metadata_of, white_level

LAYER = Output("layer", "layer", "The new pixels alone, on transparency.")


@dataclass(frozen=True, eq=False)
class Result:
    """The edited picture, in the form of the input; where its patches came from; and what was edited.

    If variants were asked for, `variants` has them all, and this result equals the first.
    """

    image: Array
    field: Field
    region: Array
    variants: tuple["Result", ...] = ()

    @cached_property
    def layer(self) -> Array:
        """The new pixels alone, on transparency."""
        if self.image.ndim == 4:
            frames = zip(self.image, self.region, strict=True)
            return np.array([Result(frame, self.field, region).layer for frame, region in frames])
        image = to_color_space(self.image, SRGB, "image") if is_cmyk(self.image) else self.image
        colors, alpha = split_alpha(image)
        level = np.zeros((*colors.shape[:2], colors.shape[2] + 1), colors.dtype)
        level[self.region, :-1] = colors[self.region]
        level[self.region, -1:] = white_level(colors.dtype) if alpha is None else alpha[self.region]
        return Picture(level, replace(metadata_of(image), palette=None)) if isinstance(image, Picture) else level


@dataclass(frozen=True, eq=False)
class Animation:
    """A clip, (T, H, W, C); where each patch of its first frame goes in the last; and its frames a second."""

    frames: Array
    field: Field
    fps: float

    @property
    def image(self) -> Array:
        """The frames, under the name that every edit's picture has."""
        return self.frames


@dataclass(frozen=True, eq=False)
class Denoised(Result):
    """`sigma` is the deviation of the noise that was removed, given or estimated, in 8-bit levels."""

    sigma: float = 0.0


class LabelMap(Result):
    """Its image holds labels, which only a lossless format keeps."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Tapestry(Result):
    """`levels` are the timelines, coarsest first; the image and the field are of that one.

    `timeline` says where each key frame lies in each level, and when it shows in the clip.
    """

    levels: tuple[Array, ...]
    timeline: dict[str, Any]
    _zoom: Callable[[], Array]

    @cached_property
    def zoom(self) -> Array:
        """A clip that glides from each level to the next."""
        return self._zoom()
