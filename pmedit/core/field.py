"""The nearest-neighbor field, as users and the upper layers see it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pmedit.core.errors import InputError
from pmedit.core.image import Array

# Each column, with what it holds for a patch that has no match.
POSITION = {"x": -1, "y": -1, "distance": np.inf}
POSE = {"rotation": 0, "scale": 1, "stretch": 1, "mirrored": False}
GAIN_BIAS = {"gain": 1, "bias": 0}
DEFAULTS = POSITION | POSE | GAIN_BIAS | {"source": -1, "t": -1}


class TextureSettings(NamedTuple):
    """How a texture is made from its field: whether it tiles, and how far its light is evened."""

    wraps: bool
    min_gain: float
    max_gain: float
    bias: float


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """For each patch of a target picture, its k nearest patches in a source, best first.

    `x`, `y` and `distance` are (H - p + 1, W - p + 1, k), indexed by the patch's top left pixel. Where
    `matched` is false, as outside a region, `x` and `y` are -1 and `distance` is infinite.

    With transforms, the source patch at `x`, `y` is mirrored left to right if `mirrored`, stretched to
    `stretch` times as wide as high, scaled by `scale` and turned counterclockwise by `rotation` degrees,
    all about its center. Its pixels times `gain` plus `bias`, which have one more axis for the channels,
    are the match. Without transforms these six are None.

    `source` says which picture a match is in: 0 for the one that was edited, 1 for the first further
    source. It is None if there was only one.

    Between clips a patch is `patch_frames` deep, and every array has a first axis for the frame that it
    starts in. `t` is the frame where a match starts; it is None for a still picture.
    """

    patch_size: int
    target_shape: tuple[int, int]
    source_shape: tuple[int, int]
    # Only matched patches are held, so that a small hole in a large picture has a small field.
    _patches: Array  # (n, 2): x and y, in reading order; between clips (n, 3), with the frame
    _columns: Mapping[str, Array]  # (n, k) each, or (n, k, channels)
    # What `replay` needs of an edit: the pixels that it made, and where the source lies on the target.
    _region: Array | None = None
    _origin: tuple[int, int] = (0, 0)
    _further_shapes: tuple[tuple[int, ...], ...] = ()  # the height and width of each further source
    # Only if the region is made of whole pieces, moved, and is not a hole: those that keep their very tones.
    _intact: Array | None = None
    _weave: TextureSettings | None = None  # only of a texture
    _frames: tuple[int, ...] = ()  # only between clips: in a patch, in the target and in the source

    @property
    def shape(self) -> tuple[int, ...]:
        return *patch_grid_shape(self.target_shape, self.patch_size, self._frames), self._columns["x"].shape[1]

    @property
    def patch_frames(self) -> int:
        return self._frames[0] if self._frames else 1

    @cached_property
    def matched(self) -> Array:
        return self._spread(np.ones(len(self._patches), bool), False)

    @cached_property
    def x(self) -> Array:
        return self._column("x")

    @cached_property
    def y(self) -> Array:
        return self._column("y")

    @cached_property
    def t(self) -> Array | None:
        return self._optional("t")

    @cached_property
    def distance(self) -> Array:
        return self._column("distance")

    @cached_property
    def rotation(self) -> Array | None:
        return self._optional("rotation")

    @cached_property
    def scale(self) -> Array | None:
        return self._optional("scale")

    @cached_property
    def stretch(self) -> Array | None:
        return self._optional("stretch")

    @cached_property
    def mirrored(self) -> Array | None:
        return self._optional("mirrored")

    @cached_property
    def gain(self) -> Array | None:
        return self._optional("gain")

    @cached_property
    def bias(self) -> Array | None:
        return self._optional("bias")

    @cached_property
    def source(self) -> Array | None:
        return self._optional("source")

    @staticmethod
    def _unmatched(size: int, target: tuple[int, ...], source: tuple[int, ...]) -> "Field":
        columns = {name: np.zeros((0, 1), type(blank)) for name, blank in POSITION.items()}
        return Field(size, (target[0], target[1]), (source[0], source[1]), np.zeros((0, 2), np.int32), columns)

    def _still(self) -> "Field":
        """Between clips, the part for the first frame that has a match."""
        if not self._frames:
            return self
        first = self._patches[:, 2] == self._patches[:1, 2]
        columns = {name: column[first] for name, column in self._columns.items()}
        return Field(self.patch_size, self.target_shape, self.source_shape, self._patches[first, :2], columns)

    def _optional(self, name: str) -> Array | None:
        return self._column(name) if name in self._columns else None

    def _column(self, name: str) -> Array:
        return self._spread(self._columns[name], DEFAULTS[name])

    def _spread(self, values: Array, blank: float) -> Array:
        shape = self.shape[:-1] + values.shape[1:]
        if len(values) == np.prod(self.shape[:-1]):
            return values.reshape(shape)
        spread = np.full(shape, blank, values.dtype)
        spread[tuple(self._patches.T[::-1])] = values
        return spread

    def __repr__(self) -> str:
        return f"<Field of {len(self._patches)} patches, size {self.patch_size}, k={self.shape[-1]}>"


def patch_grid_shape(shape: tuple[int, int], size: int, frames: tuple[int, ...]) -> tuple[int, ...]:
    """How many patches there are along each axis."""
    return *([frames[1] - frames[0] + 1] if frames else []), *(max(side - size + 1, 0) for side in shape)


def field_mismatch() -> InputError:
    """For a field that is replayed on pictures that it does not fit."""
    return InputError("copies from outside the picture or its sources. Give those that it was made with.", "field")
