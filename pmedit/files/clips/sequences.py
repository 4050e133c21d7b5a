"""Pictures that are the frames of one clip."""

from collections.abc import Callable, Iterator, Sequence

from pmedit.core.clips import Reel
from pmedit.core.color import conform, richest
from pmedit.core.errors import FileError, dimensions
from pmedit.core.picture import Array, Picture, layers, metadata_of


def read_sequence(paths: Sequence[str], read: Callable[[str], Array], alike: bool) -> Reel:
    """If they must be `alike`, all take the most channels and depth of any. Masks need not."""
    form = read(paths[0])
    size = form.shape[:2]
    for path in paths[1:]:  # so that a bad one is found before any work is done
        if (picture := read(path)).shape[:2] != size:
            sizes = f"is {dimensions(picture.shape)}, but {paths[0]} is {dimensions(size)}"
            raise FileError(f"{sizes}. The frames of a clip must have one size.", path)
        if alike:
            form = richest(sorted([form, picture], key=lambda each: -layers(each).shape[2]))

    def play() -> Iterator[Array]:
        for path in paths:
            picture = read(path)
            if alike and (layers(picture).shape[2], picture.dtype) != (layers(form).shape[2], form.dtype):
                picture = conform(picture, form, path)
            yield Picture(layers(picture), metadata_of(picture))

    return Reel((len(paths), *size, layers(form).shape[2]), form.dtype, metadata_of(form), play)
