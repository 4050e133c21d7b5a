"""Color spaces that a file names by H.273 code rather than by profile, as HDR pictures do."""

SRGB = 1, 13

_UNSPECIFIED = 2
_VIDEO_CURVES = 1, 6  # viewers show still pictures with these as they show sRGB


def unless_srgb(primaries: int, transfer: int) -> tuple[int, int] | None:
    is_srgb = primaries in (SRGB[0], _UNSPECIFIED) and transfer in (SRGB[1], _UNSPECIFIED, *_VIDEO_CURVES)
    return None if is_srgb else (primaries, transfer)
