"""GIF."""

import struct
from typing import Any, BinaryIO

import numpy as np
from PIL import Image
from PIL.GifImagePlugin import GifImageFile

from pmedit.core.context import warn
from pmedit.core.image import Metadata, Picture
from pmedit.files.formats import EncodeRequest, check_decodable, palette, pillow
from pmedit.files.formats.frames import first_frame_of


def decode(file: BinaryIO, about: str) -> Picture:
    # Check the header first, because Pillow allocates the background as it opens a GIF.
    check_decodable(struct.unpack("<6xHH", file.read(10)))
    file.seek(0)
    image = GifImageFile(file)
    check_decodable(image.size)  # a frame may be larger than the header says
    pixels, comment = pillow.to_array(image), image.info.get("comment")
    source = first_frame_of(about, image.n_frames)
    return Picture(pixels, Metadata(comment=comment, palette=palette.palette_of(pixels), first_frame_of=source))


def encode(image: Picture, request: EncodeRequest) -> bytes:
    indexed, options = quantize(image, request.about, quiet=bool(image.metadata.palette))
    return pillow.encode(indexed, "GIF", comment=image.metadata.comment or b"", optimize=False, **options)


def quantize(image: Picture, about: str, quiet: bool) -> tuple[Image.Image, dict[str, Any]]:
    """Return an indexed image of at most 256 colors, and Pillow's options for saving it.

    Colors from the source's palette stay exact, so only the colors that an edit added are approximated. `quiet`
    turns off the warning about that.
    """
    colors = palette.pack(image)
    alpha = palette.unpack(colors)[..., 3]
    if ((alpha > 0) & (alpha < 255)).any():
        warn("GIF has no partial transparency, so alpha was thresholded at 50%. PNG keeps it.", about)
    transparent = alpha < 128
    alpha[:] = np.where(transparent, 0, 255)

    max_colors = palette.MAX_COLORS - int(transparent.any())
    if len(np.unique(colors[~transparent])) > max_colors:
        if not quiet:
            warn("GIF holds 256 colors, so the image was reduced to that many. PNG keeps all colors.", about)
        source_colors = np.frombuffer(image.metadata.palette or b"", "<u4")
        colors[~transparent] = palette.reduce_colors(colors[~transparent], source_colors, max_colors)

    options: dict[str, Any] = {}
    if transparent.any():
        colors[transparent] = colors[transparent].min()
        options["transparency"] = 0  # alpha is the highest byte, so this color sorts first
    return palette.to_indexed(colors, np.unique(colors)), options
