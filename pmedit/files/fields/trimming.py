"""Saves the field of a small hole in a large image without the rows and columns that it does not use.

The result is a valid field with a smaller target. All the rows and columns of a patch are kept, so they stay
adjacent. The arrays `rows` and `columns` give their positions in the original target, of size `full_shape`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pmedit.core.field import Field, matches_of, record_of
from pmedit.core.image import Array
from pmedit.core.limits import check_size
from pmedit.files.fields.arrays import from_arrays, malformed, to_arrays

# Trim only if it saves this many pixels. Fewer take no time to write, and whole arrays are easier to use.
_MIN_PIXELS_SAVED = 2_000_000


def to_trimmed_arrays(field: Field) -> dict[str, Array]:
    if matches_of(field).frames or any(record_of(field).wraps):
        return to_arrays(field)
    height, width = field.target_shape
    rows, columns = _used_indices(field, axis=0), _used_indices(field, axis=1)
    if height * width - len(rows) * len(columns) < _MIN_PIXELS_SAVED:
        return to_arrays(field)
    x, y = matches_of(field).patches.T
    patches = np.column_stack([np.searchsorted(columns, x), np.searchsorted(rows, y)])
    masks = {name: mask[np.ix_(rows, columns)] for name, mask in _masks(field).items()}
    small = _with_target(field, (len(rows), len(columns)), patches, masks)
    return to_arrays(small) | {"full_shape": np.array([height, width]), "rows": rows, "columns": columns}


def from_trimmed_arrays(arrays: Mapping[str, Array]) -> Field:
    """Invert `to_trimmed_arrays`. The arrays come from a file, so all of them are validated."""
    field = from_arrays(arrays)
    for height, width in (field.target_shape, field.source_shape):
        check_size(width, height, None)
    if "full_shape" not in arrays or matches_of(field).frames:
        _check_canvas(field, field.target_shape)
        return field

    height, width = arrays["full_shape"].tolist()
    check_size(width, height, None)
    _check_canvas(field, (height, width))
    rows = _get_indices(arrays, "rows", field.target_shape[0], height)
    columns = _get_indices(arrays, "columns", field.target_shape[1], width)
    masks = {name: np.zeros((height, width), bool) for name in _masks(field)}
    for name, mask in _masks(field).items():
        masks[name][np.ix_(rows, columns)] = mask
    x, y = matches_of(field).patches.T
    patches = np.column_stack([columns[x], rows[y]])
    return _with_target(field, (height, width), patches, masks)


def _check_canvas(field: Field, shape: tuple[int, ...]) -> None:
    """Check that a fill's image lies on its canvas, and that the pixels that an edit added are in its region."""
    record, (height, width) = record_of(field), field.source_shape
    if record.region is None:
        return
    is_fill = record.intact is None and record.texture is None
    if is_fill and (record.origin[0] + width > shape[1] or record.origin[1] + height > shape[0]):
        raise malformed("origin")
    if np.count_nonzero(record.region) < shape[0] * shape[1] - height * width:
        raise malformed("region")


def _with_target(field: Field, shape: tuple[int, int], patches: Array, masks: dict[str, Any]) -> Field:
    matches, record = matches_of(field)._replace(patches=patches), record_of(field)._replace(**masks)
    return Field(field.patch_size, shape, field.source_shape, matches, record)


def _masks(field: Field) -> dict[str, Any]:
    """Return the per-pixel masks that the field has, by name."""
    return {name: mask for name in ("region", "intact") if (mask := getattr(record_of(field), name)) is not None}


def _used_indices(field: Field, axis: int) -> Array:
    """Return the indices of the rows (axis 0) or columns (axis 1) that a patch or a mask touches."""
    starts = np.zeros(field.target_shape[axis], int)
    starts[matches_of(field).patches[:, 1 - axis]] = 1
    used = np.convolve(starts, np.ones(field.patch_size, int))[: len(starts)] > 0
    for mask in _masks(field).values():
        used |= mask.any(axis=1 - axis)
    return np.flatnonzero(used) if used.any() else np.zeros(1, int)


def _get_indices(arrays: Mapping[str, Array], name: str, count: int, length: object) -> Array:
    """Return the named array, which must be `count` increasing indices below `length`."""
    indices = arrays[name]
    if indices.dtype.kind != "i" or indices.shape != (count,) or not isinstance(length, int):
        raise malformed(name)
    if indices.min() < 0 or (np.diff(indices, prepend=-1, append=length) <= 0).any():
        raise malformed(name)
    return indices
