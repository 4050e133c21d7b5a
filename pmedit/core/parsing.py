"""Parsers for option values, as they are written on the command line, in a recipe or in Python."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any


def is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | dict)


def flatten(value: Any) -> list[Any]:
    """List the parts of `1,2,3`, of nested lists, or of a single value. None has no parts."""
    if is_list(value):
        return [part for item in value for part in (flatten(item) if item is not None else [None])]
    if value is None:
        return []
    return re.split(r"\s*,\s*|\s+", _tidy(value).strip(" ()[]")) if isinstance(value, str) else [value]


def _tidy(text: str) -> str:
    """Many languages put a space before the percent sign, and East Asian keyboards type a wide one."""
    return re.sub(r"(?<=\d)\s?[%\uff05]", "%", text).strip()


def numbers(form: str, fits: Callable[[int], bool] | None = None) -> Callable[[Any], tuple[float, ...]]:
    """Make a parser for `1,2,3` or a list. `form` names the numbers, as in "X,Y", and sets their count.

    If the count may vary, `fits(count)` says whether a count is allowed.
    """

    def parse(value: Any) -> tuple[float, ...]:
        with suppress(TypeError, ValueError):
            parsed = tuple(float(part) for part in flatten(value))
            count_fits = fits(len(parsed)) if fits else len(parsed) == form.count(",") + 1
            if count_fits and all(map(math.isfinite, parsed)):
                return parsed
        raise ValueError(f"must be the numbers {form}")

    return parse


def one_or_many(value: Any) -> list[Any]:
    """List the values of an option that may be repeated. A flat list of numbers counts as one value."""

    def is_number(item: Any) -> bool:
        return not is_list(item) and not (isinstance(item, str) and re.search(r"[,\s]", _tidy(item)))

    if value is None:
        return []
    items = list(value) if is_list(value) else [value]
    return [items] if len(items) > 1 and all(map(is_number, items)) else items


def names(value: Any) -> list[Any]:
    """List the names in `person,car` or in a list. A name may contain spaces, as `traffic light` does."""
    items = [] if value is None else value if is_list(value) else [value]
    return [part for item in items for part in (map(str.strip, item.split(",")) if isinstance(item, str) else [item])]


def color(value: Any) -> tuple[float, ...]:
    """Parse a color name, `#ff00ff` or three numbers into red, green and blue from 0 to 255."""
    from PIL import ImageColor

    with suppress(ValueError):
        if isinstance(value, str) and not re.fullmatch(r"[\d\s.]+(,[\d\s.]+)+", value):
            text = value.strip()
            return ImageColor.getrgb(f"#{text}" if re.fullmatch("[0-9a-fA-F]{6}", text) else text)[:3]
        parsed = numbers("R,G,B")(value)
        if all(0 <= part <= 255 for part in parsed):
            return parsed
    raise ValueError("must be a color such as magenta, #ff00ff or 255,0,255")
