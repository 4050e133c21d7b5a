"""Choosing a quality for WebP and AVIF, whose files do not record the one that they were saved with."""

from collections.abc import Callable
from typing import NamedTuple

from pmedit.core.image import Picture

QUALITY = 90  # a second compression at this one is hard to see
# A file that comes out under this share of its source's size was saved at about this quality.
_HIGHER = (0.65, 100), (0.9, 95)


class Encoding(NamedTuple):
    bytes_per_pixel: float


def as_good_as_source(picture: Picture, format: str, save: Callable[[int], bytes]) -> bytes:
    """`save` compresses the picture at a quality."""
    data, source = save(QUALITY), picture.metadata.encoding
    if picture.metadata.format != format or not isinstance(source, Encoding):
        return data
    share = len(data) / (source.bytes_per_pixel * picture.shape[0] * picture.shape[1])
    return next((save(quality) for below, quality in _HIGHER if share < below), data)
