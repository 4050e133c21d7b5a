"""A sequence of image files as the frames of a video."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pmedit.core.color import common_format, convert_like
from pmedit.core.errors import FileError, dimensions
from pmedit.core.image import Array, Picture, as_3d, has_alpha, metadata_of
from pmedit.core.video import FrameStream
from pmedit.files.video.contents import alpha_in, image_contents


def read_sequence(paths: Sequence[str], read: Callable[[str], Array], alike: bool) -> FrameStream:
    """Open the files as a stream. `read` reads one file.

    If `alike` is true, every frame is converted to the most channels and the greatest bit depth among the files.
    """
    template = read(paths[0])
    size = template.shape[:2]
    contents = image_contents(metadata_of(template)) | alpha_in(template)
    for path in paths[1:]:  # read every file now, so that a bad one is found before any work is done
        if (image := read(path)).shape[:2] != size:
            sizes = f"is {dimensions(image.shape)}, but {paths[0]} is {dimensions(size)}"
            raise FileError(f"{sizes}. The frames of a video must all have the same size.", path)
        if alike:
            contents |= image_contents(metadata_of(image)) | alpha_in(image)
            template = _common_format(template, image)
    channels = as_3d(template).shape[2]

    def read_frames() -> Iterator[Array]:
        for path in paths:
            image = read(path)
            metadata = metadata_of(image)
            if alike and (as_3d(image).shape[2], image.dtype) != (channels, template.dtype):
                image, like = convert_like(image, template, path), metadata_of(template)
                metadata = replace(metadata, cmyk=like.cmyk, icc_profile=like.icc_profile, cicp=like.cicp)
            yield Picture(as_3d(image), metadata)

    metadata = replace(metadata_of(template), contents=contents)
    names = tuple(Path(path).stem for path in paths)
    return FrameStream((len(paths), *size, channels), template.dtype, metadata, read_frames, names)


def _common_format(*frames: Array) -> Array:
    """One pixel with the most channels and the greatest bit depth of these frames, and with alpha if any has it."""
    pixel = common_format(sorted(frames, key=lambda frame: -as_3d(frame).shape[2]))
    if pixel.shape[2:] == (3,) and any(map(has_alpha, frames)):
        return pixel[..., [0, 1, 2, 2]]
    return pixel
