"""Turns the exceptions of codec libraries into `FileError`, and silences their warnings and logs."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pmedit.core.errors import EditWarning, Error, FileError
from pmedit.files.atomic import StrPath

_LIBRARIES = ("PIL", "imagecodecs", "pillow_heif", "tifffile")

for _library in _LIBRARIES:  # without any handler, Python would print the log messages
    logging.getLogger(_library).addHandler(logging.NullHandler())


@contextmanager
def guarded(path: StrPath, failure: str) -> Iterator[None]:
    """Turn any exception into a `FileError` about `path`, with the message `failure` if the cause is unknown."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="|".join((*_LIBRARIES, "numpy")))
            yield
    except EditWarning:  # the caller has asked for warnings to be raised
        raise
    except Error as error:
        raise FileError(error.message, str(path)) from error
    except MemoryError as error:
        raise FileError("does not fit in memory. Use a smaller image, or free some memory.", str(path)) from error
    except Exception as error:  # decoders raise exceptions of almost any type on damaged data
        raise FileError(failure, str(path)) from error


@contextmanager
def opened(path: StrPath) -> Iterator[BinaryIO]:
    """Open an input as a seekable file, even if it is a pipe. An empty file is an error."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise FileError("no such file. Check its name and folder.", str(path)) from None
    except IsADirectoryError:
        raise FileError("is a folder. Name a file in it.", str(path)) from None
    except OSError as error:
        raise read_error(error, path) from error
    with file:
        if not file.peek(1):
            raise FileError("is empty. Save or copy it again.", str(path))
        yield file if file.seekable() else io.BytesIO(file.read())


def read_error(error: OSError, path: StrPath) -> FileError:
    return FileError(f"cannot be read: {str(error.strerror).lower()}.", str(path))
