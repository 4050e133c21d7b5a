"""Reading and writing of text files, in the encodings that text editors use."""

from codecs import BOM_UTF16_BE, BOM_UTF16_LE, BOM_UTF32_BE, BOM_UTF32_LE
from pathlib import Path

from pmedit.core.errors import FileError
from pmedit.files.atomic import replacing
from pmedit.files.guard import read_error

# UTF-32 comes first, because its little-endian byte order mark (BOM) starts with that of UTF-16.
_BOMS = {"utf-32": (BOM_UTF32_LE, BOM_UTF32_BE), "utf-16": (BOM_UTF16_LE, BOM_UTF16_BE)}


def read_text(path: str, megabytes: int) -> str:
    """Read a UTF-8, UTF-16 or UTF-32 file of at most `megabytes`. All line endings become newlines."""
    limit = megabytes << 20
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise read_error(error, path) from None
    if len(data) > limit:
        raise FileError(f"is larger than the limit of {megabytes} MB. Is it the right file?", path)
    encoding = _detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        # Do not guess a legacy code page. They look alike, and a wrong guess would change the file names.
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        advice = "If it is the right file, save it as UTF-8."
        raise FileError(f"is not {encoding.upper()} text. {advice}", f"{path}, line {line}") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _detect_encoding(data: bytes) -> str:
    from_bom = (encoding for encoding, boms in _BOMS.items() if data.startswith(boms))
    # Without a BOM, UTF-16 is recognized by the zero byte in its first character.
    return next(from_bom, {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0, 0, 2), "utf-8"))


def write_text(path: str, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())
