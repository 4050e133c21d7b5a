"""Windows that follow an object, so that it stays in their middle and at about one size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.tracking.tuning import TrackingTuning
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize


class Window(NamedTuple):
    """A grid of pixels laid over a frame, which it may overhang. Positions are x + iy, and count pixel edges."""

    corner: complex
    step: float  # pixels of the frame for each pixel of the window
    shape: tuple[int, int]

    @classmethod
    def around(cls, corners: Sequence[complex], area: float) -> "Window":
        """The window for an object that has this many pixels and lies between these points."""
        tuning, x, y = TrackingTuning.current(), np.real(corners), np.imag(corners)
        width, height = float(np.ptp(x)), float(np.ptp(y))
        step = math.sqrt(max(area / tuning.object_pixels, width * height / tuning.box_pixels, 1))
        corner = complex(math.floor(x.min()), math.floor(y.min()))
        return cls(corner, step, (math.ceil(height / step), math.ceil(width / step))).widened(tuning.margin)

    @classmethod
    def of(cls, mask: Array) -> "Window":
        return cls.around(corners_of(mask), int(np.count_nonzero(mask)))

    @property
    def center(self) -> complex:
        return self.corner + complex(self.shape[1], self.shape[0]) * self.step / 2

    def in_frame(self, pixels: Array) -> Array:
        """The positions in the frame of the centers of these pixels of the window."""
        return self.corner + (pixels.astype(complex) + (0.5 + 0.5j)) * self.step

    def within(self, other: "Window") -> "Window":
        """The same grid, laid over another window instead of the frame."""
        return Window((self.corner - other.corner) / other.step, self.step / other.step, self.shape)

    def moved(self, offset: complex) -> "Window":
        """Move by whole pixels of the frame, so that a window that is not reduced needs no interpolation."""
        return self._replace(corner=self.corner + complex(round(offset.real), round(offset.imag)))

    def widened(self, margin: int) -> "Window":
        height, width = self.shape
        return Window(self.corner - margin * self.step * (1 + 1j), self.step, (height + 2 * margin, width + 2 * margin))

    def crop(self, image: Array) -> Array:
        """Resample an 8-bit image. Beyond its border, the border's pixels are repeated."""
        left, top = math.floor(self.corner.real), math.floor(self.corner.imag)
        x, y = self.corner.real - left, self.corner.imag - top
        right, bottom = x + self.shape[1] * self.step, y + self.shape[0] * self.step
        for axis, (first, count) in enumerate(((top, math.ceil(bottom)), (left, math.ceil(right)))):
            if 0 <= first <= image.shape[axis] - count:
                image = image[(slice(None),) * axis + (slice(first, first + count),)]
            else:
                image = image.take(np.arange(first, first + count), axis, mode="clip")
        return resize(image, self.shape, "bilinear", (x, y, right, bottom))

    def crop_mask(self, mask: Array) -> Array:
        return (self.crop(mask.view(np.uint8) * np.uint8(255)) > 127) & self.covered(mask.shape)

    def covered(self, frame_shape: tuple[int, ...]) -> Array:
        """Which pixels of the window lie in the frame."""
        y, x = ((np.arange(count) + 0.5) * self.step for count in self.shape)
        y, x = y[:, None] + self.corner.imag, x + self.corner.real
        return (y >= 0) & (y < frame_shape[0]) & (x >= 0) & (x < frame_shape[1])

    def paste(self, mask: Array, frame_shape: tuple[int, ...]) -> Array:
        """The inverse of `crop_mask`."""
        result = np.zeros(frame_shape[:2], bool)
        left, top = max(math.ceil(self.corner.real), 0), max(math.ceil(self.corner.imag), 0)
        right = min(max(math.floor(self.corner.real + self.shape[1] * self.step), left), frame_shape[1])
        bottom = min(max(math.floor(self.corner.imag + self.shape[0] * self.step), top), frame_shape[0])
        if right > left and bottom > top:
            overlap = Window(complex(left, top), 1, (bottom - top, right - left))
            result[top:bottom, left:right] = overlap.within(self).crop_mask(mask)
        return result


def corners_of(mask: Array) -> tuple[complex, complex]:
    """The top left and bottom right corners of a mask that is not empty."""
    rows, columns = bounding_box(mask)
    return complex(columns.start, rows.start), complex(columns.stop, rows.stop)


def signed_distances(mask: Array) -> Array:
    """The distance to the outline, positive inside the mask."""
    if not mask.any():
        return np.full(mask.shape, -np.inf)
    outline = mask & ~ndimage.binary_erosion(mask)
    distances = ndimage.distance_transform_edt(~outline)
    return np.where(mask, distances + 1, -distances)
