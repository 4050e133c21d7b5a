"""JPEG compression of pixels: of a whole image by libjpeg, and of single blocks with a source file's settings."""

import io
from typing import Any

import numpy as np
from PIL import Image, ImageChops, ImageFile, ImageFilter
from PIL.JpegImagePlugin import JpegImageFile

from pmedit.core.image import Array, Picture
from pmedit.engine.runtime import threads
from pmedit.files.formats import pillow
from pmedit.files.formats.jpeg.frame import BLOCK, ZIGZAG, Frame
from pmedit.files.formats.jpeg.segments import Segment, read_segments

_PILLOW_SUBSAMPLING = {(1, 1): 0, (1, 2): 1, (2, 2): 2}  # by the height and width of an MCU, in blocks
_TO_YCC = (0.299, 0.587, 0.114, 0.0, -0.168736, -0.331264, 0.5, 128.0, 0.5, -0.418688, -0.081312, 128.0)
# A decoder interpolates subsampled chroma, so subsampling it again blurs it by (1, 6, 1) / 8. This filter undoes the
# blur. Without it, the PSNR of images with saturated colors falls below 45 dB.
_DEBLUR_TAPS = np.array([0.036, -0.2426, 1.4132, -0.2426, 0.036])
# To decide if an image needs that filter, the first 16 of every 256 rows are compressed without it as a trial. The
# trial must reach 50 dB rather than 45, because these strips miss most of the image.
_TRIAL_ROWS, _TRIAL_PERIOD, _TRIAL_MIN_PSNR = 16, 256, 50
_TRIAL_MIN_PIXELS = 2_000_000  # on a smaller image, the trial saves no time
_TILE = 32  # in MCUs
_MAX_COEFFICIENT = 1023
# The matrix of the 8-point discrete cosine transform (DCT).
_DCT = (np.cos(np.outer(range(8), np.arange(8) + 0.5) * np.pi / 8) / np.sqrt([[8]] + [[4]] * 7)).astype(np.float32)


def compress_image(image: Array, quality: int, like: Frame | None = None) -> list[Segment]:
    """Compress at a quality from 1 to 100, with the subsampling and progressive mode of `like` if it is given."""
    is_rgb = image.shape[2:] == (3,)
    subsampling = _PILLOW_SUBSAMPLING.get(like.unit, 0) if like else 2 * (quality < 90)
    progressive = bool(like and like.progressive)
    return _libjpeg(image, quality=quality, subsampling=subsampling if is_rgb else 0, progressive=progressive)


def recompress_image(image: Picture, frame: Frame) -> list[Segment] | None:
    """Compress with the frame's settings, or return None if libjpeg cannot do that as well as `compress_blocks`."""
    first, *others = frame.components
    is_usual_color = len(others) == 2 and frame.ycc and all(each.horizontal == each.vertical == 1 for each in others)
    if (others and not is_usual_color) or frame.unit not in _PILLOW_SUBSAMPLING:
        return None
    tables = [np.array(each.table)[np.argsort(ZIGZAG)].tolist() for each in (first, *others)]
    options = {"qtables": tables, "subsampling": _PILLOW_SUBSAMPLING[frame.unit]}
    if frame.unit != (1, 1) and not _is_chroma_blur_harmless(image, options):
        return None
    return _libjpeg(image, progressive=frame.progressive, **options)


def compress_blocks(image: Picture, frame: Frame, wanted: Array, coefficients: Array) -> None:
    """Set the coefficients of the `wanted` blocks from the image. Only the tiles that have any are converted."""
    grids = list(zip(frame.components, frame.grids(wanted), frame.grids(coefficients), strict=True))

    def compress_tile(row: int, column: int) -> None:
        planes = None
        for number, (component, wanted, coefficients) in enumerate(grids):
            rows = slice(row * component.vertical, (row + _TILE) * component.vertical)
            columns = slice(column * component.horizontal, (column + _TILE) * component.horizontal)
            if (chosen := wanted[rows, columns]).any():
                planes = planes or _tile_planes(image, frame, row, column)
                blocks = planes[number].reshape(len(chosen), BLOCK, -1, BLOCK).swapaxes(1, 2)[chosen]
                spectra = (_DCT @ (blocks - np.float32(128)) @ _DCT.T).reshape(-1, 64).take(ZIGZAG, axis=1)
                spectra /= np.maximum(component.table, 1, dtype=np.float32)
                coefficients[rows, columns][chosen] = np.rint(spectra).clip(-_MAX_COEFFICIENT, _MAX_COEFFICIENT)

    rows, columns = (range(0, count, _TILE) for count in frame.units)
    threads.run(compress_tile, [(row, column) for row in rows for column in columns])


def _tile_planes(image: Picture, frame: Frame, row: int, column: int) -> list[Array]:
    """Return each component's samples in the tile that starts at this MCU."""
    # The deblurring filter needs a margin of one MCU. Beyond the image, its edge is repeated.
    window, padding = [], []
    for start, count, blocks, side in zip((row, column), frame.units, frame.unit, image.shape, strict=False):
        first, last = (start - 1) * blocks * BLOCK, (min(start + _TILE, count) + 1) * blocks * BLOCK
        window.append(slice(max(first, 0), last))
        padding.append((max(-first, 0), max(last - side, 0)))
    padded = np.pad(np.asarray(image[tuple(window)]), padding + [(0, 0)] * (image.ndim - 2), "edge")
    tile = pillow.to_image(Picture(padded, image.metadata))

    planes = list((ImageChops.invert(tile) if tile.mode == "CMYK" else tile).split())  # Adobe stores CMYK inverted
    if frame.ycc:
        planes[:3] = Image.merge("RGB", tile.split()[:3]).convert("RGB", _TO_YCC).split()
    samples = []
    for plane, component in zip(planes, frame.components, strict=True):
        top, left = BLOCK * component.vertical, BLOCK * component.horizontal
        samples.append(np.asarray(_subsample(plane, *frame.subsampling(component)))[top:-top, left:-left])
    return samples


def _subsample(plane: Image.Image, vertical: int, horizontal: int) -> Image.Image:
    plane = plane.reduce((horizontal, vertical))
    if max(horizontal, vertical) != 2:
        return plane  # at other ratios decoders repeat samples, so there is no blur to undo
    rows, columns = (_DEBLUR_TAPS if factor == 2 else np.eye(5)[2] for factor in (vertical, horizontal))
    return plane.filter(ImageFilter.Kernel((5, 5), np.outer(rows, columns).ravel().tolist()))


def _is_chroma_blur_harmless(image: Picture, options: dict[str, Any]) -> bool:
    height, width = image.shape[:2]
    if height < _TRIAL_PERIOD or height * width < _TRIAL_MIN_PIXELS:
        return False
    periods = np.asarray(image)[: height - height % _TRIAL_PERIOD].reshape(-1, _TRIAL_PERIOD, width, 3)
    strips = periods[:, :_TRIAL_ROWS]
    trial = pillow.encode(Image.fromarray(strips.reshape(-1, width, 3)), "JPEG", **options)
    errors = np.asarray(JpegImageFile(io.BytesIO(trial)), np.float32).reshape(strips.shape) - strips
    # Ignore each strip's first and last rows, whose chroma is mixed with that of another strip.
    return bool(np.square(errors[:, 1:-1]).mean() <= 255**2 / 10 ** (_TRIAL_MIN_PSNR / 10))


def _libjpeg(image: Array, **options: Any) -> list[Segment]:
    """Return the segments that hold the pixels. RGB is stored as YCbCr, and CMYK as it is."""
    # An optimized file must fit in one buffer, and Pillow's estimate is too small for noisy images.
    original = ImageFile.MAXBLOCK
    ImageFile.MAXBLOCK += min(2 * (image.shape[0] + 16) * (image[0].size + 64), 1 << 30)
    try:
        data = pillow.encode(pillow.to_image(image), "JPEG", optimize=True, **options)
    finally:
        ImageFile.MAXBLOCK = original
    return [segment for segment in read_segments(data)[0] if not segment.is_metadata]
