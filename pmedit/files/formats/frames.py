"""Files that have several frames or pages, of which only the first is read."""

import os

from pmedit.core.context import warn
from pmedit.core.errors import FileError
from pmedit.core.image import Metadata


def first_frame_of(about: str, frames: int) -> str | None:
    """Warn if the file has more than one frame, and return the value for `Metadata.first_frame_of`."""
    if frames <= 1:
        return None
    warn(f"has {frames} frames or pages; only the first is used.", about)
    return os.path.realpath(about)


def check_no_frames_lost(metadata: Metadata, about: str) -> None:
    """Refuse to overwrite a file of several frames with an edit of its first frame."""
    if metadata.first_frame_of == os.path.realpath(about):
        advice = "Write to another file, or add --allow-loss on the command line."
        raise FileError(f"has more frames or pages, which replacing it would lose. {advice}", about)
