"""The XMP properties that hold an image or a clip, or that point to one elsewhere in the file."""

import re

from pmedit.core.image import Content
from pmedit.files.contents import C2PA, DEPTH_MAP, ENCODED_PICTURE, GAIN_MAP, MATTES, SECOND_IMAGE
from pmedit.files.tags import xmp
from pmedit.files.tags.xmp import ANY_NAME, Namespace

_ADOBE, _GOOGLE = b"http://ns.adobe.com/", b"http://ns.google.com/photos/"
_CAMERA = Namespace(b"GCamera", _GOOGLE + b"1.0/camera/")
_CONTAINER = Namespace(b"Container", _GOOGLE + b"1.0/container/")
_ITEM = Namespace(b"Item", _GOOGLE + b"1.0/container/item/")
_GAIN_MAPS = (
    Namespace(b"hdrgm", _ADOBE + b"hdr-gain-map/1.0/"),
    Namespace(b"HDRGainMap", b"http://ns.apple.com/HDRGainMap/1.0/"),
)
_APPLE_IMAGE = Namespace(b"apdi", b"http://ns.apple.com/pixeldatainfo/1.0/")
_PREVIEWS = (
    (Namespace(b"xmp", _ADOBE + b"xap/1.0/"), rb"Thumbnails|PageInfo"),
    (Namespace(b"xmpGImg", _ADOBE + b"xap/1.0/g/img/"), ANY_NAME),
)
# What is lost when these are removed. A motion clip is listed by the reader that finds the clip itself.
_REMOVED: tuple[tuple[Namespace, bytes, Content | None], ...] = (
    (Namespace(b"GImage", _GOOGLE + b"1.0/image/"), ANY_NAME, SECOND_IMAGE),
    (Namespace(b"GDepth", _GOOGLE + b"1.0/depthmap/"), ANY_NAME, DEPTH_MAP),
    (Namespace(b"Device", _GOOGLE + b"dd/1.0/device/"), ANY_NAME, DEPTH_MAP),
    (_CAMERA, rb"Relit\w*", SECOND_IMAGE),
    (_CAMERA, rb"(?:MotionPhoto|MicroVideo)\w*", None),
    (Namespace(b"dcterms", b"http://purl.org/dc/terms/"), rb"provenance(?=[^<]{0,400}(?:c2pa|jumbf|manifest))", C2PA),
)


def clean(packet: bytes) -> tuple[bytes, bool, set[Content]]:
    """Remove embedded images. Return the packet, whether it had a preview, and what else was removed."""
    size, removed = len(packet), set()
    for namespace, names in _PREVIEWS:
        packet = xmp.without(packet, namespace.names(packet, names))
    had_preview = len(packet) < size
    for namespace, names, content in _REMOVED:
        size, packet = len(packet), xmp.without(packet, namespace.names(packet, names))
        if content and len(packet) < size:
            removed.add(content)
    packet, others = ENCODED_PICTURE.subn(b"", packet)
    return packet, had_preview, removed | ({SECOND_IMAGE} if others else set())


def kind_of_image(packet: bytes) -> Content | None:
    """Return what a JPEG that follows the main image is, according to its own XMP."""
    apple_type = xmp.value_of(packet, _APPLE_IMAGE.names(packet, b"AuxiliaryImageType"))
    if b"gainmap" in apple_type or any(xmp.has(packet, namespace.names(packet)) for namespace in _GAIN_MAPS):
        return GAIN_MAP
    if re.search(rb"depth|disparity", apple_type) or b"http://ns.apple.com/depthData/" in packet:
        return DEPTH_MAP
    return MATTES if b"matte" in apple_type.lower() else None


def without_gain_map(packet: bytes) -> bytes:
    for namespace in (*_GAIN_MAPS, _CONTAINER):
        packet = xmp.without(packet, namespace.names(packet))
    return packet


def with_gain_map_size(packet: bytes, size: int) -> bytes:
    """Make Ultra HDR's directory list only the main image and a gain map of this many bytes."""

    def update(item: bytes) -> bytes:
        kind = xmp.value_of(item, _ITEM.names(packet, b"Semantic"))
        item = xmp.with_value(item, _ITEM.names(packet, b"Padding"), 0)
        if kind == b"GainMap":
            return xmp.with_value(item, _ITEM.names(packet, b"Length"), size)
        return xmp.with_value(item, _ITEM.names(packet, b"Length"), 0) if kind == b"Primary" else b""

    return xmp.map_items(packet, _CONTAINER.names(packet, b"Directory"), update)
