"""The folders that the editor was given. Every name from the page becomes a path here, and cannot leave them."""

import os
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from pmedit.core.errors import FileError
from pmedit.editor.work import WORK_FOLDER, WorkFolder
from pmedit.files import atomic, images
from pmedit.files.folders import images_in, is_image_file, natural_sort_key, path_inside

RECIPE_SUFFIX = ".recipe"  # of the folder of an exported recipe
DROPPED = f"{WORK_FOLDER}/dropped"  # a picture that was dropped or pasted is named DROPPED/DIGEST/NAME


class Listing(NamedTuple):
    folders: list[str]
    pictures: list[str]


@dataclass(frozen=True)
class Folders:
    """A picture's name is its path from `root`, with forward slashes."""

    root: Path
    output: Path
    named: str | None = None  # the picture that was named on the command line. It may be a link to anywhere

    @classmethod
    def for_arguments(cls, image: str | None, output: str | None) -> "Folders":
        given = Path(image or ".")
        is_folder = os.path.isdir(given)  # noqa: PTH112 (it never raises)
        if not is_folder:
            images.format_of_content(given)
        root = (given if is_folder else given.parent).resolve()
        folders = cls(root, Path(os.path.realpath(output)) if output else root, None if is_folder else given.name)
        try:
            atomic.check_writable(folders.output / WORK_FOLDER / "work.json")
        except FileError:
            advice = "Give -o with a folder that can be written."
            raise FileError(f"cannot hold the editor's results. {advice}", output or str(root)) from None
        return folders

    def picture(self, name: str) -> Path:
        if name == self.named:
            return self.root / name
        path = path_inside(self.output, name) if is_dropped(name) else self._visible(name)
        if not (is_image_file(str(path)) and path.is_file()):
            raise FileError("is not a picture in the editor's folder.", name)
        return path

    def listing(self, folder: str) -> Listing:
        """The names of a folder's subfolders and pictures. Links that lead out of the root are left out."""
        path = self._visible(folder)
        pictures = [Path(each) for each in images_in(str(path))]
        folders = [each for each in path.iterdir() if os.path.isdir(each) and _may_hold_pictures(each)]  # noqa: PTH112

        def names(paths: list[Path]) -> list[str]:
            inside = (each for each in paths if Path(os.path.realpath(each)).is_relative_to(self.root))
            return sorted((PurePosixPath(folder, each.name).as_posix() for each in inside), key=natural_sort_key)

        return Listing(names(folders), names(pictures))

    def dropped(self) -> list[str]:
        """The pictures that were dropped or pasted, the newest first."""
        paths = [path for path in path_inside(self.output, DROPPED).glob("*/*") if is_image_file(str(path))]
        paths.sort(key=lambda path: -path.lstat().st_mtime)
        return [f"{DROPPED}/{path.parent.name}/{path.name}" for path in paths]

    def neighbors(self, name: str) -> list[str]:
        """The pictures to step through from this one."""
        return self.dropped() if is_dropped(name) else self.listing(str(PurePosixPath(name).parent)).pictures

    def first_picture(self) -> str | None:
        """The picture that was named, or else the one that was edited last, or else the first."""
        if self.named:
            return self.named
        pictures, work = self.listing("").pictures, self.work_folder("")
        times = {
            name: path.lstat().st_mtime
            for name in ([*pictures, *self.dropped()] if work.path.exists() else [])
            for path in work.work_paths(PurePosixPath(name).name)
        }
        return max(times, key=times.__getitem__, default=next(iter(pictures), None))

    def output_folder(self, name: str) -> Path:
        """Where the results of this picture go. Subfolders of the root are repeated in the output folder."""
        return path_inside(self.output, "" if is_dropped(name) else str(PurePosixPath(name).parent))

    def work_folder(self, name: str) -> WorkFolder:
        return WorkFolder(self.output_folder(name))

    def output_file(self, picture: str, file_name: str) -> Path:
        """The path of a result of this picture. It may be the picture itself."""
        check_file_name(file_name)
        images.format_for(file_name)
        folder = self.output_folder(picture)
        if self.named and folder / file_name == self.root / self.named:
            return self.root / self.named
        return path_inside(folder, file_name)

    def _visible(self, name: str) -> Path:
        if any(part.startswith(".") for part in PurePosixPath(name).parts):
            raise FileError("is hidden, or outside the editor's folder.", name)
        return path_inside(self.root, name)


def _may_hold_pictures(folder: Path) -> bool:
    return not folder.name.startswith(".") and folder.suffix != RECIPE_SUFFIX


def is_dropped(name: str) -> bool:
    return name.startswith(f"{DROPPED}/") and ".." not in PurePosixPath(name).parts


def check_file_name(name: str) -> None:
    if not name or name.startswith(".") or set(name) & set("/\\\0"):
        raise FileError("is not a file name. Give one without a folder, that does not start with a dot.", name)
