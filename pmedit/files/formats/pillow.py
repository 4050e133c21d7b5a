"""Conversion between arrays and Pillow images.

The format modules open a file with its plugin class. `Image.open` would import other plugins, and apply a size
limit that is lower than pmedit's.
"""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from PIL import Image

from pmedit.core.image import Array, is_cmyk

_TAGS = "icc_profile", "exif", "xmp"
_BAND_PIXELS = 1 << 16
_limit_lock = threading.Lock()


@contextmanager
def without_size_limit() -> Iterator[None]:
    """Turn off Pillow's size limit, which some plugins apply themselves. Call `check_decodable` first."""
    with _limit_lock:
        original = Image.MAX_IMAGE_PIXELS
        Image.MAX_IMAGE_PIXELS = None
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = original


def to_array(image: Image.Image) -> Array:
    """Return 8-bit gray, RGB or CMYK pixels, with alpha if the image has any kind of transparency."""
    if image.mode == "P" or "transparency" in image.info:
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    elif image.mode == "1":
        image = image.convert("L")
    # Copy in bands. Converting the whole image at once would make two more full-size copies.
    pixels = np.empty((image.height, image.width, len(image.getbands())), np.uint8)
    step = max(_BAND_PIXELS // image.width, 1)
    for top in range(0, image.height, step):
        band = image.crop((0, top, image.width, min(top + step, image.height)))
        pixels[top : top + step] = np.atleast_3d(np.asarray(band))
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


def to_image(pixels: Array) -> Image.Image:
    if is_cmyk(pixels):
        return Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
    return Image.fromarray(np.asarray(pixels))


def tags_in(image: Image.Image) -> dict[str, Any]:
    return {name: image.info.get(name) or None for name in _TAGS}


def encode(image: Image.Image, format: str, **options: Any) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, format, **options)
    return buffer.getvalue()
