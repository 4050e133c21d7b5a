"""The pictures in a folder."""

import os
import re
from pathlib import Path

from pmedit.core.errors import FileError
from pmedit.files.formats import FORMATS
from pmedit.files.video.containers import names_video

FIELD_IMAGE_SUFFIX = ".nnf.png"
SUFFIXES = {suffix for format in FORMATS for suffix in format.suffixes}


def images_in(folder: str, recursive: bool = False, videos: bool = False) -> list[str]:
    """In natural order. Hidden folders, which may hold unfinished outputs, and links are not entered."""

    def refuse(error: OSError) -> None:
        raise FileError(f"cannot be read: {str(error.strerror).lower()}.", error.filename)

    found: list[str] = []
    for root, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if recursive and not name.startswith(".")]
        found += [path for name in names if is_image_file(path := str(Path(root, name)), videos)]
    return sorted(found, key=natural_sort_key)


def is_image_file(name: str, videos: bool = False) -> bool:
    """By its suffix. Hidden files and pictures of fields do not count."""
    path = Path(name)
    other = path.name.startswith(".") or path.name.lower().endswith(FIELD_IMAGE_SUFFIX) or path.is_dir()
    return (path.suffix.lower() in SUFFIXES or (videos and names_video(name))) and not other


def natural_sort_key(path: str) -> tuple[list[str | int], str]:
    """A key under which 2 comes before 10."""
    parts = re.split("([0-9]+)", path.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path
