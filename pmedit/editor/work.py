"""Saved work: the history of each picture, and the files that it needs, in a hidden folder.

A history's file is named after the picture's name and content, so it is never applied to other pixels.
"""

import hashlib
import json
import shutil
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import ValidationError, model_validator

from pmedit.core.errors import FileError
from pmedit.core.image import Array
from pmedit.editor.history import Entry
from pmedit.editor.marks import Model
from pmedit.files import images
from pmedit.files.atomic import replacing
from pmedit.files.folders import path_inside
from pmedit.files.guard import opened
from pmedit.files.text import read_text, write_text

VERSION = 1
WORK_FOLDER = ".pmedit"
MAX_MEGABYTES = 256


class Saved(Model):
    """What Save wrote last."""

    key: str  # of the state
    file_name: str
    digest: str  # of the file


class Work(Model):
    version: Literal[1] = 1
    original: str | None = None  # if Save has replaced the picture, the stored copy that the steps start from
    entries: list[Entry] = []
    position: int = 0  # the entries from here on have been undone
    saved: Saved | None = None

    @model_validator(mode="after")
    def _check_position(self) -> Self:
        if not 0 <= self.position <= len(self.entries):
            raise ValueError("the position is outside the history")
        return self


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def file_digest(path: Path) -> str:
    with opened(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]  # type: ignore[call-overload]


class WorkFolder:
    """It is created by the first thing that is stored in it. A stored file's name is `DIGEST/NAME`."""

    def __init__(self, parent: Path) -> None:
        self._parent = parent

    @property
    def path(self) -> Path:
        return path_inside(self._parent, WORK_FOLDER)

    def work_path(self, name: str, digest: str) -> Path:
        return path_inside(self.path, f"{_name_digest(name)}-{digest}.json")

    def work_paths(self, name: str) -> list[Path]:
        """The saved work for every version of the picture of this name."""
        return list(self.path.glob(f"{_name_digest(name)}-*.json"))

    def stored(self, name: str) -> Path:
        return path_inside(self.path, f"files/{name}")

    def store_file(self, path: Path, name: str) -> str:
        stored = f"{file_digest(path)}/{name}"
        if not self.stored(stored).exists():
            copy_file(path, self.stored(stored))
        return stored

    def store_mask(self, levels: Array) -> str:
        stored = f"{digest_of(repr(levels.shape).encode() + levels.tobytes())}/mask.png"
        images.write(self.stored(stored), levels, fast=True)
        return stored

    def read_mask(self, name: str) -> Array:
        return np.atleast_3d(np.asarray(images.read(self.stored(name))))[..., 0]


def read_work(path: Path) -> Work:
    """Return empty work if there is no file. A file that cannot be understood is an error, so it is never replaced."""
    if not path.exists():
        return Work()
    damaged = FileError("holds this picture's saved steps, but is damaged. Move it away to start again.", str(path))
    try:
        content = json.loads(read_text(str(path), MAX_MEGABYTES))
    except (ValueError, RecursionError):
        raise damaged from None
    if isinstance(content, dict) and isinstance(content.get("version"), int) and content["version"] > VERSION:
        raise FileError("holds steps that were saved by a later pmedit. Upgrade pmedit.", str(path))
    try:
        return Work.model_validate(content)
    except ValidationError:
        raise damaged from None


def write_work(path: Path, work: Work) -> None:
    write_text(str(path), json.dumps(work.model_dump()) + "\n")


def copy_file(source: Path, target: Path) -> None:
    with opened(source) as old, replacing(target) as new:
        shutil.copyfileobj(old, new)


def _name_digest(name: str) -> str:
    return digest_of(name.encode(errors="surrogatepass"))
