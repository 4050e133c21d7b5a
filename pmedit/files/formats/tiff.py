"""TIFF. This uses tifffile, which unlike Pillow keeps 16-bit color and floats."""

import io
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from pmedit.core.color import color_space_of
from pmedit.core.context import warn
from pmedit.core.errors import FileError
from pmedit.core.image import Array, Metadata, Picture, convert_depth, expand_bits, has_alpha, round_to, white_level
from pmedit.files.formats import EncodeRequest, check_decodable, instance_or_default
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.formats.palette import is_bilevel
from pmedit.files.tags import exif, ifd, photoshop
from pmedit.files.tags.ifd import BYTE, IFD, UNDEFINED

_DESCRIPTION, _XMP, _IPTC, _PHOTOSHOP, _ICC, _PHOTOSHOP_LAYERS = 270, 700, 33723, 34377, 34675, 37724
_GDAL_NODATA = 42113
# The tags that describe the image rather than how it is stored.
_DESCRIPTIVE_TAGS = frozenset(
    {269, _DESCRIPTION, 271, 272, 285, 305, 306, 315, 316, 318, 319, 33432}  # names, dates and credits
    | {exif.ORIENTATION, exif.X_RESOLUTION, exif.Y_RESOLUTION, exif.RESOLUTION_UNIT}
    | {18246, 18249, *range(40091, 40096)}  # Windows' rating, title and keywords
    | {33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113}  # GeoTIFF
)
# Scientific programs store the array's shape in the description, and fail if it is out of date.
_SHAPE_DESCRIPTIONS = b'{"shape"', b"shape=", b"ImageJ=", b"<?xml"

_COLOR_CHANNELS = {"MINISWHITE": 1, "MINISBLACK": 1, "PALETTE": 3, "RGB": 3, "YCBCR": 3, "SEPARATED": 4}
_PHOTOMETRICS = {"gray": "minisblack", "rgb": "rgb", "cmyk": "separated"}
_KEPT_COMPRESSIONS = {"NONE", "LZW", "PACKBITS", "ZSTD"}
_BIGTIFF_THRESHOLD = 3 << 30  # bytes of pixels; leaves room below 4 GB in case compression expands the data


class Encoding(NamedTuple):
    compression: int = COMPRESSION.ADOBE_DEFLATE
    predictor: bool = True
    extra_samples: tuple[int, ...] = ()  # the ExtraSamples tag: the meaning of each channel after the colors
    bits: int = 8


def decode(file: BinaryIO, about: str) -> Picture:
    with tifffile.TiffFile(file, name="image") as tiff:
        pages = [page for page in tiff.pages if not page.is_reduced and not page.is_mask] or [tiff.pages[0]]
        page = pages[0]
        pixel_size = max(page.samplesperpixel, 1) * page.dtype.itemsize * page.imagedepth
        check_decodable((page.imagewidth, page.imagelength), pixel_size)
        check_decodable((page.tilewidth, page.tilelength), pixel_size)  # a tile may be larger than the image
        if max(np.add(page.dataoffsets, page.databytecounts)) > tiff.filehandle.size:
            raise EOFError  # tifffile would silently fill in the missing data
        encoding = _read_encoding(page)
        pixels, extra = _decode_pixels(page, encoding)
        if _PHOTOSHOP_LAYERS in page.tags:
            warn("has Photoshop layers; only the flattened image is used.", about)
        metadata = Metadata(
            **_read_tags(file),
            extra_channels=extra if extra.size else None,
            nodata=_read_nodata(page),
            cmyk=page.photometric == PHOTOMETRIC.SEPARATED,
            lossy=page.compression == COMPRESSION.JPEG,
            first_frame_of=first_frame_of(about, len(pages) * page.imagedepth),
            encoding=encoding,
        )
    return Picture(pixels, metadata)


def encode(image: Picture, request: EncodeRequest) -> bytes:
    metadata = image.metadata
    source = instance_or_default(metadata.encoding, Encoding)
    pixels, extra_samples = _samples_to_store(image, source)
    tags = exif.parse(metadata.exif)
    options: dict[str, Any] = {"compression": source.compression}
    if source.compression == COMPRESSION.ADOBE_DEFLATE:
        options["compressionargs"] = {"level": 1}
    if source.bits == 1 and is_bilevel(pixels):
        pixels = pixels > 0
    elif source.predictor and pixels.dtype.kind == "u":
        options["predictor"] = True

    blocks = (_XMP, BYTE, metadata.xmp), (_IPTC, UNDEFINED, metadata.iptc), (_PHOTOSHOP, BYTE, metadata.paths)
    is_big = pixels.nbytes > _BIGTIFF_THRESHOLD
    buffer = io.BytesIO()
    tifffile.imwrite(
        buffer,
        pixels,
        photometric=_PHOTOMETRICS[color_space_of(image).mode],
        planarconfig="contig" if pixels.ndim == 3 else None,
        extrasamples=extra_samples or None,
        byteorder=tags.order,  # EXIF values are copied as raw bytes, so the byte order must match
        bigtiff=is_big,
        resolution=metadata.dpi,
        iccprofile=metadata.icc_profile,
        extratags=[(tag, kind, len(data), data) for tag, kind, data in blocks if data],
        software=False,
        metadata=None,
        **options,
    )
    if metadata.exif and is_big:
        warn("EXIF is not written to a TIFF this large.", request.about)
    return _with_exif(buffer, tags) if metadata.exif and not is_big else buffer.getvalue()


def _samples_to_store(image: Picture, source: Encoding) -> tuple[Array, list[int]]:
    """Return all the channels to store, and the ExtraSamples value of each channel that is not a color."""
    pixels, extra_samples = np.asarray(image), []
    if has_alpha(image):
        is_associated = source.extra_samples[:1] == (EXTRASAMPLE.ASSOCALPHA,)
        extra_samples.append(EXTRASAMPLE.ASSOCALPHA if is_associated else EXTRASAMPLE.UNASSALPHA)
        if _is_premultiplied(pixels, source):
            pixels = _scale_colors(pixels, pixels[..., -1:] / white_level(pixels.dtype))
    if (extra := image.metadata.extra_channels) is not None:
        # The alpha of a CMYK image is its first extra channel, because an image has at most four channels.
        first = source.extra_samples[:1] if image.metadata.cmyk else ()
        extra_samples += [*first, *[EXTRASAMPLE.UNSPECIFIED] * (extra.shape[2] - len(first))]
        pixels = np.dstack([pixels, convert_depth(extra, pixels.dtype)])
    return pixels, extra_samples


def _read_nodata(page: Any) -> float | None:
    try:
        return float(page.tags.valueof(_GDAL_NODATA).replace(",", "."))
    except (AttributeError, TypeError, ValueError):
        return None


def _read_encoding(page: Any) -> Encoding:
    is_kept = getattr(page.compression, "name", None) in _KEPT_COMPRESSIONS
    compression = int(page.compression if is_kept else COMPRESSION.ADOBE_DEFLATE)
    predictor = page.predictor != 1 or not is_kept
    return Encoding(compression, predictor, tuple(map(int, page.extrasamples)), page.bitspersample)


def _decode_pixels(page: Any, encoding: Encoding) -> tuple[Array, Array]:
    """Return the color and alpha channels, and the remaining channels."""
    kind = getattr(page.photometric, "name", "unknown")
    if kind not in _COLOR_CHANNELS or (kind == "YCBCR" and page.compression != COMPRESSION.JPEG):
        raise FileError(f"holds {kind} color. Save it as gray, RGB or CMYK.")
    planes = page.asarray(squeeze=False)[:, 0]  # separate channels, height, width, interleaved channels
    pixels = np.moveaxis(planes, 0, 2).reshape(*planes.shape[1:3], -1)
    if kind == "PALETTE":
        pixels = _apply_palette(pixels, page)
    elif pixels.dtype.kind in "bu" and isinstance(encoding.bits, int) and encoding.bits <= 16:
        pixels = expand_bits(pixels, encoding.bits)
    if kind == "MINISWHITE":
        pixels[..., 0] = white_level(pixels.dtype) - pixels[..., 0]

    colors = _COLOR_CHANNELS[kind]
    if pixels.shape[2] < colors:
        raise ValueError("too few channels")
    # An unspecified channel after RGB is not alpha. It may be a Photoshop selection or a scanner's infrared.
    is_alpha = colors == 1 or (colors == 3 and encoding.extra_samples[:1] != (EXTRASAMPLE.UNSPECIFIED,))
    pixels, extra = np.split(pixels, [colors + is_alpha], axis=2)
    if pixels.shape[2] > colors and _is_premultiplied(pixels, encoding):
        pixels = _scale_colors(pixels, white_level(pixels.dtype) / np.maximum(pixels[..., -1:], 1))
    return pixels, extra


def _apply_palette(samples: Array, page: Any) -> Array:
    colors = page.colormap.T
    # TIFF palettes have 16 bits, but most were scaled up from 8 bits, and some hold unscaled 8-bit values.
    if colors.max() < 256:
        colors = colors.astype(np.uint8)
    elif not (colors % 257).any() or not (colors % 256).any():
        colors = (colors >> 8).astype(np.uint8)
    alpha = convert_depth(expand_bits(samples[..., 1:], page.bitspersample), colors.dtype)
    return np.dstack([colors[samples[..., 0].astype(np.uint16)], alpha])


def _is_premultiplied(pixels: Array, encoding: Encoding) -> bool:
    """Whether integer colors are stored multiplied by alpha.

    Floats are left as stored: they may have color where alpha is 0, and division would not round-trip.
    """
    return bool(encoding.extra_samples[:1] == (EXTRASAMPLE.ASSOCALPHA,) and pixels.dtype.kind == "u")


def _scale_colors(pixels: Array, factor: Array) -> Array:
    return np.dstack([round_to(pixels[..., :-1] * factor, pixels.dtype), pixels[..., -1]])


def _read_tags(file: BinaryIO) -> dict[str, Any]:
    blocks = {"xmp": _XMP, "iptc": _IPTC, "icc_profile": _ICC}
    root = ifd.load(file, _DESCRIPTIVE_TAGS | {_PHOTOSHOP, *blocks.values()})
    fields = {name: root.values.pop(tag).data for name, tag in blocks.items() if tag in root.values}
    if resources := root.values.pop(_PHOTOSHOP, None):
        fields = photoshop.parse_resources(resources.data) | fields
    if _DESCRIPTION in root.values and root.values[_DESCRIPTION].data.startswith(_SHAPE_DESCRIPTIONS):
        del root.values[_DESCRIPTION]
    return fields | {"exif": ifd.dump(root)}


def _with_exif(tiff: io.BytesIO, tags: IFD) -> bytes:
    """Append a new first IFD that includes the EXIF IFDs, which tifffile cannot write."""
    root = ifd.load(tiff)
    descriptive = {tag: value for tag, value in tags.values.items() if tag in _DESCRIPTIVE_TAGS}
    return ifd.dump(IFD(root.order, descriptive | root.values, tags.children), tiff.getvalue())
