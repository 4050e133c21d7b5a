"""IPTC captions, keywords and credits."""

import struct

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
