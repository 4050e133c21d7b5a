"""A disk cache of compiled kernels.

Numba's own cache has three problems: it notices edits only in the function's own file, it writes next to the source
code, and all processes share one index. This cache stores each compiled signature as one file, with a checksum, in
the user's cache folder. The path is a hash of everything that affects the machine code. An entry that cannot be
read or written counts as a cache miss.

Each version of the engine has its own folder, whose modification time says when it was last used. Another version's
folder is removed only after it has gone unused for a while, because several installations may share the cache.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import time
import uuid
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from pmedit.core import context

CHECKSUM_BYTES = 32
MAX_UNUSED_SECONDS = 14 * 24 * 3600

# PMEDIT_CACHE_DIR may name a folder that holds other things too, so only these names are ever removed.
_VERSION_NAME = re.compile(r"[0-9a-f]{16}")
_ENTRY_NAME = re.compile(r".+-[0-9a-f]{16}\.kernel|[0-9a-f]{32}\.partial|\w+\.compiled")


@functools.cache
def _engine_version() -> str:
    """Return a hash of the engine's source code and of the versions of Python and the compiler."""
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {llvmlite.__version__}".encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def cache_folder() -> Path:
    root = os.environ.get("PMEDIT_CACHE_DIR") or platformdirs.user_cache_dir("pmedit", appauthor=False)
    folder = Path(root, _engine_version())
    _start_using(folder)
    return folder


def marker_path(group: str) -> Path:
    """The path of an empty file, which says that a group of kernels has been compiled."""
    return cache_folder() / f"{group}.compiled"


@functools.cache  # once in each process
def _start_using(folder: Path) -> None:
    """Mark this version's folder as used, and remove the folders of versions that are no longer used."""
    with contextlib.suppress(OSError):
        os.utime(folder)
    with contextlib.suppress(OSError):
        for other in folder.parent.iterdir():
            if other != folder and _VERSION_NAME.fullmatch(other.name):
                _remove_if_unused(other)


def _remove_if_unused(folder: Path) -> None:
    with contextlib.suppress(OSError):  # it may be another user's, or another process may be removing it
        if not folder.is_symlink() and time.time() - folder.stat().st_mtime > MAX_UNUSED_SECONDS:
            for entry in folder.iterdir():
                if _ENTRY_NAME.fullmatch(entry.name):
                    entry.unlink(missing_ok=True)
            folder.rmdir()


@functools.cache  # warn only once for each folder
def _warn_unwritable(folder: Path) -> None:
    advice = "Set PMEDIT_CACHE_DIR to a writable folder."
    context.announce(f"{folder} cannot be written, so every run compiles its kernels again. {advice}")


class KernelCache(NullCache):
    def __init__(self, name: str) -> None:
        self.name = name

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), numba.config.BOUNDSCHECK))
        return cache_folder() / f"{self.name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"

    def load_overload(self, signature: Any, target: Any) -> Any:
        # Numba's own version first imports the whole compiler. Kernels do not use Numba's runtime, so they can be
        # loaded without that slow step.
        with contextlib.suppress(OSError):
            entry = self._path(signature, target.codegen()).read_bytes()
            checksum, payload = entry[:CHECKSUM_BYTES], entry[CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                return CompileResult._rebuild(target, *pickle.loads(payload))
        context.current().listener.compiling(True)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        context.current().listener.compiling(False)
        path, payload = self._path(signature, compiled.codegen), dumps(compiled._reduce())
        temporary = path.with_name(f"{uuid.uuid4().hex}.partial")
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            temporary.write_bytes(hashlib.sha256(payload).digest() + payload)
            temporary.replace(path)
        except OSError:
            _warn_unwritable(path.parents[1])
            with contextlib.suppress(OSError):
                temporary.unlink()
