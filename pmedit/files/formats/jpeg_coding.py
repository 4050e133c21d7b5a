"""JPEG compression with the settings of the source file.

With the same color transform, subsampling, quantization tables and block grid, an unedited block is quantized to
almost the same coefficients. It loses almost nothing, and the file keeps its size.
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

_DEFAULT_QUALITY = 95

_DQT, _DHT, _SOS = 0xDB, 0xC4, 0xDA
_SOF_BASELINE, _SOF_EXTENDED, _APP0 = 0xC0, 0xC1, 0xE0
_EOI = b"\xff\xd9"
_PILLOW_SUBSAMPLING = {(1, 1): 0, (2, 1): 1, (2, 2): 2}
_TO_YCC = ((0.299, 0.587, 0.114, 0.0), (-0.168736, -0.331264, 0.5, 128.0), (0.5, -0.418688, -0.081312, 128.0))
# A decoder interpolates subsampled chroma, so subsampling it again blurs it by (1, 6, 1) / 8. This filter undoes the
# blur. Without it, the PSNR of images with saturated colors falls below 45 dB.
_DEBLUR_TAPS = np.array([0.036, -0.2426, 1.4132, -0.2426, 0.036])
# To decide if an image needs that filter, the first 16 of every 256 rows are compressed without it as a trial. The
# trial must reach 50 dB rather than 45, because these strips miss most of the image.
_TRIAL_ROWS, _TRIAL_PERIOD, _TRIAL_MIN_PSNR = 16, 256, 50
_TRIAL_MIN_PIXELS = 2_000_000  # on a smaller image, the trial saves no time


class Component(NamedTuple):
    horizontal: int  # sampling factors, relative to the other components
    vertical: int
    table: tuple[int, ...] = ()  # the quantization table


class Encoding(NamedTuple):
    components: tuple[Component, ...]
    ycc: bool  # whether the first three components are YCbCr instead of the image's own channels
    progressive: bool = False
    quality: int | None = None  # if set, it replaces the components' tables


def segment(marker: int, data: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data


def encoding_for(image: Picture, quality: int | None) -> Encoding:
    """Return the source's encoding if it was a JPEG with as many channels, or else a default."""
    source, channels = image.metadata.encoding, as_3d(image).shape[2]
    if isinstance(source, Encoding) and len(source.components) == channels:
        return source._replace(quality=quality)
    quality = quality or _DEFAULT_QUALITY
    first = Component(2, 2) if channels == 3 and quality < 90 else Component(1, 1)
    return Encoding((first, *[Component(1, 1)] * (channels - 1)), ycc=channels == 3, quality=quality)


def compress(image: Picture, encoding: Encoding) -> bytes:
    """Return a JPEG file without its start marker and application segments."""
    pil_image = pillow.to_image(image)
    first, *others = encoding.components
    if others:
        if first[:2] not in _PILLOW_SUBSAMPLING or any(other[:2] != (1, 1) for other in others):
            return _encode_separate_scans(_component_planes(pil_image, encoding), encoding, pil_image.size)
        if not _can_use_libjpeg_conversion(image, encoding):
            pil_image = _merge_planes(_component_planes(pil_image, encoding), first)
    data = _encode_with_pillow(pil_image, encoding)
    return data[max((end for marker, end, _ in _segments(data) if marker >= _APP0), default=2) :]


def _can_use_libjpeg_conversion(image: Picture, encoding: Encoding) -> bool:
    """Whether to let libjpeg convert to YCbCr. It is twice as fast, but is used only if its chroma blur is harmless."""
    if not encoding.ycc or len(encoding.components) != 3:
        return False
    if encoding.quality or encoding.components[0][:2] == (1, 1):
        return True
    height, width = image.shape[:2]
    if height < _TRIAL_PERIOD or height * width < _TRIAL_MIN_PIXELS:
        return False
    periods = np.asarray(image)[: height - height % _TRIAL_PERIOD].reshape(-1, _TRIAL_PERIOD, width, 3)
    strips = periods[:, :_TRIAL_ROWS]
    trial = _encode_with_pillow(Image.fromarray(strips.reshape(-1, width, 3)), encoding._replace(progressive=False))
    errors = np.asarray(JpegImageFile(io.BytesIO(trial)), np.float32).reshape(strips.shape) - strips
    # Ignore each strip's first and last rows, whose chroma is mixed with that of another strip.
    return bool(np.square(errors[:, 1:-1]).mean() <= 255**2 / 10 ** (_TRIAL_MIN_PSNR / 10))


def _merge_planes(planes: list[Image.Image], first: Component) -> Image.Image:
    """Merge one gray image per JPEG component into an image from which Pillow will store exactly those samples."""
    # Pillow needs full-size planes. It averages repeated samples back to the same values.
    size = planes[0].size
    box = (0, 0, size[0] / first.horizontal, size[1] / first.vertical)
    full = [planes[0], *(plane.resize(size, Image.Resampling.NEAREST, box) for plane in planes[1:])]
    # Pillow stores YCbCr unchanged, but inverts CMYK.
    return Image.merge("YCbCr", full) if len(full) == 3 else ImageChops.invert(Image.merge("CMYK", full))


def _component_planes(image: Image.Image, encoding: Encoding) -> list[Image.Image]:
    """Return the samples that the file stores for each component. Adobe's CMYK is stored inverted."""
    planes = list((ImageChops.invert(image) if image.mode == "CMYK" else image).split())
    if encoding.ycc:
        colors = image if image.mode == "RGB" else Image.merge("RGB", image.split()[:3])
        planes[:3] = colors.convert("RGB", sum(_TO_YCC, ())).split()
    max_horizontal, max_vertical = np.max([component[:2] for component in encoding.components], axis=0).tolist()
    return [
        _subsample(plane, max_horizontal // component.horizontal, max_vertical // component.vertical)
        for plane, component in zip(planes, encoding.components, strict=True)
    ]


def _subsample(plane: Image.Image, horizontal: int, vertical: int) -> Image.Image:
    plane = plane.reduce((horizontal, vertical))
    if max(horizontal, vertical) != 2:
        return plane  # at other ratios decoders repeat samples, so there is no blur to undo
    rows, columns = (_DEBLUR_TAPS if factor == 2 else np.eye(5)[2] for factor in (vertical, horizontal))
    return plane.filter(ImageFilter.Kernel((5, 5), np.outer(rows, columns).ravel().tolist()))


def _encode_with_pillow(image: Image.Image, encoding: Encoding) -> bytes:
    options: dict[str, Any] = {}
    if image.mode != "L":
        options["subsampling"] = _PILLOW_SUBSAMPLING[encoding.components[0][:2]]
    if encoding.quality:
        options["quality"] = encoding.quality
    else:
        tables = [component.table for component in encoding.components]
        while len(tables) > 1 and tables[-1] == tables[-2]:
            tables.pop()  # Pillow uses the last table for all remaining components
        options["qtables"] = tables
    # An optimized file must fit in one buffer, and Pillow's estimate is too small for noisy images.
    original = ImageFile.MAXBLOCK
    ImageFile.MAXBLOCK += min(2 * (image.width + 16) * (image.height + 16) * len(image.getbands()), 1 << 30)
    try:
        return pillow.encode(image, "JPEG", optimize=True, progressive=encoding.progressive, **options)
    finally:
        ImageFile.MAXBLOCK = original


def _segments(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield the marker, end offset and content of each segment, up to and including the first scan header."""
    marker, end = 0, 2
    while marker != _SOS:
        start = end
        marker, size = struct.unpack_from(">xBH", data, start)
        end = start + 2 + size
        yield marker, end, data[start + 4 : end]


def _encode_separate_scans(planes: list[Image.Image], encoding: Encoding, size: tuple[int, int]) -> bytes:
    """Encode with subsampling that Pillow lacks, such as the 4:4:0 of a photo that was rotated losslessly.

    A component in its own scan is coded exactly like a grayscale image. So each plane is saved as a grayscale JPEG,
    and their tables and scans are joined.
    """
    tables, scans = [], []
    frame = struct.pack(">BHHB", 8, size[1], size[0], len(planes))
    for index, (plane, component) in enumerate(zip(planes, encoding.components, strict=True)):
        gray = _encode_with_pillow(plane, Encoding((component,), ycc=False, quality=encoding.quality))
        frame += bytes([index + 1, component.horizontal << 4 | component.vertical, index])
        for marker, end, data in _segments(gray):
            if marker == _DQT:
                tables.append(segment(marker, bytes([data[0] | index]) + data[1:]))
            elif marker == _DHT:
                scans.append(segment(marker, data))
            elif marker == _SOS:
                scans.append(segment(marker, bytes([1, index + 1]) + data[2:]) + gray[end : -len(_EOI)])
    has_16_bit_tables = any(table[4] >> 4 for table in tables)
    return b"".join([*tables, segment(_SOF_EXTENDED if has_16_bit_tables else _SOF_BASELINE, frame), *scans, _EOI])
