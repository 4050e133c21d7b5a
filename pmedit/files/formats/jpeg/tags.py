"""The metadata segments of a JPEG."""

import struct
from collections.abc import Iterator, Sequence
from typing import Any

from pmedit.core.image import Content, Picture
from pmedit.files import contents
from pmedit.files.contents import holds_picture, printable
from pmedit.files.formats import split_bytes
from pmedit.files.formats.jpeg import multi_picture
from pmedit.files.formats.jpeg.segments import APP0, APP1, APP2, APP11, APP13, APP14, COMMENT, MAX_SIZE, Segment
from pmedit.files.formats.previews import exif_with_thumbnail, resources_with_thumbnail
from pmedit.files.inventory import Inventory
from pmedit.files.tags import exif, ifd, photoshop, xmp_extension, xmp_geometry, xmp_media

_JFIF, _JFIF_THUMBNAIL, _ADOBE = b"JFIF\0", b"JFXX\0", b"Adobe"
_XMP, _EXTENDED_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
_ICC, _PHOTOSHOP, _FLASHPIX = b"ICC_PROFILE\0", b"Photoshop 3.0\0", b"FPXR\0"
_ISO_GAIN_MAP = b"urn:iso:std:iso:ts:21496:-1\0"
_APPLE_MULTI_PICTURE = b"AMPF"  # Apple ends the JFIF segment with this when further images follow
_EXTENSION_HEADER = struct.Struct(">32sII")  # the digest, the whole size and this part's offset
_INCHES = {1: 1.0, 2: 2.54}  # by JFIF's unit of length
_MAKER_NOTE = Content("the camera's maker note")


def parse_segments(segments: Sequence[Segment]) -> tuple[dict[str, Any], tuple[Segment, ...]]:
    """Return the `Metadata` fields that the segments contain, and the other segments that can be copied."""
    left = [segment for segment in segments if segment.is_metadata and not multi_picture.is_index(segment)]

    def take(marker: int | None, prefix: bytes, most: int | None = None) -> list[bytes]:
        taken = [each for each in left if each.has(marker or each.marker, prefix)][:most]
        left[:] = [each for each in left if not any(each is other for other in taken)]
        return [each.data.removeprefix(prefix) for each in taken]

    jfif, icc, packets = b"".join(take(APP0, _JFIF)[:1]), sorted(take(APP2, _ICC)), take(None, _XMP)
    take(APP14, _ADOBE)
    is_whole_profile = all(part[:2] == bytes([number % 256, len(icc) % 256]) for number, part in enumerate(icc, 1))
    packet, extension, is_whole_xmp = _join_xmp(packets, take(APP1, _EXTENDED_XMP))
    fields = {
        "exif": b"".join(take(APP1, exif.PREFIX)) or None,
        "xmp": packet,
        "extended_xmp": extension,
        "icc_profile": b"".join(part[2:] for part in icc) if icc and is_whole_profile else None,
        "comment": b"".join(take(COMMENT, b"", most=1)) or None,
        "has_preview": bool(take(APP0, _JFIF_THUMBNAIL)) or any(jfif[7:9]),
        **photoshop.parse_resources(b"".join(take(APP13, _PHOTOSHOP))),
    }
    if len(jfif) >= 7 and jfif[2] in _INCHES:
        fields["dpi"] = tuple(dots * _INCHES[jfif[2]] for dots in struct.unpack_from(">HH", jfif, 3))

    seen = photoshop.contents_of(fields.get("photoshop"))
    seen |= set() if is_whole_profile and is_whole_xmp else {contents.DAMAGED_TAGS}
    copied = [Segment(APP0, _APPLE_MULTI_PICTURE)] if jfif.endswith(_APPLE_MULTI_PICTURE) else []
    for content, group in _by_content(left).items():
        data = b"".join(segment.data for segment in group)
        if group[0].marker == APP11 and b"c2pa" in data:
            seen.add(contents.C2PA)
        elif holds_picture(data) or data.startswith(_FLASHPIX):
            seen.add(content._replace(reason=contents.SECOND_IMAGE.reason))
        else:
            seen |= set() if data.startswith(_ISO_GAIN_MAP) else {content}
            copied += group
    return fields | {"contents": frozenset(seen)}, tuple(copied)


def kind_of_image(segments: Sequence[Segment]) -> Content | None:
    """Return what a JPEG that follows the main image is, if its metadata say so."""
    if any(segment.has(APP2, _ISO_GAIN_MAP) for segment in segments):
        return contents.GAIN_MAP
    return xmp_media.kind_of_image(b"".join(segment.data for segment in segments if segment.has(APP1, _XMP)))


def build_segments(
    image: Picture, is_ycc: bool, others: Sequence[Segment], gain_map_size: int | None, inventory: Inventory
) -> list[Segment]:
    """Return the metadata segments. `others` come from `parse_segments`."""
    metadata = image.metadata
    apple_flag = Segment(APP0, _APPLE_MULTI_PICTURE)
    suffix = _APPLE_MULTI_PICTURE if apple_flag in others and metadata.attached else b""
    segments = [*_color_segments(image, is_ycc, suffix, inventory), *_exif_segment(image, inventory)]
    if metadata.xmp:
        segments += _xmp_segments(metadata.xmp, metadata.extended_xmp, gain_map_size, inventory)
    if profile := metadata.icc_profile:
        parts = split_bytes(profile, MAX_SIZE - len(_ICC) - 2)
        segments += [Segment(APP2, _ICC + bytes([number, len(parts)]) + part) for number, part in enumerate(parts, 1)]
    resources = photoshop.build_resources(metadata.iptc, resources_with_thumbnail(image))
    segments += [Segment(APP13, _PHOTOSHOP + part) for part in split_bytes(resources, MAX_SIZE - len(_PHOTOSHOP))]
    inventory.keep(contents.IPTC, *photoshop.contents_of(metadata.photoshop))
    if metadata.comment and len(metadata.comment) <= MAX_SIZE:
        segments.append(Segment(COMMENT, metadata.comment))
        inventory.keep(contents.COMMENT)
    for content, group in _by_content([each for each in others if each != apple_flag]).items():
        if gain_map_size or not group[0].has(APP2, _ISO_GAIN_MAP):
            segments += group
            is_small = sum(len(segment.data) for segment in group) <= contents.SMALL_BYTES
            (inventory.keep if is_small or group[0].marker == COMMENT else inventory.keep_unedited)(content)
    return segments


def _join_xmp(packets: list[bytes], parts: list[bytes]) -> tuple[bytes | None, bytes | None, bool]:
    """Return the main packet, its extension, and whether all of the extension was there."""
    packet, pieces, size = b"".join(packets[:1]), {}, 0
    for other in packets[1:]:
        packet = xmp_extension.merge(packet, other)
    digest = xmp_extension.linked_digest(b"".join(packets))
    for part in parts:
        if len(part) > _EXTENSION_HEADER.size and part.startswith(digest):
            _, size, offset = _EXTENSION_HEADER.unpack_from(part)
            pieces[offset] = part[_EXTENSION_HEADER.size :]
    extension = b"".join(pieces[offset] for offset in sorted(pieces))
    if not (packet and extension and len(extension) == size):
        return packet or None, None, not parts
    if xmp_geometry.is_panorama(extension) or xmp_geometry.marked_regions(extension, (1, 1)):
        return xmp_extension.merge(packet, extension), None, True  # positions are updated only in the main packet
    return packet, extension, True


def _by_content(segments: Sequence[Segment]) -> dict[Content, list[Segment]]:
    """Group unknown segments. A full segment is taken to continue in the next one that has the same marker."""
    groups: dict[Content, list[Segment]] = {}
    continued: dict[int, Content] = {}
    for segment in segments:
        name = printable(segment.data)
        name = f"the APP{segment.marker - APP0} segment" + (f" ({name})" if len(name) >= 3 else "")
        content = continued.pop(segment.marker, Content("the further comments" if segment.marker == COMMENT else name))
        groups.setdefault(content, []).append(segment)
        if len(segment.data) > contents.SMALL_BYTES:
            continued[segment.marker] = content
    return groups


def _color_segments(image: Picture, is_ycc: bool, suffix: bytes, inventory: Inventory) -> Iterator[Segment]:
    """Yield a JFIF segment, which implies YCbCr, and for RGB or CMYK an Adobe segment, which says if YCC is used."""
    dpi, is_rgb = image.metadata.dpi, image.shape[2:] == (3,) and not is_ycc
    # JFIF does not allow CMYK, so there it is only a last resort for the resolution.
    if not is_rgb and not (image.metadata.cmyk and dpi in (None, exif.dpi_of(image.metadata.exif))):
        density = [min(max(round(dots), 1), 0xFFFF) for dots in dpi or (1, 1)]
        yield Segment(APP0, _JFIF + struct.pack(">HBHH2x", 0x101, bool(dpi), *density) + suffix)
    if not is_rgb or exif.dpi_of(image.metadata.exif):
        inventory.keep(contents.RESOLUTION)
    if is_rgb or image.metadata.cmyk:
        yield Segment(APP14, _ADOBE + struct.pack(">H4xB", 100, 2 if is_ycc else 0))


def _exif_segment(image: Picture, inventory: Inventory) -> Iterator[Segment]:
    if not (tags := image.metadata.exif):
        return
    max_size = MAX_SIZE - len(exif.PREFIX)
    if len(tags) > max_size and len(smaller := exif.without_tag(tags, ifd.MAKER_NOTE)) <= max_size:
        inventory.lose_because(_MAKER_NOTE, "it is too large for JPEG")
        tags = smaller
    if len(tags) > max_size:
        return inventory.lose_because(contents.EXIF, "it is too large for JPEG. PNG and TIFF keep it")
    with_thumbnail = exif_with_thumbnail(image, tags) or tags
    yield Segment(APP1, exif.PREFIX + (with_thumbnail if len(with_thumbnail) <= max_size else tags))
    inventory.keep(contents.EXIF)


def _xmp_segments(
    packet: bytes, extension: bytes | None, gain_map_size: int | None, inventory: Inventory
) -> Iterator[Segment]:
    packet = (
        xmp_media.with_gain_map_size(packet, gain_map_size) if gain_map_size else xmp_media.without_gain_map(packet)
    )
    max_size = MAX_SIZE - len(_XMP)
    if len(xmp_extension.linked_to(packet, extension)) > max_size:
        packet, extension = xmp_extension.split(xmp_extension.merge(packet, extension), max_size)
    if len(packet := xmp_extension.linked_to(packet, extension)) > max_size:
        return inventory.lose_because(contents.XMP, "it is too large for JPEG. PNG and TIFF keep it")
    yield Segment(APP1, _XMP + packet)
    if extension:
        digest, size = xmp_extension.digest(extension), MAX_SIZE - len(_EXTENDED_XMP) - _EXTENSION_HEADER.size
        for offset in range(0, len(extension), size):
            header = _EXTENDED_XMP + _EXTENSION_HEADER.pack(digest, len(extension), offset)
            yield Segment(APP1, header + extension[offset : offset + size])
    inventory.keep(contents.XMP)
