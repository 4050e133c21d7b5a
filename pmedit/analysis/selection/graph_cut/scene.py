"""A small copy of the region that holds an object, with its surroundings and the user's points."""

import math
from functools import cached_property

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.graph_cut.tuning import CutTuning
from pmedit.analysis.selection.graph_cut.windows import dilate, opponent_colors, resize_mask, side_of, window_around
from pmedit.analysis.selection.prompt import Point, Prompt
from pmedit.core.image import Array, Rectangle
from pmedit.core.resize import resize, scaled_shape
from pmedit.engine.graph.distances import geodesic_distance
from pmedit.engine.graph.grid_cut import STEP_LENGTHS, contrast_weights, squared_steps

SAMPLES_PER_PIXEL = 4  # along each axis; averaging more of a large image changes nothing
ENOUGH_BACKGROUND = 0.08  # as a fraction of the window
STEPS_ACROSS = 8  # crossing a plain region counts as this many typical steps of color


class Scene:
    """`prompt.box` is the region to search, and the copy's scale gives it about `side` squared pixels."""

    def __init__(self, rgb: Array, prompt: Prompt, side: int) -> None:
        assert prompt.box is not None
        full_side = side_of(prompt.box)
        self.box, self.image_shape = prompt.box, rgb.shape[:2]
        self.window = window_around(prompt.box, max(CutTuning.current().context * full_side, 4), rgb.shape)
        self.scale = max(full_side / side, 1)
        self.side = full_side / self.scale
        self.full_shape = rgb[self.window].shape[:2]
        self.shape = scaled_shape(self.full_shape, self.scale)
        self.colors = opponent_colors(resize(self._sample(rgb), self.shape, "box"))
        self.inside, self.outside = self._mark(prompt.points), self._mark(prompt.not_points)
        self.outside &= ~self.inside
        rough = (
            np.ones(self.shape, bool) if prompt.rough is None else resize(self._sample(prompt.rough), self.shape, "any")
        )
        self.free = np.zeros(self.shape, bool)  # where the object may be
        self.free[window_around((*self._locate(prompt.box[:2]), *self._locate(prompt.box[2:])), 0, self.shape)] = True
        self.is_outlined = rough[self.free].mean() < 0.95  # a rough rectangle says no more than a box
        self.free &= rough
        self.inside &= self.free
        self.unknown = rough & ~self.free & (prompt.rough is not None)  # other rough regions, which may hold twins

    def _sample(self, image: Array) -> Array:
        stride = max(int(self.scale / SAMPLES_PER_PIXEL), 1)
        return image[self.window][stride // 2 :: stride, stride // 2 :: stride]

    def _locate(self, point: tuple[float, ...]) -> Point:
        """Convert a position in the image to one in this copy."""
        x, y = point[0] - self.window[1].start, point[1] - self.window[0].start
        return x * self.shape[1] / self.full_shape[1], y * self.shape[0] / self.full_shape[0]

    def _mark(self, points: tuple[Point, ...]) -> Array:
        marks = np.zeros(self.shape, bool)
        for x, y in points:
            column, row = map(math.floor, self._locate((int(x) + 0.5, int(y) + 0.5)))
            if 0 <= row < self.shape[0] and 0 <= column < self.shape[1]:
                marks[row, column] = True
        return marks

    def holds(self, mask: Array, point: Point) -> bool:
        return bool((mask & self._mark((point,))).any())

    def to_image(self, box: Rectangle) -> Rectangle:
        """Convert a rectangle in this copy to one in the image."""
        height, width = np.divide(self.full_shape, self.shape)
        left, top = self.window[1].start, self.window[0].start
        return left + box[0] * width, top + box[1] * height, left + box[2] * width, top + box[3] * height

    def enlarge(self, mask: Array) -> Array:
        """Return a mask at the full size of the window."""
        return resize_mask(mask, self.full_shape)

    @cached_property
    def border(self) -> Array:
        """The free pixels at the border of the image."""
        border = self.free.copy()
        border[1:-1, 1:-1] = False
        return border

    @cached_property
    def background(self) -> Array:
        """The pixels outside the region. If they are few, the image's border joins them, except at the bottom."""
        background = ~(self.free | self.unknown)
        if background.mean() < ENOUGH_BACKGROUND:
            background[0] = background[:, 0] = background[:, -1] = True
        return background

    @cached_property
    def depth(self) -> Array:
        """The distance from the region's outline."""
        return ndimage.distance_transform_edt(np.pad(self.free, 1))[1:-1, 1:-1]

    @cached_property
    def positions(self) -> Array:
        """The (y, x) of each pixel, in units of the region's side."""
        return np.dstack(tuple(np.indices(self.shape, np.float32))) / np.float32(self.side)

    @cached_property
    def weights(self) -> Array:
        return contrast_weights(self.colors) + CutTuning.current().length_cost / STEP_LENGTHS[:, None, None]

    @cached_property
    def smooth(self) -> Array:
        """The colors without their noise and finest texture."""
        return _median_of_three(_median_of_three(self.colors).swapaxes(0, 1)).swapaxes(0, 1)

    @cached_property
    def texture(self) -> Array:
        return np.log(ndimage.gaussian_filter(np.sqrt(squared_steps(self.colors, 2).sum(axis=0)), 1.5) + 2)

    @cached_property
    def steps(self) -> Array:
        """The differences in color between neighbors."""
        return np.sqrt(squared_steps(self.smooth))

    @cached_property
    def path_costs(self) -> Array:
        """The steps of color, less the common small ones, which would add up across any texture."""
        return np.maximum(self.steps - np.median(self.steps[:, ::2, ::2]), 0) + 0.05 * STEP_LENGTHS[:, None, None]

    def distance_from(self, seeds: Array) -> Array:
        """The geodesic distance, in typical steps of color."""
        costs = self.path_costs / (self.steps.mean() + 0.1) + STEPS_ACROSS / self.side * STEP_LENGTHS[:, None, None]
        return geodesic_distance(costs, seeds)

    @cached_property
    def point_distances(self) -> tuple[Array, Array]:
        """The geodesic distances from the points and from the not-points."""
        return self.distance_from(dilate(self.inside, 1)), self.distance_from(dilate(self.outside, 1))


def _median_of_three(image: Array) -> Array:
    """A vertical median filter, which is many times as fast as SciPy's."""
    padded = np.concatenate([image[:1], image, image[-1:]])
    return image.clip(np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:]))
