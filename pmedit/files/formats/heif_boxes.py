"""What the container of an AVIF or HEIC file holds besides the image. Their libraries do not tell."""

import re
from collections.abc import Iterator

from pmedit.core.image import Content
from pmedit.files import contents

_C2PA_UUID = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")
_USUAL_BOXES = b"ftyp", b"meta", b"mdat", b"moov", b"free", b"skip", b"wide"
_AUXILIARY_TYPE = re.compile(rb"auxC\0{4}([^\0]*)")
_ITEM_TYPE = re.compile(rb"infe(?:\x02.{5}|\x03.{7})\0\0(....)", re.DOTALL)
_USUAL_ITEMS = b"hvc1", b"av01", b"grid", b"iden", b"iovl", b"Exif", b"mime"
# The first pattern that is found in an auxiliary image's type names it. Alpha is part of the pixels.
_AUXILIARY_IMAGES = {
    rb"alpha|auxid:1": None,
    rb"gainmap": contents.GAIN_MAP,
    rb"depth|auxid:2": contents.DEPTH_MAP,
    rb"matte": contents.MATTES,
    rb"": contents.SECOND_IMAGE,
}
_REASON = "pmedit cannot carry that over from HEIC or AVIF"
_OTHER_ITEMS = Content("the camera's own data, such as a photographic style")


def contents_of(data: bytes) -> frozenset[Content]:
    seen: set[Content | None] = set()
    for kind, body in _boxes(data):
        if kind == b"meta":
            seen.update(_contents_of_header(bytes(body)))
        elif kind == b"uuid" and body[:16] == _C2PA_UUID:
            seen.add(contents.C2PA)
        elif kind == b"mpvd":
            seen.add(contents.MOTION_CLIP)
        elif kind not in _USUAL_BOXES:
            seen |= contents.trailer_contents(bytes(body))
    return frozenset(content._replace(reason=content.reason or _REASON) for content in seen if content)


def _contents_of_header(header: bytes) -> Iterator[Content | None]:
    for name in _AUXILIARY_TYPE.findall(header):
        yield next(content for pattern, content in _AUXILIARY_IMAGES.items() if re.search(pattern, name.lower()))
    for kind in _ITEM_TYPE.findall(header):
        yield None if kind in _USUAL_ITEMS else contents.GAIN_MAP if kind == b"tmap" else _OTHER_ITEMS
    if re.search(rb"\0\0\0(?:\x0cclli|\x20mdcv)", header):
        yield contents.HDR_LEVELS


def _boxes(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the type and the body of each box at the top level. Bytes that are no box have an empty type."""
    start = 0
    while start < len(data):
        size, kind, header = int.from_bytes(data[start : start + 4]), data[start + 4 : start + 8], 8
        if size == 1:
            size, header = int.from_bytes(data[start + 8 : start + 16]), 16
        size = size or len(data) - start
        if not header <= size <= len(data) - start or (start and kind == b"ftyp"):
            yield b"", memoryview(data)[start:]
            return
        yield kind, memoryview(data)[start + header : start + size]
        start += size
