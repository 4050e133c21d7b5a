"""Makes a job's outputs appear together or not at all, by writing them to hidden folders and then renaming them."""

import os
import shutil
from pathlib import Path
from typing import Self

from pmedit.files.atomic import as_file_error, copy_permissions, rename_lock

_staging_folders: set[Path] = set()  # shared by all jobs in this process


class Staging:
    """The temporary files of one job. Any that have not been committed are removed when the `with` block ends."""

    def __init__(self) -> None:
        self._destinations: dict[Path, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for staged in self._destinations:
            shutil.rmtree(staged.parent, ignore_errors=True)
            with rename_lock:
                _staging_folders.discard(staged.parent)

    def stage(self, path: str) -> str:
        """Return a temporary path for `path`, in a hidden folder on the same disk so that it can be renamed."""
        with rename_lock, as_file_error(path):
            nearest = next(folder for folder in Path(os.path.realpath(path)).parents if folder.is_dir())
            staged = nearest / f".pmedit-{os.urandom(6).hex()}" / Path(path).name
            self._destinations[staged] = path
            _staging_folders.add(staged.parent)
            staged.parent.mkdir()
        return str(staged)

    def destination(self, about: str | None) -> str | None:
        """Return the final path of a staged file. Any other name is returned unchanged."""
        return self._destinations.get(Path(about), about) if about else about

    def commit(self) -> None:
        """Move all staged files to their final paths."""
        # If an output is a symbolic link, its target is replaced and the link is kept.
        moves = [(staged, path, Path(os.path.realpath(path))) for staged, path in self._destinations.items()]
        with rename_lock:
            for staged, path, real in moves:
                with as_file_error(path):
                    real.parent.mkdir(parents=True, exist_ok=True)
                    if real.exists():
                        copy_permissions(staged, real.stat())
            # The main output is moved last, so its presence proves that the job finished.
            for staged, path, real in reversed(moves):
                with as_file_error(path):
                    staged.replace(real)


def discard_all() -> None:
    """Remove all unfinished outputs and block new ones. Call this before a process exits without unwinding."""
    rename_lock.acquire(timeout=0.5)
    for folder in list(_staging_folders):
        shutil.rmtree(folder, ignore_errors=True)
