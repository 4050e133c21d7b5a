"""Keeping what libraries raise, warn and log from reaching the user as it is."""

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

for _library in _LIBRARIES:  # Python prints what is logged only if no handler at all takes it
    logging.getLogger(_library).addHandler(logging.NullHandler())


@contextmanager
def guarded(path: StrPath, failure: str) -> Iterator[None]:
    """Whatever goes wrong inside is a FileError about `path`; `failure` is its message if none is better."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="|".join((*_LIBRARIES, "numpy")))
            yield
    except EditWarning:  # the caller has asked for warnings to be raised
        raise
    except Error as error:
        raise FileError(error.message, str(path)) from error
    except MemoryError as error:
        raise FileError("does not fit in memory. Use a smaller picture, or free some.", str(path)) from error
    except Exception as error:  # decoders raise nearly every type there is on damaged data
        raise FileError(failure, str(path)) from error


@contextmanager
def opened(path: StrPath) -> Iterator[BinaryIO]:
    """An input that is not empty and can be read in any order, even if it is a pipe."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise FileError("no such file. Check its name and folder.", str(path)) from None
    except IsADirectoryError:
        raise FileError("is a folder. Name a file in it.", str(path)) from None
    except OSError as error:
        raise FileError(f"cannot be read: {str(error.strerror).lower()}.", str(path)) from error
    with file:
        if not file.peek(1):
            raise FileError("is empty. Save or copy it again.", str(path))
        yield file if file.seekable() else io.BytesIO(file.read())
