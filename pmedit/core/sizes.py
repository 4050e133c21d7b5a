"""Output sizes as users write them: 800x600, 60%x100%, or an aspect ratio such as 16:9."""

import math
import re
from typing import Any

from pmedit.core.errors import InputError, dimensions
from pmedit.core.limits import check_not_strip, check_size
from pmedit.core.parsing import is_list

_SIDE = r"\s*(-?\d{1,18}|-?\d{1,18}(?:\.\d+)?\s*%)\s*"


def size_text(value: Any) -> str:
    """Normalize a size, given as text or as a width and a height, to the form "800x600" or "60%x100%"."""
    text = "x".join(map(str, value)) if is_list(value) else str(value)
    if not (found := re.fullmatch(f"{_SIDE}[xX×,]{_SIDE}", text)):
        raise ValueError("must be a width and a height, such as 800x600 or 60%x100%")
    if min(float(side.rstrip("%")) for side in found.groups()) <= 0:
        raise ValueError("must have a width and height above 0")
    return "x".join(found.groups()).replace(" ", "")


def aspect_ratio(value: Any) -> float:
    """Parse one number or two into a ratio of width to height."""
    try:
        width, *rest = map(float, value if is_list(value) else re.split("[:/xX×]", str(value)))
        (height,) = rest or [1.0]
    except (TypeError, ValueError):
        raise ValueError("must be a ratio of width to height, such as 16:9 or 1.5") from None
    if not (width > 0 and height > 0 and 0 < width / height < math.inf):
        raise ValueError("must have a width and height above 0")
    return width / height


def shape_for(size: str, original: tuple[int, ...], even: bool = False) -> tuple[int, int]:
    """Convert a size to a height and width. Percentages refer to the shape `original`."""
    width, height = (
        _round_side(float(side[:-1]) * length / 100, length, even) if side.endswith("%") else int(side)
        for side, length in zip(size.split("x"), original[1::-1], strict=True)
    )
    return _check_shape((height, width), original, "size")


def shape_within(aspect: float, original: tuple[int, ...], even: bool = False) -> tuple[int, int]:
    """The largest height and width with this aspect ratio that fit inside the shape `original`."""
    height, width = original[:2]
    new_height = _round_side(min(height, width / aspect), height, even)
    new_width = _round_side(min(width, height * aspect), width, even)
    return _check_shape((new_height, new_width), original, "aspect")


def _round_side(exact: float, before: int, even: bool) -> int:
    """Round a side's length. Video players need `even` lengths, but an unchanged length or 1 is kept as it is."""
    return 2 * round(exact / 2) if even and round(exact) not in (before, 1) else round(exact)


def _check_shape(shape: tuple[int, int], original: tuple[int, ...], about: str) -> tuple[int, int]:
    if min(shape) < 1:
        change = f"{dimensions(original)} into {dimensions(shape)}"
        raise InputError(f"would make {change}, which is empty. Ask for a larger size.", about)
    check_size(shape[1], shape[0], about)
    check_not_strip(shape, about)
    return shape
