"""The `rotate` option of a fill: the image and all that was marked on it are turned, and the corners join the hole."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pmedit.core.errors import InputError
from pmedit.core.image import Array, check_array
from pmedit.core.limits import check_memory
from pmedit.core.masks import as_mask
from pmedit.core.missing import missing_pixels
from pmedit.core.regions import dilate
from pmedit.edits.common.resampling import rotated, rotated_points, rotated_values
from pmedit.edits.common.result import Result

BLEED = 2  # interpolation spreads a pixel this far
BYTES_PER_PIXEL = 50


class Marked(NamedTuple):
    """An image, and the arguments of `fill` that lie on it."""

    image: Array
    region: Array | None
    copy_from: Array | None
    labels: Array | None
    lines: Sequence[Sequence[float]]

    def rotated(self, degrees: float) -> "Marked":
        image, region, copy_from, labels, lines = self
        shape = image.shape[:2]
        check_memory(shape[0] * shape[1] * BYTES_PER_PIXEL, "rotate")
        region = np.zeros(shape, bool) if region is None else region
        if (missing := missing_pixels(image)) is not None and (missing & ~region).any():
            raise InputError("has no-data pixels, which cannot be rotated. Add --nodata to fill them.", "image")
        if labels is not None:
            check_array(labels, "labels")
        return Marked(
            rotated(image, degrees),
            rotated_values(dilate(region, BLEED), degrees, corners=True),
            None if copy_from is None else rotated_values(as_mask(copy_from, shape, "copy_from"), degrees),
            labels if labels is None or labels.ndim < 2 else rotated_values(labels, degrees),
            rotated_points(np.array(lines), shape, degrees).reshape(-1, 4).tolist(),
        )


def all_edited(result: Result) -> Result:
    """After a rotation, no pixel is as it was."""
    return replace(result, region=np.ones_like(result.region), variants=tuple(map(all_edited, result.variants)))
