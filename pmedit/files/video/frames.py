"""The parameters of a video stream, and conversion between PyAV frames and arrays."""

from fractions import Fraction
from typing import Any, NamedTuple

import av
import numpy as np
from av.video.reformatter import Interpolation

from pmedit.core.image import Array, metadata_of
from pmedit.files.tags.orientation import apply_orientation, undo_orientation

_BT709, _LIMITED_RANGE = 1, 1  # as H.273 and FFmpeg number them
_COLOR_MATRICES = {1: "ITU709", 4: "FCC", 5: "ITU601", 6: "ITU601", 7: "SMPTE240M", 9: "BT2020", 10: "BT2020"}
_MAX_SD_HEIGHT = 576
_ACCURATE_SCALING = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
# The EXIF orientation for the signs of the top left 2×2 entries of a display matrix.
_ROTATIONS = {(-1, 0, 0, -1): 3, (0, 1, -1, 0): 6, (0, -1, 1, 0): 8}
_REFLECTIONS = {(-1, 0, 0, 1): 2, (1, 0, 0, -1): 4, (0, 1, 1, 0): 5, (0, -1, -1, 0): 7}


class ColorTags(NamedTuple):
    """A video's color tags. The fields are named like the attributes of PyAV's frames and codec contexts."""

    colorspace: int = _BT709
    color_range: int = _LIMITED_RANGE
    color_primaries: int = _BT709
    color_trc: int = _BT709

    def apply_to(self, frame_or_codec: Any) -> None:
        for name, value in self._asdict().items():
            setattr(frame_or_codec, name, value)


class VideoParams(NamedTuple):
    """How a video was encoded. The defaults are for frames that did not come from a video file."""

    path: str | None = None
    codec: str | None = None
    codec_tag: str | None = None
    pixel_format: str = "yuv420p"
    colors: ColorTags = ColorTags()
    height: int = 1080  # as stored; players use it to guess an unspecified color matrix
    display_matrix: tuple[int, ...] | None = None  # rotates or flips the frames upright
    pixel_aspect: Fraction | None = None
    bits_per_pixel: float = 0.0
    has_audio: bool = False

    @property
    def orientation(self) -> int:
        a, b, _, c, d = np.sign(self.display_matrix or (1, 0, 0, 0, 1))[:5].tolist()
        return (_ROTATIONS | _REFLECTIONS).get((a, b, c, d), 1)

    @property
    def color_matrix(self) -> str:
        default = "ITU709" if self.height > _MAX_SD_HEIGHT else "ITU601"
        return _COLOR_MATRICES.get(self.colors.colorspace, default)


def bit_depth(pixel_format: str) -> int:
    return max(component.bits for component in av.VideoFormat(pixel_format).components)


def has_alpha_component(pixel_format: str) -> bool:
    return any(component.is_alpha for component in av.VideoFormat(pixel_format).components)


def to_array(frame: Any, params: VideoParams) -> Array:
    """Convert a frame to upright RGB or RGBA with 8 or 16 bits."""
    rgb = _rgb_format(bit_depth(frame.format.name) > 8, has_alpha_component(frame.format.name))
    colors = {"src_colorspace": params.color_matrix, "src_color_range": params.colors.color_range}
    pixels = frame.to_ndarray(format=rgb, interpolation=_ACCURATE_SCALING, **colors)
    return apply_orientation(pixels, params.orientation)


def to_frame(pixels: Array, params: VideoParams) -> Any:
    """Convert upright RGB or RGBA with 8 or 16 bits to a frame."""
    stored_pixels = undo_orientation(np.asarray(pixels), params.orientation)
    frame = av.VideoFrame.from_ndarray(stored_pixels, _rgb_format(pixels.dtype != np.uint8, pixels.shape[2] == 4))
    colors: dict[str, Any] = {"dst_colorspace": params.color_matrix, "dst_color_range": params.colors.color_range}
    frame = frame.reformat(format=params.pixel_format, interpolation=_ACCURATE_SCALING, **colors)
    if isinstance(source := metadata_of(pixels).encoding, av.VideoFrame):
        _restore_unchanged(frame, source, stored_pixels, params)
    params.colors.apply_to(frame)
    return frame


def _rgb_format(is_16_bit: bool, has_alpha: bool) -> str:
    return (("rgb24", "rgba"), ("rgb48le", "rgba64le"))[is_16_bit][has_alpha]


def _restore_unchanged(frame: Any, source: Any, pixels: Array, params: VideoParams) -> None:
    """Overwrite `frame` with the decoded `source` frame's YUV samples wherever the edited RGB `pixels` are unchanged.

    Converting to RGB and back would round and clip those samples.
    """
    same_size = frame.width == source.width and frame.height == source.height
    planar = len(frame.planes) == len(frame.format.components) and not frame.format.is_rgb
    if not (same_size and planar and frame.format.name == source.format.name):
        return
    before = to_array(source, params._replace(display_matrix=None))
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
