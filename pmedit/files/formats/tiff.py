"""TIFF, through tifffile: unlike Pillow it keeps 16-bit color and floats."""

import io
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from pmedit.core.color import color_space_of
from pmedit.core.context import warn
from pmedit.core.errors import FileError
from pmedit.core.image import Array, Metadata, Picture, convert_depth, expand_bits, has_alpha, round_to, white_level
from pmedit.files.formats import Request, admit
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.formats.palette import is_bilevel
from pmedit.files.tags import directories, exif, photoshop
from pmedit.files.tags.directories import BYTE, UNDEFINED, Directory

_DESCRIPTION, _XMP, _IPTC, _PHOTOSHOP, _ICC, _PHOTOSHOP_LAYERS = 270, 700, 33723, 34377, 34675, 37724
# The tags that describe the picture rather than how it is stored.
_DESCRIPTIVE = frozenset(
    {269, _DESCRIPTION, 271, 272, 285, 305, 306, 315, 316, 318, 319, 33432}  # names, dates and credits
    | {exif.ORIENTATION, exif.X_RESOLUTION, exif.Y_RESOLUTION, exif.RESOLUTION_UNIT}
    | {18246, 18249, *range(40091, 40096)}  # Windows' rating, title and keywords
    | {33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113}  # GeoTIFF
)
# Scientific programs put the array's shape in the description, and fail on a file where it is stale.
_SHAPE_DESCRIPTIONS = b'{"shape"', b"shape=", b"ImageJ=", b"<?xml"

_COLOR_CHANNELS = {"MINISWHITE": 1, "MINISBLACK": 1, "PALETTE": 3, "RGB": 3, "YCBCR": 3, "SEPARATED": 4}
_PHOTOMETRICS = {"gray": "minisblack", "rgb": "rgb", "cmyk": "separated"}
_KEPT_COMPRESSIONS = {"NONE", "LZW", "PACKBITS", "ZSTD"}
_CLASSIC_SIZE = 3 << 30  # of pixels, with room under 4 GB for compression that backfires


class Encoding(NamedTuple):
    compression: int = COMPRESSION.ADOBE_DEFLATE
    predictor: bool = True
    extra_kinds: tuple[int, ...] = ()  # of each channel after the colors
    bits: int = 8


def decode(file: BinaryIO, about: str) -> Picture:
    with tifffile.TiffFile(file, name="picture") as tiff:
        pages = [page for page in tiff.pages if not page.is_reduced and not page.is_mask] or [tiff.pages[0]]
        page = pages[0]
        pixel_size = max(page.samplesperpixel, 1) * page.dtype.itemsize * page.imagedepth
        admit((page.imagewidth, page.imagelength), pixel_size)
        admit((page.tilewidth, page.tilelength), pixel_size)  # a tile may be larger than the picture
        if max(np.add(page.dataoffsets, page.databytecounts)) > tiff.filehandle.size:
            raise EOFError  # tifffile would fill in what is missing
        encoding = _encoding(page)
        pixels, extra = _pixels(page, encoding)
        if _PHOTOSHOP_LAYERS in page.tags:
            warn("has Photoshop layers; only the flattened picture is used.", about)
        metadata = Metadata(
            **_tags(file),
            extra_channels=extra if extra.size else None,
            cmyk=page.photometric == PHOTOMETRIC.SEPARATED,
            lossy=page.compression == COMPRESSION.JPEG,
            first_frame_of=first_frame_of(about, len(pages) * page.imagedepth),
            encoding=encoding,
        )
    return Picture(pixels, metadata)


def encode(picture: Picture, request: Request) -> bytes:
    metadata = picture.metadata
    source = metadata.encoding if isinstance(metadata.encoding, Encoding) else Encoding()
    pixels, extra_kinds = _samples(picture, source)
    tags = exif.parse(metadata.exif)
    options: dict[str, Any] = {"compression": source.compression}
    if source.compression == COMPRESSION.ADOBE_DEFLATE:
        options["compressionargs"] = {"level": 1}
    if source.bits == 1 and is_bilevel(pixels):
        pixels = pixels > 0
    elif source.predictor and pixels.dtype.kind == "u":
        options["predictor"] = True

    blocks = (_XMP, BYTE, metadata.xmp), (_IPTC, UNDEFINED, metadata.iptc), (_PHOTOSHOP, BYTE, metadata.paths)
    buffer, is_big = io.BytesIO(), pixels.nbytes > _CLASSIC_SIZE
    tifffile.imwrite(
        buffer,
        pixels,
        photometric=_PHOTOMETRICS[color_space_of(picture).mode],
        planarconfig="contig" if pixels.ndim == 3 else None,
        extrasamples=extra_kinds or None,
        byteorder=tags.order,  # EXIF values are copied as bytes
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


def _samples(picture: Picture, source: Encoding) -> tuple[Array, list[int]]:
    """All the channels to store, and the kind of each that is not a color."""
    pixels, kinds = np.asarray(picture), []
    if has_alpha(picture):
        is_associated = source.extra_kinds[:1] == (EXTRASAMPLE.ASSOCALPHA,)
        kinds.append(EXTRASAMPLE.ASSOCALPHA if is_associated else EXTRASAMPLE.UNASSALPHA)
        if _is_premultiplied(pixels, source):
            pixels = _colors_times(pixels, pixels[..., -1:] / white_level(pixels.dtype))
    if (extra := picture.metadata.extra_channels) is not None:
        # CMYK's alpha is among them, since an array has room for four channels only.
        first = source.extra_kinds[:1] if picture.metadata.cmyk else ()
        kinds += [*first, *[EXTRASAMPLE.UNSPECIFIED] * (extra.shape[2] - len(first))]
        pixels = np.dstack([pixels, convert_depth(extra, pixels.dtype)])
    return pixels, kinds


def _encoding(page: Any) -> Encoding:
    is_kept = getattr(page.compression, "name", None) in _KEPT_COMPRESSIONS
    return Encoding(
        compression=int(page.compression if is_kept else COMPRESSION.ADOBE_DEFLATE),
        predictor=page.predictor != 1 or not is_kept,
        extra_kinds=tuple(map(int, page.extrasamples)),
        bits=page.bitspersample,
    )


def _pixels(page: Any, encoding: Encoding) -> tuple[Array, Array]:
    """The picture, and the channels that are left over."""
    kind = getattr(page.photometric, "name", "unknown")
    if kind not in _COLOR_CHANNELS or (kind == "YCBCR" and page.compression != COMPRESSION.JPEG):
        raise FileError(f"holds {kind} color. Save it as gray, RGB or CMYK.")
    planes = page.asarray(squeeze=False)[:, 0]  # separate channels, height, width, interleaved channels
    pixels = np.moveaxis(planes, 0, 2).reshape(*planes.shape[1:3], -1)
    if kind == "PALETTE":
        pixels = _from_palette(pixels, page)
    elif pixels.dtype.kind in "bu" and isinstance(encoding.bits, int) and encoding.bits <= 16:
        pixels = expand_bits(pixels, encoding.bits)
    if kind == "MINISWHITE":
        pixels[..., 0] = white_level(pixels.dtype) - pixels[..., 0]

    colors = _COLOR_CHANNELS[kind]
    if pixels.shape[2] < colors:
        raise ValueError("too few channels")
    # Photoshop saves a selection, and a scanner infrared, as a channel of no stated kind after RGB.
    is_alpha = colors == 1 or (colors == 3 and encoding.extra_kinds[:1] != (EXTRASAMPLE.UNSPECIFIED,))
    pixels, extra = np.split(pixels, [colors + is_alpha], axis=2)
    if pixels.shape[2] > colors and _is_premultiplied(pixels, encoding):
        pixels = _colors_times(pixels, white_level(pixels.dtype) / np.maximum(pixels[..., -1:], 1))
    return pixels, extra


def _from_palette(samples: Array, page: Any) -> Array:
    colors = page.colormap.T
    # TIFF's palettes have 16 bits, but most were made from 8, and some just hold those.
    if colors.max() < 256:
        colors = colors.astype(np.uint8)
    elif not (colors % 257).any() or not (colors % 256).any():
        colors = (colors >> 8).astype(np.uint8)
    alpha = convert_depth(expand_bits(samples[..., 1:], page.bitspersample), colors.dtype)
    return np.dstack([colors[samples[..., 0].astype(np.uint16)], alpha])


def _is_premultiplied(pixels: Array, encoding: Encoding) -> bool:
    """Floats stay as they are stored: they may glow where alpha is 0, and would not divide back exactly."""
    return bool(encoding.extra_kinds[:1] == (EXTRASAMPLE.ASSOCALPHA,) and pixels.dtype.kind == "u")


def _colors_times(pixels: Array, factor: Array) -> Array:
    return np.dstack([round_to(pixels[..., :-1] * factor, pixels.dtype), pixels[..., -1]])


def _tags(file: BinaryIO) -> dict[str, Any]:
    blocks = {"xmp": _XMP, "iptc": _IPTC, "icc_profile": _ICC}
    root = directories.load(file, _DESCRIPTIVE | {_PHOTOSHOP, *blocks.values()})
    fields = {name: root.values.pop(tag).data for name, tag in blocks.items() if tag in root.values}
    if resources := root.values.pop(_PHOTOSHOP, None):
        fields = photoshop.fields_in(resources.data) | fields
    if _DESCRIPTION in root.values and root.values[_DESCRIPTION].data.startswith(_SHAPE_DESCRIPTIONS):
        del root.values[_DESCRIPTION]
    fields["exif"] = directories.dump(root)
    return fields


def _with_exif(tiff: io.BytesIO, tags: Directory) -> bytes:
    """tifffile cannot write EXIF's directories, so the file gets a new first directory that has them."""
    root = directories.load(tiff)
    described = {tag: value for tag, value in tags.values.items() if tag in _DESCRIPTIVE}
    return directories.dump(Directory(root.order, described | root.values, tags.children), tiff.getvalue())
