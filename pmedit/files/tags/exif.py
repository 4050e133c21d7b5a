"""EXIF: what of it is kept, and what must change with the pixels."""

import io
import re

from pmedit.files.tags import directories
from pmedit.files.tags.directories import EXIF, MAKER_NOTE, Directory
from pmedit.files.tags.orientation import is_sideways

PREFIX = b"Exif\0\0"

WIDTH, HEIGHT, ORIENTATION, PIXEL_WIDTH, PIXEL_HEIGHT = 0x100, 0x101, 0x112, 0xA002, 0xA003
X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 0x11A, 0x11B, 0x128
_RELATED_WIDTH, _RELATED_HEIGHT = 0x1001, 0x1002
_INCH, _CENTIMETER = 2, 3
_UNITS_PER_INCH = {_INCH: 1.0, _CENTIMETER: 2.54}

# Tags that hold a picture, point to one, or hold a block of metadata that may have one.
_PREVIEWS = frozenset({0x111, 0x117, 0x144, 0x145, 0x14A, 0x201, 0x202, 0x2BC, 0x501B, 0x83BB, 0x8649, 0x935C, 0xC634})
_LAYOUT = frozenset({WIDTH, HEIGHT, ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT})
_JPEG_START = re.compile(rb"\xd8(?=\xff)")  # some cameras disguise a preview by changing its first byte
_JPEG_SCAN, _JPEG_END = b"\xff\xda", b"\xff\xd9"
_MOST_JPEG_SEGMENTS = 32


def parse(exif: bytes | None) -> Directory:
    return directories.load(io.BytesIO(exif)) if exif else Directory("<", {}, {})


def without_previews(exif: bytes) -> bytes | None:
    """Rebuilt from its tags, so that nothing stored between or after them is left. None if unreadable."""
    try:
        root = parse(exif.removeprefix(PREFIX).removeprefix(PREFIX))
    except ValueError:
        return None
    for directory in (root, *root.children.values()):
        for tag, value in list(directory.values.items()):
            if tag in _PREVIEWS:
                del directory.values[tag]
            else:
                directory.values[tag] = value._replace(data=_without_jpegs(value.data))
    return directories.dump(root) if root.values or root.children else None


def without_maker_note(exif: bytes) -> bytes:
    root = parse(exif)
    if EXIF in root.children:
        root.children[EXIF].values.pop(MAKER_NOTE, None)
    return directories.dump(root)


def without_orientation(exif: bytes) -> bytes:
    root = parse(exif)
    root.values.pop(ORIENTATION, None)
    return directories.dump(root)


def is_only_layout(exif: bytes) -> bool:
    root = parse(exif)
    return not root.children and root.values.keys() <= _LAYOUT


def orientation_of(exif: bytes | None) -> int:
    orientation, *_ = *parse(exif).numbers(ORIENTATION), 1
    return orientation if 1 <= orientation <= 8 else 1


def dpi_of(exif: bytes | None) -> tuple[float, float] | None:
    root = parse(exif)
    unit, *_ = *root.numbers(RESOLUTION_UNIT), _INCH
    fractions = root.numbers(X_RESOLUTION) + root.numbers(Y_RESOLUTION)
    if unit not in _UNITS_PER_INCH or len(fractions) != 4 or not all(fractions):
        return None
    x, x_divisor, y, y_divisor = fractions
    return x / x_divisor * _UNITS_PER_INCH[unit], y / y_divisor * _UNITS_PER_INCH[unit]


def with_dpi(exif: bytes | None, dpi: tuple[float, float]) -> bytes:
    """Stating this resolution of the upright picture."""
    stored = dpi[::-1] if is_sideways(orientation_of(exif)) else dpi
    if exif and dpi_of(exif) == stored:
        return exif
    root = parse(exif)
    for tag, dots in zip((X_RESOLUTION, Y_RESOLUTION), stored, strict=True):
        root.set_fraction(tag, round(dots * 100), 100)
    root.set_number(RESOLUTION_UNIT, _INCH)
    return directories.dump(root)


def describing(exif: bytes, width: int, height: int, orientation: int) -> bytes:
    """Corrected for pixels that are stored at this size and in this orientation."""
    root = parse(exif)
    if is_sideways(orientation) != is_sideways(orientation_of(exif)):
        values = root.values
        if X_RESOLUTION in values and Y_RESOLUTION in values:
            values[X_RESOLUTION], values[Y_RESOLUTION] = values[Y_RESOLUTION], values[X_RESOLUTION]
    _correct(root, {WIDTH: width, HEIGHT: height, ORIENTATION: orientation})
    if details := root.children.get(EXIF):
        _correct(details, {PIXEL_WIDTH: width, PIXEL_HEIGHT: height})
        for interoperability in details.children.values():
            _correct(interoperability, {_RELATED_WIDTH: width, _RELATED_HEIGHT: height})
    return directories.dump(root)


def _correct(directory: Directory, numbers: dict[int, int]) -> None:
    for tag, number in numbers.items():
        if tag in directory.values and directory.numbers(tag) != (number,):
            directory.set_number(tag, number)


def _without_jpegs(data: bytes) -> bytes:
    """They are blanked, not cut out: what follows in a maker note is found by its offset."""
    blanked, end = bytearray(data), 0
    while start := _JPEG_START.search(data, end):
        end = _end_of_jpeg(data, start.end())
        blanked[start.end() : end] = bytes(end - start.end())
    return bytes(blanked)


def _end_of_jpeg(data: bytes, start: int) -> int:
    """`start` itself unless segments lead from there to a scan, since a camera's numbers can look like one.

    Following them also passes over the end of a preview's own thumbnail.
    """
    at = start
    for _ in range(_MOST_JPEG_SEGMENTS):
        if data.startswith(_JPEG_SCAN, at):
            end = data.find(_JPEG_END, at)
            return len(data) if end < 0 else end + len(_JPEG_END)
        if not data.startswith(b"\xff", at):
            break
        at += 2 + int.from_bytes(data[at + 2 : at + 4])
    return start
