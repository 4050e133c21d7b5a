"""Compiled kernels on disk.

Numba's own cache notices an edit only in a function's own file, writes beside the source, and shares
one index between processes. Here each compiled signature is one checksummed file in the user's cache
folder, named for everything that went into it. An entry that cannot be read or written is a miss.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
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


@functools.cache
def _engine_version() -> str:
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {llvmlite.__version__}".encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def cache_folder() -> Path:
    root = os.environ.get("PMEDIT_CACHE_DIR") or platformdirs.user_cache_dir("pmedit", appauthor=False)
    return Path(root, _engine_version())


@functools.cache  # so that it is said once
def _tell_of_unwritable(folder: Path) -> None:
    advice = "Set PMEDIT_CACHE_DIR to a folder that can."
    context.announce(f"{folder} cannot be written, so every run compiles its kernels again. {advice}")


class KernelCache(NullCache):
    def __init__(self, name: str) -> None:
        self.name = name

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), numba.config.BOUNDSCHECK))
        return cache_folder() / f"{self.name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"

    def load_overload(self, signature: Any, target: Any) -> Any:
        # Numba would first import all of its compiler, which code without a runtime does not need.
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
        partial = path.with_name(f"{uuid.uuid4().hex}.partial")
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(path)
        except OSError:
            _tell_of_unwritable(path.parents[1])
            with contextlib.suppress(OSError):
                partial.unlink()
