"""The file formats: how each is recognized and what it can hold.

Each has a module here, imported when it is first needed, with two functions:

    decode(file, about) -> Picture     the pixels and metadata as they are stored
    encode(picture, request) -> bytes  of a picture that has been fitted to the format
"""

import importlib.util
import re
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple, Protocol, cast

from pmedit.core.errors import FileError
from pmedit.core.image import Picture
from pmedit.core.limits import check_memory, check_size

# While decoding, the pixels are held by the library, as an array, and once more turned upright.
_COPIES = 3


class Request(NamedTuple):
    """How to write a file."""

    about: str
    quality: int | None
    fast: bool


class Codec(Protocol):
    def decode(self, file: BinaryIO, about: str) -> Picture: ...
    def encode(self, picture: Picture, request: Request) -> bytes: ...


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    signature: bytes  # a pattern for the file's first bytes
    holds: str  # which of gray, alpha, uint16, float and the fields of `Metadata`
    longest_side: int = 2**31 - 1
    extra: tuple[str, str] | None = None  # the extra that it needs, and the module that this installs

    def can_hold(self, feature: str) -> bool:
        return feature in self.holds.split()

    def check_installed(self, about: str) -> None:
        if self.extra and not importlib.util.find_spec(self.extra[1]):
            extra = self.extra[0]
            raise FileError(f'{self.name} needs the {extra} extra: pip install "pmedit[{extra}]".', about)

    @property
    def codec(self) -> Codec:
        return cast(Codec, importlib.import_module(f"{__name__}.{self.name.lower()}"))


_TAGS = "icc_profile exif xmp"
FORMATS = (
    Format("PNG", (".png",), rb"\x89PNG", f"gray alpha uint16 {_TAGS} iptc dpi cicp", 1_000_000),
    JPEG := Format(
        "JPEG", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8\xff", f"gray cmyk {_TAGS} iptc dpi paths", 65500
    ),
    Format(
        "TIFF",
        (".tif", ".tiff"),
        rb"II[*+]\0|MM\0[*+]",
        f"gray alpha cmyk uint16 float {_TAGS} iptc dpi paths extra_channels",
    ),
    Format("WebP", (".webp",), rb"RIFF....WEBP", f"alpha {_TAGS}", 16383),
    Format("AVIF", (".avif",), rb"....ftyp(?:....){0,10}avi[fs]", f"gray alpha {_TAGS} cicp", 32768),
    Format("BMP", (".bmp",), rb"BM.{12}[\x0c-\x7c]\0\0\0", "gray alpha dpi"),
    Format("GIF", (".gif",), rb"GIF8[79]a", "gray alpha", 65535),
    Format(
        "HEIC",
        (".heic", ".heif", ".hif"),
        rb"....ftyp(?:he[iv][cxms]|m[is]f1)",
        f"gray alpha uint16 {_TAGS} cicp",
        16384,
        extra=("heif", "pillow_heif"),
    ),
)


def recognize(file: BinaryIO) -> Format | None:
    start = file.read(64)
    file.seek(0)
    return next((format for format in FORMATS if re.match(format.signature, start, re.DOTALL)), None)


def admit(size: tuple[int, ...], bytes_per_pixel: int) -> None:
    """What a decoder calls once it has read the header, and before it reads the pixels."""
    width, height = size
    check_size(width, height, None)
    check_memory(width * height * bytes_per_pixel * _COPIES, None)
