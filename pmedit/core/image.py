"""Images as arrays: their channels, bit depths and file metadata."""

import zlib
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pmedit.core.errors import InputError, dimensions
from pmedit.core.timing import Timing

Array = NDArray[Any]


class Content(NamedTuple):
    """One thing that a file carries, such as its EXIF or its chapters."""

    name: str  # a noun phrase, such as "the chapters"
    reason: str = ""  # why it is lost, as a clause. The default is that the output's format cannot hold it


class AttachedImage(NamedTuple):
    """A further image of the same scene that a file carries, such as a gain map or an extra channel."""

    content: Content
    pixels: Array  # upright, at any resolution
    is_gain_map: bool = False
    matches: int = 0  # the `checksum` of the main image that this one is up to date with


Rectangle = tuple[float, float, float, float]  # left, top, right and bottom


class Geometry(NamedTuple):
    """Where the edits so far have moved the file's pixels. Writers use it to update the tags that hold positions."""

    file_shape: tuple[int, ...]  # the upright height and width, as read
    shape: tuple[int, ...]  # after the edits. For an array of any other size, such as a slice, the rest is unknown
    origin: tuple[int, int] | None = (0, 0)  # x and y of the file's corner; None unless all pixels moved together
    marks: tuple[Rectangle | None, ...] = ()  # the faces and other areas that the tags mark; None for one that is gone


@dataclass(frozen=True)
class Metadata:
    """Everything that a file held besides its pixels. Previews are left out, and drawn again by the writer."""

    cmyk: bool = False
    icc_profile: bytes | None = field(default=None, repr=False)
    cicp: tuple[int, int] | None = None  # H.273 codes of the primaries and the transfer curve; None for sRGB
    nodata: float | None = None  # the value that marks a raster's missing pixels
    dpi: tuple[float, float] | None = None  # horizontal and vertical, after the image is rotated upright
    exif: bytes | None = field(default=None, repr=False)  # has the file's orientation, though arrays are upright
    orientation: int = field(default=1, repr=False, compare=False)  # the EXIF orientation that was applied on reading
    xmp: bytes | None = field(default=None, repr=False)
    extended_xmp: bytes | None = field(default=None, repr=False)  # what did not fit in a JPEG's first XMP segment
    iptc: bytes | None = field(default=None, repr=False)
    comment: bytes | None = field(default=None, repr=False)
    photoshop: bytes | None = field(default=None, repr=False)  # its image resources, such as paths
    is_full_panorama: bool = field(default=False, repr=False, compare=False)  # by its tags, it spans 360 degrees
    has_preview: bool = field(default=False, repr=False)
    attached: tuple[AttachedImage, ...] = field(default=(), repr=False, compare=False)
    geometry: Geometry | None = field(default=None, repr=False)
    contents: frozenset[Content] = field(default=frozenset(), repr=False)  # all that the reader saw, kept or not
    format: str | None = None
    lossy: bool = False
    palette: bytes | None = field(default=None, repr=False)  # the RGBA colors of an indexed or 1- to 4-bit file
    indices: Array | None = field(default=None, repr=False, compare=False)  # only if the palette repeats a color
    first_frame_of: str | None = None  # the file's name, if the file has more frames than this one
    encoding: object = field(default=None, repr=False, compare=False)  # settings that are specific to the file's format
    timing: Timing | None = None  # only for a video
    pixel_aspect: float = field(default=1.0, repr=False)  # the displayed width of a video's pixel over its height
    video_format: object = field(default=None, repr=False)  # how a video was stored in its file

    def for_new_file(self) -> "Metadata":
        """The metadata for a layer or a cutout. It does not stand for the original, so it loses nothing of it."""
        return replace(self, palette=None, contents=frozenset(), attached=(), has_preview=False)


class Picture(np.ndarray):
    """A NumPy array that carries its file's metadata, so that an edited copy is saved as the original was.

    `pmedit.read` returns one. The metadata survives slicing, arithmetic and every edit; `np.asarray` drops it.

    Attributes
    ----------
    metadata : object
        Has `format` (str), `icc_profile`, `exif`, `xmp` and `iptc` (bytes), and `dpi` (horizontal and vertical), each
        of which is None if unknown. Its `cmyk` is True if four channels are CMYK rather than RGBA.
    """

    metadata: Metadata

    def __new__(cls, pixels: Array, metadata: Metadata) -> "Picture":
        picture = np.asarray(pixels).view(cls)
        picture.metadata = metadata
        return picture

    def __array_finalize__(self, parent: Any) -> None:
        self.metadata = getattr(parent, "metadata", Metadata())

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else Picture(array, self.metadata)

    def __reduce__(self) -> tuple[Any, ...]:
        return Picture, (np.asarray(self), self.metadata)


def with_format_of(pixels: Array, original: Array) -> Array:
    """Give (H, W, C) pixels the metadata of `original`, and drop the channel axis if `original` has none."""
    shaped = pixels[..., 0] if original.ndim == 2 else pixels
    return Picture(shaped, original.metadata) if isinstance(original, Picture) else shaped


def metadata_of(image: Array) -> Metadata:
    return image.metadata if isinstance(image, Picture) else Metadata()


def checksum(image: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(image).data)


def as_3d(image: Array) -> Array:
    """An (H, W, C) view of an image, without its metadata."""
    return np.atleast_3d(np.asarray(image))


def white_level(dtype: np.dtype[Any]) -> float:
    return float(np.iinfo(dtype).max) if dtype.kind == "u" else 1.0


def is_cmyk(image: Array) -> bool:
    return isinstance(image, Picture) and image.metadata.cmyk and as_3d(image).shape[2] == 4


def has_alpha(image: Array) -> bool:
    return as_3d(image).shape[2] in (2, 4) and not is_cmyk(image)


def transparent_pixels(image: Array) -> Array | None:
    return as_3d(image)[..., -1] <= 0 if has_alpha(image) else None


def round_to(values: Array, dtype: np.dtype[Any]) -> Array:
    """Cast floats that are already in the value range of `dtype`. For an integer type, round and clip them."""
    return (values + 0.5).clip(0, white_level(dtype)).astype(dtype) if dtype.kind == "u" else values.astype(dtype)


def convert_depth(values: Array, dtype: DTypeLike) -> Array:
    """Rescale values to the range of another type. Floats outside 0 to 1 are clipped only for an integer type."""
    dtype = np.dtype(dtype)
    if values.dtype == dtype or values.dtype.kind == dtype.kind == "f":
        return values.astype(dtype, copy=False)
    scaled: Array = values.astype(np.float64 if dtype.itemsize > 4 else np.float32)
    if values.dtype.kind == "f":
        np.nan_to_num(scaled, copy=False).clip(0, 1, out=scaled)
    scaled *= white_level(dtype)
    scaled /= white_level(values.dtype)
    return round_to(scaled, dtype)


def expand_bits(samples: Array, bits: int) -> Array:
    """Rescale samples of 1 to 16 bits to the full range of uint8 or uint16."""
    dtype = np.dtype(np.uint8 if bits <= 8 else np.uint16)
    if bits == 8 * dtype.itemsize:
        return samples
    scaled = np.linspace(0, white_level(dtype), 1 << bits).round().astype(dtype)
    return scaled[samples.astype(dtype, copy=False)]


def check_array(value: object, about: str) -> None:
    if not isinstance(value, np.ndarray):
        raise InputError(f"must be a NumPy array, not {type(value).__name__}. Use pmedit.read to open a file.", about)


def check_image(image: Array, about: str, any_channels: bool = False) -> None:
    """Raise `InputError` unless this is a still image. NaN is allowed, since a hole may contain it."""
    if getattr(image, "ndim", 0) == 4:
        raise InputError(f"has shape {image.shape}, as a video does, but only a still image can be used here.", about)
    check_array(image, about)
    if not (image.dtype.kind == "f" or (image.dtype.kind == "u" and image.dtype.itemsize <= 2)):
        raise InputError(f"holds {image.dtype}; an image holds uint8, uint16 or floats.", about)
    if image.ndim not in (2, 3) or image.size == 0 or not (any_channels or as_3d(image).shape[2] <= 4):
        channels = "channels" if any_channels else "1 to 4 channels"
        raise InputError(f"has shape {image.shape}; an image is (height, width) or (height, width, {channels}).", about)


def check_finite(values: Array, about: str) -> None:
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError("has pixels that are NaN or infinite. Replace them with numbers first.", about)


def patch_too_large_error(shape: tuple[int, ...], size: int, about: str | None) -> InputError:
    return InputError(f"is {dimensions(shape)}, smaller than a {size}×{size} patch. Use a smaller patch size.", about)
