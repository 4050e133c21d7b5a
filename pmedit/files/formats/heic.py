"""HEIC, with the `heif` extra."""

import io
from typing import Any, BinaryIO

import numpy as np
import pillow_heif

from pmedit.core.context import warn
from pmedit.core.image import Metadata, Picture, as_3d, expand_bits
from pmedit.files.formats import Request, admit, cicp
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.tags import exif

# x265's scale is steep: phones save at about 55, and above this a file doubles for no visible gain.
QUALITY = 70

_DEEP_BITS = 10
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_BT601_MATRIX = 6


def decode(file: BinaryIO, about: str) -> Picture:
    container = pillow_heif.open_heif(file, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = container[container.primary_index]
    info = image.info
    admit(image.size, 4 if info["bit_depth"] <= 8 else 8)
    pixels = np.array(image)
    height, width = pixels.shape[:2]
    if pixels.dtype != np.uint8:
        pixels = expand_bits(pixels, info["bit_depth"])
    # libheif has turned the pixels as the container says. The EXIF tag only repeats that.
    tags = exif.without_previews(info.get("exif") or b"")
    color = info.get("nclx_profile")
    metadata = Metadata(
        icc_profile=info.get("icc_profile"),
        cicp=cicp.unless_srgb(color["color_primaries"], color["transfer_characteristics"]) if color else None,
        exif=tags and exif.describing(tags, width, height, orientation=1),
        xmp=info.get("xmp"),
        lossy=True,
        first_frame_of=first_frame_of(about, len(container)),
        encoding=info["bit_depth"],
    )
    return Picture(pixels, metadata)


def encode(picture: Picture, request: Request) -> bytes:
    metadata = picture.metadata
    mode = _MODES[as_3d(picture).shape[2]]
    if picture.dtype == np.uint16:
        mode += ";16"
        if metadata.encoding != _DEEP_BITS:
            warn(f"HEIC is written with {_DEEP_BITS} bits a channel. PNG and TIFF keep 16.", request.about)
    options: dict[str, Any] = {
        "quality": request.quality or QUALITY,
        "enc_params": {"preset": "veryfast"},
        "exif": metadata.exif and exif.PREFIX + metadata.exif,
        "xmp": metadata.xmp,
    }
    if metadata.icc_profile:
        options["icc_profile"] = metadata.icc_profile
    if metadata.cicp:
        options["color_primaries"], options["transfer_characteristics"] = metadata.cicp
        options["matrix_coefficients"] = _BT601_MATRIX
    buffer = io.BytesIO()
    pillow_heif.encode(mode, picture.shape[1::-1], picture.tobytes(), buffer, **options)
    return buffer.getvalue()
