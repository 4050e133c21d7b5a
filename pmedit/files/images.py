"""The one reader and the one writer of still pictures."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pmedit.core.errors import FileError, dimensions
from pmedit.core.image import Array, Metadata, Picture, check_image, metadata_of
from pmedit.core.limits import check_size
from pmedit.files.atomic import StrPath, replacing
from pmedit.files.fitting import fitted
from pmedit.files.formats import FORMATS, Format, Request, recognize
from pmedit.files.formats.frames import check_none_lost
from pmedit.files.guard import guarded, opened
from pmedit.files.tags import exif, iptc, xmp
from pmedit.files.tags.orientation import turned_dpi, upright
from pmedit.files.video.containers import container_of

_BY_SUFFIX = {suffix: format for format in FORMATS for suffix in format.suffixes}
SUFFIXES = frozenset(_BY_SUFFIX)

_MOST_DPI = 1e7  # formats count dots a meter in 32 bits


def read(path: StrPath) -> Picture:
    """Upright, with its metadata. Of an animation, the first frame."""
    picture = _read(path)
    if picture.dtype.kind != "f" and picture.dtype not in (np.uint8, np.uint16):
        raise FileError(f"holds {picture.dtype}. Save it with 8 or 16 unsigned bits, or as floats.", str(path))
    return picture


def read_mask(path: StrPath) -> Array:
    """A mask file, upright, for `as_mask` to interpret. Unlike a picture, it may hold any integers."""
    return _read(path)


def write(path: StrPath, image: Array, *, jpeg_quality: int | None = None, fast: bool = False) -> None:
    """A picture or a boolean mask, whole or not at all, in the format that the suffix names."""
    if isinstance(image, np.ndarray) and image.dtype == bool:
        image = np.asarray(image) * np.uint8(255)
    check_image(image, "image")
    about, format = str(path), format_for(path, image.shape)
    check_none_lost(metadata_of(image), about)
    with guarded(path, f"could not be encoded as {format.name}. Choose another format."):
        request = Request(about, int(jpeg_quality) if jpeg_quality else None, fast)
        data = format.codec.encode(fitted(image, format, about), request)
    with replacing(path) as file:
        file.write(data)


def format_for(path: StrPath, shape: tuple[int, ...] = (1, 1)) -> Format:
    """The one that a name asks for, if it is installed and holds a picture of this shape."""
    format = _BY_SUFFIX.get(Path(path).suffix.lower())
    if format is None:
        usual = _one_of([format.suffixes[0] for format in FORMATS])
        raise FileError(f"does not name a picture format. End it in {usual}.", str(path))
    format.check_installed(str(path))
    with guarded(path, ""):
        _check_fits(shape, format)
    return format


def _check_fits(shape: tuple[int, ...], format: Format) -> None:
    check_size(shape[1], shape[0], None)
    if max(shape[:2]) > format.longest_side:
        limit = f"{format.name} holds {format.longest_side} pixels a side at most"
        raise FileError(f"would be {dimensions(shape)}, but {limit}. Write a TIFF instead.")


def _read(path: StrPath) -> Picture:
    about = str(path)
    with opened(path) as file:
        format = recognize(file)
        if format is None and container_of(file):
            raise FileError("is a video, and only a still picture will do here.", about)
        if format is None:
            names = _one_of([format.name for format in FORMATS])
            raise FileError(f"is not a picture that pmedit reads. Save it as {names}.", about)
        format.check_installed(about)
        damaged = f"is damaged, cut short, or a kind of {format.name} that pmedit cannot read. Save it again."
        with guarded(path, damaged):
            decoded = format.codec.decode(file, about)
            if decoded.size == 0:
                raise FileError(damaged)
            metadata = _without_previews(decoded.metadata)
            orientation = exif.orientation_of(metadata.exif)
            pixels = upright(decoded[..., 0] if decoded.shape[2:] == (1,) else decoded, orientation)
            extra = metadata.extra_channels
            metadata = replace(
                metadata,
                format=format.name,
                dpi=turned_dpi(_dpi(metadata), orientation),
                extra_channels=None if extra is None else upright(extra, orientation),
                shape=pixels.shape[:2],
            )
    return Picture(pixels, metadata)


def _without_previews(metadata: Metadata) -> Metadata:
    """They would still show what an edit removes."""
    return replace(
        metadata,
        exif=metadata.exif and exif.without_previews(metadata.exif),
        xmp=metadata.xmp and xmp.without_previews(metadata.xmp),
        iptc=metadata.iptc and iptc.without_previews(metadata.iptc),
    )


def _dpi(metadata: Metadata) -> tuple[float, float] | None:
    dpi = metadata.dpi or exif.dpi_of(metadata.exif)
    return dpi if dpi and all(0 < dots < _MOST_DPI for dots in dpi) else None


def _one_of(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} or {names[-1]}"
