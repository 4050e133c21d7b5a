"""Photoshop's image resources, which wrap IPTC and hold clipping paths. The rest are dropped."""

import struct
from typing import Any

IPTC = 0x0404

_SIGNATURE = b"8BIM"
_PATHS = range(2000, 3000)  # the last says which of the others clips


def fields_in(resources: bytes) -> dict[str, Any]:
    """Those fields of `Metadata` that the resources give."""
    fields: dict[str, bytes] = {}
    paths = []
    start = resources.find(_SIGNATURE)
    while start >= 0 and resources.startswith(_SIGNATURE, start) and start + 12 <= len(resources):
        number = int.from_bytes(resources[start + 4 : start + 6])
        data = start + 6 + _even(1 + resources[start + 6]) + 4  # past its name and its length
        end = data + int.from_bytes(resources[data - 4 : data])
        if end > len(resources):
            break
        if number == IPTC:
            fields["iptc"] = resources[data:end]
        elif number in _PATHS:
            paths.append(_padded(resources[start:end]))
        start += _even(end - start)
    return fields | ({"paths": b"".join(paths)} if paths else {})


def resources_of(iptc: bytes | None, paths: bytes | None = None) -> bytes:
    wrapped = _padded(struct.pack(">4sHHI", _SIGNATURE, IPTC, 0, len(iptc)) + iptc) if iptc else b""
    return wrapped + (paths or b"")


def _even(size: int) -> int:
    return size + size % 2


def _padded(data: bytes) -> bytes:
    return data.ljust(_even(len(data)), b"\0")
