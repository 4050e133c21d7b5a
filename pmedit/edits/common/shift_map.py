"""A canvas laid out from pieces of other pictures."""

from typing import NamedTuple

import numpy as np

from pmedit.analysis.grids import nearest
from pmedit.core.image import Array
from pmedit.core.resize import sample_at_scale
from pmedit.engine.image.buffer import ImageBuffer

Grid = tuple[int, ...]


class ShiftMap(NamedTuple):
    """For each pixel of a canvas, the pixel of a stack of sources that it shows."""

    origins: Array  # (H, W) int32: an index into the flattened stack
    grid: Grid  # the stack's frames, height and width

    @classmethod
    def identity(cls, shape: tuple[int, ...]) -> "ShiftMap":
        """A picture as it is."""
        return cls(np.arange(shape[0] * shape[1], dtype=np.int32).reshape(shape[:2]), (1, *shape[:2]))

    @classmethod
    def from_coordinates(cls, x: Array, y: Array, t: Array | int, grid: Grid) -> "ShiftMap":
        """Places outside the sources are moved to the nearest inside."""
        origins = (t * grid[1] + y.clip(0, grid[1] - 1)) * grid[2] + x.clip(0, grid[2] - 1)
        return cls(np.asarray(origins, np.int32), grid)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.origins.shape

    def crop(self, index: object) -> "ShiftMap":
        return ShiftMap(self.origins[index], self.grid)  # type: ignore[call-overload]

    def coordinates(self) -> tuple[Array, Array, Array]:
        """The x, y and frame of each origin."""
        line, x = np.divmod(self.origins, self.grid[2])
        t, y = np.divmod(line, self.grid[1])
        return x, y, t

    def corners(self, places: Array, size: int) -> Array:
        """For patches at (n, 2 or 3) places, the x, y and frame of the source patch with the same center."""
        x, y, t = self.crop((places[:, 1] + size // 2, places[:, 0] + size // 2)).coordinates()
        right, bottom = self.grid[2] - size, self.grid[1] - size
        return np.stack([(x - size // 2).clip(0, right), (y - size // 2).clip(0, bottom), t], axis=1)

    def inverse(self, frame: int = 0) -> "ShiftMap":
        """For each pixel of a source, where the canvas shows it, or else the nearest that it does show."""
        seen = np.full(self.grid, -1, np.int32)
        seen.ravel()[self.origins] = ShiftMap.identity(self.shape).origins
        return ShiftMap(seen[frame][nearest(seen[frame] >= 0)].clip(min=0), (1, *self.shape))

    def gather(self, values: Array) -> Array:
        """Values of the sources, (H, W), (T, H, W) or (T, H, W, C), as they lie on the canvas."""
        flat = np.asarray(values).reshape(int(np.prod(self.grid)), -1).take(self.origins, axis=0)
        return flat if values.ndim == 4 else flat[..., 0]

    def use_counts(self) -> Array:
        """How often each pixel of the sources shows."""
        return np.bincount(self.origins.ravel(), minlength=int(np.prod(self.grid))).reshape(self.grid)

    def seams(self) -> Array:
        """The pixels that have a neighbor here that they did not have in the source."""
        across, down = np.diff(self.origins, axis=1) != 1, np.diff(self.origins, axis=0) != self.grid[2]
        seams = np.zeros(self.shape, bool)
        seams[:, 1:] = across
        seams[:, :-1] |= across
        seams[1:] |= down
        seams[:-1] |= down
        return seams

    def offsets(self, scale: float, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
        """On a grid that is coarser by `scale`, how far across and down each origin is, and its frame."""
        x, y, t = ShiftMap(sample_at_scale(self.origins, scale, shape), self.grid).coordinates()
        rows, columns = (np.arange(side, dtype=np.int32)[None] for side in self.shape)
        return x - sample_at_scale(columns, scale, shape[1:]), y - sample_at_scale(rows, scale, shape[:1]).T, t

    def rescaled(self, scale: float, shape: tuple[int, ...], grid: Grid) -> "ShiftMap":
        """The same pieces, of sources that are smaller by `scale`, or larger if it is below 1."""
        if scale == 1:
            return self
        dx, dy, t = self.offsets(max(scale, 1), shape if scale > 1 else self.shape)
        dx, dy = (np.rint(each / np.float32(scale)).astype(np.int32) for each in (dx, dy))
        if scale < 1:
            dx, dy, t = (sample_at_scale(each, scale, shape) for each in (dx, dy, t))
        rows, columns = (np.arange(side, dtype=np.int32) for side in shape)
        return ShiftMap.from_coordinates(dx + columns, dy + rows[:, None], t, grid)


def gather_buffer(shift_map: ShiftMap, source: ImageBuffer) -> ImageBuffer:
    """Like `ShiftMap.gather`, from one kernel buffer to another."""
    canvas = ImageBuffer.zeros((1, *shift_map.shape, source.channels), source.data.dtype)
    source.packed_pixels.take(shift_map.origins, out=canvas.packed_pixels[0], mode="clip")
    return canvas
