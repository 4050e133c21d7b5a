"""Photoshop's image resources. Only IPTC and paths are kept."""

import struct
from typing import Any

_IPTC_ID = 0x0404

_SIGNATURE = b"8BIM"
_PATH_IDS = range(2000, 3000)  # resource 2999 names the clipping path


def parse_resources(resources: bytes) -> dict[str, Any]:
    """Return the `Metadata` fields that the resources contain."""
    fields: dict[str, bytes] = {}
    paths = []
    start = resources.find(_SIGNATURE)
    while start >= 0 and resources.startswith(_SIGNATURE, start) and start + 12 <= len(resources):
        resource_id = int.from_bytes(resources[start + 4 : start + 6])
        data_start = start + 6 + _round_up_to_even(1 + resources[start + 6]) + 4  # skip the resource's name and length
        end = data_start + int.from_bytes(resources[data_start - 4 : data_start])
        if end > len(resources):
            break
        if resource_id == _IPTC_ID:
            fields["iptc"] = resources[data_start:end]
        elif resource_id in _PATH_IDS:
            paths.append(_pad_to_even(resources[start:end]))
        start += _round_up_to_even(end - start)
    return fields | ({"paths": b"".join(paths)} if paths else {})


def build_resources(iptc: bytes | None, paths: bytes | None = None) -> bytes:
    wrapped = _pad_to_even(struct.pack(">4sHHI", _SIGNATURE, _IPTC_ID, 0, len(iptc)) + iptc) if iptc else b""
    return wrapped + (paths or b"")


def _round_up_to_even(size: int) -> int:
    return size + size % 2


def _pad_to_even(data: bytes) -> bytes:
    return data.ljust(_round_up_to_even(len(data)), b"\0")
