"""Pictures that are the frames of one clip."""

from collections.abc import Callable, Iterator, Sequence

from pmedit.core.color import common_format, convert_like
from pmedit.core.errors import FileError, dimensions
from pmedit.core.image import Array, Picture, as_3d, metadata_of
from pmedit.core.video import FrameStream


def read_sequence(paths: Sequence[str], read: Callable[[str], Array], alike: bool) -> FrameStream:
    """If they must be `alike`, all take the most channels and depth of any. Masks need not."""
    form = read(paths[0])
    size = form.shape[:2]
    for path in paths[1:]:  # so that a bad one is found before any work is done
        if (picture := read(path)).shape[:2] != size:
            sizes = f"is {dimensions(picture.shape)}, but {paths[0]} is {dimensions(size)}"
            raise FileError(f"{sizes}. The frames of a clip must have one size.", path)
        if alike:
            form = common_format(sorted([form, picture], key=lambda each: -as_3d(each).shape[2]))

    def play() -> Iterator[Array]:
        for path in paths:
            picture = read(path)
            if alike and (as_3d(picture).shape[2], picture.dtype) != (as_3d(form).shape[2], form.dtype):
                picture = convert_like(picture, form, path)
            yield Picture(as_3d(picture), metadata_of(picture))

    return FrameStream((len(paths), *size, as_3d(form).shape[2]), form.dtype, metadata_of(form), play)
