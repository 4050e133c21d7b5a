"""Writing a file so that it appears whole or not at all."""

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

naming = threading.RLock()  # held while a name is made or changed, so that a last cleanup misses none

_LONGEST_NAME = 255
_ADVICE = {
    errno.ENOSPC: "Free some space, or write to another disk.",
    errno.EDQUOT: "Free some space, or write to another disk.",
    errno.ENAMETOOLONG: "Choose a shorter name.",
}


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` when the block ends, unless it ends in an exception.

    Missing folders are made. If `path` is a link, the file that it points to is replaced.
    """
    with explained(path):
        target, old = _destination(path)
        with _draft(target.parent) as draft:
            with naming:
                target.parent.mkdir(parents=True, exist_ok=True)
                file = draft.open("xb")
            with file:
                if old:
                    inherit(draft, old)
                yield file
                file.flush()
                os.fsync(file.fileno())
            with naming:
                draft.replace(target)


def check_writable(path: StrPath) -> None:
    """Raise now what `replacing` would raise once the work is done. Leaves nothing behind."""
    with explained(path):
        target, _ = _destination(path)
        folder = next(parent for parent in target.parents if parent.exists())
        if any(len(os.fsencode(name)) > _LONGEST_NAME for name in target.relative_to(folder).parts):
            raise OSError(errno.ENAMETOOLONG, os.strerror(errno.ENAMETOOLONG))
        # Permission bits do not tell of read-only disks or access lists.
        with naming, _draft(folder) as draft:
            draft.touch(exist_ok=False)


def _destination(path: StrPath) -> tuple[Path, os.stat_result | None]:
    """The real file to write, and what is there now."""
    if "\0" in str(path):
        raise FileError("is not a possible file name.", str(path))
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
    if not os.access(target, os.W_OK):  # renaming over it would succeed, against its owner's wish
        raise FileError("is read-only. Make it writable, or choose another output.", str(path))
    return target, old


@contextmanager
def _draft(folder: Path) -> Iterator[Path]:
    """A free name, short whatever the output's is, that no batch takes for a picture."""
    draft = folder / f".pmedit-{os.urandom(8).hex()}.tmp"
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def inherit(draft: Path, old: os.stat_result) -> None:
    """As far as the user may, and the disk has owners and permissions at all."""
    with suppress(OSError, AttributeError):
        os.chown(draft, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))


@contextmanager
def explained(path: StrPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = _ADVICE.get(error.errno or 0, "Choose another output.")
        reason = (error.strerror or str(error)).lower()
        raise FileError(f"cannot be written: {reason}. {advice}", str(path)) from error
