"""Color spaces that are given as ITU-T H.273 code points (CICP) instead of a profile, as in HDR images."""

_BT709_PRIMARIES, _SRGB_TRANSFER, _UNSPECIFIED = 1, 13, 2
_VIDEO_TRANSFERS = 1, 6  # viewers display a still image that has one of these as sRGB


def unless_srgb(primaries: int, transfer: int) -> tuple[int, int] | None:
    """Return the two code points, or None if they mean sRGB."""
    if primaries in (_BT709_PRIMARIES, _UNSPECIFIED) and transfer in (_SRGB_TRANSFER, _UNSPECIFIED, *_VIDEO_TRANSFERS):
        return None
    return primaries, transfer
