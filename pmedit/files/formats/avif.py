"""AVIF."""

import re
import struct
from typing import BinaryIO

import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from pmedit.core.image import Array, Metadata, Picture, expand_bits
from pmedit.files.formats import Request, admit, cicp, lossy, pillow
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.tags import exif

_SPEED = 8  # of 10; the default of 6 takes several times as long to save a few percent

# Properties in the header that Pillow does not tell of.
_SIZE = re.compile(rb"\0\0\0\x14ispe\0{4}(.{8})", re.DOTALL)
_DEPTH = re.compile(rb"pixi\0{4}.(.)", re.DOTALL)
_COLOR = re.compile(rb"colrnclx(.{4})", re.DOTALL)


def decode(file: BinaryIO, about: str) -> Picture:
    data = file.read()
    header = data.partition(b"mdat")[0]
    for size in _SIZE.findall(header):  # libavif calls a file damaged if it is only too large
        admit(struct.unpack(">II", size), 2 * pillow.BYTES_PER_PIXEL)
    file.seek(0)
    image = AvifImageFile(file)
    admit(image.size, 2 * pillow.BYTES_PER_PIXEL)
    depth, color = _DEPTH.search(header), _COLOR.search(header)
    bits = ord(depth[1]) if depth else 8
    pixels = _deep_pixels(data, bits) if bits > 8 and image.n_frames == 1 else pillow.to_array(image)
    metadata = Metadata(
        **pillow.tags_in(image),
        cicp=cicp.unless_srgb(*struct.unpack(">HH", color[1])) if color else None,
        lossy=True,
        first_frame_of=first_frame_of(about, image.n_frames),
        encoding=lossy.Encoding(len(data) / (image.width * image.height * image.n_frames)),
    )
    return Picture(pixels, metadata)


def encode(picture: Picture, request: Request) -> bytes:
    image, tags = pillow.to_image(picture), pillow.tags_for(picture.metadata)
    # To move that tag into the header, Pillow would write all the EXIF anew, and break the maker note.
    tags["exif"] = tags["exif"] and exif.without_orientation(tags["exif"])

    def save(quality: int) -> bytes:
        return pillow.saved(
            image,
            "AVIF",
            quality=quality,
            subsampling="4:0:0" if picture.ndim == 2 else "4:4:4",
            speed=_SPEED,
            max_threads=2,  # one thread gives other bytes than several; a file must not depend on the machine
            **tags,
        )

    data = save(request.quality) if request.quality else lossy.as_good_as_source(picture, "AVIF", save)
    if picture.metadata.cicp and (color := _COLOR.search(data)):
        return data[: color.start(1)] + struct.pack(">HH", *picture.metadata.cicp) + data[color.end(1) :]
    return data


def _deep_pixels(data: bytes, bits: int) -> Array:
    """Pillow would round them to 8 bits."""
    import imagecodecs

    pixels: Array = imagecodecs.avif_decode(data)
    return pixels if pixels.dtype == np.uint8 else expand_bits(pixels, bits)
