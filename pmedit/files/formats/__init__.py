"""The image formats: how each is recognized, and what it can store.

Each format has a module of the same name, which is imported on first use and implements `Codec`.
"""

import importlib.util
import re
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple, Protocol, TypeVar, cast

from pmedit.core.errors import FileError
from pmedit.core.image import Picture
from pmedit.core.limits import check_memory, check_size
from pmedit.files.inventory import Inventory

# Decoding holds three copies of the pixels: the library's, the array, and the upright array.
_DECODING_COPIES = 3

T = TypeVar("T")


class EncodeRequest(NamedTuple):
    inventory: Inventory  # the encoder marks in it what it writes
    quality: int | None
    fast: bool  # prefer speed to a small file


class Codec(Protocol):
    def decode(self, file: BinaryIO, about: str) -> Picture:
        """Return the pixels and metadata as they are stored, without applying the orientation."""

    def encode(self, image: Picture, request: EncodeRequest) -> bytes:
        """Return the file's content. The image must come from `convert_for_format`."""


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    signature: bytes  # a regular expression for the file's first bytes
    features: str  # the kinds of pixel that it holds: gray, alpha, cmyk, uint16, float, icc_profile and cicp
    max_side: int = 2**31 - 1
    extra: tuple[str, str] | None = None  # the pip extra that the format needs, and the module that it installs

    def can_hold(self, feature: str) -> bool:
        return feature in self.features.split()

    def check_installed(self, about: str) -> None:
        if self.extra:
            check_extra(self.name, *self.extra, about)

    @property
    def codec(self) -> Codec:
        return cast(Codec, importlib.import_module(f"{__name__}.{self.name.lower()}"))


_HEIC_SIGNATURE, _HEIF_EXTRA = rb"....ftyp(?:he[iv][cxms]|m[is]f1)", ("heif", "pillow_heif")
JPEG = Format("JPEG", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8\xff", "gray cmyk icc_profile", 65500)
FORMATS = (
    Format("PNG", (".png",), rb"\x89PNG", "gray alpha uint16 icc_profile cicp", 1_000_000),
    JPEG,
    Format("TIFF", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", "gray alpha cmyk uint16 float icc_profile"),
    Format("WebP", (".webp",), rb"RIFF....WEBP", "alpha icc_profile", 16383),
    Format("AVIF", (".avif",), rb"....ftyp(?:....){0,10}avi[fs]", "gray alpha icc_profile cicp", 32768),
    Format("BMP", (".bmp",), rb"BM.{12}[\x0c-\x7c]\0\0\0", "gray alpha"),
    Format("GIF", (".gif",), rb"GIF8[79]a", "gray alpha", 65535),
    Format(
        "HEIC", (".heic", ".heif", ".hif"), _HEIC_SIGNATURE, "gray alpha uint16 icc_profile cicp", 16384, _HEIF_EXTRA
    ),
)
FORMAT_BY_SUFFIX = {suffix: format for format in FORMATS for suffix in format.suffixes}


def detect_format(file: BinaryIO) -> Format | None:
    return next((format for format in FORMATS if has_signature(file, format.signature)), None)


def has_signature(file: BinaryIO, signature: bytes) -> bool:
    start = file.read(600)  # the longest signature is three MPEG-TS packets
    file.seek(0)
    return bool(re.match(signature, start, re.DOTALL))


def check_extra(feature: str, extra: str, module: str, about: str) -> None:
    if not importlib.util.find_spec(module):
        raise FileError(f'{feature} needs the {extra} extra: pip install "pmedit[{extra}]".', about)


def check_decodable(size: tuple[int, ...], bytes_per_pixel: int = 4) -> None:
    """Check a header's width and height against the size and memory limits. Pillow uses 4 bytes per pixel."""
    width, height = size
    check_size(width, height, None)
    check_memory(width * height * bytes_per_pixel * _DECODING_COPIES, None)


def instance_or_default(value: object, kind: type[T]) -> T:
    """Return `value` if it is a `kind`, or else `kind()`. So settings read from another format give way to defaults."""
    return value if isinstance(value, kind) else kind()


def split_bytes(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]
