"""A stamp's opacity and color at each pixel. An image with it is `transmission * background + offset`."""

from typing import NamedTuple

import numpy as np

from pmedit.analysis.selection.stamps.planes import (
    blur,
    dot,
    gradients,
    midpoints,
)
from pmedit.analysis.selection.stamps.tuning import StampTuning
from pmedit.core.image import Array
from pmedit.core.regions import Box, dilate

MIN_VISIBLE = 2.5
COLOR_ERROR = 35  # on a background that is this near to the stamp's color, even the sign of an edge is in doubt


class Matte(NamedTuple):
    """A stamp, as (H, W, 3) luma and chroma planes."""

    transmission: Array
    offset: Array
    mask: Array  # where it can be seen
    reach: Array  # where it has any effect, such as JPEG ringing
    noise: float = 0.0  # the standard deviation of what compression added around its edges

    @property
    def opaque(self) -> Array:
        """The pixels that let too little through to be recovered, with their blurred edges."""
        if self.is_opaque:
            return dilate(self.mask, 3 if self.noise > 1 else 2)
        return dilate(self._dense, 1)

    @property
    def is_opaque(self) -> bool:
        """Whether all that is not opaque is little more than an edge or an outline."""
        return bool(np.count_nonzero(dilate(self._dense, 2) & self.mask) > 0.7 * np.count_nonzero(self.mask))

    @property
    def _dense(self) -> Array:
        return self.transmission[..., 0] < StampTuning.current().min_transmission

    def unblend(self, planes: Array) -> Array:
        """The background. It is meaningless where the stamp is opaque."""
        return (planes - self.offset) / np.maximum(self.transmission, StampTuning.current().min_transmission)

    def cropped(self, box: Box) -> "Matte":
        transmission, offset, mask, reach = (each[box].copy() for each in self[:4])
        return Matte(transmission, offset, mask, reach, self.noise)

    def placed(self, box: Box, shape: tuple[int, ...]) -> "Matte":
        """The opposite of `cropped`."""
        whole = empty_matte(shape)._replace(noise=self.noise)
        for array, part in zip(whole[:4], self[:4], strict=True):
            array[box] = part
        return whole

    def without(self, region: Array) -> "Matte":
        transmission, offset = np.where(region[..., None], 1, self.transmission), self.offset * ~region[..., None]
        return Matte(transmission, offset, self.mask & ~region, self.reach & ~region, self.noise)

    def shows_in(self, planes: Array) -> bool:
        """Whether an image has the stamp's edges. It also counts if they could not be seen, as white on white."""
        shares = self.shares_in(planes)
        shares = shares[~np.isnan(shares)]
        return not len(shares) or bool(np.median(shares) > StampTuning.current().min_presence)

    def shares_in(self, planes: Array) -> Array:
        """How much of each of the stamp's strong gradients an image has, as (2, H, W). Other gradients are NaN."""
        background = midpoints(blur(planes, 3))
        steps = gradients(self.transmission)
        expected = steps * background + gradients(self.offset)
        energy = dot(expected, expected)
        strong = energy > max(np.percentile(energy[:, self.reach], 98) / 8, MIN_VISIBLE**2)
        strong &= energy > (COLOR_ERROR * steps[..., 0]) ** 2
        return dot(gradients(planes), expected) / np.where(strong, energy, np.nan)


def empty_matte(shape: tuple[int, ...]) -> Matte:
    planes, mask = np.zeros((*shape, 3), np.float32), np.zeros(shape, bool)
    return Matte(planes + 1, planes, mask, mask.copy())
