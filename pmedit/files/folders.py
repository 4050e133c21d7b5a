"""The pictures in a folder."""

import re
from pathlib import Path

from pmedit.files.formats import FORMATS

FIELD_PICTURE = ".nnf.png"
SUFFIXES = {suffix for format in FORMATS for suffix in format.suffixes}


def pictures_in(folder: str) -> list[str]:
    """In natural order, so that 2 comes before 10. Hidden files and pictures of fields are left out."""
    found = [
        path
        for path in Path(folder).iterdir()
        if path.suffix.lower() in SUFFIXES
        and not (path.name.startswith(".") or path.name.lower().endswith(FIELD_PICTURE) or path.is_dir())
    ]
    return [str(path) for path in sorted(found, key=_natural)]


def _natural(path: Path) -> tuple[list[str | int], str]:
    parts = re.split("([0-9]+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name
