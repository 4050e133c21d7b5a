"""Photoshop's image resources, which hold IPTC, paths, a thumbnail and the program's settings."""

import struct
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from pmedit.core.image import Content

PATHS, GUIDES, SETTINGS = Content("Photoshop's paths"), Content("Photoshop's guides"), Content("Photoshop's settings")

_SIGNATURE = b"8BIM"
_IPTC, _GUIDES, _THUMBNAIL, _SLICES = 1028, 1032, 1036, 1050
_PATHS = range(2000, 3000)  # the last of them only names the clipping path
_COPIES = {1033, 1039, 1058, 1059, 1060}  # an older thumbnail, and copies of the profile, the EXIF and the XMP
_DERIVED = {1005, 1061, _THUMBNAIL}  # the resolution and a digest of the IPTC, which are no loss by themselves
_GUIDES_HEADER_SIZE, _PATH_RECORD_SIZE = 16, 26
_KNOTS = 1, 2, 4, 5  # the kinds of path record that hold three points
_FIXED_ONE = 1 << 24


class Resource(NamedTuple):
    number: int
    data: bytes
    name: bytes = b""

    @property
    def content(self) -> Content | None:
        if self.number in _PATHS:
            return PATHS
        if self.number == _GUIDES and len(self.data) > _GUIDES_HEADER_SIZE:
            return GUIDES
        return None if self.number in _DERIVED else SETTINGS

    def __bytes__(self) -> bytes:
        header = _SIGNATURE + self.number.to_bytes(2) + _pad_to_even(bytes([len(self.name)]) + self.name)
        return header + len(self.data).to_bytes(4) + _pad_to_even(self.data)


def parse_resources(data: bytes) -> dict[str, Any]:
    """Return the `Metadata` fields that the resources contain. The thumbnail is left as an empty resource."""
    fields: dict[str, bytes] = {}
    kept = []
    for resource in _resources(data):
        if resource.number == _IPTC:
            fields["iptc"] = resource.data
        elif resource.number not in _COPIES:
            kept.append(resource._replace(data=b"") if resource.number == _THUMBNAIL else resource)
    return fields | ({"photoshop": b"".join(map(bytes, kept))} if kept else {})


def contents_of(data: bytes | None) -> set[Content]:
    return {content for resource in _resources(data or b"") if (content := resource.content)}


def build_resources(iptc: bytes | None, others: bytes | None = None) -> bytes:
    return (bytes(Resource(_IPTC, iptc)) if iptc else b"") + (others or b"")


def with_thumbnail(data: bytes, draw: Callable[[], tuple[bytes, int, int]]) -> bytes:
    """Fill in the thumbnail, if the source had one. `draw` returns a JPEG with its width and height."""

    def thumbnail() -> bytes:
        jpeg, width, height = draw()
        row_size = (width * 3 + 3) // 4 * 4
        return struct.pack(">6I2H", 1, width, height, row_size, row_size * height, len(jpeg), 24, 1) + jpeg

    resources = (each._replace(data=thumbnail()) if each.number == _THUMBNAIL else each for each in _resources(data))
    return b"".join(map(bytes, resources))


def with_moved_paths(data: bytes, move: Callable[[float, float], tuple[float, float]] | None) -> bytes:
    """Move each point, whose x and y are fractions of the image's size. Without `move`, remove the paths.

    Guides and slices are removed in any case.
    """
    kept = []
    for resource in _resources(data):
        if resource.number in _PATHS[:-1] and move:
            kept.append(resource._replace(data=_moved_path(resource.data, move)))
        elif resource.number not in (_GUIDES, _SLICES) and (move or resource.number not in _PATHS):
            kept.append(resource)
    return b"".join(map(bytes, kept))


def _moved_path(path: bytes, move: Callable[[float, float], tuple[float, float]]) -> bytes:
    moved = bytearray(path)
    for record in range(0, len(path) - _PATH_RECORD_SIZE + 1, _PATH_RECORD_SIZE):
        if int.from_bytes(path[record : record + 2]) in _KNOTS:
            for point in range(record + 2, record + _PATH_RECORD_SIZE, 8):
                y, x = (number / _FIXED_ONE for number in struct.unpack_from(">ii", path, point))
                x, y = (round(min(max(number, -127), 127) * _FIXED_ONE) for number in move(x, y))
                struct.pack_into(">ii", moved, point, y, x)
    return bytes(moved)


def _resources(data: bytes) -> Iterator[Resource]:
    start = data.find(_SIGNATURE)
    while start >= 0 and data.startswith(_SIGNATURE, start) and start + 12 <= len(data):
        name = data[start + 7 : start + 7 + data[start + 6]]
        body = start + 6 + len(_pad_to_even(b"\0" + name)) + 4
        size = int.from_bytes(data[body - 4 : body])
        if body + size > len(data):
            return
        yield Resource(int.from_bytes(data[start + 4 : start + 6]), data[body : body + size], name)
        start = body + size + size % 2


def _pad_to_even(data: bytes) -> bytes:
    return data + bytes(len(data) % 2)
