"""JPEG files and their metadata segments. Only the segments written here are kept, so previews are dropped."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from PIL.JpegImagePlugin import JpegImageFile

from pmedit.core.context import warn
from pmedit.core.image import Metadata, Picture
from pmedit.files.formats import EncodeRequest, check_decodable, pillow, split_bytes
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.formats.jpeg_coding import Component, Encoding, compress, encoding_for, segment
from pmedit.files.tags import exif, ifd, photoshop, xmp

_SOI = b"\xff\xd8"
_APP0, _APP1, _APP2, _APP13, _APP14, _COMMENT = 0xE0, 0xE1, 0xE2, 0xED, 0xEE, 0xFE
_XMP, _ICC, _PHOTOSHOP = b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0", b"Photoshop 3.0\0"
_MAX_SEGMENT_SIZE = 65533
_MP_ENTRIES = 0xB002


def decode(file: BinaryIO, about: str) -> Picture:
    image = JpegImageFile(file)
    check_decodable(image.size)
    pixels, info = pillow.to_array(image), image.info
    resources = (data.removeprefix(_PHOTOSHOP) for _, data in image.applist if data.startswith(_PHOTOSHOP))
    metadata = Metadata(
        **pillow.tags_in(image) | photoshop.parse_resources(b"".join(resources)),
        cmyk=image.mode == "CMYK",
        dpi=info.get("dpi") if info.get("jfif_unit") else None,  # without a unit, Pillow invents a value
        comment=info.get("comment"),
        lossy=True,
        first_frame_of=first_frame_of(about, _count_views(image)),
        encoding=_read_encoding(image),
    )
    return Picture(pixels, metadata)


def encode(image: Picture, request: EncodeRequest) -> bytes:
    encoding = encoding_for(image, request.quality)
    header = [*_color_segments(encoding, image.metadata), *_tag_segments(image.metadata, request.about)]
    return b"".join([_SOI, *header, compress(image, encoding)])


def _read_encoding(image: JpegImageFile) -> Encoding | None:
    tables = image.quantization
    if not all(table in tables for *_, table in image.layer):
        return None  # lossless JPEG has no quantization tables
    components = tuple(Component(h, v, tuple(tables[table])) for _, h, v, table in image.layer)
    transform = image.info.get("adobe_transform")
    if len(components) == 3:  # the same rule as in libjpeg
        is_named_rgb = bytes(layer[0] for layer in image.layer) == b"RGB"
        ycc = "jfif" in image.info or (not is_named_rgb if transform is None else transform != 0)
    else:
        ycc = len(components) == 4 and bool(transform)
    return Encoding(components, ycc, progressive=bool(image.info.get("progressive")))


def _count_views(image: JpegImageFile) -> int:
    """Count the images of a Multi-Picture file, such as a stereo pair. Previews and gain maps do not count."""
    try:
        entries = (image._getmp() or {}).get(_MP_ENTRIES, ())
    except (SyntaxError, TypeError, IndexError, ValueError, struct.error):
        return 1
    return 1 + sum(entry["Attribute"]["MPType"].startswith("Multi-Frame") for entry in entries[1:])


def _color_segments(encoding: Encoding, metadata: Metadata) -> Iterator[bytes]:
    """Yield a JFIF segment, which implies YCbCr, and for RGB or CMYK an Adobe segment, which says if YCC is used."""
    is_rgb = len(encoding.components) == 3 and not encoding.ycc
    if not is_rgb:
        density = [min(max(round(dots), 1), 0xFFFF) for dots in metadata.dpi or (1, 1)]
        yield segment(_APP0, struct.pack(">5sHBHH2x", b"JFIF", 0x101, bool(metadata.dpi), *density))
    if is_rgb or metadata.cmyk:
        yield segment(_APP14, struct.pack(">5sH4xB", b"Adobe", 100, 2 if encoding.ycc else 0))


def _tag_segments(metadata: Metadata, about: str) -> Iterator[bytes]:
    def if_it_fits(name: str, marker: int, data: bytes) -> Iterator[bytes]:
        if len(data) <= _MAX_SEGMENT_SIZE:
            yield segment(marker, data)
        else:
            warn(f"the {name} is too large for JPEG, and was left out. PNG and TIFF keep it.", about)

    if tags := metadata.exif:
        max_size = _MAX_SEGMENT_SIZE - len(exif.PREFIX)
        if len(tags) > max_size and len(smaller := exif.without_tag(tags, ifd.MAKER_NOTE)) <= max_size:
            warn("the camera's maker note is too large for JPEG, and was left out.", about)
            tags = smaller
        yield from if_it_fits("EXIF", _APP1, exif.PREFIX + tags)
    if packet := metadata.xmp:
        fits = len(_XMP + packet) <= _MAX_SEGMENT_SIZE
        yield from if_it_fits("XMP", _APP1, _XMP + (packet if fits else xmp.without_padding(packet)))
    if profile := metadata.icc_profile:
        parts = split_bytes(profile, _MAX_SEGMENT_SIZE - len(_ICC) - 2)
        for number, part in enumerate(parts, 1):
            yield segment(_APP2, _ICC + bytes([number, len(parts)]) + part)
    resources = photoshop.build_resources(metadata.iptc, metadata.paths)
    for part in split_bytes(resources, _MAX_SEGMENT_SIZE - len(_PHOTOSHOP)):
        yield segment(_APP13, _PHOTOSHOP + part)
    if metadata.comment:
        yield from if_it_fits("comment", _COMMENT, metadata.comment)
