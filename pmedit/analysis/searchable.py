"""Images as the finders take them: floats are near the range 0 to 1, and missing pixels are transparent."""

from dataclasses import replace

import numpy as np

from pmedit.core.color import is_translucent, split_alpha
from pmedit.core.image import Array, Picture, convert_depth, is_cmyk, metadata_of, white_level
from pmedit.core.missing import check_has_data, missing_pixels
from pmedit.core.normalization import Normalization


def searchable(**images: Array) -> list[Array]:
    """Convert images, given by their names in messages. All those that hold floats share one normalization."""
    masks = {about: missing_pixels(image) for about, image in images.items()}
    for about, missing in masks.items():
        check_has_data(missing, about)
    floats = [about for about, image in images.items() if image.dtype.kind == "f"]
    colors, ignored = [split_alpha(images[about])[0] for about in floats], [masks[about] for about in floats]
    normalization = Normalization.of(colors, ignored) if floats else Normalization()
    return [_convert(image, masks[about], normalization) for about, image in images.items()]


def _convert(image: Array, missing: Array | None, normalization: Normalization) -> Array:
    if missing is None and (image.dtype.kind == "u" or normalization.is_identity):
        return image
    colors, alpha = split_alpha(image)
    colors = normalization.apply(colors) if image.dtype.kind == "f" else colors
    if not is_cmyk(image):
        opaque = np.full_like(colors[..., :1], white_level(colors.dtype))
        alpha = convert_depth(alpha, colors.dtype) if alpha is not None and is_translucent(image) else opaque
        colors = np.dstack([colors, alpha])
    if missing is not None:
        colors = np.where(missing[..., None], colors.dtype.type(0), colors)
    return Picture(colors, replace(metadata_of(image), nodata=None))
