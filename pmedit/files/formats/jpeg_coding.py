"""Compressing a JPEG as its source was compressed.

With the same color transform, subsampling, tables and block grid, a block that an edit has not touched
rounds to nearly the coefficients that it had, so it loses next to nothing and the file keeps its size.
"""

import io
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageChops, ImageFile, ImageFilter
from PIL.JpegImagePlugin import JpegImageFile

from pmedit.core.image import Picture, as_3d
from pmedit.files.formats import pillow

QUALITY = 95

_QUANTIZATION, _HUFFMAN, _SCAN = 0xDB, 0xC4, 0xDA
_BASELINE_FRAME, _EXTENDED_FRAME, _FIRST_APPLICATION = 0xC0, 0xC1, 0xE0
_END = b"\xff\xd9"
_PILLOW_SUBSAMPLING = {(1, 1): 0, (2, 1): 1, (2, 2): 2}
_TO_YCC = ((0.299, 0.587, 0.114, 0.0), (-0.168736, -0.331264, 0.5, 128.0), (0.5, -0.418688, -0.081312, 128.0))
# A decoder interpolates halved chroma, and halving that again leaves it blurred by (1, 6, 1) / 8.
# These taps undo the blur. Without them, vivid pictures fall below 45 dB.
_UNBLUR = np.array([0.036, -0.2426, 1.4132, -0.2426, 0.036])
# Whether a picture needs them is tried on strips of whole blocks, with a margin for what those miss.
_TRIAL_ROWS, _TRIAL_PERIOD, _TRIAL_DECIBELS = 16, 256, 50
_LEAST_FOR_TRIAL = 2_000_000  # pixels; with fewer there is no time to be saved


class Component(NamedTuple):
    across: int  # samples, relative to the other components
    down: int
    table: tuple[int, ...] = ()


class Encoding(NamedTuple):
    components: tuple[Component, ...]
    ycc: bool  # whether the first three are luma and chroma, not the picture's own channels
    progressive: bool = False
    quality: int | None = None  # in place of the components' tables


def segment(marker: int, data: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data


def encoding_for(picture: Picture, quality: int | None) -> Encoding:
    """The source's, if it was a JPEG with these channels."""
    source, channels = picture.metadata.encoding, as_3d(picture).shape[2]
    if isinstance(source, Encoding) and len(source.components) == channels:
        return source._replace(quality=quality)
    quality = quality or QUALITY
    first = Component(2, 2) if channels == 3 and quality < 90 else Component(1, 1)
    return Encoding((first, *[Component(1, 1)] * (channels - 1)), ycc=channels == 3, quality=quality)


def compress(picture: Picture, encoding: Encoding) -> bytes:
    """The file from its tables on."""
    image = pillow.to_image(picture)
    first, *others = encoding.components
    if not others:
        return _from_tables_on(_saved(image, encoding))
    if first[:2] not in _PILLOW_SUBSAMPLING or any(other[:2] != (1, 1) for other in others):
        return _in_separate_scans(_planes(image, encoding), encoding, image.size)
    if not _can_be_left_to_libjpeg(picture, encoding):
        image = _merged(_planes(image, encoding), first)
    return _from_tables_on(_saved(image, encoding))


def _can_be_left_to_libjpeg(picture: Picture, encoding: Encoding) -> bool:
    """libjpeg's own conversion takes half the time. It blurs halved chroma, which few large pictures show."""
    if not encoding.ycc or len(encoding.components) != 3:
        return False
    if encoding.quality or encoding.components[0][:2] == (1, 1):
        return True
    height, width = picture.shape[:2]
    if height < _TRIAL_PERIOD or height * width < _LEAST_FOR_TRIAL:
        return False
    periods = np.asarray(picture)[: height - height % _TRIAL_PERIOD].reshape(-1, _TRIAL_PERIOD, width, 3)
    strips = periods[:, :_TRIAL_ROWS]
    trial = _saved(Image.fromarray(strips.reshape(-1, width, 3)), encoding._replace(progressive=False))
    errors = np.asarray(JpegImageFile(io.BytesIO(trial)), np.float32).reshape(strips.shape) - strips
    # A strip's outer rows take chroma from the next strip.
    return bool(np.square(errors[:, 1:-1]).mean() <= 255**2 / 10 ** (_TRIAL_DECIBELS / 10))


def _merged(planes: list[Image.Image], first: Component) -> Image.Image:
    """An image that Pillow stores as exactly these planes."""
    # Pillow takes components at full size only. Repeated samples average back to themselves.
    size = planes[0].size
    box = (0, 0, size[0] / first.across, size[1] / first.down)
    full = [planes[0], *(plane.resize(size, Image.Resampling.NEAREST, box) for plane in planes[1:])]
    # As "YCbCr" three planes are stored as they are; CMYK is inverted on the way.
    return Image.merge("YCbCr", full) if len(full) == 3 else ImageChops.invert(Image.merge("CMYK", full))


def _planes(image: Image.Image, encoding: Encoding) -> list[Image.Image]:
    """The samples that the file stores for each component. Adobe's CMYK stores ink inverted."""
    planes = list((ImageChops.invert(image) if image.mode == "CMYK" else image).split())
    if encoding.ycc:
        colors = image if image.mode == "RGB" else Image.merge("RGB", image.split()[:3])
        planes[:3] = colors.convert("RGB", sum(_TO_YCC, ())).split()
    most_across, most_down = np.max([component[:2] for component in encoding.components], axis=0).tolist()
    return [
        _subsampled(plane, most_across // component.across, most_down // component.down)
        for plane, component in zip(planes, encoding.components, strict=True)
    ]


def _subsampled(plane: Image.Image, across: int, down: int) -> Image.Image:
    plane = plane.reduce((across, down))
    if max(across, down) != 2:
        return plane  # decoders repeat samples at other ratios, which blurs nothing
    rows, columns = (_UNBLUR if factor == 2 else np.eye(5)[2] for factor in (down, across))
    return plane.filter(ImageFilter.Kernel((5, 5), np.outer(rows, columns).ravel().tolist()))


def _saved(image: Image.Image, encoding: Encoding) -> bytes:
    options: dict[str, Any] = {}
    if image.mode != "L":
        options["subsampling"] = _PILLOW_SUBSAMPLING[encoding.components[0][:2]]
    if encoding.quality:
        options["quality"] = encoding.quality
    else:
        tables = [component.table for component in encoding.components]
        while len(tables) > 1 and tables[-1] == tables[-2]:
            tables.pop()  # the last table serves all further components
        options["qtables"] = tables
    # An optimized file must fit one buffer, and Pillow's guess at its size is too small for noise.
    usual, ImageFile.MAXBLOCK = ImageFile.MAXBLOCK, ImageFile.MAXBLOCK + _largest_file(image)
    try:
        return pillow.saved(image, "JPEG", optimize=True, progressive=encoding.progressive, **options)
    finally:
        ImageFile.MAXBLOCK = usual


def _largest_file(image: Image.Image) -> int:
    return min(2 * (image.width + 16) * (image.height + 16) * len(image.getbands()), 1 << 30)


def _segments(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each segment of libjpeg's output up to the first scan's header: its marker, end and content."""
    marker, end = 0, 2
    while marker != _SCAN:
        start = end
        marker, size = struct.unpack_from(">xBH", data, start)
        end = start + 2 + size
        yield marker, end, data[start + 4 : end]


def _from_tables_on(data: bytes) -> bytes:
    return data[max((end for marker, end, _ in _segments(data) if marker >= _FIRST_APPLICATION), default=2) :]


def _in_separate_scans(planes: list[Image.Image], encoding: Encoding, size: tuple[int, int]) -> bytes:
    """For subsampling that Pillow lacks, such as the 4:4:0 of a photograph that was turned losslessly.

    A component in a scan of its own is coded exactly as a gray picture is, so those are joined.
    """
    tables, scans = [], []
    frame = struct.pack(">BHHB", 8, size[1], size[0], len(planes))
    for index, (plane, component) in enumerate(zip(planes, encoding.components, strict=True)):
        gray = _saved(plane, Encoding((component,), ycc=False, quality=encoding.quality))
        frame += bytes([index + 1, component.across << 4 | component.down, index])
        for marker, end, data in _segments(gray):
            if marker == _QUANTIZATION:
                tables.append(segment(marker, bytes([data[0] | index]) + data[1:]))
            elif marker == _HUFFMAN:
                scans.append(segment(marker, data))
            elif marker == _SCAN:
                scans.append(segment(marker, bytes([1, index + 1]) + data[2:]) + gray[end : -len(_END)])
    has_wide_tables = any(table[4] >> 4 for table in tables)
    return b"".join([*tables, segment(_EXTENDED_FRAME if has_wide_tables else _BASELINE_FRAME, frame), *scans, _END])
