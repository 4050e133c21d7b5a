"""The 8-bit features that synthesis searches on: color, and how rough the picture is nearby."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.core.transforms import Transforms
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.gain_bias import ChannelLimits
from pmedit.engine.image.patches import CELL_BITS
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel, unsigned
from pmedit.engine.runtime.simd import LANES, load

# Lightness and two opponent colors: close to L*a*b*, but linear, so that means and gains commute with it.
OPPONENT = np.array([[0.3, 0.59, 0.11], [0.8, -1.15, 0.35], [0.3, 0.9, -1.2]])
MIDDLE = 128
TEXTURE_WEIGHT, TEXTURE_RADIUS = 3.0, 6
GRADIENT_WEIGHT = 1.0


class FeatureExtractor(NamedTuple):
    """The channels of features: colors, two of roughness from an even one, and perhaps two slopes."""

    matrix: Array  # rows: what each of the picture's channels adds to each color, and then a constant
    gradients: bool
    cmyk: bool

    @classmethod
    def of(cls, black: Array, span: Array, cmyk: bool, slopes: bool) -> "FeatureExtractor":
        matrix = np.eye(len(span) + 1, len(span))
        if len(span) >= 3:
            matrix[:3, :3], matrix[-1, 1:3] = OPPONENT.T, MIDDLE
        if cmyk:  # more ink is less light, so each sign is the opposite of RGB's
            matrix[:3, 1:3] *= -1
            matrix[:, 0] = [*(-OPPONENT[0] * 0.6), -0.4, 255]
        matrix[:-1] *= 255 / span[:, None]
        matrix[-1] -= black @ matrix[:-1]
        return cls(matrix, slopes, cmyk)

    @property
    def colors(self) -> int:
        return self.matrix.shape[1]

    @property
    def texture_channel(self) -> int:
        return self.colors + self.colors % 2

    @property
    def channel_count(self) -> int:
        return self.texture_channel + 2 + 2 * self.gradients

    def extract(self, picture: ImageBuffer, known: Array) -> ImageBuffer:
        """Roughness is the local mean of |∂x| and of |∂y| (Newson et al. 2017), from known pixels only."""
        features = ImageBuffer.zeros((*picture.grid, self.channel_count))
        padded = np.zeros((len(self.matrix), LANES), np.float32)
        padded[:, : self.colors] = self.matrix
        lines = picture.frames * picture.height
        threads.split(partial(_convert_colors, picture, padded, features), lines, 2 * picture.width)

        def texture(first: int, last: int) -> None:
            columns = np.zeros((picture.width, 4), np.int32)
            _texture(features, known, columns, self.texture_channel, first, last, TEXTURE_WEIGHT, TEXTURE_RADIUS)

        threads.split(texture, lines, picture.width)
        return features

    def to_image(self, features: Array) -> Array:
        """Convert (..., C) features back to the image's own channels and value range, as float32."""
        return ((features[..., : self.colors] - self.matrix[-1]) @ np.linalg.inv(self.matrix[:-1])).astype(np.float32)

    def opponent_colors(self, features: Array) -> Array:
        """The lightness and the two signed opponent colors that (..., C) features of a color image have in RGB."""
        if not self.cmyk:
            return features[..., :3] - np.array([0, MIDDLE, MIDDLE], np.float32)
        # Black ink multiplies the other three, which the linear features only approximate.
        unit = FeatureExtractor.of(np.zeros(4), np.ones(4), cmyk=True, slopes=False)
        paper = 1 - unit.to_image(features).clip(0, 1)
        return (255 * paper[..., :3] * paper[..., 3:] @ OPPONENT.T).astype(np.float32)

    def add_gradients(self, features: ImageBuffer, known: Array) -> None:
        """Slopes belong to one scale, so each level of a pyramid has its own."""
        for axis in (2, 1) if self.gradients else ():
            light, seen, slope = (
                plane.swapaxes(0, axis) for plane in (features.pixels[..., 0], known, features.pixels[..., -axis])
            )
            rise = np.subtract(light[2:], light[:-2], dtype=np.int16) * (seen[2:] & seen[:-2])
            slope[:] = MIDDLE
            slope[1:-1] = (rise * np.float32(GRADIENT_WEIGHT / 2) + (MIDDLE + 0.5)).clip(0, 255)

    def channel_limits(self, transforms: Transforms) -> ChannelLimits:
        """Colors take gain and bias, alpha takes neither, and the rest only gain."""
        index = np.arange(self.channel_count)
        rough, sloped = index // 2 == self.texture_channel // 2, index >= self.texture_channel + 2
        color = index < (3 if self.colors >= 3 else 1)
        least, most = (np.where(color | rough | sloped, limit, 1) for limit in transforms.gain)
        return ChannelLimits.of(
            self.channel_count,
            least_gain=least,
            most_gain=most,
            bias=color * transforms.bias,
            zero=MIDDLE * (sloped | color & (index > 0)),
            slope_x=sloped & (index % 2 == 0),
            slope_y=sloped & (index % 2 == 1),
            roughness=rough,
        )

    def gain_bias_in_image(self, gains: Array, biases: Array) -> tuple[Array, Array]:
        """The features' gains and biases for the picture's own channels, where lightness sets the gain."""
        gain = np.where(np.arange(self.colors) < (3 if self.colors >= 3 else 1), gains[..., :1], 1)
        bias = biases[..., : self.colors] + (gains[..., : self.colors] - 1) * self.matrix[-1]
        return gain, (bias @ np.linalg.inv(self.matrix[:-1])).astype(np.float32)


def local_std(features: ImageBuffer, unknown: Array, size: int) -> Array:
    """By cell of patches, the deviation of lightness in and round them."""
    cells = (features.frames, *(((side - size) >> CELL_BITS) + 1 for side in features.grid[1:]))
    deviations = np.empty(cells, np.float32)
    _deviations(features, unknown, size, deviations)
    return deviations


@kernel
def _deviations(features: ImageBuffer, unknown: Array, size: int, found: Array) -> None:
    """From a grid of 4×4 pixels each."""
    step = (size + (1 << CELL_BITS) - 1) // 3
    for t in range(found.shape[0]):
        for row in range(found.shape[1]):
            for column in range(found.shape[2]):
                count = total = squares = 0
                for sample in range(16):
                    x = min((column << CELL_BITS) + (sample & 3) * step, features.width - 1)
                    y = min((row << CELL_BITS) + (sample >> 2) * step, features.height - 1)
                    seen = 1 - unknown[t, unsigned(y), unsigned(x)]
                    light = features.data[unsigned(features.offset(x, y, t))] * seen
                    count, total, squares = count + seen, total + light, squares + light * light
                found[t, row, column] = math.sqrt(np.float32(squares * count - total * total)) / max(count, 1)


@kernel
def _convert_colors(picture: ImageBuffer, matrix: Array, features: ImageBuffer, first: int, last: int) -> None:
    for y in range(first, last):  # the frames lie end to end
        for x in range(picture.width):
            start, mixed = picture.offset(x, y, 0), load(matrix, picture.channels * LANES)
            for channel in range(picture.channels):
                mixed += load(matrix, channel * LANES) * picture.data[unsigned(start + channel)]
            features.put(x, y, 0, mixed)


@kernel
def _texture(
    features: ImageBuffer, known: Array, columns: Array, channel: int, first: int, last: int, weight: float, radius: int
) -> None:
    """Box sums of the slopes and of their counts: down `columns`, then along the row."""
    height, width = features.height, features.width
    for line in range(first, last):
        t, y = line // height, line % height
        if line == first or y == 0:
            for x in range(width):
                columns[x, 0] = columns[x, 1] = columns[x, 2] = columns[x, 3] = 0
            for row in range(y - radius - 1, y + radius):
                _accumulate_gradients(features, known, columns, row, t, 1)
        _accumulate_gradients(features, known, columns, y + radius, t, 1)
        _accumulate_gradients(features, known, columns, y - radius - 1, t, -1)
        across = across_count = down = down_count = 0
        for x in range(-radius, width):
            for u, sign in ((x + radius, 1), (x - radius - 1, -1)):
                if 0 <= u < width:
                    across, across_count = across + sign * columns[u, 0], across_count + sign * columns[u, 1]
                    down, down_count = down + sign * columns[u, 2], down_count + sign * columns[u, 3]
            if x >= 0:
                end = unsigned(features.offset(x, y, t) + channel)
                features.data[end] = min(np.int32(weight * across / max(across_count, 1) + 0.5), 255)
                features.data[end + unsigned(1)] = min(np.int32(weight * down / max(down_count, 1) + 0.5), 255)


@helper
def _accumulate_gradients(features: ImageBuffer, known: Array, columns: Array, y: int, t: int, sign: int) -> None:
    if 0 <= y < features.height:
        for x in range(features.width):
            if known[t, y, x]:
                light = np.int32(features.data[unsigned(features.offset(x, y, t))])
                if x > 0 and known[t, y, x - 1]:
                    columns[x, 0] += sign * abs(light - features.data[unsigned(features.offset(x - 1, y, t))])
                    columns[x, 1] += sign
                if y > 0 and known[t, y - 1, x]:
                    columns[x, 2] += sign * abs(light - features.data[unsigned(features.offset(x, y - 1, t))])
                    columns[x, 3] += sign
