"""Makes a job's outputs appear together or not at all, by writing them to hidden folders and then renaming them."""

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from pmedit.files.atomic import as_file_error, copy_permissions, rename_lock

LOCK_SECONDS = 10  # how long an exit waits for a job's outputs to be renamed and reported

unfinished: set["Staging"] = set()  # of all jobs in this process


class Staging:
    """The temporary files of one job. It may be sent to another process, which then stages or commits them."""

    def __init__(self) -> None:
        self._name = f".pmedit-{os.urandom(6).hex()}"
        self._folders: set[Path] = set()  # the hidden folders that may exist
        self._destinations: dict[Path, str] = {}

    def stage(self, path: str) -> str:
        """Return a temporary path for `path`, in a hidden folder on the same disk so that it can be renamed."""
        with rename_lock, as_file_error(path):
            nearest = next(folder for folder in Path(os.path.realpath(path)).parents if folder.is_dir())
            staged = nearest / self._name / os.urandom(6).hex() / Path(path).name
            self._destinations[staged] = path
            self._folders.add(nearest / self._name)
            unfinished.add(self)
            staged.parent.mkdir(parents=True)
        return str(staged)

    def temporary_folder(self) -> Path:
        """Create a folder that only this user can read, and that `discard` removes."""
        with rename_lock, as_file_error("the temporary folder"):
            folder = Path(tempfile.mkdtemp(prefix="pmedit-")).absolute()
            self._folders.add(folder)
            unfinished.add(self)
        return folder

    def expect(self, paths: Iterable[str]) -> None:
        """Note the files or folders that a worker will stage, so that `discard` can clean up if the worker dies."""
        with rename_lock:
            for real in map(Path, map(os.path.realpath, paths)):
                self._folders.update(folder / self._name for folder in (real, *real.parents))
            unfinished.add(self)

    def discard(self) -> None:
        """Remove whatever has not been committed."""
        for folder in list(self._folders):
            shutil.rmtree(folder, ignore_errors=True)
        unfinished.discard(self)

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
                    staged.stat()  # move nothing if another process has discarded a file
                    real.parent.mkdir(parents=True, exist_ok=True)
                    if real.exists():
                        copy_permissions(staged, real.stat())
            # The main output is moved last, so its presence proves that the job finished.
            for staged, path, real in reversed(moves):
                with as_file_error(path):
                    staged.replace(real)


def discard_all() -> None:
    """Remove all unfinished outputs and block new ones. Call this before a process exits without unwinding."""
    rename_lock.acquire(timeout=LOCK_SECONDS)
    for staging in list(unfinished):
        staging.discard()
