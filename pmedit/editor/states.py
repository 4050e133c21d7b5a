"""A state is a picture after some steps, as the server holds it."""

import pickle
from dataclasses import dataclass, replace
from pathlib import Path

from pmedit.core.errors import FileError
from pmedit.core.image import Metadata, Picture, metadata_of
from pmedit.core.video import FrameStream
from pmedit.editor.display import PictureDisplay
from pmedit.editor.tiles import ScratchFile, Span, TiledImage
from pmedit.files import media

Rectangle = tuple[int, int, int, int]  # x, y, width and height


@dataclass(frozen=True, eq=False)
class State:
    key: str  # a digest of the original file and the steps
    image: TiledImage
    scratch: ScratchFile
    display: PictureDisplay
    file_metadata: Metadata  # as it was read
    metadata_changes: Span | None = None  # the fields that the steps changed, pickled. A gain map makes them large
    changed: Rectangle | None = None  # around the pixels that the last step changed

    @classmethod
    def read(cls, path: Path, key: str, scratch: ScratchFile) -> "State":
        picture = media.open_any(str(path))
        if isinstance(picture, FrameStream):
            raise FileError("is a video or an animation. The editor takes only still pictures.", str(path))
        display = PictureDisplay.of(picture)
        return cls(key, TiledImage.of(picture, scratch, display), scratch, display, metadata_of(picture))

    @property
    def size(self) -> tuple[int, int]:
        """The height and width."""
        return self.image.shape[0], self.image.shape[1]

    def pickled_changes(self) -> bytes:
        return self.scratch.read(self.metadata_changes) if self.metadata_changes else pickle.dumps({})

    def picture(self) -> Picture:
        return Picture(self.image.pixels(), replace(self.file_metadata, **pickle.loads(self.pickled_changes())))
