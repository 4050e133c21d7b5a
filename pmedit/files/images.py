"""Reading and writing of still images in every format."""

from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pmedit.core.context import with_threads
from pmedit.core.errors import FileError, dimensions, listed
from pmedit.core.image import Array, Metadata, Picture, check_image, checksum, metadata_of
from pmedit.core.limits import check_size
from pmedit.core.orientation import apply_orientation, orient_dpi
from pmedit.files.atomic import StrPath, replacing
from pmedit.files.conversion import convert_for_format
from pmedit.files.formats import FORMAT_BY_SUFFIX, FORMATS, EncodeRequest, Format, detect_format
from pmedit.files.formats.frames import check_no_frames_lost
from pmedit.files.formats.previews import without_previews
from pmedit.files.formats.raw import check_not_raw, has_raw_suffix, raw_error
from pmedit.files.geometry import geometry_of
from pmedit.files.guard import guarded, opened
from pmedit.files.inventory import Inventory, contents_of
from pmedit.files.tags import exif, xmp_geometry
from pmedit.files.video.containers import detect_container

SUFFIXES = frozenset(FORMAT_BY_SUFFIX)

_MAX_DPI = 1e7  # formats store dots per meter in 32 bits


def read(path: StrPath) -> Picture:
    """Return the upright image with its metadata. For an animation, return the first frame."""
    image = _read(path)
    if image.dtype.kind != "f" and image.dtype not in (np.uint8, np.uint16):
        raise FileError(f"holds {image.dtype}. Save it with 8 or 16 unsigned bits, or as floats.", str(path))
    return image


def read_mask(path: StrPath) -> Array:
    """Return the upright pixels of a mask file, for `as_mask`. Unlike an image, a mask may have any integer type."""
    return _read(path)


def write(path: StrPath, image: Array, *, jpeg_quality: int | None = None, fast: bool = False) -> None:
    """Write an image or a boolean mask atomically, in the format that the suffix names."""
    if isinstance(image, np.ndarray) and image.dtype == bool:
        image = np.asarray(image) * np.uint8(255)
    check_image(image, "image")
    about, format = str(path), format_for(path, image.shape)
    check_no_frames_lost(metadata_of(image), about)
    inventory = Inventory(contents_of(metadata_of(image)), format.name, about)
    with guarded(path, f"could not be encoded as {format.name}. Choose another format."), with_threads(None):
        request = EncodeRequest(inventory, int(jpeg_quality) if jpeg_quality else None, fast)
        data = format.codec.encode(convert_for_format(image, format, inventory), request)
    inventory.report()
    with replacing(path) as file:
        file.write(data)


def format_for(path: StrPath, shape: tuple[int, ...] = (1, 1)) -> Format:
    """Return the format that the suffix names. It must be installed and able to store an image of this shape."""
    format = FORMAT_BY_SUFFIX.get(Path(path).suffix.lower())
    if has_raw_suffix(str(path)):
        raise raw_error(str(path))
    if format is None:
        suffixes = listed([format.suffixes[0] for format in FORMATS], "or")
        raise FileError(f"does not name an image format. End it in {suffixes}.", str(path))
    format.check_installed(str(path))
    with guarded(path, ""):  # turns the errors below into a FileError that names the file
        check_size(shape[1], shape[0], None)
        if max(shape[:2]) > format.max_side:
            limit = f"{format.name} holds {format.max_side} pixels a side at most"
            raise FileError(f"would be {dimensions(shape)}, but {limit}. Write a TIFF instead.")
    return format


def format_of_content(path: StrPath) -> Format:
    """Return the format that a file has, whatever its name. It must be one that can be read."""
    with opened(path) as file:
        return _readable_format(file, str(path))


def _readable_format(file: BinaryIO, about: str) -> Format:
    check_not_raw(file, about)
    format = detect_format(file)
    if format is None and detect_container(file):
        raise FileError("is a video, but a still image is needed here.", about)
    if format is None:
        names = listed([format.name for format in FORMATS], "or")
        raise FileError(f"is not an image that pmedit reads. Save it as {names}.", about)
    format.check_installed(about)
    return format


def _read(path: StrPath) -> Picture:
    about = str(path)
    with opened(path) as file:
        format = _readable_format(file, about)
        damaged = f"is damaged, cut short, or a kind of {format.name} that pmedit cannot read. Save it again."
        with guarded(path, damaged), with_threads(None):
            decoded = format.codec.decode(file, about)
            if decoded.size == 0:
                raise FileError(damaged)
            return _upright(decoded, replace(without_previews(decoded.metadata), format=format.name))


def _upright(stored: Array, metadata: Metadata) -> Picture:
    """Apply the EXIF orientation to the pixels, and to the metadata that line up with them."""
    orientation = exif.orientation_of(metadata.exif)
    pixels = apply_orientation(stored[..., 0] if stored.shape[2:] == (1,) else stored, orientation)
    dpi = metadata.dpi or exif.dpi_of(metadata.exif)
    matches = checksum(pixels) if metadata.attached else 0
    attached = (
        each._replace(pixels=apply_orientation(each.pixels, orientation), matches=matches) for each in metadata.attached
    )
    metadata = replace(
        metadata,
        dpi=orient_dpi(dpi, orientation) if dpi and all(0 < dots < _MAX_DPI for dots in dpi) else None,
        orientation=orientation,
        is_full_panorama=xmp_geometry.is_full_panorama(metadata.xmp or b"", pixels.shape),
        attached=tuple(attached),
        indices=None if metadata.indices is None else apply_orientation(metadata.indices, orientation),
        geometry=geometry_of(metadata, pixels.shape[:2]),
    )
    return Picture(pixels, metadata)
