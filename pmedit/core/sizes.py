"""The size of a result, as people write it: 800x600, 60%x100%, or an aspect such as 16:9."""

import math
import re
from typing import Any

from pmedit.core.errors import InputError, dimensions
from pmedit.core.limits import check_size
from pmedit.core.parsing import is_list

_SIDE = r"\s*(-?\d{1,18}|-?\d{1,18}(?:\.\d+)?\s*%)\s*"


def size_text(value: Any) -> str:
    """From text, or a width and a height."""
    text = "x".join(map(str, value)) if is_list(value) else str(value)
    if not (found := re.fullmatch(f"{_SIDE}[xX×,]{_SIDE}", text)):
        raise ValueError("must be a width and a height, such as 800x600 or 60%x100%")
    if min(float(side.rstrip("%")) for side in found.groups()) <= 0:
        raise ValueError("must have a width and height above 0")
    return "x".join(found.groups()).replace(" ", "")


def aspect_ratio(value: Any) -> float:
    """Width over height, from one number or two."""
    try:
        width, *rest = map(float, value if is_list(value) else re.split("[:/xX×]", str(value)))
        (height,) = rest or [1.0]
    except (TypeError, ValueError):
        raise ValueError("must be a ratio of width to height, such as 16:9 or 1.5") from None
    if not (width > 0 and height > 0 and 0 < width / height < math.inf):
        raise ValueError("must have a width and height above 0")
    return width / height


def shape_for(size: str, whole: tuple[int, ...], even: bool = False) -> tuple[int, int]:
    """The height and width that a size comes to. Percentages are of `whole`."""
    width, height = (
        _side(float(side[:-1]) * length / 100, length, even) if side.endswith("%") else int(side)
        for side, length in zip(size.split("x"), whole[1::-1], strict=True)
    )
    return _checked((height, width), whole, "size")


def shape_within(aspect: float, whole: tuple[int, ...], even: bool = False) -> tuple[int, int]:
    """The largest height and width of this aspect that `whole` holds."""
    height, width = whole[:2]
    shape = _side(min(height, width / aspect), height, even), _side(min(width, height * aspect), width, even)
    return _checked(shape, whole, "aspect")


def _side(exact: float, before: int, even: bool) -> int:
    """Players want a video's sides even. One that stays is left as it is."""
    return 2 * round(exact / 2) if even and round(exact) not in (before, 1) else round(exact)


def _checked(shape: tuple[int, int], whole: tuple[int, ...], about: str) -> tuple[int, int]:
    if min(shape) < 1:
        raise InputError(f"would make {dimensions(whole)} into {dimensions(shape)}, which is empty.", about)
    check_size(shape[1], shape[0], about)
    return shape
