"""GIF."""

import struct
from typing import Any, BinaryIO

import numpy as np
from PIL import Image
from PIL.GifImagePlugin import GifImageFile

from pmedit.core.context import warn
from pmedit.core.image import Metadata, Picture
from pmedit.files.formats import Request, admit, palette, pillow
from pmedit.files.formats.frames import first_frame_of


def decode(file: BinaryIO, about: str) -> Picture:
    # Pillow allocates a backdrop as it opens a GIF.
    admit(struct.unpack("<6xHH", file.read(10)), pillow.BYTES_PER_PIXEL)
    file.seek(0)
    image = GifImageFile(file)
    admit(image.size, pillow.BYTES_PER_PIXEL)  # a frame may be larger than the header says
    pixels, comment = pillow.to_array(image), image.info.get("comment")
    source = first_frame_of(about, image.n_frames)
    return Picture(pixels, Metadata(comment=comment, palette=palette.palette_of(pixels), first_frame_of=source))


def encode(picture: Picture, request: Request) -> bytes:
    image, options = indexed(picture, request.about, bool(picture.metadata.palette))
    return pillow.saved(image, "GIF", comment=picture.metadata.comment or b"", optimize=False, **options)


def indexed(picture: Picture, about: str, expected: bool) -> tuple[Image.Image, dict[str, Any]]:
    """Colors from the source's palette stay exact, so only what an edit has mixed is approximated.

    That is warned of unless it is `expected`. Also gives Pillow's options for saving the image.
    """
    colors = palette.packed(picture)
    alpha = palette.unpacked(colors)[..., 3]
    if ((alpha > 0) & (alpha < 255)).any():
        warn("GIF has no partial transparency, so alpha was cut at half. PNG keeps it.", about)
    clear = alpha < 128
    alpha[:] = np.where(clear, 0, 255)

    room = palette.SIZE - int(clear.any())
    if len(np.unique(colors[~clear])) > room:
        if not expected:
            warn("GIF holds 256 colors, so the picture was reduced to them. PNG keeps all.", about)
        original = np.frombuffer(picture.metadata.palette or b"", "<u4")
        colors[~clear] = palette.reduced(colors[~clear], original, room)

    options: dict[str, Any] = {}
    if clear.any():
        colors[clear] = colors[clear].min()
        options["transparency"] = 0  # alpha is the highest byte, so this color sorts first
    return palette.indexed(colors, np.unique(colors)), options
