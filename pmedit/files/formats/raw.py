"""Recognizing camera raw files. Many are TIFFs whose first image is a preview, and must not be taken for the photo."""

import re
from pathlib import Path
from typing import Any, BinaryIO

from pmedit.core.errors import FileError
from pmedit.files.formats import detect_format, has_signature

_SUFFIXES_BY_MAKE = {
    "Canon": "cr2 cr3 crw",
    "Epson": "erf",
    "Fujifilm": "raf",
    "GoPro": "gpr",
    "Hasselblad": "3fr fff",
    "Kodak": "dcr dcs k25 kdc",
    "Leaf": "mos",
    "Leica": "rwl",
    "Mamiya": "mef",
    "Minolta": "mdc mrw",
    "Nikon": "nef nrw",
    "Olympus": "orf ori",
    "Panasonic": "rw2",
    "Pentax": "pef ptx",
    "Phase One": "iiq cap eip",
    "Samsung": "srw",
    "Sigma": "x3f",
    "Sony": "arw arq sr2 srf",
    "camera": "dng raw rwz bay",
}
_MAKE_BY_SUFFIX = {f".{suffix}": make for make, suffixes in _SUFFIXES_BY_MAKE.items() for suffix in suffixes.split()}
_SIGNATURES = {
    "Canon": rb"II\*\0....CR\x02|....ftypcrx |II....HEAPCCDR",
    "Fujifilm": rb"FUJIFILMCCD-RAW",
    "Minolta": rb"\0MRM",
    "Olympus": rb"IIR[OS]|MMOR",
    "Panasonic": rb"IIU\0",
    "Phase One": rb"(?:II\*\0|MM\0\*)....(?:IIII|MMMM)",
    "Sigma": rb"FOVb",
}
_RAW_TAGS = {33422, 50706, 50740}  # CFAPattern, DNGVersion, and the private data of DNG and Sony
_RAW_PHOTOMETRICS = {32803, 34892}  # a color filter array, and linear raw
_RAW_COMPRESSIONS = {262, 32767, 32769, 32770, 32772, 32867, 34316, 34713, 65000, 65535}  # the makers' own


def has_raw_suffix(path: str) -> bool:
    return Path(path).suffix.lower() in _MAKE_BY_SUFFIX


def check_not_raw(file: BinaryIO, path: str) -> None:
    """Refuse a raw file by its first bytes or its suffix. A JPEG that only has a raw file's suffix is accepted."""
    for make, signature in _SIGNATURES.items():
        if has_signature(file, signature):
            raise raw_error(path, make)
    if has_raw_suffix(path) and ((format := detect_format(file)) is None or format.name == "TIFF"):
        raise raw_error(path)


def is_raw_page(page: Any) -> bool:
    """Whether a tifffile page holds sensor data, or has tags that only a raw file has."""
    has_raw_tags = any(tag in page.tags for tag in _RAW_TAGS)
    return has_raw_tags or page.photometric in _RAW_PHOTOMETRICS or page.compression in _RAW_COMPRESSIONS


def raw_error(path: str, make: str = "camera") -> FileError:
    suffix = Path(path).suffix.lower()
    kind = f"{_MAKE_BY_SUFFIX[suffix]} raw file ({suffix[1:].upper()})" if has_raw_suffix(path) else f"{make} raw file"
    advice = "Develop it in a raw converter, such as darktable or RawTherapee, and edit a 16-bit TIFF from there."
    article = "an" if re.match("[EO]", kind) else "a"
    return FileError(f"is {article} {kind}, which pmedit can neither read nor write. {advice}", path)
