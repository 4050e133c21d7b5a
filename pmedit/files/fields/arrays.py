"""Conversion between a field and the named arrays in its file."""

from collections.abc import Mapping

import numpy as np

from pmedit.core.errors import InputError
from pmedit.core.field import (
    GAIN_BIAS,
    POSE,
    POSITION,
    EditRecord,
    Field,
    MatchList,
    TextureSettings,
    dense_columns,
    matches_of,
    patch_grid_shape,
    record_of,
)
from pmedit.core.image import Array
from pmedit.core.transforms import WIDEST

FORMAT_VERSION = 2  # it adds `wraps` and `image_rotation`. A field without them is still written as version 1
MAX_GEOMETRY = 1 << 29  # of a position, angle or scale, so that sums of them fit in 32 bits


def malformed(name: str) -> InputError:
    return InputError(f"is not a whole pmedit field: its '{name}' is missing or malformed.")


def to_arrays(field: Field) -> dict[str, Array]:
    record = record_of(field)
    arrays = {name: np.array(getattr(field, name)) for name in ("patch_size", "target_shape", "source_shape")}
    arrays |= dense_columns(field)
    if record.region is not None:
        arrays |= {"region": record.region, "origin": np.array(record.origin)}
    if record.intact is not None:
        arrays["intact"] = record.intact
    if record.texture is not None:
        arrays["weave"] = np.array(record.texture, float)
    if frames := matches_of(field).frames:
        arrays["frames"] = np.array(frames)
    if record.extra_shapes:
        arrays["further_shapes"] = np.array(record.extra_shapes)
    if is_version_2 := any(record.wraps) or bool(record.rotation):
        arrays |= {"wraps": np.array(record.wraps), "image_rotation": np.array(record.rotation, float)}
    return {"format_version": np.array(1 + is_version_2), **arrays}


def from_arrays(arrays: Mapping[str, Array]) -> Field:
    """Build a field. The arrays come from a file, so all of them are validated."""

    def get(name: str, kinds: str, shape: tuple[int, ...], ndim: int) -> Array:
        """Return an array that has one of these dtype kinds, `ndim` axes, and a shape that starts with `shape`."""
        array = arrays.get(name)
        if array is None or array.dtype.kind not in kinds or array.ndim != ndim:
            raise malformed(name)
        if array.shape[: len(shape)] != shape or 0 in array.shape[len(shape) :]:
            raise malformed(name)
        return array

    def get_pair(name: str, minimum: int) -> tuple[int, int]:
        first, second = get(name, "iu", (2,), 1).tolist()
        if min(first, second) < minimum:
            raise malformed(name)
        return first, second

    if (version := int(get("format_version", "iu", (), 0))) > FORMAT_VERSION:
        raise InputError(f"has format version {version}, which needs a newer pmedit.")
    if (size := int(get("patch_size", "iu", (), 0))) < 1:
        raise malformed("patch_size")
    target, source = get_pair("target_shape", 1), get_pair("source_shape", 1)
    frames = tuple(get("frames", "iu", (3,), 1).tolist()) if "frames" in arrays else ()
    if frames and not (1 <= frames[0] == min(frames) and "t" in arrays and "region" not in arrays):
        raise malformed("frames")
    wraps, rotation = (False, False), 0.0
    if version == 2:
        wraps, rotation = tuple(get("wraps", "b", (2,), 1).tolist()), float(get("image_rotation", "f", (), 0))
        if "region" not in arrays or arrays.keys() & {"intact", "weave"} or (any(wraps) and "rows" in arrays):
            raise malformed("wraps")
        if not abs(rotation) <= 180 or (rotation and target != source and "rows" not in arrays):
            raise malformed("image_rotation")
    distance = get("distance", "f", patch_grid_shape(target, size, frames, wraps), 3 + bool(frames))
    matched = np.isfinite(distance[..., 0])
    names = [*POSITION, *(POSE | GAIN_BIAS if "rotation" in arrays else ()), *sorted({"source", "t"} & arrays.keys())]
    columns = {name: get(name, "biuf", distance.shape, distance.ndim + (name in GAIN_BIAS))[matched] for name in names}
    columns = {name: _checked_column(name, column) for name, column in columns.items()}
    matches = MatchList(np.argwhere(matched)[:, ::-1], columns, frames)

    region, origin = (get("region", "b", target, 2), get_pair("origin", 0)) if "region" in arrays else (None, (0, 0))
    extra_shapes = get("further_shapes", "iu", (), 2).tolist() if "further_shapes" in arrays else []
    if any(len(shape) != 2 for shape in extra_shapes):
        raise malformed("further_shapes")
    intact = get("intact", "b", target, 2) if "intact" in arrays else None
    texture = None
    if "weave" in arrays:
        tiles, min_gain, max_gain, bias = get("weave", "f", (len(TextureSettings._fields),), 1).tolist()
        if not (WIDEST.gain[0] <= min_gain <= max_gain <= WIDEST.gain[1] and 0 <= bias <= WIDEST.bias):
            raise malformed("weave")
        texture = TextureSettings(bool(tiles), min_gain, max_gain, bias)
    record = EditRecord(region, origin, tuple(map(tuple, extra_shapes)), intact, texture, wraps, rotation)
    return Field(size, target, source, matches, record)


def _checked_column(name: str, column: Array) -> Array:
    """Check the range of one attribute of the matches, and give it a type that the rest of pmedit can compute with."""
    is_index = name in ("source", "t")
    limit = float(np.finfo(np.float32).max) if name in ("distance", *GAIN_BIAS) else MAX_GEOMETRY
    minimum = 1 / limit if name in ("scale", "stretch") else -limit
    if column.size and not minimum <= float(column.min()) <= float(column.max()) <= limit:  # also false for NaN
        raise malformed(name)
    if is_index and column.dtype.kind not in "iu":
        raise malformed(name)
    if name == "mirrored":
        return column.astype(bool, copy=False)
    if column.dtype in (np.int32, np.int64, np.float32, np.float64):
        return column
    return column.astype(np.int32 if is_index else np.float64)
