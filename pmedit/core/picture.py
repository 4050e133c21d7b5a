"""Pictures as arrays: their forms, and what a file said about them besides the pixels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmedit.core.errors import InputError

Array = NDArray[Any]


@dataclass(frozen=True)
class Metadata:
    """What a file held besides its pixels."""

    cmyk: bool = False
    icc_profile: bytes | None = None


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


def like(pixels: Array, original: Array) -> Array:
    """(H, W, C) pixels in the form of the picture that they were made from, with its metadata."""
    shaped = pixels[..., 0] if original.ndim == 2 else pixels
    return Picture(shaped, original.metadata) if isinstance(original, Picture) else shaped


def layers(image: Array) -> Array:
    """A plain (H, W, C) view of a picture."""
    return np.atleast_3d(np.asarray(image))


def white(dtype: np.dtype[Any]) -> float:
    return float(np.iinfo(dtype).max) if dtype.kind == "u" else 1.0


def is_cmyk(image: Array) -> bool:
    return isinstance(image, Picture) and image.metadata.cmyk and layers(image).shape[2] == 4


def has_alpha(image: Array) -> bool:
    return layers(image).shape[2] in (2, 4) and not is_cmyk(image)


def cast(values: Array, dtype: np.dtype[Any]) -> Array:
    """Floats on the scale of `dtype`, as that type."""
    return (values + 0.5).clip(0, white(dtype)).astype(dtype) if dtype.kind == "u" else values.astype(dtype)


def check_picture(image: Array, about: str, any_channels: bool = False) -> None:
    """Refuse what is not a picture. NaN is left to the caller, since a hole may hold it."""
    if not isinstance(image, np.ndarray):
        raise InputError(f"must be a NumPy array, not {type(image).__name__}. pmedit.read opens files.", about)
    if not (image.dtype.kind == "f" or (image.dtype.kind == "u" and image.dtype.itemsize <= 2)):
        raise InputError(f"holds {image.dtype}; a picture holds uint8, uint16 or floats.", about)
    if image.ndim not in (2, 3) or image.size == 0 or not (any_channels or layers(image).shape[2] <= 4):
        channels = "channels" if any_channels else "1 to 4 channels"
        raise InputError(
            f"has shape {image.shape}; a picture is (height, width) or (height, width, {channels}).", about
        )


def check_finite(values: Array, about: str) -> None:
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError("has pixels that are NaN or infinite. Replace them with numbers first.", about)
