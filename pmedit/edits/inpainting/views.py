"""A picture as a search is shown it: cut out, mirrored, or brought into the view and light of another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.context import warn
from pmedit.core.field import GAIN_BIAS, POSE, Columns
from pmedit.core.homographies import jacobians, project, translation_matrix
from pmedit.core.image import Array, round_to
from pmedit.core.regions import Box, dilate
from pmedit.core.transforms import WIDEST
from pmedit.edits.common.masked_image import MaskedImage, match_mean_and_std

SURROUNDINGS = 16  # the pixels round a hole whose light another picture is given


class RegisteredView(NamedTuple):
    image: MaskedImage
    source: int  # 0 for the picture that is edited
    matrix: Array  # a homography from the plate's pixels to that picture's


def own_view(masked: MaskedImage, box: Box) -> RegisteredView:
    return RegisteredView(masked.crop(box), 0, translation_matrix(box[1].start, box[0].start))


def mirrored_view(view: RegisteredView) -> RegisteredView:
    flip = np.array([[-1, 0, view.image.unknown.shape[1] - 1], [0, 1, 0], [0, 0, 1.0]])
    return RegisteredView(view.image.crop(np.s_[:, ::-1]), view.source, view.matrix @ flip)


def register_source(window: MaskedImage, other: MaskedImage, zoom: float, source: int, size: int) -> RegisteredView:
    """Another picture laid over the window, or as it is if the hole's surroundings cannot be found in it."""
    from pmedit.analysis.alignment import align, warped  # a plain fill does without SciPy

    matrix = align(*window, *other, zoom)
    if matrix is None:
        message = "does not seem to show the region's surroundings, so it is copied from without being aligned."
        warn(message, f"source[{source - 1}]")
        return RegisteredView(other, source, np.eye(3))
    pixels, unknown = warped(*other, matrix, window.unknown.shape)
    unknown = dilate(unknown, 2 + size // 2)  # a pose only approximates the homography
    near = dilate(window.unknown, SURROUNDINGS) & ~window.unknown & ~unknown
    pixels = match_mean_and_std(pixels, pixels[near], window.pixels[near])
    return RegisteredView(MaskedImage(round_to(pixels, other.pixels.dtype), unknown), source, matrix)


def in_sources(columns: Columns, views: Sequence[tuple[int, Array]], size: int, channels: int, posed: bool) -> Columns:
    """Matches in frames, as matches in the pictures shown. A view is one's number and a homography into it.

    Unless `posed`, frames are only cut out.
    """
    frame = columns["source"][:, 0]
    columns = columns | {"source": np.array([source for source, _ in views], np.int32)[frame, None]}
    if not posed:
        x, y = np.array([matrix[:2, 2] for _, matrix in views], np.int32)[frame].T
        return columns | {"x": columns["x"] + x[:, None], "y": columns["y"] + y[:, None]}
    for name, blank in (POSE | GAIN_BIAS).items():
        shape = (len(frame), 1, channels) if name in GAIN_BIAS else (len(frame), 1)
        columns.setdefault(name, np.full(shape, blank, bool if name == "mirrored" else np.float32))
    columns["x"], columns["y"] = columns["x"].astype(float), columns["y"].astype(float)
    for index, (_, matrix) in enumerate(views):
        rows = frame == index
        found = _through(matrix, {name: columns[name][rows, 0] for name in ("x", "y", *POSE)}, size)
        for name, values in found.items():
            columns[name][rows, 0] = values
    return columns


def _through(matrix: Array, matches: Columns, size: int) -> Columns:
    """Each center is mapped exactly, and each pose takes on the homography's own there, less its shear."""
    middle = (size - 1) / 2
    centers = np.column_stack([matches["x"], matches["y"]]) + middle
    x, y = (project(matrix, centers) - middle).T
    (a, b), (c, d) = jacobians(matrix, centers).transpose(1, 2, 0)
    side, wide, high = np.sign(a * d - b * c), np.hypot(a, c), np.hypot(b, d)
    turn = np.degrees(np.arctan2(b - c * side, d + a * side)) + side * matches["rotation"]
    return {
        "x": x,
        "y": y,
        "rotation": turn - 360 * np.rint(turn / 360),
        "scale": (matches["scale"] * np.sqrt(wide * high)).clip(*WIDEST.scale),
        "stretch": (matches["stretch"] * wide / high).clip(1 / WIDEST.stretch, WIDEST.stretch),
        "mirrored": side < 0,
    }
