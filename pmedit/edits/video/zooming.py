"""The zoom through a tapestry's levels: key frames slide apart, and new ones come up between them."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from pmedit.core.image import Array, as_3d, round_to, with_format_of
from pmedit.core.regions import bounding_box
from pmedit.edits.common.result import Result

HOLD, GLIDE = 12, 36  # frames
SOFTNESS = 0.02  # of the height: how far a piece fades into its neighbors
BENEATH = 0.02  # the weight of a piece that is yet to come up


class Piece(NamedTuple):
    """The part of a level that shows one frame."""

    pixels: Array
    weights: Array
    corner: Array  # the top and left of both
    home: float  # the x at which the frame's own left border would be


def zoom_of(levels: Sequence[tuple[Result, list[int]]]) -> Array:
    """As wide as the first level, about the middle of the clip. Each level comes with its frames' numbers."""
    first = levels[0][0].image
    height, width = (side - side % 2 for side in first.shape[:2])  # which every player takes
    stages, frames = [_pieces(*level, width) for level in levels], []
    for index, (result, _) in enumerate(levels):
        if index:
            frames += [round_to(each, first.dtype) for each in _glide(stages[index - 1], stages[index], height, width)]
        frames += [as_3d(result.image)[:height, (result.image.shape[1] - width) // 2 :][:, :width]] * HOLD
    return with_format_of(np.array(frames), first)


def _pieces(result: Result, numbers: list[int], width: int) -> dict[int, Piece]:
    field, pixels, pieces = result.field, as_3d(result.image), {}
    assert field.source is not None
    size, left = field.patch_size, (pixels.shape[1] - width) // 2
    owners = np.pad(field.source[..., 0], [(size // 2, (size - 1) // 2)] * 2, "edge")
    homes = np.arange(field.shape[1]) - field.x[..., 0] / (1 if field.scale is None else field.scale[..., 0])
    for index, number in enumerate(numbers):
        if (own := owners == index).any():
            box, soft = bounding_box(own, len(own) // 3), SOFTNESS * len(own)
            # The faint skirt shows only in gaps that no piece covers.
            weights = sum(
                gaussian_filter(own[box] * np.float32(share), soft * reach) for share, reach in ((1, 1), (1e-3, 6))
            )
            # One at an end of its level may slide inward, and must not show the level's border.
            columns = np.arange(1, own[box].shape[1] + 1, dtype=np.float32)
            weights *= np.minimum(np.minimum(columns, columns[::-1]) / (4 * soft), 1) ** 3
            corner = np.array([box[0].start, box[1].start - left])
            home = np.median(homes[field.source[..., 0] == index])
            pieces[number] = Piece(pixels[box], np.asarray(weights)[..., None], corner, float(home) - left)
    return pieces


def _glide(old: dict[int, Piece], new: dict[int, Piece], height: int, width: int) -> Iterator[Array]:
    shared = sorted(old.keys() & new.keys())
    travels = {number: new[number].home - old[number].home for number in shared}
    for step in range(1, GLIDE + 1):
        done = (1 - np.cos(np.pi * step / (GLIDE + 1))) / 2
        channels = next(iter(new.values())).pixels.shape[2]
        sums = np.zeros((height, width, channels), np.float32)
        total = np.full((height, width, 1), 1e-20, np.float32)
        for stage, (number, piece) in itertools.chain(
            zip(itertools.repeat(0), old.items()), zip(itertools.repeat(1), new.items())
        ):
            travel = np.interp(number, shared, [travels[each] for each in shared])
            share = 1 - done if not stage else done if number in old else done * (BENEATH + done**4)
            top, left = piece.corner[0], piece.corner[1] + round(travel * (done - stage))
            rows, columns = piece.weights.shape[:2]
            onto = np.s_[top : top + rows, max(left, 0) : max(left + columns, 0)]
            part = np.s_[: total[onto].shape[0], max(-left, 0) : max(-left, 0) + total[onto].shape[1]]
            weights = piece.weights[part] * np.float32(share)
            sums[onto] += piece.pixels[part] * weights
            total[onto] += weights
        yield sums / total
