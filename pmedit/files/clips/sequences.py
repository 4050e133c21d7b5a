"""Pictures that are the frames of one clip."""

from collections.abc import Callable, Iterator, Sequence

from pmedit.core.clips import Reel
from pmedit.core.color import conform
from pmedit.core.errors import FileError, dimensions
from pmedit.core.picture import Array, Picture, layers, metadata_of


def read_sequence(paths: Sequence[str], read: Callable[[str], Array], alike: bool) -> Reel:
    """If they must be `alike`, each takes the first one's channels and depth. Masks need not."""
    first = read(paths[0])

    def frame(path: str) -> Array:
        picture = read(path)
        if picture.shape[:2] != first.shape[:2]:
            sizes = f"is {dimensions(picture.shape)}, but {paths[0]} is {dimensions(first.shape)}"
            raise FileError(f"{sizes}. The frames of a clip must have one size.", path)
        if alike and (picture.shape, picture.dtype) != (first.shape, first.dtype):
            picture = conform(picture, first, path)
        return Picture(layers(picture), metadata_of(picture))

    def play() -> Iterator[Array]:
        return map(frame, paths)

    for path in paths[1:]:  # so that a bad one is found before any work is done
        frame(path)
    return Reel((len(paths), *layers(first).shape), first.dtype, metadata_of(first), play)
