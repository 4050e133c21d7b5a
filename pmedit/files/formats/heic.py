"""HEIC, with the `heif` extra."""

import io
from typing import Any, BinaryIO

import numpy as np
import pillow_heif

from pmedit.core.context import warn
from pmedit.core.image import Metadata, Picture, as_3d, expand_bits
from pmedit.files.formats import EncodeRequest, check_decodable, cicp
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.tags import exif

# Phones save at about 55. Above this value, x265 doubles the file size for no visible gain.
_DEFAULT_QUALITY = 70

_HIGH_BIT_DEPTH = 10
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_BT601_MATRIX = 6


def decode(file: BinaryIO, about: str) -> Picture:
    container = pillow_heif.open_heif(file, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = container[container.primary_index]
    info = image.info
    check_decodable(image.size, 4 if info["bit_depth"] <= 8 else 8)
    pixels = np.array(image)
    height, width = pixels.shape[:2]
    if pixels.dtype != np.uint8:
        pixels = expand_bits(pixels, info["bit_depth"])
    # libheif has already applied the container's rotation. The EXIF tag repeats it, so the tag is reset.
    tags = exif.without_previews(info.get("exif") or b"")
    color = info.get("nclx_profile")
    metadata = Metadata(
        icc_profile=info.get("icc_profile"),
        cicp=cicp.unless_srgb(color["color_primaries"], color["transfer_characteristics"]) if color else None,
        exif=tags and exif.with_geometry(tags, width, height, orientation=1),
        xmp=info.get("xmp"),
        lossy=True,
        first_frame_of=first_frame_of(about, len(container)),
        encoding=info["bit_depth"],
    )
    return Picture(pixels, metadata)


def encode(image: Picture, request: EncodeRequest) -> bytes:
    metadata = image.metadata
    mode = _MODES[as_3d(image).shape[2]]
    if image.dtype == np.uint16:
        mode += ";16"
        if metadata.encoding != _HIGH_BIT_DEPTH:
            warn(f"HEIC is written with {_HIGH_BIT_DEPTH} bits a channel. PNG and TIFF keep 16.", request.about)
    options: dict[str, Any] = {"quality": request.quality or _DEFAULT_QUALITY, "enc_params": {"preset": "veryfast"}}
    options |= {"exif": metadata.exif and exif.PREFIX + metadata.exif, "xmp": metadata.xmp}
    if metadata.icc_profile:
        options["icc_profile"] = metadata.icc_profile
    if metadata.cicp:
        options["color_primaries"], options["transfer_characteristics"] = metadata.cicp
        options["matrix_coefficients"] = _BT601_MATRIX
    buffer = io.BytesIO()
    pillow_heif.encode(mode, image.shape[1::-1], image.tobytes(), buffer, **options)
    return buffer.getvalue()
