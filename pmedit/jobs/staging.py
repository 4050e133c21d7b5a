"""A job's outputs appear together or not at all: each is written out of sight, and then all are renamed."""

import os
import shutil
from pathlib import Path
from typing import Self

from pmedit.files.atomic import explained, inherit, naming

_folders: set[Path] = set()  # of every job in this process


class Staging:
    def __init__(self) -> None:
        self._destinations: dict[Path, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        for staged in self._destinations:
            shutil.rmtree(staged.parent, ignore_errors=True)
            with naming:
                _folders.discard(staged.parent)

    def stand_in(self, path: str) -> str:
        """Where to write for now: a hidden folder on the same disk, so that a rename is all that is left."""
        with naming, explained(path):
            nearest = next(folder for folder in Path(os.path.realpath(path)).parents if folder.is_dir())
            staged = nearest / f".pmedit-{os.urandom(6).hex()}" / Path(path).name
            self._destinations[staged] = path
            _folders.add(staged.parent)
            staged.parent.mkdir()
        return str(staged)

    def destination(self, about: str | None) -> str | None:
        """The file that a stand-in is for. Any other name is left as it is."""
        return self._destinations.get(Path(about), about) if about else about

    def commit(self) -> None:
        # Through a link, it is the file that is replaced, and the link stays.
        moves = [(staged, path, Path(os.path.realpath(path))) for staged, path in self._destinations.items()]
        with naming:
            for staged, path, real in moves:
                with explained(path):
                    real.parent.mkdir(parents=True, exist_ok=True)
                    if real.exists():
                        inherit(staged, real.stat())
            # The main output goes last, so that where it exists the job was finished.
            for staged, path, real in reversed(moves):
                with explained(path):
                    staged.replace(real)


def abandon_all() -> None:
    """Remove all unfinished outputs, and allow no more. For a process that ends without unwinding."""
    naming.acquire(timeout=0.5)
    for folder in list(_folders):
        shutil.rmtree(folder, ignore_errors=True)
