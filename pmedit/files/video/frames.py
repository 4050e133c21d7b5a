"""The parameters of a video stream, and conversion between PyAV frames and arrays."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import av
import numpy as np
from av.video.frame import PictureType
from av.video.reformatter import Interpolation

from pmedit.core.image import Array
from pmedit.core.orientation import apply_orientation, undo_orientation
from pmedit.files.video.boxes import Extras
from pmedit.files.video.contents import DOLBY_VISION, SECOND_VIEW, Fact

# Color matrices and ranges, as H.273 and FFmpeg number them.
BT709, UNSPECIFIED, BT601, BT2020 = 1, 2, 6, 9
LIMITED_RANGE, FULL_RANGE = 1, 2
# FFmpeg's field orders. It has two numbers for each interlaced one.
PROGRESSIVE, TOP_FIRST, BOTTOM_FIRST = 1, (2, 4), (3, 5)
_COLOR_MATRICES = {1: "ITU709", 4: "FCC", 5: "ITU601", 6: "ITU601", 7: "SMPTE240M", 9: "BT2020", 10: "BT2020"}
MAX_SD_HEIGHT = 576
_ACCURATE_SCALING = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
# For formats that interleave subsampled chroma, the format that has the same samples in planes.
_PLANAR_FORMATS = dict.fromkeys(("yuyv422", "uyvy422", "yvyu422", "nv16"), "yuv422p")
_PLANAR_FORMATS |= dict.fromkeys(("nv12", "nv21"), "yuv420p") | dict.fromkeys(("nv24", "nv42"), "yuv444p")
# The EXIF orientation for the signs of the top left 2×2 entries of a display matrix.
_ROTATIONS = {(-1, 0, 0, -1): 3, (0, 1, -1, 0): 6, (0, -1, 1, 0): 8}
_REFLECTIONS = {(-1, 0, 0, 1): 2, (1, 0, 0, -1): 4, (0, 1, 1, 0): 5, (0, -1, -1, 0): 7}


class ColorTags(NamedTuple):
    """A video's color tags. The fields are named like the attributes of PyAV's frames and codec contexts."""

    colorspace: int = BT709
    color_range: int = LIMITED_RANGE
    color_primaries: int = BT709
    color_trc: int = BT709

    def apply_to(self, frame_or_codec: Any) -> None:
        for name, value in self._asdict().items():
            setattr(frame_or_codec, name, value)


class VideoParams(NamedTuple):
    """How a video was encoded. The defaults are for frames that did not come from a video file."""

    path: str | None = None
    container: str | None = None
    codec: str | None = None
    profile: str | None = None
    lossless: bool = False
    codec_tag: str | None = None
    pixel_format: str = "yuv420p"
    bits: int = 8  # per sample; a decoder's pixel format may have more
    colors: ColorTags = ColorTags()
    chroma_location: str | None = None  # FFmpeg's name for it. None means unknown, or the usual "left"
    field_order: int = 0  # unknown
    width: int = 1920
    height: int = 1080  # as stored; players use it to guess an unspecified color matrix
    display_matrix: tuple[int, ...] | None = None  # rotates or flips the frames upright
    pixel_aspect: Fraction | None = None
    bits_per_pixel: float = 0.0
    has_audio: bool = False
    starts: tuple[int, ...] = ()  # the tick at which each frame of the file starts
    side_data: Mapping[str, bytes] = {}  # FFmpeg's structures that describe the whole stream, by their type
    tags: Mapping[str, str] = {}
    extras: Extras = Extras()
    facts: tuple[Fact, ...] = ()

    @property
    def has_codec_extension(self) -> bool:
        """Whether the stream announces a layer, such as Dolby Vision, that is lost when it is encoded again."""
        return any(fact.content in (DOLBY_VISION, SECOND_VIEW) for fact in self.facts)

    @property
    def is_interlaced(self) -> bool:
        return self.field_order > PROGRESSIVE

    @property
    def orientation(self) -> int:
        a, b, _, c, d = np.sign(self.display_matrix or (1, 0, 0, 0, 1))[:5].tolist()
        return (_ROTATIONS | _REFLECTIONS).get((a, b, c, d), 1)

    @property
    def color_matrix(self) -> str:
        default = "ITU709" if self.height > MAX_SD_HEIGHT else "ITU601"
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


def to_frame(pixels: Array, params: VideoParams, original: Any = None) -> Any:
    """Convert upright RGB or RGBA with 8 or 16 bits to a frame.

    `original` is the decoded frame that was edited. If it has the same size and format, only the pixels that changed
    are written into it. Converting the others to RGB and back would round and clip them.
    """
    stored = undo_orientation(np.asarray(pixels), params.orientation)
    frame = av.VideoFrame.from_ndarray(stored, _rgb_format(pixels.dtype != np.uint8, pixels.shape[2] == 4))
    colors: dict[str, Any] = {"dst_colorspace": params.color_matrix, "dst_color_range": params.colors.color_range}
    frame = frame.reformat(format=params.pixel_format, interpolation=_ACCURATE_SCALING, **colors)
    if original and _layout(original) == _layout(frame) and not frame.format.is_bit_stream:
        before = to_array(original, params._replace(display_matrix=None))
        if before.shape == stored.shape:
            frame = _paste(frame, original, np.logical_or.reduce(np.moveaxis(before != stored, 2, 0)))
            frame.pict_type = PictureType.NONE  # or the encoder would be held to the source's choice
    params.colors.apply_to(frame)
    return frame


def frame_filter(params: VideoParams, *filters: tuple[str, str]) -> Callable[[Any], Any]:
    """Return a function that runs a frame through FFmpeg's filters, given by their names and arguments.

    It returns None if they drop the frame.
    """
    graph = av.filter.Graph()
    format = av.VideoFormat(params.pixel_format)
    source = graph.add_buffer(width=params.width, height=params.height, format=format, time_base=Fraction(1))
    graph.link_nodes(source, *(graph.add(*filter) for filter in filters), graph.add("buffersink")).configure()

    def run(frame: Any) -> Any:
        graph.push(frame)
        with suppress(BlockingIOError):
            return graph.pull()

    return run


def chroma_steps(pixel_format: str) -> tuple[int, int]:
    """How many pixels share a chroma sample, across and down."""
    format = av.VideoFormat(pixel_format, 4, 4)
    return 4 // format.chroma_width(), 4 // format.chroma_height()


def _rgb_format(is_16_bit: bool, has_alpha: bool) -> str:
    return (("rgb24", "rgba"), ("rgb48le", "rgba64le"))[is_16_bit][has_alpha]


def _layout(frame: Any) -> tuple[int, int, str]:
    return frame.width, frame.height, frame.format.name


def _paste(new: Any, old: Any, changed: Array) -> Any:
    """Return `old` with the samples of `new` at the `changed` pixels."""
    name = old.format.name
    if planar := _PLANAR_FORMATS.get(name):
        return _repack(_paste(_repack(new, planar), _repack(old, planar), changed), name)
    old.make_writable()
    size = -(-bit_depth(name) // 8) if len(old.planes) > 1 else old.format.padded_bits_per_pixel // 8
    across, down = chroma_steps(name)
    for index, (source, target) in enumerate(zip(new.planes, old.planes, strict=True)):
        touched = changed
        for axis, step in enumerate((down, across) if index in (1, 2) else ()):
            touched = np.logical_or.reduceat(touched, np.arange(0, changed.shape[axis], step), axis)
        np.copyto(_samples(target, size), _samples(source, size), where=touched)
    return old


def _repack(frame: Any, pixel_format: str) -> Any:
    """Store the same samples in another order."""
    ranges = {"src_color_range": frame.color_range, "dst_color_range": frame.color_range}
    return frame.reformat(format=pixel_format, interpolation=Interpolation.POINT | Interpolation.ACCURATE_RND, **ranges)


def _samples(plane: Any, size: int) -> Array:
    """A writable (H, W) view of a plane whose samples have `size` bytes."""
    rows = np.frombuffer(plane, np.uint8, plane.height * abs(plane.line_size)).reshape(plane.height, -1)
    return rows[:: np.sign(plane.line_size), : plane.width * size].view(f"V{size}")  # rows may be stored bottom up
