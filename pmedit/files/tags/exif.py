"""EXIF: replacing previews, and updating the tags that describe the pixels."""

import io
import re
import struct
from collections.abc import Iterator, Sequence

from pmedit.core.image import Rectangle
from pmedit.core.orientation import is_transposed
from pmedit.files.tags import ifd
from pmedit.files.tags.ifd import EXIF, IFD, MAKER_NOTE

PREFIX = b"Exif\0\0"

WIDTH, HEIGHT, ORIENTATION, PIXEL_WIDTH, PIXEL_HEIGHT = 0x100, 0x101, 0x112, 0xA002, 0xA003
X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 0x11A, 0x11B, 0x128
_RELATED_WIDTH, _RELATED_HEIGHT = 0x1001, 0x1002
_INCH, _CENTIMETER = 2, 3
_UNITS_PER_INCH = {_INCH: 1.0, _CENTIMETER: 2.54}

_COMPRESSION, _THUMBNAIL_OFFSET, _THUMBNAIL_LENGTH = 0x103, 0x201, 0x202
_JPEG_COMPRESSION = 6
_SUBJECT_TAGS = 0x9214, 0xA214  # SubjectArea and SubjectLocation: a center, and optionally a diameter or a size

_PREVIEW_TAGS = {0x111, 0x117, 0x144, 0x145, 0x14A, _THUMBNAIL_OFFSET, _THUMBNAIL_LENGTH, 0x501B}
# Other programs' blocks, which belong in a TIFF but are sometimes copied into EXIF. They may include a preview.
_BLOCK_TAGS = {0x2BC, 0x83BB, 0x8649, 0x935C, 0xC634}
_GEOMETRY_TAGS = frozenset({WIDTH, HEIGHT, ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT})
_JPEG_SOI = re.compile(rb"\xd8(?=\xff)")  # some cameras disguise a preview by changing its first byte
_JPEG_SOS, _JPEG_EOI = b"\xff\xda", b"\xff\xd9"
_MAX_JPEG_SEGMENTS = 32


def parse(exif: bytes | None) -> IFD:
    return ifd.load(io.BytesIO(exif), is_exif=True) if exif else IFD("<", {}, {})


def clean(exif: bytes) -> tuple[bytes | None, bool, bool]:
    """Rebuild the EXIF from its tags, without previews and without the data that belong to no tag.

    Also return whether it had a thumbnail, and whether anything else had to be left out.
    """
    try:
        root = parse(exif.removeprefix(PREFIX).removeprefix(PREFIX))
    except ValueError:
        return None, False, True
    is_partial = bool(root.values.keys() & _BLOCK_TAGS)
    for directory in (root, *root.children.values()):
        for tag in _PREVIEW_TAGS | _BLOCK_TAGS:
            directory.values.pop(tag, None)
        for tag, entry in directory.values.items():
            directory.values[tag] = entry._replace(data=_without_jpegs(entry.data))
    return ifd.dump(root) if root.values or root.children else None, bool(root.following), is_partial


def with_thumbnail(exif: bytes, jpeg: bytes) -> bytes:
    """Append a second IFD that holds this JPEG. Call this last: the other functions here drop it."""
    root = parse(exif)
    tags = IFD(root.order, {}, {})
    for tag, number in ((_COMPRESSION, _JPEG_COMPRESSION), (RESOLUTION_UNIT, _INCH)):
        tags.set_number(tag, number)
    for tag in (X_RESOLUTION, Y_RESOLUTION):  # the standard requires them
        tags.values[tag] = ifd.Entry(ifd.RATIONAL, struct.pack(root.order + "II", 72, 1))
    start = (len(ifd.dump(root)) + 1) // 2 * 2
    for tag, number in ((_THUMBNAIL_OFFSET, start), (_THUMBNAIL_LENGTH, len(jpeg))):
        tags.values[tag] = ifd.Entry(ifd.LONG, struct.pack(root.order + "I", number))
    following = start + (len(jpeg) + 1) // 2 * 2
    first = ifd.dump(root, following=following).ljust(start, b"\0") + jpeg
    return first[:8] + ifd.dump(tags, onto=first)[8:]  # the header must still point to the first IFD


def without_tag(exif: bytes, tag: int) -> bytes:
    """Remove a tag from the root IFD, or the maker note from the EXIF IFD."""
    root = parse(exif)
    if directory := root.children.get(EXIF) if tag == MAKER_NOTE else root:
        directory.values.pop(tag, None)
    return ifd.dump(root)


def has_only_geometry(exif: bytes) -> bool:
    """Return whether the EXIF has no tags other than size, orientation and resolution."""
    root = parse(exif)
    return not root.children and root.values.keys() <= _GEOMETRY_TAGS


def orientation_of(exif: bytes | None) -> int:
    orientation = (parse(exif).numbers(ORIENTATION) or (1,))[0]
    return orientation if 1 <= orientation <= 8 else 1


def dpi_of(exif: bytes | None) -> tuple[float, float] | None:
    root = parse(exif)
    unit = (root.numbers(RESOLUTION_UNIT) or (_INCH,))[0]
    fractions = root.numbers(X_RESOLUTION) + root.numbers(Y_RESOLUTION)
    if unit not in _UNITS_PER_INCH or len(fractions) != 4 or not all(fractions):
        return None
    x, x_divisor, y, y_divisor = fractions
    return x / x_divisor * _UNITS_PER_INCH[unit], y / y_divisor * _UNITS_PER_INCH[unit]


def with_dpi(exif: bytes | None, dpi: tuple[float, float]) -> bytes:
    """Set the resolution tags. `dpi` is the horizontal and vertical resolution of the upright image."""
    stored = dpi[::-1] if is_transposed(orientation_of(exif)) else dpi
    if exif and dpi_of(exif) == stored:
        return exif
    root = parse(exif)
    for tag, dots in zip((X_RESOLUTION, Y_RESOLUTION), stored, strict=True):
        root.values[tag] = ifd.Entry(ifd.RATIONAL, struct.pack(root.order + "II", round(dots * 100), 100))
    root.set_number(RESOLUTION_UNIT, _INCH)
    return ifd.dump(root)


def with_geometry(exif: bytes, width: int, height: int, orientation: int) -> bytes:
    """Update the tags for pixels that are stored at this size and in this orientation."""
    root = parse(exif)
    values = root.values
    swap_axes = is_transposed(orientation) != is_transposed(orientation_of(exif))
    if swap_axes and X_RESOLUTION in values and Y_RESOLUTION in values:
        values[X_RESOLUTION], values[Y_RESOLUTION] = values[Y_RESOLUTION], values[X_RESOLUTION]
    _update_existing(root, {WIDTH: width, HEIGHT: height, ORIENTATION: orientation})
    if exif_ifd := root.children.get(EXIF):
        _update_existing(exif_ifd, {PIXEL_WIDTH: width, PIXEL_HEIGHT: height})
        for interop_ifd in exif_ifd.children.values():
            _update_existing(interop_ifd, {_RELATED_WIDTH: width, _RELATED_HEIGHT: height})
    return ifd.dump(root)


def subject_areas(exif: bytes | None) -> list[Rectangle]:
    """Return the areas that the camera focused on, in stored pixels."""
    return [area_of(numbers) for _, numbers in _subject_tags(parse(exif))]


def area_of(numbers: Sequence[float]) -> Rectangle:
    """Return the rectangle that a subject tag's numbers describe."""
    x, y, *size = numbers
    width, height = (size * 2 or [0, 0])[:2]
    return x - width / 2, y - height / 2, x + width / 2, y + height / 2


def numbers_of_area(area: Rectangle) -> list[int]:
    left, top, right, bottom = area
    return [max(round(number), 0) for number in ((left + right) / 2, (top + bottom) / 2, right - left, bottom - top)]


def with_subject_areas(exif: bytes, areas: Iterator[Rectangle | None]) -> bytes:
    """Replace each of the `subject_areas` with the next of `areas`. None removes it."""
    root = parse(exif)
    for tag, old in _subject_tags(root):
        if area := next(areas, None):
            root.children[EXIF].set_number(tag, *numbers_of_area(area)[: len(old)])
        else:
            del root.children[EXIF].values[tag]
    return ifd.dump(root)


def _subject_tags(root: IFD) -> list[tuple[int, tuple[int, ...]]]:
    directory = root.children.get(EXIF) or IFD(root.order, {}, {})
    return [(tag, numbers) for tag in _SUBJECT_TAGS if 2 <= len(numbers := directory.numbers(tag)) <= 4]


def _update_existing(directory: IFD, numbers: dict[int, int]) -> None:
    for tag, number in numbers.items():
        if tag in directory.values and directory.numbers(tag) != (number,):
            directory.set_number(tag, number)


def _without_jpegs(data: bytes) -> bytes:
    """Overwrite embedded JPEGs with zeros. Cutting them out would break the offsets in a maker note."""
    blanked, end = bytearray(data), 0
    while start := _JPEG_SOI.search(data, end):
        end = _end_of_jpeg(data, start.end())
        blanked[start.end() : end] = bytes(end - start.end())
    return bytes(blanked)


def _end_of_jpeg(data: bytes, start: int) -> int:
    """Return the end of the JPEG whose first segment is at `start`, or `start` if there is no JPEG there.

    Other camera data can look like a start marker, so the segments must lead to a scan. Following them also skips
    the end marker of the preview's own thumbnail.
    """
    position = start
    for _ in range(_MAX_JPEG_SEGMENTS):
        if data.startswith(_JPEG_SOS, position):
            end = data.find(_JPEG_EOI, position)
            return len(data) if end < 0 else end + len(_JPEG_EOI)
        if not data.startswith(b"\xff", position):
            break
        position += 2 + int.from_bytes(data[position + 2 : position + 4])
    return start
