"""The 8-bit features that synthesis searches on: color, and how rough the picture is nearby."""

from functools import partial

import numpy as np

from pmedit.core.picture import Array
from pmedit.engine.compiler import helper, kernel
from pmedit.engine.features import Features
from pmedit.engine.lanes import LANES, load
from pmedit.engine.workers import Workers

# Lightness and two opponent colors: close to L*a*b*, but linear, so that means and gains commute with it.
OPPONENT = np.array([[0.3, 0.59, 0.11], [0.8, -1.15, 0.35], [0.3, 0.9, -1.2]])
MIDDLE = 128
TEXTURE_CHANNELS = 2
TEXTURE_WEIGHT, TEXTURE_RADIUS = 3.0, 6


def color_matrix(channels: int, cmyk: bool = False) -> Array:
    """Rows: what each channel adds to each color feature, and then a constant. Lightness comes first."""
    matrix = np.eye(channels + 1, channels)
    if channels >= 3:
        matrix[:3, :3] = OPPONENT.T
        matrix[-1, 1:3] = MIDDLE
    if cmyk:
        matrix[:, 0] = [*(-OPPONENT[0] * 0.6), -0.4, 255]
    return matrix


def describe(picture: Features, known: Array, matrix: Array, workers: Workers) -> Features:
    """Color features, then the local mean of |∂x| and |∂y| (Newson et al. 2017), from known pixels only."""
    features = Features.blank((*picture.grid, matrix.shape[1] + TEXTURE_CHANNELS))
    padded = np.zeros((len(matrix), LANES), np.float32)
    padded[:, : matrix.shape[1]] = matrix
    lines = picture.frames * picture.height
    workers.split(partial(_mix, picture, padded, features), lines, picture.width)

    def texture(first: int, last: int) -> None:
        _texture(
            features,
            known,
            np.zeros((picture.width, 4), np.int32),
            first,
            last,
            TEXTURE_WEIGHT,
            TEXTURE_RADIUS,
        )

    workers.split(texture, lines, picture.width // 4 + 1)
    return features


@kernel
def _mix(picture: Features, matrix: Array, features: Features, first: int, last: int) -> None:
    for y in range(first, last):  # the frames lie end to end
        for x in range(picture.width):
            start, mixed = picture.offset(x, y, 0), load(matrix, picture.channels * LANES)
            for channel in range(picture.channels):
                mixed += load(matrix, channel * LANES) * picture.data[np.uint64(start + channel)]
            features.put(x, y, 0, mixed)


@kernel
def _texture(
    features: Features, known: Array, columns: Array, first: int, last: int, weight: float, radius: int
) -> None:
    """Box sums of the slopes and of their counts: down `columns`, then along the row."""
    height, width = features.height, features.width
    for line in range(first, last):
        t, y = line // height, line % height
        if line == first or y == 0:
            for x in range(width):
                columns[x, 0] = columns[x, 1] = columns[x, 2] = columns[x, 3] = 0
            for row in range(y - radius - 1, y + radius):
                _add_slopes(features, known, columns, row, t, 1)
        _add_slopes(features, known, columns, y + radius, t, 1)
        _add_slopes(features, known, columns, y - radius - 1, t, -1)
        across = across_count = down = down_count = 0
        for x in range(-radius, width):
            for u, sign in ((x + radius, 1), (x - radius - 1, -1)):
                if 0 <= u < width:
                    across, across_count = across + sign * columns[u, 0], across_count + sign * columns[u, 1]
                    down, down_count = down + sign * columns[u, 2], down_count + sign * columns[u, 3]
            if x >= 0:
                end = np.uint64(features.offset(x + 1, y, t) - TEXTURE_CHANNELS)
                features.data[end] = min(np.int32(weight * across / max(across_count, 1) + 0.5), 255)
                features.data[end + np.uint64(1)] = min(
                    np.int32(weight * down / max(down_count, 1) + 0.5), 255
                )


@helper
def _add_slopes(features: Features, known: Array, columns: Array, y: int, t: int, sign: int) -> None:
    if 0 <= y < features.height:
        for x in range(features.width):
            if known[t, y, x]:
                light = np.int32(features.data[np.uint64(features.offset(x, y, t))])
                if x > 0 and known[t, y, x - 1]:
                    columns[x, 0] += sign * abs(
                        light - features.data[np.uint64(features.offset(x - 1, y, t))]
                    )
                    columns[x, 1] += sign
                if y > 0 and known[t, y - 1, x]:
                    columns[x, 2] += sign * abs(
                        light - features.data[np.uint64(features.offset(x, y - 1, t))]
                    )
                    columns[x, 3] += sign
