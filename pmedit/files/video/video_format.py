"""How a video was stored, and between its frames and arrays."""

from fractions import Fraction
from typing import Any, NamedTuple

import av
import numpy as np
from av.video.reformatter import Interpolation

from pmedit.core.image import Array, metadata_of
from pmedit.files.tags.orientation import stored, upright

BT709, LIMITED_RANGE = 1, 1  # as H.273 and FFmpeg number them
_MATRICES = {1: "ITU709", 4: "FCC", 5: "ITU601", 6: "ITU601", 7: "SMPTE240M", 9: "BT2020", 10: "BT2020"}
_LAST_SD_HEIGHT = 576
_CAREFUL = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
# EXIF's orientation, by the signs of a display matrix's first two rows.
_ORIENTATIONS = {
    (-1, 0, 0, 1): 2,
    (-1, 0, 0, -1): 3,
    (1, 0, 0, -1): 4,
    (0, 1, 1, 0): 5,
    (0, 1, -1, 0): 6,
    (0, -1, -1, 0): 7,
    (0, -1, 1, 0): 8,
}


class Colors(NamedTuple):
    """Under the names that FFmpeg's frames and codecs have for them."""

    colorspace: int = BT709
    color_range: int = LIMITED_RANGE
    color_primaries: int = BT709
    color_trc: int = BT709


class Footage(NamedTuple):
    """The defaults are for frames that came from no video."""

    path: str | None = None
    codec: str | None = None
    codec_tag: str | None = None
    pixel_format: str = "yuv420p"
    colors: Colors = Colors()
    height: int = 1080  # as stored; players guess an unspecified matrix from it
    display: tuple[int, ...] | None = None  # the matrix that turns its frames upright
    pixel_aspect: Fraction | None = None
    bits_per_pixel: float = 0.0
    has_sound: bool = False

    @property
    def orientation(self) -> int:
        a, b, _, c, d = np.sign(self.display or (1, 0, 0, 0, 1))[:5].tolist()
        return _ORIENTATIONS.get((a, b, c, d), 1)

    @property
    def matrix(self) -> str:
        usual = "ITU709" if self.height > _LAST_SD_HEIGHT else "ITU601"
        return _MATRICES.get(self.colors.colorspace, usual)


def to_array(frame: Any, footage: Footage) -> Array:
    """Upright RGB, with alpha if there is any, in 8 or 16 bits."""
    parts = frame.format.components
    deep, clear = max(part.bits for part in parts) > 8, any(part.is_alpha for part in parts)
    pixels = frame.to_ndarray(
        format=_rgb_format(deep, clear),
        src_colorspace=footage.matrix,
        src_color_range=footage.colors.color_range,
        interpolation=_CAREFUL,
    )
    return upright(pixels, footage.orientation)


def to_frame(pixels: Array, footage: Footage) -> Any:
    """From upright RGB or RGBA of 8 or 16 bits."""
    turned = stored(np.asarray(pixels), footage.orientation)
    frame = av.VideoFrame.from_ndarray(turned, _rgb_format(pixels.dtype != np.uint8, pixels.shape[2] == 4))
    frame = frame.reformat(
        format=footage.pixel_format,
        dst_colorspace=footage.matrix,
        dst_color_range=footage.colors.color_range,
        interpolation=_CAREFUL,
    )
    if isinstance(source := metadata_of(pixels).encoding, av.VideoFrame):
        _restore(frame, source, turned, footage)
    for name, value in footage.colors._asdict().items():
        setattr(frame, name, value)
    return frame


def _rgb_format(deep: bool, clear: bool) -> str:
    return (("rgb24", "rgba"), ("rgb48le", "rgba64le"))[deep][clear]


def _restore(frame: Any, source: Any, pixels: Array, footage: Footage) -> None:
    """The way through RGB rounds and clips, so samples that the edit did not touch are taken as they were."""
    alike = all(getattr(frame, side) == getattr(source, side) for side in ("width", "height"))
    planar = len(frame.planes) == len(frame.format.components) and not frame.format.is_rgb
    if not (alike and planar and frame.format.name == source.format.name):
        return
    before = to_array(source, footage._replace(display=None))
    if before.shape != pixels.shape:
        return
    changed = np.logical_or.reduce(np.moveaxis(before != pixels, 2, 0))
    for new, old in zip(frame.planes, source.planes, strict=True):
        touched = changed
        for axis, count in enumerate((new.height, new.width)):
            if (step := -(-changed.shape[axis] // count)) > 1:
                touched = np.logical_or.reduceat(touched, np.arange(count) * step, axis)
        np.copyto(_samples(new, before.dtype), _samples(old, before.dtype), where=~touched)


def _samples(plane: Any, dtype: np.dtype[Any]) -> Array:
    rows = np.frombuffer(plane, dtype, plane.height * plane.line_size // dtype.itemsize)
    return rows.reshape(plane.height, -1)[:, : plane.width]
