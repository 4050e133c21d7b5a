"""Listing the images in a folder, and keeping a path inside one."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from pmedit.core.errors import FileError
from pmedit.files.formats import FORMAT_BY_SUFFIX
from pmedit.files.formats.raw import has_raw_suffix
from pmedit.files.guard import read_error
from pmedit.files.video.containers import has_video_suffix

FIELD_IMAGE_SUFFIX = ".nnf.png"


def images_in(folder: str, recursive: bool = False, videos: bool = False) -> list[str]:
    return _files_in(folder, recursive, lambda path: is_image_file(path, videos))


def raw_files_in(folder: str, recursive: bool) -> list[str]:
    return _files_in(folder, recursive, has_raw_suffix)


def _files_in(folder: str, recursive: bool, is_wanted: Callable[[str], bool]) -> list[str]:
    """List files in natural order. Links and hidden folders (which may hold partial outputs) are skipped."""

    def on_error(error: OSError) -> None:
        raise read_error(error, error.filename)

    found: list[str] = []
    for root, folders, names in os.walk(folder, onerror=on_error):
        folders[:] = [name for name in folders if recursive and not name.startswith(".")]
        found += [path for name in names if is_wanted(path := str(Path(root, name)))]
    return sorted(found, key=natural_sort_key)


def is_image_file(name: str, videos: bool = False) -> bool:
    """Decide by the suffix. Hidden files and visualizations of fields do not count."""
    path = Path(name)
    excluded = path.name.startswith(".") or path.name.lower().endswith(FIELD_IMAGE_SUFFIX) or path.is_dir()
    return (path.suffix.lower() in FORMAT_BY_SUFFIX or (videos and has_video_suffix(name))) and not excluded


def natural_sort_key(path: str) -> tuple[list[str | int], str]:
    """Sort numbers in a name by their value, so that 2 comes before 10."""
    parts = re.split("([0-9]+)", path.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path


def path_inside(folder: Path, name: str) -> Path:
    """Join a name to a folder. Raise `FileError` if the result is outside that folder, even through a link."""
    try:
        is_inside = Path(os.path.realpath(folder / name)).is_relative_to(os.path.realpath(folder))
    except ValueError:  # it has a character that no file name may have
        is_inside = False
    if not is_inside:
        raise FileError("is outside the folders that pmedit was given.", name)
    return folder / name
