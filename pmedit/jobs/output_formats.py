"""The names that `--format` takes. A format is held as its usual suffix without the dot, such as "jpg"."""

from pathlib import Path
from typing import Any

from pmedit.core.errors import listed
from pmedit.files.formats import FORMAT_BY_SUFFIX
from pmedit.files.video.containers import VIDEO_SUFFIXES

_USUAL_NAMES = {suffix[1:]: kind.suffixes[0][1:] for suffix, kind in (FORMAT_BY_SUFFIX | VIDEO_SUFFIXES).items()}
_USUAL_NAMES["npz"] = "npz"


def parse_format(value: Any) -> str:
    if name := _USUAL_NAMES.get(str(value).strip().lower().removeprefix(".")):
        return name
    raise ValueError(f"must be {listed(list(dict.fromkeys(_USUAL_NAMES.values())), 'or')}")


def format_of(path: str) -> str | None:
    """Return the format that a path's suffix names, if any."""
    return _USUAL_NAMES.get(Path(path).suffix[1:].lower())
