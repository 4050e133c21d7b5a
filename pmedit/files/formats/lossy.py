"""Shared code for WebP, AVIF and HEIC. These files do not record their quality, so it is estimated from their size."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pmedit.core.image import Metadata, Picture
from pmedit.files import contents
from pmedit.files.formats import pillow
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.formats.previews import exif_with_thumbnail
from pmedit.files.inventory import Inventory
from pmedit.files.tags import exif

BYTES_PER_PIXEL = 8  # the decoders need room for two RGBA copies
DEFAULT_QUALITY = 90  # recompression at this quality is hard to see
# Pairs of (ratio, quality): if the new file is smaller than `ratio` times the source, encode again at `quality`.
_QUALITY_BY_SIZE_RATIO = (0.65, 100), (0.9, 95)


class Encoding(NamedTuple):
    bytes_per_pixel: float


def read_metadata(image: Any, file_size: int, about: str, **fields: Any) -> Metadata:
    """Return the metadata of an open Pillow image, with these additional fields."""
    encoding = Encoding(file_size / (image.width * image.height * image.n_frames))
    source = first_frame_of(about, image.n_frames)
    return Metadata(**pillow.tags_in(image), **fields, first_frame_of=source, encoding=encoding)


def tags_to_store(image: Picture, inventory: Inventory) -> dict[str, Any]:
    """Return the profile and the tags, as Pillow takes them. These formats keep the resolution in their EXIF."""
    metadata = image.metadata
    tags = exif.with_dpi(metadata.exif, metadata.dpi) if metadata.dpi else metadata.exif
    inventory.keep(contents.EXIF, contents.XMP, contents.RESOLUTION)
    return {
        "icc_profile": metadata.icc_profile or b"",
        "exif": exif_with_thumbnail(image, tags) or b"",
        "xmp": metadata.xmp or b"",
    }


def encode_like_source(image: Picture, format: str, save: Callable[[int], bytes]) -> bytes:
    """Encode at the default quality, or higher to near the source's size. `save(quality)` returns the bytes."""
    data, source = save(DEFAULT_QUALITY), image.metadata.encoding
    if image.metadata.format != format or not isinstance(source, Encoding):
        return data
    ratio = len(data) / (source.bytes_per_pixel * image.shape[0] * image.shape[1])
    return next((save(quality) for limit, quality in _QUALITY_BY_SIZE_RATIO if ratio < limit), data)
