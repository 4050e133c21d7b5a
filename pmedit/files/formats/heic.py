"""HEIC, with the `heif` extra."""

import io
from typing import Any, BinaryIO

import numpy as np
import pillow_heif

from pmedit.core.image import Metadata, Picture, as_3d, expand_bits
from pmedit.core.orientation import undo_orientation
from pmedit.files.contents import DEPTH
from pmedit.files.formats import EncodeRequest, check_decodable, cicp, heif_boxes, lossy
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.tags import exif

# Phones save at about 55. Above this value, x265 doubles the file size for no visible gain.
_DEFAULT_QUALITY = 70

_HIGH_BIT_DEPTH = 10
_THUMBNAIL_SIDE = 320
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_BT601_MATRIX = 6


def decode(file: BinaryIO, about: str) -> Picture:
    seen = heif_boxes.contents_of(file.read())
    file.seek(0)
    container = pillow_heif.open_heif(file, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = container[container.primary_index]
    info = image.info
    check_decodable(image.size, 4 if info["bit_depth"] <= 8 else 8)
    pixels = np.array(image)
    if pixels.dtype != np.uint8:
        pixels = expand_bits(pixels, info["bit_depth"])
    # libheif has already applied the container's rotation, which the EXIF tag repeats. Face regions and the like refer
    # to the stored image, so the rotation is undone rather than the tag reset.
    tags = info.get("exif")
    pixels = undo_orientation(pixels, exif.orientation_of(exif.clean(tags or b"")[0]))
    color = info.get("nclx_profile")
    metadata = Metadata(
        icc_profile=info.get("icc_profile"),
        cicp=cicp.unless_srgb(color["color_primaries"], color["transfer_characteristics"]) if color else None,
        exif=tags,
        contents=seen,
        has_preview=bool(info.get("thumbnails")),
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
            warning = f"HEIC is written with {_HIGH_BIT_DEPTH} bits a channel. PNG and TIFF keep 16."
            request.inventory.lose(DEPTH, warning)
    options: dict[str, Any] = {"quality": request.quality or _DEFAULT_QUALITY, "enc_params": {"preset": "veryfast"}}
    tags = lossy.tags_to_store(image, request.inventory)
    options |= {name: exif.PREFIX + data if name == "exif" else data for name, data in tags.items() if data}
    if metadata.has_preview:
        options["thumbnails"] = [_THUMBNAIL_SIDE]
    if metadata.cicp:
        options["color_primaries"], options["transfer_characteristics"] = metadata.cicp
        options["matrix_coefficients"] = _BT601_MATRIX
    buffer = io.BytesIO()
    pillow_heif.encode(mode, image.shape[1::-1], image.tobytes(), buffer, **options)
    return buffer.getvalue()
