"""The TIFF tags that say where on Earth each pixel lies."""

import numpy as np

from pmedit.core.image import Content
from pmedit.files.tags.ifd import DOUBLE, IFD

GEOREFERENCING = Content("the GeoTIFF position")

_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _RATIONAL_POLYNOMIALS = 33550, 33922, 34264, 50844
TAGS = frozenset({_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _RATIONAL_POLYNOMIALS, 34735, 34736, 34737})


def shift(tags: IFD, x: int, y: int) -> None:
    """Update the tags, in place, for an image whose pixels have all moved by `x` and `y`."""
    found = {tag: entry for tag, entry in tags.values.items() if tag in TAGS and entry.type == DOUBLE}
    values = {tag: np.frombuffer(entry.data, tags.order + "f8").copy() for tag, entry in found.items()}
    scale, points, matrix, polynomials = (
        values.get(tag, np.empty(0)) for tag in (_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _RATIONAL_POLYNOMIALS)
    )
    if len(points) == 6 and len(scale) >= 2:  # move the point on the ground, since some programs expect pixel 0, 0
        points[3:5] -= x * scale[0], -y * scale[1]
    else:
        points[0::6] += x
        points[1::6] += y
    if len(matrix) == 16:
        matrix[3::4] -= x * matrix[0::4] + y * matrix[1::4]
    if len(polynomials) >= 4:
        polynomials[2:4] += y, x
    tags.values.update({tag: entry._replace(data=values[tag].tobytes()) for tag, entry in found.items()})
