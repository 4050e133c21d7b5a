"""XMP: what of it is kept, and what must change with the pixels.

The packet is edited as text. Cameras write XMP that no XML parser accepts, and this way everything
else in it stays byte for byte.
"""

import re

_ANY = rb"[\w.-]+"
# Properties that hold a picture or point to one after the file's end: the usual prefix, namespace and names.
_PREVIEWS = (
    (b"xmp", b"http://ns.adobe.com/xap/1.0/", rb"Thumbnails|PageInfo"),
    (b"xmpGImg", b"http://ns.adobe.com/xap/1.0/g/img/", _ANY),
    (b"xmpNote", b"http://ns.adobe.com/xmp/note/", rb"HasExtendedXMP"),
    (b"hdrgm", b"http://ns.adobe.com/hdr-gain-map/1.0/", _ANY),
    (b"HDRGainMap", b"http://ns.apple.com/HDRGainMap/1.0/", _ANY),
    (b"GImage", b"http://ns.google.com/photos/1.0/image/", _ANY),
    (b"GDepth", b"http://ns.google.com/photos/1.0/depthmap/", _ANY),
    (b"GCamera", b"http://ns.google.com/photos/1.0/camera/", rb"(?:MotionPhoto|MicroVideo|Relit)\w*"),
    (b"Container", b"http://ns.google.com/photos/1.0/container/", _ANY),
    (b"Device", b"http://ns.google.com/photos/dd/1.0/device/", _ANY),
)
_TIFF = b"tiff", b"http://ns.adobe.com/tiff/1.0/"
_EXIF = b"exif", b"http://ns.adobe.com/exif/1.0/"


def without_previews(xmp: bytes) -> bytes:
    for prefix, namespace, names in _PREVIEWS:
        name = _qualified(xmp, prefix, namespace, names)
        xmp = re.sub(rb"""\s%s\s*=\s*(?:"[^"]*"|'[^']*')""" % name, b"", xmp)
        xmp = re.sub(rb"<(%s)(?=[\s/>])(?:[^<>]*/>|.*?(?:</\1\s*>|\Z))" % name, b"", xmp, flags=re.DOTALL)
    return xmp


def describing(xmp: bytes, width: int, height: int, orientation: int) -> bytes:
    """Corrected for pixels that are stored at this size and in this orientation."""
    for vocabulary, names, number in (
        (_TIFF, b"Orientation", orientation),
        (_TIFF, b"ImageWidth", width),
        (_TIFF, b"ImageLength|ImageHeight", height),
        (_EXIF, b"PixelXDimension", width),
        (_EXIF, b"PixelYDimension", height),
    ):
        name = _qualified(xmp, *vocabulary, names)
        xmp = re.sub(rb"""([\s<]%s\s*(?:=\s*["']|>)\s*)\d+""" % name, rb"\g<1>%d" % number, xmp)
    return xmp


def without_padding(xmp: bytes) -> bytes:
    return re.sub(rb"\s{80,}", b"\n", xmp)


def _qualified(xmp: bytes, usual: bytes, namespace: bytes, names: bytes) -> bytes:
    """A pattern for these names, under whatever prefixes the packet gives their namespace."""
    declared = re.findall(rb"""xmlns:(%s)\s*=\s*["']%s["']""" % (_ANY, re.escape(namespace)), xmp)
    return rb"(?:%s):(?:%s)" % (b"|".join(map(re.escape, sorted({usual, *declared}))), names)
