"""XMP: removing previews, and updating the properties that describe the pixels.

The packet is edited as text, because some cameras write XMP that no XML parser accepts. This also keeps the rest of
the packet byte for byte.
"""

import re

_ANY_NAME = rb"[\w.-]+"
# Properties that contain an image or point to one appended to the file: standard prefix, namespace and names.
_PREVIEWS = (
    (b"xmp", b"http://ns.adobe.com/xap/1.0/", rb"Thumbnails|PageInfo"),
    (b"xmpGImg", b"http://ns.adobe.com/xap/1.0/g/img/", _ANY_NAME),
    (b"xmpNote", b"http://ns.adobe.com/xmp/note/", rb"HasExtendedXMP"),
    (b"hdrgm", b"http://ns.adobe.com/hdr-gain-map/1.0/", _ANY_NAME),
    (b"HDRGainMap", b"http://ns.apple.com/HDRGainMap/1.0/", _ANY_NAME),
    (b"GImage", b"http://ns.google.com/photos/1.0/image/", _ANY_NAME),
    (b"GDepth", b"http://ns.google.com/photos/1.0/depthmap/", _ANY_NAME),
    (b"GCamera", b"http://ns.google.com/photos/1.0/camera/", rb"(?:MotionPhoto|MicroVideo|Relit)\w*"),
    (b"Container", b"http://ns.google.com/photos/1.0/container/", _ANY_NAME),
    (b"Device", b"http://ns.google.com/photos/dd/1.0/device/", _ANY_NAME),
)
_TIFF = b"tiff", b"http://ns.adobe.com/tiff/1.0/"
_EXIF = b"exif", b"http://ns.adobe.com/exif/1.0/"


def without_previews(xmp: bytes) -> bytes:
    for prefix, namespace, names in _PREVIEWS:
        name = _name_pattern(xmp, prefix, namespace, names)
        xmp = re.sub(rb"""\s%s\s*=\s*(?:"[^"]*"|'[^']*')""" % name, b"", xmp)
        xmp = re.sub(rb"<(%s)(?=[\s/>])(?:[^<>]*/>|.*?(?:</\1\s*>|\Z))" % name, b"", xmp, flags=re.DOTALL)
    return xmp


def with_geometry(xmp: bytes, width: int, height: int, orientation: int) -> bytes:
    """Update the properties for pixels that are stored at this size and in this orientation."""
    tiff = {b"Orientation": orientation, b"ImageWidth": width, b"ImageLength|ImageHeight": height}
    exif = {b"PixelXDimension": width, b"PixelYDimension": height}
    for names, number in (tiff | exif).items():
        name = _name_pattern(xmp, *(_TIFF if names in tiff else _EXIF), names)
        xmp = re.sub(rb"""([\s<]%s\s*(?:=\s*["']|>)\s*)\d+""" % name, rb"\g<1>%d" % number, xmp)
    return xmp


def without_padding(xmp: bytes) -> bytes:
    return re.sub(rb"\s{80,}", b"\n", xmp)


def _name_pattern(xmp: bytes, standard_prefix: bytes, namespace: bytes, names: bytes) -> bytes:
    """Return a regular expression for these names, with any prefix that the packet declares for their namespace."""
    declared = re.findall(rb"""xmlns:(%s)\s*=\s*["']%s["']""" % (_ANY_NAME, re.escape(namespace)), xmp)
    return rb"(?:%s):(?:%s)" % (b"|".join(map(re.escape, sorted({standard_prefix, *declared}))), names)
