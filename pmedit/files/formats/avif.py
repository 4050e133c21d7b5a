"""AVIF."""

import re
import struct
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from pmedit.core.image import Picture, expand_bits
from pmedit.files.formats import EncodeRequest, check_decodable, cicp, heif_boxes, lossy, pillow
from pmedit.files.tags import exif

_SPEED = 8  # out of 10; the default of 6 takes several times as long and saves only a few percent
_THREADS = 2  # fixed, so that the file is the same on every machine; a single thread gives different bytes

# Header boxes that Pillow does not expose.
_SIZE_BOX = re.compile(rb"\0\0\0\x14ispe\0{4}(.{8})", re.DOTALL)
_DEPTH_BOX = re.compile(rb"pixi\0{4}.(.)", re.DOTALL)
_COLOR_BOX = re.compile(rb"colrnclx(.{4})", re.DOTALL)


def decode(file: BinaryIO, about: str) -> Picture:
    data = file.read()
    header = data.partition(b"mdat")[0]
    for size in _SIZE_BOX.findall(header):  # libavif reports an oversized image as damaged, so check first
        check_decodable(struct.unpack(">II", size), lossy.BYTES_PER_PIXEL)
    file.seek(0)
    image = AvifImageFile(file)
    check_decodable(image.size, lossy.BYTES_PER_PIXEL)
    depth, color = _DEPTH_BOX.search(header), _COLOR_BOX.search(header)
    bits = ord(depth[1]) if depth else 8
    if bits > 8 and image.n_frames == 1:
        import imagecodecs  # Pillow would round the pixels to 8 bits

        pixels = imagecodecs.avif_decode(data)
        pixels = pixels if pixels.dtype == np.uint8 else expand_bits(pixels, bits)
    else:
        pixels = pillow.to_array(image)
    color_codes = cicp.unless_srgb(*struct.unpack(">HH", color[1])) if color else None
    seen = heif_boxes.contents_of(data)
    return Picture(pixels, lossy.read_metadata(image, len(data), about, cicp=color_codes, lossy=True, contents=seen))


def encode(image: Picture, request: EncodeRequest) -> bytes:
    # Pillow would move the orientation into the header by rewriting the EXIF, which breaks the maker note.
    if image.metadata.exif:
        image = Picture(image, replace(image.metadata, exif=exif.without_tag(image.metadata.exif, exif.ORIENTATION)))
    pil_image, tags = pillow.to_image(image), lossy.tags_to_store(image, request.inventory)
    options = {"subsampling": "4:0:0" if image.ndim == 2 else "4:4:4", "speed": _SPEED, "max_threads": _THREADS}

    def save(quality: int) -> bytes:
        return pillow.encode(pil_image, "AVIF", quality=quality, **options, **tags)

    data = save(request.quality) if request.quality else lossy.encode_like_source(image, "AVIF", save)
    if image.metadata.cicp and (color := _COLOR_BOX.search(data)):
        return data[: color.start(1)] + struct.pack(">HH", *image.metadata.cicp) + data[color.end(1) :]
    return data
