"""TIFF. This uses tifffile, which unlike Pillow keeps 16-bit color and floats."""

import io
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from pmedit.core.image import Array, Content, Metadata, Picture
from pmedit.core.resize import resize, scaled_shape
from pmedit.files import contents
from pmedit.files.formats import EncodeRequest, check_decodable, instance_or_default
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.formats.raw import is_raw_page, raw_error
from pmedit.files.formats.tiff import samples, tags
from pmedit.files.tags import ifd

_KEPT_COMPRESSIONS = {"NONE", "LZW", "PACKBITS", "ZSTD"}
_FAX_COMPRESSIONS = {COMPRESSION.CCITTRLE, COMPRESSION.CCITT_T4, COMPRESSION.CCITT_T6}
_BIGTIFF_THRESHOLD = 3 << 30  # bytes of pixels; leaves room below 4 GB in case compression expands the data
_MASK_PAGE = Content("the separate transparency mask")
_SUB_IMAGES = Content("the layers or further images")


class Encoding(NamedTuple):
    layout: samples.Layout = samples.Layout()
    own_tags: ifd.IFD | None = None  # those that only a TIFF can hold
    compression: int = COMPRESSION.ADOBE_DEFLATE
    predictor: bool = True
    is_fax: bool = False
    tile: tuple[int, int] | None = None
    overviews: tuple[float, ...] = ()  # how many times smaller each reduced copy of the image is


def decode(file: BinaryIO, about: str) -> Picture:
    with tifffile.TiffFile(file, name="image") as tiff:
        chain = list(tiff.pages)
        nested = [child for page in chain for child in _sub_pages(page)]
        if any(map(is_raw_page, chain + nested)):
            raise raw_error(about)
        pages = [page for page in chain if _is_full_image(page)]
        pages = pages or [page for page in nested if _is_full_image(page)] or chain[:1]
        page = pages[0]
        pixel_size = max(page.samplesperpixel, 1) * page.dtype.itemsize * page.imagedepth
        check_decodable((page.imagewidth, page.imagelength), pixel_size)
        check_decodable((page.tilewidth, page.tilelength), pixel_size)  # a tile may be larger than the image
        if max(np.add(page.dataoffsets, page.databytecounts)) > tiff.filehandle.size:
            raise EOFError  # tifffile would silently fill in the missing data
        pixels, layout, pixel_fields = samples.read_samples(page)
        tag_fields, own_tags, seen = tags.read_tags(file, chain[0])
        others = [other for other in chain + nested if other not in pages]
        seen |= {_MASK_PAGE if other.is_mask else _SUB_IMAGES for other in others if not other.is_reduced}
        overviews = [page.imagewidth / other.imagewidth for other in others if other.is_reduced and not other.is_mask]
        metadata = Metadata(
            **tag_fields | pixel_fields,
            contents=frozenset(seen | samples.contents_of(layout, pixel_fields)),
            cmyk=page.photometric == PHOTOMETRIC.SEPARATED,
            lossy=page.compression == COMPRESSION.JPEG,
            first_frame_of=first_frame_of(about, len(pages) * page.imagedepth),
            encoding=_read_encoding(page)._replace(layout=layout, own_tags=own_tags, overviews=tuple(overviews)),
        )
    return Picture(pixels, metadata)


def encode(image: Picture, request: EncodeRequest) -> bytes:
    metadata, inventory = image.metadata, request.inventory
    source = instance_or_default(metadata.encoding, Encoding)
    stored = samples.samples_to_store(image, source.layout, inventory)
    is_big = stored.samples.nbytes > _BIGTIFF_THRESHOLD
    root = tags.tags_to_store(image, source.own_tags, inventory, only_blocks=is_big)
    options: dict[str, Any] = {"compression": source.compression, "photometric": stored.photometric}
    options |= {"extrasamples": stored.extra_samples or None, "colormap": stored.colormap, "tile": source.tile}
    options |= {"planarconfig": "contig" if stored.samples.ndim == 3 else None, "software": False, "metadata": None}
    if source.compression == COMPRESSION.ADOBE_DEFLATE:
        options["compressionargs"] = {"level": 1}
    if source.predictor and stored.samples.dtype.kind == "u" and not stored.is_indexed:
        options["predictor"] = True

    # tifffile writes neither fax compression nor 2 and 4 bits. So it gets those bytes, and the tags are corrected.
    pixels = stored.samples
    corrections: dict[int, list[int]] = {}
    if stored.bits < 8:
        pixels, corrections = samples.packed(stored, source.is_fax)
        options |= {"tile": None} | ({"compression": None, "compressionargs": None} if source.is_fax else {})
    buffer = io.BytesIO()
    with tifffile.TiffWriter(buffer, byteorder=root.order, bigtiff=is_big) as writer:
        extra_tags = tags.as_extra_tags(root) if is_big else tags.placeholder_for_note(root)
        writer.write(pixels, resolution=metadata.dpi, iccprofile=metadata.icc_profile, extratags=extra_tags, **options)
        for overview in _overviews(stored, source.overviews):
            writer.write(overview, subfiletype=1, **options)
    inventory.keep(contents.RESOLUTION)
    return buffer.getvalue() if is_big else tags.with_tags(buffer, root, corrections)


def _is_full_image(page: Any) -> bool:
    return not page.is_reduced and not page.is_mask


def _sub_pages(page: Any) -> list[Any]:
    return [child.aspage() for child in page.pages] if getattr(page, "subifds", None) else []


def _read_encoding(page: Any) -> Encoding:
    is_kept = getattr(page.compression, "name", None) in _KEPT_COMPRESSIONS
    tile = page.tilelength, page.tilewidth
    return Encoding(
        compression=int(page.compression if is_kept else COMPRESSION.ADOBE_DEFLATE),
        predictor=page.predictor != 1 or not is_kept,
        is_fax=page.compression in _FAX_COMPRESSIONS,
        tile=tile if all(side and side % 16 == 0 for side in tile) else None,
    )


def _overviews(stored: samples.Stored, scales: tuple[float, ...]) -> Iterator[Array]:
    """Yield new reduced copies. Samples are picked and not averaged, which suits indices and no-data values too."""
    for scale in scales if stored.bits >= 8 else ():
        yield resize(stored.samples, scaled_shape(stored.samples.shape[:2], max(scale, 1)), "nearest")
