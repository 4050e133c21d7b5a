"""Between arrays and Pillow, for the formats that it decodes or encodes.

Those modules open a file with its plugin's class, not with `Image.open`, which would import other
plugins and apply a size limit lower than pmedit's.
"""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from PIL import Image

from pmedit.core.image import Array, Metadata, is_cmyk

BYTES_PER_PIXEL = 4  # Pillow pads RGB
_BAND_PIXELS = 1 << 16
_limit_lock = threading.Lock()


@contextmanager
def without_size_limit() -> Iterator[None]:
    """For a plugin that applies Pillow's limit itself, once the header has passed pmedit's."""
    with _limit_lock:
        usual, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = usual


def to_array(image: Image.Image) -> Array:
    """Bytes of gray, RGB or CMYK, with alpha if the image has any kind of transparency."""
    if image.mode == "P" or "transparency" in image.info:
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    elif image.mode == "1":
        image = image.convert("L")
    # All at once, NumPy would get the pixels by way of two more copies of the whole picture.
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
    return {name: image.info.get(name) or None for name in ("icc_profile", "exif", "xmp")}


def tags_for(metadata: Metadata) -> dict[str, Any]:
    return {name: getattr(metadata, name) or b"" for name in ("icc_profile", "exif", "xmp")}


def saved(image: Image.Image, format: str, **options: Any) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, format, **options)
    return buffer.getvalue()
