"""The 8-bit features that synthesis searches on: color, local texture and, optionally, gradients."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.core.transforms import Transforms
from pmedit.core.tuning import Tuning
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.gain_bias import ChannelLimits
from pmedit.engine.image.patches import CELL_BITS
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel, unsigned
from pmedit.engine.runtime.simd import LANES, load

# Lightness and two opponent colors: close to L*a*b*, but linear, so that means and gains commute with it.
# The lightness row is luma rounded to two digits. It is a matrix row, and not a call to `rgb2gray`, because the
# features must stay linear and invertible.
OPPONENT = np.array([[0.3, 0.59, 0.11], [0.8, -1.15, 0.35], [0.3, 0.9, -1.2]])
MIDDLE = 128  # the stored value that represents zero in a signed channel


@dataclass(frozen=True)
class FeatureTuning(Tuning):
    texture_weight: float = 3.0  # both weights are relative to the colors
    texture_radius: int = 6  # of the square window over which gradients are averaged
    gradient_weight: float = 1.0


class FeatureExtractor(NamedTuple):
    """Converts images to features and back.

    The channels are the colors, then two texture features that start at an even index, then the x and y gradients
    of lightness if `gradients` is set.
    """

    matrix: Array  # (C + 1, C): colors = pixel @ matrix[:-1] + matrix[-1]
    gradients: bool
    cmyk: bool

    @classmethod
    def of(cls, black: Array, span: Array, cmyk: bool, gradients: bool) -> "FeatureExtractor":
        """Return an extractor for images whose channels range from `black` to `black + span`."""
        matrix = np.eye(len(span) + 1, len(span))
        if len(span) >= 3:
            matrix[:3, :3], matrix[-1, 1:3] = OPPONENT.T, MIDDLE
        if cmyk:  # more ink is darker, so each sign is the opposite of the sign for RGB
            matrix[:3, 1:3] *= -1
            matrix[:, 0] = [*(-OPPONENT[0] * 0.6), -0.4, 255]
        matrix[:-1] *= 255 / span[:, None]
        matrix[-1] -= black @ matrix[:-1]
        return cls(matrix, gradients, cmyk)

    @property
    def colors(self) -> int:
        return self.matrix.shape[1]

    @property
    def texture_channel(self) -> int:
        return self.colors + self.colors % 2

    @property
    def channel_count(self) -> int:
        return self.texture_channel + 2 + 2 * self.gradients

    @property
    def _is_color(self) -> Array:
        """A mask of the channels that hold lightness or an opponent color. Alpha and black ink do not."""
        return np.arange(self.channel_count) < (3 if self.colors >= 3 else 1)

    def extract(self, image: ImageBuffer, known: Array) -> ImageBuffer:
        """Return the colors and texture features of an image. The gradient channels are left to `add_gradients`.

        The texture features are the local means of |∂x| and |∂y| (Newson et al. 2017), over known pixels only.
        """
        tuning = FeatureTuning.current()
        weight, radius = tuning.texture_weight, tuning.texture_radius
        features = ImageBuffer.zeros((*image.grid, self.channel_count))
        padded_matrix = np.zeros((len(self.matrix), LANES), np.float32)
        padded_matrix[:, : self.colors] = self.matrix
        row_count = image.frames * image.height
        threads.split(partial(_convert_colors, image, padded_matrix, features), row_count, 2 * image.width)

        def add_texture(first: int, last: int) -> None:
            columns = np.zeros((image.width, 4), np.int32)
            _texture_features(features, known, columns, self.texture_channel, first, last, weight, radius)

        threads.split(add_texture, row_count, image.width)
        return features

    def to_image(self, features: Array) -> Array:
        """Convert (..., C) features back to the image's own channels and value range, as float32."""
        return ((features[..., : self.colors] - self.matrix[-1]) @ np.linalg.inv(self.matrix[:-1])).astype(np.float32)

    def opponent_colors(self, features: Array) -> Array:
        """Return the lightness and signed opponent colors that these (..., C) features would have in an RGB image."""
        if not self.cmyk:
            return features[..., :3] - np.array([0, MIDDLE, MIDDLE], np.float32)
        # Black ink combines with the other inks by multiplication, which the linear features only approximate.
        unit_extractor = FeatureExtractor.of(np.zeros(4), np.ones(4), cmyk=True, gradients=False)
        reflectance = 1 - unit_extractor.to_image(features).clip(0, 1)
        return (255 * reflectance[..., :3] * reflectance[..., 3:] @ OPPONENT.T).astype(np.float32)

    def add_gradients(self, features: ImageBuffer, known: Array) -> None:
        """Write the gradient channels, if any. Gradients depend on the scale, so each pyramid level needs this call."""
        weight = np.float32(FeatureTuning.current().gradient_weight / 2)  # a central difference spans two pixels
        for axis in (2, 1) if self.gradients else ():
            planes = features.pixels[..., 0], known, features.pixels[..., -axis]  # the last two channels are x and y
            lightness, is_known, gradient = (plane.swapaxes(0, axis) for plane in planes)
            difference = np.subtract(lightness[2:], lightness[:-2], dtype=np.int16) * (is_known[2:] & is_known[:-2])
            gradient[:] = MIDDLE
            gradient[1:-1] = (difference * weight + (MIDDLE + 0.5)).clip(0, 255)

    def channel_limits(self, transforms: Transforms) -> ChannelLimits:
        """Allow a gain and a bias on colors, only a gain on texture and gradients, and neither on alpha."""
        index = np.arange(self.channel_count)
        is_texture = index // 2 == self.texture_channel // 2
        is_gradient = index >= self.texture_channel + 2
        has_gain = self._is_color | is_texture | is_gradient
        min_gain, max_gain = (np.where(has_gain, limit, 1) for limit in transforms.gain)
        return ChannelLimits.of(
            self.channel_count,
            min_gain=min_gain,
            max_gain=max_gain,
            max_bias=self._is_color * transforms.bias,
            zero=MIDDLE * (is_gradient | self._is_color & (index > 0)),
            gradient_x=is_gradient & (index % 2 == 0),
            gradient_y=is_gradient & (index % 2 == 1),
            texture=is_texture,
        )

    def gain_bias_in_image(self, gains: Array, biases: Array) -> tuple[Array, Array]:
        """Convert the features' gains and biases to the image's own channels. All colors get the gain of lightness."""
        gain = np.where(self._is_color[: self.colors], gains[..., :1], 1)
        bias = biases[..., : self.colors] + (gains[..., : self.colors] - 1) * self.matrix[-1]
        return gain, (bias @ np.linalg.inv(self.matrix[:-1])).astype(np.float32)


def local_std(features: ImageBuffer, unknown: Array, size: int) -> Array:
    """Return the standard deviation of lightness for each cell of patches (see `CELL_BITS`), over known pixels."""
    cells = (features.frames, *(((side - size) >> CELL_BITS) + 1 for side in features.grid[1:]))
    deviations = np.empty(cells, np.float32)
    _local_std(features, unknown, size, deviations)
    return deviations


@kernel
def _local_std(features: ImageBuffer, unknown: Array, size: int, deviations: Array) -> None:
    """Estimate each deviation from a grid of 4×4 samples, spread over the pixels that the cell's patches cover."""
    step = (size + (1 << CELL_BITS) - 1) // 3
    for t in range(deviations.shape[0]):
        for row in range(deviations.shape[1]):
            for column in range(deviations.shape[2]):
                count = total = squares = 0
                for sample in range(16):
                    x = min((column << CELL_BITS) + (sample & 3) * step, features.width - 1)
                    y = min((row << CELL_BITS) + (sample >> 2) * step, features.height - 1)
                    is_known = 1 - unknown[t, unsigned(y), unsigned(x)]
                    lightness = features.data[unsigned(features.offset(x, y, t))] * is_known
                    count, total, squares = count + is_known, total + lightness, squares + lightness * lightness
                deviations[t, row, column] = math.sqrt(np.float32(squares * count - total * total)) / max(count, 1)


@kernel
def _convert_colors(image: ImageBuffer, matrix: Array, features: ImageBuffer, first: int, last: int) -> None:
    for y in range(first, last):  # the frames are contiguous, so y can run through all of them
        for x in range(image.width):
            start, color = image.offset(x, y, 0), load(matrix, image.channels * LANES)
            for channel in range(image.channels):
                color += load(matrix, channel * LANES) * image.data[unsigned(start + channel)]
            features.put(x, y, 0, color)


@kernel
def _texture_features(
    features: ImageBuffer, known: Array, columns: Array, channel: int, first: int, last: int, weight: float, radius: int
) -> None:
    """Write the texture features of rows `first` to `last`, with a box filter made of running sums.

    For each column of the window, `columns` holds the sum and the count of |∂x|, then the sum and the count of |∂y|.
    """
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
        sum_x = count_x = sum_y = count_y = 0
        for x in range(-radius, width):
            for u, sign in ((x + radius, 1), (x - radius - 1, -1)):
                if 0 <= u < width:
                    sum_x, count_x = sum_x + sign * columns[u, 0], count_x + sign * columns[u, 1]
                    sum_y, count_y = sum_y + sign * columns[u, 2], count_y + sign * columns[u, 3]
            if x >= 0:
                index = unsigned(features.offset(x, y, t) + channel)
                features.data[index] = min(np.int32(weight * sum_x / max(count_x, 1) + 0.5), 255)
                features.data[index + unsigned(1)] = min(np.int32(weight * sum_y / max(count_y, 1) + 0.5), 255)


@helper
def _accumulate_gradients(features: ImageBuffer, known: Array, columns: Array, y: int, t: int, sign: int) -> None:
    """Add one row's absolute gradients to the column sums, or remove them if `sign` is −1."""
    if 0 <= y < features.height:
        for x in range(features.width):
            if known[t, y, x]:
                lightness = np.int32(features.data[unsigned(features.offset(x, y, t))])
                if x > 0 and known[t, y, x - 1]:
                    columns[x, 0] += sign * abs(lightness - features.data[unsigned(features.offset(x - 1, y, t))])
                    columns[x, 1] += sign
                if y > 0 and known[t, y - 1, x]:
                    columns[x, 2] += sign * abs(lightness - features.data[unsigned(features.offset(x, y - 1, t))])
                    columns[x, 3] += sign
