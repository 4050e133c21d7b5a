"""Shift-maps (Pritch et al. 2009), which describe an image as pieces copied from source images."""

from typing import NamedTuple

import numpy as np

from pmedit.analysis.grids import nearest_known
from pmedit.core.image import Array
from pmedit.core.resize import sample_at_scale
from pmedit.engine.image.buffer import ImageBuffer

Grid = tuple[int, ...]


class ShiftMap(NamedTuple):
    """For each pixel of a canvas, its origin: the pixel that it copies from a stack of sources."""

    origins: Array  # (H, W) int32: an index into the flattened stack
    grid: Grid  # the stack's frame count, height and width

    @classmethod
    def identity(cls, shape: tuple[int, ...]) -> "ShiftMap":
        """The shift-map that copies one image unchanged."""
        return cls(np.arange(shape[0] * shape[1], dtype=np.int32).reshape(shape[:2]), (1, *shape[:2]))

    @classmethod
    def from_coordinates(cls, x: Array, y: Array, t: Array | int, grid: Grid) -> "ShiftMap":
        """Build a shift-map from each origin's x, y and frame. Positions outside the sources are clipped."""
        origins = (t * grid[1] + y.clip(0, grid[1] - 1)) * grid[2] + x.clip(0, grid[2] - 1)
        return cls(np.asarray(origins, np.int32), grid)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.origins.shape

    def crop(self, index: object) -> "ShiftMap":
        return ShiftMap(self.origins[index], self.grid)  # type: ignore[call-overload]

    def coordinates(self) -> tuple[Array, Array, Array]:
        """The x, y and frame of each origin."""
        row, x = np.divmod(self.origins, self.grid[2])
        t, y = np.divmod(row, self.grid[1])
        return x, y, t

    def corners(self, points: Array, size: int) -> Array:
        """For canvas patches at (n, 2 or 3) points, the x, y and frame of the source patch that each center copies."""
        x, y, t = self.crop((points[:, 1] + size // 2, points[:, 0] + size // 2)).coordinates()
        right, bottom = self.grid[2] - size, self.grid[1] - size
        return np.stack([(x - size // 2).clip(0, right), (y - size // 2).clip(0, bottom), t], axis=1)

    def inverse(self, frame: int = 0) -> "ShiftMap":
        """Map each pixel of one source to its position in the canvas. Unused pixels follow the nearest used one."""
        positions = np.full(self.grid, -1, np.int32)
        positions.ravel()[self.origins] = ShiftMap.identity(self.shape).origins
        return ShiftMap(positions[frame][nearest_known(positions[frame] >= 0)].clip(min=0), (1, *self.shape))

    def gather(self, values: Array) -> Array:
        """Rearrange (H, W), (T, H, W) or (T, H, W, C) values of the sources onto the canvas."""
        flat = np.asarray(values).reshape(int(np.prod(self.grid)), -1).take(self.origins, axis=0)
        return flat if values.ndim == 4 else flat[..., 0]

    def use_counts(self) -> Array:
        """How many times each source pixel appears in the canvas."""
        return np.bincount(self.origins.ravel(), minlength=int(np.prod(self.grid))).reshape(self.grid)

    def seams(self) -> Array:
        """A mask of the pixels that have a different neighbor in the canvas than in the source."""
        across, down = np.diff(self.origins, axis=1) != 1, np.diff(self.origins, axis=0) != self.grid[2]
        seams = np.zeros(self.shape, bool)
        seams[:, 1:] = across
        seams[:, :-1] |= across
        seams[1:] |= down
        seams[:-1] |= down
        return seams

    def offsets(self, scale: float, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
        """The full-size x and y offset and the frame of each origin, sampled on a grid `scale` times coarser."""
        x, y, t = ShiftMap(sample_at_scale(self.origins, scale, shape), self.grid).coordinates()
        rows, columns = (np.arange(side, dtype=np.int32)[None] for side in self.shape)
        return x - sample_at_scale(columns, scale, shape[1:]), y - sample_at_scale(rows, scale, shape[:1]).T, t

    def rescaled(self, scale: float, shape: tuple[int, ...], grid: Grid) -> "ShiftMap":
        """The same shift-map for a canvas and sources that are `scale` times smaller. A scale below 1 enlarges."""
        if scale == 1:
            return self
        dx, dy, t = self.offsets(max(scale, 1), shape if scale > 1 else self.shape)
        dx, dy = (np.rint(offset / np.float32(scale)).astype(np.int32) for offset in (dx, dy))
        if scale < 1:
            dx, dy, t = (sample_at_scale(plane, scale, shape) for plane in (dx, dy, t))
        rows, columns = (np.arange(side, dtype=np.int32) for side in shape)
        return ShiftMap.from_coordinates(dx + columns, dy + rows[:, None], t, grid)


def gather_buffer(shift_map: ShiftMap, source: ImageBuffer) -> ImageBuffer:
    """Return the canvas of a shift-map as a new one-frame `ImageBuffer`, with pixels copied from `source`."""
    canvas = ImageBuffer.zeros((1, *shift_map.shape, source.channels), source.data.dtype)
    source.packed_pixels.take(shift_map.origins, out=canvas.packed_pixels[0], mode="clip")
    return canvas
