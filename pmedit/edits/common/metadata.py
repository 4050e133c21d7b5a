"""Keeping a file's metadata true through an edit: where its pixels and marked faces went, and its attached images."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from pmedit.core import context
from pmedit.core.field import Field, matches_of, record_of
from pmedit.core.image import Array, Geometry, Picture, Rectangle
from pmedit.core.parameters import parameters_of
from pmedit.edits.common.result import Denoised, Result

P = ParamSpec("P")
R = TypeVar("R", bound=Result)

MIN_SHARE = 0.5  # a marked area is gone if less than this share of it is left


def updates_metadata(edit: Callable[P, R]) -> Callable[P, R]:
    """Decorate a command that edits its subject, so that the result's metadata describe the result."""
    name = next(parameter.name for parameter in parameters_of(edit) if parameter.input and parameter.input.subject)

    @functools.wraps(edit)
    def updating(*args: P.args, **kwargs: P.kwargs) -> R:
        subject, result = inspect.signature(edit).bind(*args, **kwargs).arguments[name], edit(*args, **kwargs)
        if not (isinstance(subject, Picture) and subject.ndim < 4 and subject.metadata.geometry):
            return result
        variants = tuple(_updated(variant, subject) for variant in result.variants)
        return replace(result, image=variants[0].image, variants=variants) if variants else _updated(result, subject)

    return updating


def _updated(result: R, subject: Picture) -> R:
    metadata, geometry = subject.metadata, cast(Geometry, subject.metadata.geometry)
    if geometry.shape != subject.shape[:2]:  # it was sliced, so nothing is known. No image has the shape ()
        return _with(result, geometry=geometry._replace(shape=()))
    shift = _common_shift(result.field, result.image.shape[:2] == subject.shape[:2])
    origin = shift and geometry.origin and (geometry.origin[0] + shift[0], geometry.origin[1] + shift[1])
    marks = _moved_marks(geometry.marks, result) if any(geometry.marks) else geometry.marks
    attached = metadata.attached
    if attached:
        from pmedit.edits.common.attached_images import edit_attached  # this needs the engine and SciPy

        with context.quietly():
            attached = edit_attached(subject, result)
    return _with(
        result, geometry=Geometry(geometry.file_shape, result.image.shape[:2], origin, marks), attached=attached
    )


def _with(result: R, **fields: Any) -> R:
    assert isinstance(result.image, Picture)
    return replace(result, image=Picture(result.image, replace(result.image.metadata, **fields)))


def _common_shift(field: Field, has_same_size: bool) -> tuple[int, int] | None:
    """Return how far the image as a whole has moved, as in a crop or on a larger canvas. None if it was rearranged."""
    record, matches = record_of(field), matches_of(field)
    if record.texture or record.rotation:
        return None
    if record.intact is None or has_same_size:
        return record.origin
    shifts = [matches.patches[:, axis] - matches.best(name) for axis, name in enumerate("xy")]
    if "scale" in matches.columns or any(np.ptp(each) for each in shifts):
        return None
    return int(shifts[0][0]), int(shifts[1][0])


def _moved_marks(marks: tuple[Rectangle | None, ...], result: Result) -> tuple[Rectangle | None, ...]:
    record = record_of(result.field)
    if record.texture:
        return (None,) * len(marks)
    if record.rotation:
        return tuple(mark and _turned(mark, result.field) for mark in marks)
    if record.intact is None or record.region is None or not record.region.any():
        covered = None if isinstance(result, Denoised) else result.region
        return tuple(mark and _shifted(mark, record.origin, covered) for mark in marks)

    from pmedit.edits.common.shift_map_field import pixel_origins  # this needs SciPy

    origins = pixel_origins(result.field)
    return tuple(mark and _followed(mark, origins.gather, result.field.source_shape) for mark in marks)


def _shifted(mark: Rectangle, origin: tuple[int, int], covered: Array | None) -> Rectangle | None:
    mark = mark[0] + origin[0], mark[1] + origin[1], mark[2] + origin[0], mark[3] + origin[1]
    if covered is None:
        return mark
    inside = covered[_pixels_of(mark, covered.shape)]
    return mark if 1 - inside.mean() >= MIN_SHARE else None


def _turned(mark: Rectangle, field: Field) -> Rectangle | None:
    """Move a mark with its center. It keeps its size, and is gone if the center leaves the image."""
    from pmedit.edits.common.resampling import rotated_points  # this needs the engine

    record, center = record_of(field), np.add(mark[:2], mark[2:]) / 2 - 0.5
    [moved] = rotated_points(center, field.source_shape, record.rotation)
    is_inside = ((moved >= 0) & (moved < field.source_shape[::-1])).all()
    dx, dy = np.rint(moved - center).astype(int).tolist()
    return _shifted(mark, (dx, dy), record.region) if is_inside else None


def _followed(mark: Rectangle, gather: Callable[[Array], Array], shape: tuple[int, ...]) -> Rectangle | None:
    """Move a mark to the largest piece of the result that was copied from it."""
    from scipy import ndimage

    rows, columns = box = _pixels_of(mark, shape)
    before = np.zeros(shape, bool)
    before[box] = True
    pieces, count = ndimage.label(after := gather(before))
    sizes = np.bincount(pieces[after], minlength=count + 1)
    if sizes.max() < MIN_SHARE * before[box].size:
        return None
    new_rows, new_columns = ndimage.find_objects(pieces)[sizes.argmax() - 1]
    left, right = mark[0] + new_columns.start - columns.start, mark[2] + new_columns.stop - columns.stop
    top, bottom = mark[1] + new_rows.start - rows.start, mark[3] + new_rows.stop - rows.stop
    return left, top, right, bottom


def _pixels_of(mark: Rectangle, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """Return the rows and columns of a mark. There is at least one pixel, and all are inside the image."""

    def span(start: float, end: float, side: int) -> slice:
        first = min(max(round(start), 0), side - 1)
        return slice(first, min(max(round(end), first + 1), side))

    return span(mark[1], mark[3], shape[0]), span(mark[0], mark[2], shape[1])
