"""IPTC captions, keywords and credits, and the Photoshop resource that usually wraps them."""

import struct

RESOURCE = 0x0404

_MARKER = 0x1C
_PREVIEWS = {(2, 200), (2, 201), (2, 202)}


def without_previews(iptc: bytes) -> bytes | None:
    kept, start = [], 0
    while start + 5 <= len(iptc) and iptc[start] == _MARKER:
        record, dataset, size = struct.unpack_from(">BBH", iptc, start + 1)
        if size & 0x8000:  # the length of a longer length
            digits = size & 0x7FFF
            size = digits + int.from_bytes(iptc[start + 5 : start + 5 + digits])
        if (record, dataset) not in _PREVIEWS:
            kept.append(iptc[start : start + 5 + size])
        start += 5 + size
    return b"".join(kept) or None


def as_resource(iptc: bytes) -> bytes:
    return struct.pack(">4sHHI", b"8BIM", RESOURCE, 0, len(iptc)) + iptc + bytes(len(iptc) % 2)


def from_resources(resources: bytes) -> bytes | None:
    start = resources.find(b"8BIM" + RESOURCE.to_bytes(2))
    if not 0 <= start <= len(resources) - 12:
        return None
    start += 6 + (resources[start + 6] + 2) // 2 * 2  # past its name, which is padded to an even length
    return resources[start + 4 : start + 4 + int.from_bytes(resources[start : start + 4])]
