"""IPTC captions, keywords and credits."""

import struct

_MARKER = 0x1C
_PREVIEWS = {(2, 200), (2, 201), (2, 202)}  # record and dataset numbers


def without_previews(iptc: bytes) -> bytes | None:
    kept = []
    start = 0
    while start + 5 <= len(iptc) and iptc[start] == _MARKER:
        record, dataset, size = struct.unpack_from(">BBH", iptc, start + 1)
        if size & 0x8000:  # an extended dataset: the low bits give the size of the real length field
            length_size = size & 0x7FFF
            size = length_size + int.from_bytes(iptc[start + 5 : start + 5 + length_size])
        if (record, dataset) not in _PREVIEWS:
            kept.append(iptc[start : start + 5 + size])
        start += 5 + size
    return b"".join(kept) or None
