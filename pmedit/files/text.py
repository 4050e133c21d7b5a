"""Text files as editors save them."""

import codecs
from pathlib import Path

from pmedit.core.errors import FileError
from pmedit.files.atomic import replacing

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: str, megabytes: int) -> str:
    """UTF-8 or UTF-16 text of at most this size, with every kind of line end as a newline."""
    limit = megabytes << 20
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise FileError(f"cannot be read: {str(error.strerror).lower()}.", path) from None
    if len(data) > limit:
        raise FileError(f"is larger than the limit of {megabytes} MB. Is it the right file?", path)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        # A legacy code page cannot be told from another, and a wrong guess would name other files.
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        advice = "If it is the right file, save it as UTF-8."
        raise FileError(f"is not {encoding.upper()} text. {advice}", f"{path}, line {line}") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    marked = (encoding for mark, encoding in MARKS.items() if data.startswith(mark))
    # Without a mark, UTF-16 shows by the zero byte of its first character.
    return next(marked, {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0, 0, 2), "utf-8"))


def write_text(path: str, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())
