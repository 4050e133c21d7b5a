"""The animated zoom through a tapestry's levels: key frames slide apart, and new key frames appear between them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from pmedit.core.image import Array, as_3d, round_to, with_format_of
from pmedit.core.regions import bounding_box
from pmedit.edits.common.result import Result
from pmedit.edits.video.tuning import SummaryTuning


class Tile(NamedTuple):
    """The part of a level that comes from one key frame. Positions are in the frame of the animation."""

    pixels: Array
    weights: Array  # (H, W, 1), for blending with other tiles
    top: int
    left: int
    frame_left: float  # where the left border of the whole key frame would be


Tiles = dict[int, Tile]  # by the index of the key frame in the video


def zoom_animation(levels: Sequence[tuple[Result, list[int]]], tuning: SummaryTuning) -> Array:
    """Return a video that zooms in on the middle of the tapestry, and is as wide as its first level.

    Each level is a collage and the frame indices of its sources.
    """
    first = levels[0][0].image
    height, width = (side - side % 2 for side in first.shape[:2])  # some players need even sides
    frames: list[Array] = []
    previous = None
    for collage, indices in levels:
        left = (collage.image.shape[1] - width) // 2
        still = as_3d(collage.image)[:height, left : left + width]
        tiles = _split_into_tiles(collage, indices, left, tuning.feather)
        if previous:
            frames += [round_to(frame, first.dtype) for frame in _transition(previous, tiles, still.shape, tuning)]
        frames += [still] * tuning.hold_frames
        previous = tiles
    return with_format_of(np.array(frames), first)


def _split_into_tiles(collage: Result, indices: list[int], left: int, feather: float) -> Tiles:
    """Return a level's tiles by frame index. The animation's frame starts at column `left` of the level."""
    field, pixels, tiles = collage.field, as_3d(collage.image), {}
    assert field.source is not None
    patch_sources = field.source[..., 0]
    pixel_sources = np.pad(patch_sources, (field.patch_size // 2, (field.patch_size - 1) // 2), "edge")
    frame_lefts = np.arange(field.shape[1]) - field.x[..., 0] / (1 if field.scale is None else field.scale[..., 0])
    sigma = feather * len(pixel_sources)
    for source, t in enumerate(indices):
        if (region := pixel_sources == source).any():
            box = bounding_box(region, len(region) // 3)
            mask = region[box].astype(np.float32)
            # The second, wider term is so faint that it matters only in gaps that no tile covers.
            weights = gaussian_filter(mask, sigma) + gaussian_filter(mask * 1e-3, sigma * 6)
            # Fade out at both sides, because a tile at an end of its level may slide inward and show its hard edge.
            columns = np.arange(1, mask.shape[1] + 1, dtype=np.float32)
            weights *= np.minimum(np.minimum(columns, columns[::-1]) / (4 * sigma), 1) ** 3
            frame_left = float(np.median(frame_lefts[patch_sources == source])) - left
            tiles[t] = Tile(pixels[box], weights[..., None], box[0].start, box[1].start - left, frame_left)
    return tiles


def _transition(old: Tiles, new: Tiles, shape: tuple[int, ...], tuning: SummaryTuning) -> Iterator[Array]:
    """Yield the float frames between two levels. A tile that only one level has moves with its neighbors in time."""
    shared = sorted(old.keys() & new.keys())
    shifts = [new[t].frame_left - old[t].frame_left for t in shared]
    for step in range(1, tuning.transition_frames + 1):
        done = (1 - np.cos(np.pi * step / (tuning.transition_frames + 1))) / 2
        sums = np.zeros(shape, np.float32)
        totals = np.full((*shape[:2], 1), 1e-20, np.float32)
        for is_new, tiles in enumerate((old, new)):
            for t, tile in tiles.items():
                opacity = done if is_new else 1 - done
                if t not in old:
                    opacity *= tuning.new_tile_weight + done**4
                left = tile.left + round(np.interp(t, shared, shifts) * (done - is_new))
                rows, columns = tile.weights.shape[:2]
                target = np.s_[tile.top : tile.top + rows, max(left, 0) : max(left + columns, 0)]
                rows, columns = totals[target].shape[:2]
                inside = np.s_[:rows, max(-left, 0) : max(-left, 0) + columns]
                weights = tile.weights[inside] * np.float32(opacity)
                sums[target] += tile.pixels[inside] * weights
                totals[target] += weights
        yield sums / totals
