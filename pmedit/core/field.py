"""The nearest-neighbor field (NNF), as users and all code outside the kernels see it.

A `Field`'s public attributes are dense arrays. Inside, it holds a sparse `MatchList` and an `EditRecord`.
Other modules read those through the functions at the end of this file, which are not public.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pmedit.core.errors import InputError
from pmedit.core.image import Array

# A "column" is one attribute of all the matches, such as x or rotation, as in a table with a row for each patch.
# Its shape is (n patches, k matches), with one more axis for the channels in gain and bias.
Columns = dict[str, Array]

# The names of the columns, each with its value for a patch that has no match.
POSITION = {"x": -1, "y": -1, "distance": np.inf}
POSE = {"rotation": 0, "scale": 1, "stretch": 1, "mirrored": False}
GAIN_BIAS = {"gain": 1, "bias": 0}
DEFAULTS = POSITION | POSE | GAIN_BIAS | {"source": -1, "t": -1}


class MatchList(NamedTuple):
    """The k matches of each of n patches. Unmatched patches are left out, so a small hole has a small list."""

    patches: Array  # (n, 2): x and y, in reading order; between videos (n, 3), with the frame
    columns: Columns
    frames: tuple[int, ...] = ()  # only between videos: (frames per patch, target frames, source frames)

    @classmethod
    def empty(cls) -> "MatchList":
        columns = {name: np.zeros((0, 1), np.int32 if name in "xy" else float) for name in POSITION}
        return cls(np.zeros((0, 2), np.int32), columns)

    @classmethod
    def concatenate(cls, parts: Sequence["MatchList"]) -> "MatchList":
        """Join lists of different patches of one image, and sort them into reading order."""
        if not parts:
            return cls.empty()
        patches = np.vstack([part.patches for part in parts])
        columns = {name: np.vstack([part.columns[name] for part in parts]) for name in parts[0].columns}
        return cls(patches, columns).select(np.lexsort(patches.T))

    def select(self, rows: Any) -> "MatchList":
        """The patches that a NumPy index selects, with their matches."""
        return MatchList(self.patches[rows], {name: column[rows] for name, column in self.columns.items()}, self.frames)

    def with_columns(self, **columns: Array) -> "MatchList":
        return self._replace(columns=self.columns | columns)

    def without(self, name: str) -> "MatchList":
        return self._replace(columns={key: column for key, column in self.columns.items() if key != name})

    def best(self, name: str) -> Array:
        """The (n,) values of one attribute for each patch's best match, or its default if it is not stored."""
        return self.columns[name][:, 0] if name in self.columns else np.full(len(self.patches), DEFAULTS[name])


class TextureSettings(NamedTuple):
    """Whether a texture tiles, and how far gain and bias could change a patch to even out the sample's lighting."""

    wraps: bool
    min_gain: float
    max_gain: float
    bias: float


class EditRecord(NamedTuple):
    """What an edit stores with its field, so that `replay` can repeat it."""

    region: Array | None = None  # the pixels that the edit made; None if the field cannot be replayed
    origin: tuple[int, int] = (0, 0)  # x and y of the source image on the target's canvas
    extra_shapes: tuple[tuple[int, ...], ...] = ()  # the height and width of each source after the first
    intact: Array | None = None  # only for a shift-map: the pixels that are copied with no change of color
    texture: TextureSettings | None = None  # only for a texture
    wraps: tuple[bool, bool] = (False, False)  # only for a fill: whether patches run across the edges, in x and in y
    rotation: float = 0  # only for a fill: the degrees by which the image was turned first

    @property
    def is_fill(self) -> bool:
        return self.region is not None and self.intact is None and self.texture is None


def _column(name: str) -> "cached_property[Array]":
    """Make the property for one match attribute, such as `x`. It builds the array of `Field.shape` on first use."""
    return cached_property(lambda field: field._dense(field._matches.columns[name], DEFAULTS[name]))


def _optional_column(name: str) -> "cached_property[Array | None]":
    return cached_property(lambda field: _column(name).func(field) if name in field._matches.columns else None)


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """A nearest-neighbor field: for each patch of a target image, its k nearest patches in a source, best first.

    Get one from `pmedit.nnf`, from a result's `field`, or by reading an `.npz` file with `pmedit.read`.

    Attributes
    ----------
    shape : tuple of int
        (H - patch_size + 1, W - patch_size + 1, k) for an H×W target. The arrays below have this shape, and are
        indexed by the patch's top left pixel. Between videos, they also have a first axis for the patch's first frame.
        Where a fill wraps, a patch starts at every pixel of that axis, and may run across the edge.
    x, y : ndarray
        The top left pixel of each match in the source, or -1 if the patch has no match.
    t : ndarray or None
        The first frame of each match. None for still images.
    distance : ndarray
        The cost of each match, or infinity if the patch has no match.
    matched : ndarray of bool
        False for the patches that have no match, such as those outside a region. It has no axis for k.
    source : ndarray or None
        Which image each match is in: 0 for the edited image, 1 for the first extra source, and so on. None if there
        was only one image.
    mirrored, stretch, scale, rotation : ndarray or None
        The source patch at `x`, `y` is mirrored left to right, stretched to this ratio of width to height, scaled, and
        rotated counterclockwise by this many degrees, all about its center. None without transforms.
    gain, bias : ndarray or None
        The match is the source patch's pixels times `gain` plus `bias`. They have one more axis, for the channels.
        None without transforms.
    patch_size, patch_frames : int
        The side of a patch in pixels, and its length in frames (1 for still images).
    target_shape, source_shape : tuple of int
        The height and width of each image.
    """

    patch_size: int
    target_shape: tuple[int, ...]
    source_shape: tuple[int, ...]
    _matches: MatchList
    _record: EditRecord = EditRecord()

    x = _column("x")
    y = _column("y")
    distance = _column("distance")
    t = _optional_column("t")
    source = _optional_column("source")
    rotation = _optional_column("rotation")
    scale = _optional_column("scale")
    stretch = _optional_column("stretch")
    mirrored = _optional_column("mirrored")
    gain = _optional_column("gain")
    bias = _optional_column("bias")

    def __post_init__(self) -> None:
        for name in ("target_shape", "source_shape"):  # so that callers may pass an image's whole shape
            object.__setattr__(self, name, tuple(getattr(self, name)[:2]))

    @property
    def shape(self) -> tuple[int, ...]:
        grid = patch_grid_shape(self.target_shape, self.patch_size, self._matches.frames, self._record.wraps)
        return *grid, self._matches.columns["x"].shape[1]

    @property
    def patch_frames(self) -> int:
        return self._matches.frames[0] if self._matches.frames else 1

    @cached_property
    def matched(self) -> Array:
        return self._dense(np.ones(len(self._matches.patches), bool), False)

    def _dense(self, values: Array, default: float) -> Array:
        shape = self.shape[:-1] + values.shape[1:]
        if len(values) == np.prod(self.shape[:-1]):
            return values.reshape(shape)
        dense = np.full(shape, default, values.dtype)
        dense[tuple(self._matches.patches.T[::-1])] = values
        return dense

    def __repr__(self) -> str:
        return f"<Field of {len(self._matches.patches)} patches, size {self.patch_size}, k={self.shape[-1]}>"


def matches_of(field: Field) -> MatchList:
    return field._matches


def record_of(field: Field) -> EditRecord:
    """What the edit that made this field stored for `replay`. For a field from a plain search, `region` is None."""
    return field._record


def dense_columns(field: Field) -> Columns:
    """Every stored match attribute as an array of `Field.shape`. Unmatched patches hold the value from `DEFAULTS`."""
    return {name: field._dense(column, DEFAULTS[name]) for name, column in field._matches.columns.items()}


def with_matches(field: Field, matches: MatchList) -> Field:
    return replace(field, _matches=matches)


def with_record(field: Field, **changes: Any) -> Field:
    return replace(field, _record=field._record._replace(**changes))


def empty_field(patch_size: int, target_shape: tuple[int, ...], source_shape: tuple[int, ...]) -> Field:
    return Field(patch_size, target_shape, source_shape, MatchList.empty())


def first_frame(field: Field) -> Field:
    """Reduce a field between videos to a field between images, by keeping the first frame that has a match."""
    patches, _, frames = field._matches
    if not frames:
        return field
    patches, columns, _ = field._matches.select(patches[:, 2] == patches[:1, 2])
    return Field(field.patch_size, field.target_shape, field.source_shape, MatchList(patches[:, :2], columns))


def patch_grid_shape(
    shape: tuple[int, ...], size: int, frames: tuple[int, ...], wraps: tuple[bool, bool]
) -> tuple[int, ...]:
    """The number of patch positions along each axis: time (if `frames`, as in `MatchList`, is set), y and x."""
    counts = (side if wrap else max(side - size + 1, 0) for side, wrap in zip(shape, wraps[::-1], strict=True))
    return *([frames[1] - frames[0] + 1] if frames else []), *counts


def field_mismatch_error() -> InputError:
    """The error for a field that is replayed on images that it does not fit."""
    return InputError("copies from outside the image or its sources. Give the images that it was made with.", "field")
