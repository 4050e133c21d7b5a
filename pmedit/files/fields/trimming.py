"""Saving the field of a small hole in a large picture without the rows and columns that it never touches.

What is left is a field in its own right, of a smaller target: a patch's rows all stay, so they stay
next to each other. `rows` and `columns` tell where that target's pixels lie in one of `full_shape`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pmedit.core.errors import InputError
from pmedit.core.field import Field, matches_of, record_of
from pmedit.core.image import Array
from pmedit.core.limits import check_size
from pmedit.files.fields.arrays import from_arrays, to_arrays

# Fewer pixels than this cost no time to write, and whole arrays are easier to use with NumPy.
_LEAST_SAVED = 2_000_000


def trimmed(field: Field) -> dict[str, Array]:
    if matches_of(field).frames:
        return to_arrays(field)
    height, width = field.target_shape
    rows, columns = _used(field, axis=0), _used(field, axis=1)
    if height * width - len(rows) * len(columns) < _LEAST_SAVED:
        return to_arrays(field)
    x, y = matches_of(field).patches.T
    patches = np.column_stack([np.searchsorted(columns, x), np.searchsorted(rows, y)])
    masks = {name: mask[np.ix_(rows, columns)] for name, mask in _masks(field).items()}
    small = _on_target(field, (len(rows), len(columns)), patches, masks)
    return to_arrays(small) | {"full_shape": np.array([height, width]), "rows": rows, "columns": columns}


def restored(arrays: Mapping[str, Array]) -> Field:
    """Nothing in the arrays is trusted."""
    field = from_arrays(arrays)
    for height, width in (field.target_shape, field.source_shape):
        check_size(width, height, None)
    if "full_shape" not in arrays or matches_of(field).frames:
        return field

    height, width = arrays["full_shape"].tolist()
    check_size(width, height, None)
    rows = _places(arrays["rows"], field.target_shape[0], height)
    columns = _places(arrays["columns"], field.target_shape[1], width)
    masks: dict[str, Any] = {name: np.zeros((height, width), bool) for name in _masks(field)}
    for name, mask in _masks(field).items():
        masks[name][np.ix_(rows, columns)] = mask
    x, y = matches_of(field).patches.T
    patches = np.column_stack([columns[x], rows[y]])
    return _on_target(field, (height, width), patches, masks)


def _on_target(field: Field, shape: tuple[int, int], patches: Array, masks: dict[str, Any]) -> Field:
    matches, record = matches_of(field)._replace(patches=patches), record_of(field)._replace(**masks)
    return Field(field.patch_size, shape, field.source_shape, matches, record)


def _masks(field: Field) -> dict[str, Any]:
    """Those that it has by pixel of the target."""
    return {name: mask for name in ("region", "intact") if (mask := getattr(record_of(field), name)) is not None}


def _used(field: Field, axis: int) -> Array:
    """The rows or columns that a patch or a mask has a pixel in."""
    starts = np.zeros(field.target_shape[axis], int)
    starts[matches_of(field).patches[:, 1 - axis]] = 1
    used = np.convolve(starts, np.ones(field.patch_size, int))[: len(starts)] > 0
    for mask in _masks(field).values():
        used |= mask.any(axis=1 - axis)
    return np.flatnonzero(used) if used.any() else np.zeros(1, int)


def _places(places: Array, count: int, length: object) -> Array:
    if places.dtype.kind == "i" and places.shape == (count,) and isinstance(length, int):
        steps = np.diff(places, prepend=-1, append=length)
        if places.min() >= 0 and (steps > 0).all():
            return places
    raise InputError("is not a whole pmedit field: its 'rows' or 'columns' are malformed.")
