"""Pictures as arrays: their forms, and what a file said about them besides the pixels."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pmedit.core.errors import InputError, dimensions
from pmedit.core.timing import Timing

Array = NDArray[Any]


@dataclass(frozen=True)
class Metadata:
    """What a file held besides its pixels, less its previews."""

    cmyk: bool = False
    icc_profile: bytes | None = field(default=None, repr=False)
    cicp: tuple[int, int] | None = None  # H.273 codes of the primaries and the transfer curve, unless sRGB's
    dpi: tuple[float, float] | None = None  # across and down the upright picture
    exif: bytes | None = field(default=None, repr=False)  # its orientation is the file's; arrays are upright
    xmp: bytes | None = field(default=None, repr=False)
    iptc: bytes | None = field(default=None, repr=False)
    comment: bytes | None = field(default=None, repr=False)
    # Photoshop's paths, and channels that are neither color nor alpha, fit only a picture of `shape`.
    paths: bytes | None = field(default=None, repr=False)
    extra_channels: Array | None = field(default=None, repr=False, compare=False)
    shape: tuple[int, int] | None = None
    format: str | None = None
    lossy: bool = False
    palette: bytes | None = field(default=None, repr=False)  # the RGBA colors that an indexed file used
    first_frame_of: str | None = None  # the file, if it has more frames than this one
    encoding: object = field(default=None, repr=False)  # what only the file's own format understands
    timing: Timing | None = None  # of a clip
    pixel_aspect: float = field(default=1.0, repr=False)  # a video's pixel, as shown: width over height
    video_format: object = field(default=None, repr=False)  # how a clip's file held it


class Picture(np.ndarray):
    """An array that remembers its file's metadata, so that an edit of it is saved as the file was."""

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
    """(H, W, C) pixels in the form of the picture that they were made from, with its metadata."""
    shaped = pixels[..., 0] if original.ndim == 2 else pixels
    return Picture(shaped, original.metadata) if isinstance(original, Picture) else shaped


def metadata_of(image: Array) -> Metadata:
    return image.metadata if isinstance(image, Picture) else Metadata()


def as_3d(image: Array) -> Array:
    """A plain (H, W, C) view of a picture."""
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
    """Floats on the scale of `dtype`, as that type."""
    return (values + 0.5).clip(0, white_level(dtype)).astype(dtype) if dtype.kind == "u" else values.astype(dtype)


def convert_depth(values: Array, dtype: DTypeLike) -> Array:
    """The same shades in another type. Floats beyond black and white are clipped only to fit integers."""
    dtype = np.dtype(dtype)
    if values.dtype == dtype or values.dtype.kind == dtype.kind == "f":
        return values.astype(dtype, copy=False)
    shades: Array = values.astype(np.float64 if dtype.itemsize > 4 else np.float32)
    if values.dtype.kind == "f":
        np.nan_to_num(shades, copy=False).clip(0, 1, out=shades)
    shades *= white_level(dtype)
    shades /= white_level(values.dtype)
    return round_to(shades, dtype)


def expand_bits(samples: Array, bits: int) -> Array:
    """Samples of 1 to 16 bits as uint8 or uint16, with white at the top of that type."""
    dtype = np.dtype(np.uint8 if bits <= 8 else np.uint16)
    if bits == 8 * dtype.itemsize:
        return samples
    shades = np.linspace(0, white_level(dtype), 1 << bits).round().astype(dtype)
    return shades[samples.astype(dtype, copy=False)]


def check_image(image: Array, about: str, any_channels: bool = False) -> None:
    """Refuse what is not a picture. NaN is left to the caller, since a hole may hold it."""
    if getattr(image, "ndim", 0) == 4:
        raise InputError(f"has shape {image.shape}, as a clip does; only a still picture will do here.", about)
    if not isinstance(image, np.ndarray):
        raise InputError(f"must be a NumPy array, not {type(image).__name__}. pmedit.read opens files.", about)
    if not (image.dtype.kind == "f" or (image.dtype.kind == "u" and image.dtype.itemsize <= 2)):
        raise InputError(f"holds {image.dtype}; a picture holds uint8, uint16 or floats.", about)
    if image.ndim not in (2, 3) or image.size == 0 or not (any_channels or as_3d(image).shape[2] <= 4):
        channels = "channels" if any_channels else "1 to 4 channels"
        raise InputError(
            f"has shape {image.shape}; a picture is (height, width) or (height, width, {channels}).", about
        )


def check_finite(values: Array, about: str) -> None:
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError("has pixels that are NaN or infinite. Replace them with numbers first.", about)


def smaller_than_patch(shape: tuple[int, ...], size: int, about: str | None) -> InputError:
    return InputError(f"is {dimensions(shape)}, smaller than a {size}×{size} patch. Use a smaller patch size.", about)
