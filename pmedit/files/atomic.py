"""Atomic writes: an output file appears complete or not at all."""

import errno
import os
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pmedit.core.errors import FileError

StrPath = str | os.PathLike[str]

# Held while a file is created or renamed, so that the cleanup at exit misses no temporary file.
rename_lock = threading.RLock()

_MAX_NAME_BYTES = 255
_ADVICE = {
    errno.ENOSPC: "Free some space, or write to another disk.",
    errno.EDQUOT: "Free some space, or write to another disk.",
    errno.ENAMETOOLONG: "Choose a shorter name.",
}


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """Open a temporary file, which replaces `path` when the block ends without an exception.

    Missing folders are created. If `path` is a symbolic link, the file that it points to is replaced.
    """
    with as_file_error(path):
        target, old = _destination(path)
        with _temporary_path(target.parent) as temporary:
            with rename_lock:
                target.parent.mkdir(parents=True, exist_ok=True)
                file = temporary.open("xb")
            with file:
                if old:
                    copy_permissions(temporary, old)
                yield file
                file.flush()
                os.fsync(file.fileno())
            with rename_lock:
                temporary.replace(target)


def check_writable(path: StrPath) -> None:
    """Raise the error that `replacing` would raise, so that it comes before any work. No file is left behind."""
    with as_file_error(path):
        target, _ = _destination(path)
        folder = next(parent for parent in target.parents if parent.exists())
        if any(len(os.fsencode(name)) > _MAX_NAME_BYTES for name in target.relative_to(folder).parts):
            raise OSError(errno.ENAMETOOLONG, os.strerror(errno.ENAMETOOLONG))
        # Create a real file, because permission bits do not reveal a read-only disk or an access control list.
        with rename_lock, _temporary_path(folder) as temporary:
            temporary.touch(exist_ok=False)


def _destination(path: StrPath) -> tuple[Path, os.stat_result | None]:
    """Return the path with its links resolved, and the status of the existing file if there is one."""
    if "\0" in str(path):
        raise FileError("is not a possible file name: it contains a null character.", str(path))
    target = Path(os.path.realpath(path))
    try:
        old = target.stat()
    except FileNotFoundError:
        return target, None
    except NotADirectoryError:
        raise FileError("has a file where a folder should be. Choose another output.", str(path)) from None
    if not stat.S_ISREG(old.st_mode):
        kind = "a folder" if stat.S_ISDIR(old.st_mode) else "a device or pipe"
        raise FileError(f"is {kind}, not a file. Choose another output.", str(path))
    if not os.access(target, os.W_OK):  # a rename would replace even a read-only file
        raise FileError("is read-only. Make it writable, or choose another output.", str(path))
    return target, old


@contextmanager
def _temporary_path(folder: Path) -> Iterator[Path]:
    """Yield an unused path, and delete the file afterward. The name is short and hidden, so batches skip it."""
    temporary = folder / f".pmedit-{os.urandom(8).hex()}.tmp"
    try:
        yield temporary
    finally:
        with suppress(OSError):
            temporary.unlink()


def copy_permissions(temporary: Path, old: os.stat_result) -> None:
    """Give a new file the owner and permissions of the old one, as far as the user and the file system allow."""
    with suppress(OSError, AttributeError):
        os.chown(temporary, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
    with suppress(OSError):
        temporary.chmod(stat.S_IMODE(old.st_mode))


@contextmanager
def as_file_error(path: StrPath) -> Iterator[None]:
    """Turn an `OSError` from writing `path` into a `FileError` with advice."""
    try:
        yield
    except OSError as error:
        advice = _ADVICE.get(error.errno or 0, "Choose another output.")
        reason = (error.strerror or str(error)).lower()
        raise FileError(f"cannot be written: {reason}. {advice}", str(path)) from error
