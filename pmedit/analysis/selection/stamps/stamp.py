"""A stamp that has been found, and where its parts lie in an image."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmedit.analysis.selection.stamps.digits import Digits
from pmedit.analysis.selection.stamps.matte import Matte
from pmedit.analysis.selection.stamps.planes import colors_of, to_planes
from pmedit.core.image import Array, metadata_of
from pmedit.core.options import FoundStamp
from pmedit.core.orientation import inverse, oriented_view
from pmedit.core.regions import Box

MIN_FIXED_SHARE = 0.05


class Alignment(NamedTuple):
    """A way to lay images over each other: those of one size as the camera stored them, or all at one point."""

    stored_shape: tuple[int, ...] | None
    anchor: tuple[float, float] = (0, 0)  # y and x, as fractions of the upright image

    def view(self, array: Array, orientation: int) -> Array:
        return oriented_view(array, inverse(orientation)) if self.stored_shape else array


class Place(NamedTuple):
    """A box in aligned images, measured from their anchor."""

    alignment: Alignment
    corner: tuple[int, int]  # y and x
    shape: tuple[int, ...]

    def crop(self, array: Array, orientation: int) -> Array | None:
        """A view of this box in an upright image or mask, or None if the image has no such box."""
        view = self.alignment.view(array, orientation)
        if self.alignment.stored_shape not in (None, view.shape[:2]):
            return None
        top, left = (int(self.alignment.anchor[axis] * view.shape[axis]) + self.corner[axis] for axis in (0, 1))
        crop = view[max(top, 0) : top + self.shape[0], max(left, 0) : left + self.shape[1]]
        return crop if min(top, left) >= 0 and crop.shape[:2] == self.shape else None

    def view(self, array: Array, orientation: int) -> Array:
        """Like `crop`, for an image that is known to have this box."""
        crop = self.crop(array, orientation)
        assert crop is not None
        return crop

    def within(self, box: Box) -> "Place":
        rows, columns = box
        corner = self.corner[0] + rows.start, self.corner[1] + columns.start
        return Place(self.alignment, corner, (rows.stop - rows.start, columns.stop - columns.start))


class Part(NamedTuple):
    """One piece of a stamp, such as a date, a logo or a spot of dust."""

    place: Place
    matte: Matte
    digits: Digits | None = None
    is_spot: bool = False

    @property
    def mask(self) -> Array:
        return self.matte.mask if self.digits is None else self.matte.mask | self.digits.cells

    def shows_in(self, crop: Array) -> bool:
        """Dust is too faint to check for, and a date may have too little that stays the same."""
        is_changing = np.count_nonzero(self.matte.mask) < MIN_FIXED_SHARE * np.count_nonzero(self.mask)
        return self.is_spot or bool(is_changing) or self.matte.shows_in(to_planes(crop))

    def hole_in(self, planes: Array) -> Array:
        """The pixels of one image that cannot be recovered."""
        return self.matte.opaque if self.digits is None else self.matte.opaque | self.digits.strokes_in(planes)


@dataclass(frozen=True, eq=False)
class Stamp(FoundStamp):
    parts: tuple[Part, ...]
    problem: str  # the warning for an image that shows no part
    only_opaque: bool = False  # leave out of the region what can be recovered

    def parts_in(self, image: Array) -> Iterator[Part]:
        """Yield the parts that this image shows. Of two in one place, only the first counts."""
        colors, orientation = colors_of(image), metadata_of(image).orientation
        taken = np.zeros(image.shape[:2], bool)
        for part in self.parts:
            crop, used = part.place.crop(colors, orientation), part.place.crop(taken, orientation)
            if crop is None or used is None or used[part.mask].mean() > 0.1:
                continue
            if part.shows_in(crop):
                used |= part.mask
                yield part

    def region_in(self, image: Array) -> tuple[Array, str]:
        """Return the stamp's pixels in an image, and a warning if the image does not show it."""
        region, problem, orientation = np.zeros(image.shape[:2], bool), self.problem, metadata_of(image).orientation
        for part in self.parts_in(image):
            inside, problem = part.mask, ""
            if self.only_opaque:
                inside = part.hole_in(to_planes(part.place.view(colors_of(image), orientation)))
            part.place.view(region, orientation)[inside] = True
        return region, problem
