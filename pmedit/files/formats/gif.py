"""GIF."""

import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from PIL import Image
from PIL.GifImagePlugin import GifImageFile

from pmedit.core.image import Content, Metadata, Picture
from pmedit.files import contents
from pmedit.files.formats import EncodeRequest, check_decodable, palette, pillow
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.inventory import Inventory

TRAILER = b";"
ALL_COLORS = Content("some of its colors")

_FRAME, _EXTENSION, _APPLICATION = b",", b"!", b"\xff"
_HINTS = b"NETSCAPE", b"ANIMEXTS", b"ImageMagick"  # application extensions for looping and for gamma


def decode(file: BinaryIO, about: str) -> Picture:
    # Check the header first, because Pillow allocates the background as it opens a GIF.
    check_decodable(struct.unpack("<6xHH", file.read(10)))
    file.seek(0)
    seen = frozenset(_contents_of(file))
    file.seek(0)
    image = GifImageFile(file)
    check_decodable(image.size)  # a frame may be larger than the header says
    pixels, comment = pillow.to_array(image), image.info.get("comment")
    fields = palette.palette_fields_of(image) or {"palette": palette.palette_of(pixels)}
    source = first_frame_of(about, image.n_frames)
    return Picture(pixels, Metadata(comment=comment, contents=seen, first_frame_of=source, **fields))


def encode(image: Picture, request: EncodeRequest) -> bytes:
    indexed, options = quantize(image, request.inventory, quiet=image.metadata.format == "GIF")
    request.inventory.keep(contents.COMMENT)
    return pillow.encode(indexed, "GIF", comment=image.metadata.comment or b"", optimize=False, **options)


def quantize(image: Picture, inventory: Inventory, quiet: bool) -> tuple[Image.Image, dict[str, Any]]:
    """Return an indexed image of at most 256 colors, and Pillow's options for saving it.

    Colors from the source's palette stay exact, so only the colors that an edit added are approximated. `quiet`
    turns off the warning about that.
    """
    indexed = palette.as_indexed(image)
    # A GIF's palette has one transparent color at most, and no translucent one.
    if not indexed or indexed.colors[indexed.colors[:, 3] < 255, 3].tolist() not in ([], [0]):
        indexed = _reduced(image, inventory, quiet)
    pil_image = Image.fromarray(indexed.indices)
    pil_image.putpalette(indexed.colors[:, :3].tobytes())
    transparent = np.flatnonzero(indexed.colors[:, 3] == 0).tolist()
    return pil_image, {"transparency": transparent[0]} if transparent else {}


def _reduced(image: Picture, inventory: Inventory, quiet: bool) -> palette.Indexed:
    colors = palette.pack(image)
    alpha = palette.unpack(colors)[..., 3]
    if ((alpha > 0) & (alpha < 255)).any():
        inventory.lose(
            contents.ALPHA, "GIF has no partial transparency, so alpha was thresholded at 50%. PNG keeps it."
        )
    transparent = alpha < 128
    alpha[:] = np.where(transparent, 0, 255)

    max_colors = palette.MAX_COLORS - int(transparent.any())
    if len(np.unique(colors[~transparent])) > max_colors:
        if not quiet:
            warning = "GIF holds 256 colors, so the image was reduced to that many. PNG keeps all colors."
            inventory.lose(ALL_COLORS, warning)
        source_colors = np.frombuffer(image.metadata.palette or b"", "<u4")
        colors[~transparent] = palette.reduce_colors(colors[~transparent], source_colors, max_colors)
    if transparent.any():
        colors[transparent] = colors[transparent].min()
    distinct = np.unique(colors)
    return palette.Indexed(np.searchsorted(distinct, colors).astype(np.uint8), palette.unpack(distinct))


def _contents_of(file: BinaryIO) -> Iterator[Content]:
    """Walk a GIF's blocks and list its extensions. Pillow would not notice an animation that is cut short."""

    def read(count: int) -> bytes:
        if len(data := file.read(count)) < count:
            raise EOFError
        return data

    def skip_palette(flags: int) -> None:
        read(3 * 2 ** ((flags & 7) + 1) if flags & 0x80 else 0)

    skip_palette(read(13)[10])
    while (introducer := file.read(1)) not in (TRAILER, b""):
        if introducer == _FRAME:
            skip_palette(read(9)[8])
        elif introducer != _EXTENSION:  # Pillow skips stray bytes too
            continue
        label = read(1)
        first = block = read(read(1)[0])
        while block:
            block = read(read(1)[0])
        if (introducer, label) == (_EXTENSION, _APPLICATION) and not first.startswith(_HINTS):
            yield (
                contents.C2PA
                if first.startswith(b"C2PA")
                else Content(f"the GIF extension {contents.printable(first[:8])}")
            )
    yield from contents.trailer_contents(file.read().strip(TRAILER))
