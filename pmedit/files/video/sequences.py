"""A sequence of image files as the frames of a video."""

from collections.abc import Callable, Iterator, Sequence

from pmedit.core.color import common_format, convert_like
from pmedit.core.errors import FileError, dimensions
from pmedit.core.image import Array, Picture, as_3d, metadata_of
from pmedit.core.video import FrameStream


def read_sequence(paths: Sequence[str], read: Callable[[str], Array], alike: bool) -> FrameStream:
    """Open the files as a stream. `read` reads one file.

    If `alike` is true, every frame is converted to the most channels and the greatest bit depth among the files.
    """
    template = read(paths[0])
    size = template.shape[:2]
    for path in paths[1:]:  # read every file now, so that a bad one is found before any work is done
        if (image := read(path)).shape[:2] != size:
            sizes = f"is {dimensions(image.shape)}, but {paths[0]} is {dimensions(size)}"
            raise FileError(f"{sizes}. The frames of a video must all have the same size.", path)
        if alike:
            template = common_format(sorted([template, image], key=lambda frame: -as_3d(frame).shape[2]))
    channels = as_3d(template).shape[2]

    def read_frames() -> Iterator[Array]:
        for path in paths:
            image = read(path)
            if alike and (as_3d(image).shape[2], image.dtype) != (channels, template.dtype):
                image = convert_like(image, template, path)
            yield Picture(as_3d(image), metadata_of(image))

    return FrameStream((len(paths), *size, channels), template.dtype, metadata_of(template), read_frames)
