"""A picture as a search is shown it: cut out, mirrored, or brought into the view and light of another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.analysis.alignment import align, jacobians, project, warped
from pmedit.analysis.columns import Columns
from pmedit.core.picture import Array, cast
from pmedit.core.transforms import WIDEST
from pmedit.edits.plates import Box, Plate, relit
from pmedit.engine.patches import covered, touching


class Vantage(NamedTuple):
    plate: Plate
    source: int  # 0 for the picture that is edited
    matrix: Array  # a homography from the plate's pixels to that picture's


def own(plate: Plate, box: Box) -> Vantage:
    return Vantage(plate.cut(box), 0, np.array([[1, 0, box[1].start], [0, 1, box[0].start], [0, 0, 1.0]]))


def mirrored(vantage: Vantage) -> Vantage:
    flip = np.array([[-1, 0, vantage.plate.unknown.shape[1] - 1], [0, 1, 0], [0, 0, 1.0]])
    return Vantage(vantage.plate.cut(np.s_[:, ::-1]), vantage.source, vantage.matrix @ flip)


def seen_from_here(
    window: Vantage, whole: Plate, other: Plate, source: int, size: int, threads: int
) -> Vantage:
    """Another picture laid over the window, or as it is if the hole's surroundings cannot be found in it."""
    zoom = (other.unknown.size / whole.unknown.size) ** 0.5
    matrix = align(*window.plate, *other, zoom, threads)
    if matrix is None:
        return Vantage(other, source, np.eye(3))
    pixels, unknown = warped(*other, matrix, window.plate.unknown.shape)
    unknown = covered(touching(np.pad(unknown, 1, "edge")[None], 3), 5)[
        0, 2:-2, 2:-2
    ]  # poses only approximate the map
    near = covered(window.plate.unknown[None], 33)[0, 16:-16, 16:-16] & ~window.plate.unknown & ~unknown
    pixels = relit(pixels, pixels[near], window.plate.pixels[near])
    return Vantage(Plate(cast(pixels, other.pixels.dtype), unknown), source, matrix)


def in_sources(
    columns: Columns, vantages: Sequence[Vantage], size: int, channels: int, posed: bool
) -> Columns:
    """Matches in frames, as matches in the pictures shown. Unless `posed`, frames are only cut out."""
    frame = columns["source"][:, 0]
    matrices = np.array([vantage.matrix for vantage in vantages])
    source = np.array([vantage.source for vantage in vantages], np.int32)[frame, None]
    if not posed:
        x, y = matrices[:, :2, 2].astype(np.int32)[frame].T
        return columns | {"x": columns["x"] + x[:, None], "y": columns["y"] + y[:, None], "source": source}

    ones, middle = np.ones((len(frame), 1), np.float32), (size - 1) / 2
    light = {
        "gain": np.ones((len(frame), 1, channels), np.float32),
        "bias": np.zeros((len(frame), 1, channels), np.float32),
    }
    found = {
        "rotation": 0 * ones,
        "scale": ones,
        "stretch": ones.copy(),
        "mirrored": ones < 0,
        **light,
        **columns,
    }
    found |= {
        name: found[name].astype(np.float64 if name in "xy" else np.float32)
        for name in ("x", "y", "rotation", "scale", "stretch")
    }
    for index, matrix in enumerate(matrices):
        rows = frame == index
        centers = np.hstack([found["x"][rows], found["y"][rows]]) + middle
        found["x"][rows, 0], found["y"][rows, 0] = (project(matrix, centers) - middle).T
        # The nearest pose to the map's own at each center, after which a pose of the search's simply adds on.
        (a, b), (c, d) = jacobians(matrix, centers).transpose(1, 2, 0)
        flipped = a * d < b * c
        side = np.where(flipped, -1, 1)
        wide, high = np.hypot(a, c), np.hypot(b, d)
        turn = np.degrees(np.arctan2(b - c * side, d + a * side)) + side * found["rotation"][rows, 0]
        found["rotation"][rows, 0] = turn - 360 * np.rint(turn / 360)
        found["scale"][rows, 0] = (found["scale"][rows, 0] * np.sqrt(wide * high)).clip(*WIDEST.scale)
        found["stretch"][rows, 0] = (found["stretch"][rows, 0] * wide / high).clip(
            1 / WIDEST.stretch, WIDEST.stretch
        )
        found["mirrored"][rows, 0] = flipped
    return found | {"source": source}
