"""Convert matches between the kernels' `MatchTable` and the `MatchList` that a `Field` holds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.field import GAIN_BIAS, POSE, Columns, Field, MatchList
from pmedit.core.homographies import jacobians, project
from pmedit.core.image import Array
from pmedit.core.transforms import WIDEST, Transforms
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.match_table import MatchTable
from pmedit.engine.matching.color_fit import fit_gain_bias
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.transforms.poses import Pose


def columns_of(table: MatchTable) -> Columns:
    """Return a table's positions, distances and poses. Gain and bias are left out, since they depend on the pixels."""
    columns = {"x": table.corners[..., 0], "y": table.corners[..., 1], "distance": table.costs}
    if table.poses.size:
        x, y, rotation, scale, stretch, mirrored = np.moveaxis(table.poses, 2, 0)
        columns |= {"x": columns["x"] + x, "y": columns["y"] + y, "mirrored": mirrored > 0}
        columns |= {"rotation": rotation, "scale": scale, "stretch": stretch}
    return columns


def matches_with_color(search: Search, channels: FeatureExtractor | int) -> MatchList:
    """Return a search's matches, with gain and bias if they have poses.

    Gain and bias are for the image's own channels. Pass the extractor that made the search's features, or the number of
    channels if the features begin with the image's channels unchanged.
    """
    columns = columns_of(search.table)
    if search.table.poses.size:
        gain, bias = fit_gain_bias(search.model, search.patches, search.table)
        if isinstance(channels, int):
            columns["gain"], columns["bias"] = gain[..., :channels].copy(), bias[..., :channels].copy()
        else:
            columns["gain"], columns["bias"] = channels.gain_bias_in_image(gain, bias)
    return MatchList(search.patches.points[:, :2], columns)


def field_of(search: Search) -> Field:
    """Return the matches of a search between two still images, without gain and bias."""
    model, matches = search.model, MatchList(search.patches.points[:, :2], columns_of(search.table))
    return Field(model.size, model.target.grid[1:], model.source.grid[1:], matches)


def table_of(columns: Columns, transforms: Transforms) -> MatchTable:
    """Return a table of these matches, with poses clamped to the allowed ranges. Positions are not checked."""
    x, y = (columns[name].clip(-1, 1 << 30) for name in ("x", "y"))
    table = MatchTable.empty(x.shape[0], x.shape[1], len(Pose._fields) * transforms.any)
    table.corners[..., 0], table.corners[..., 1] = np.rint(x), np.rint(y)
    table.corners[..., 2] = columns.get("source", columns.get("t", 0))
    if transforms.any:
        pose = (
            (x - table.corners[..., 0]) * transforms.resamples,
            (y - table.corners[..., 1]) * transforms.resamples,
            np.clip(columns.get("rotation", 0), -transforms.rotation, transforms.rotation),
            np.clip(columns.get("scale", 1), *transforms.scale),
            np.clip(columns.get("stretch", 1), 1 / transforms.stretch, transforms.stretch),
            np.not_equal(columns.get("mirrored", 0), 0) & transforms.mirror,
        )
        for index, values in enumerate(pose):
            table.poses[..., index] = values
    return table


def map_to_sources(
    matches: MatchList, views: Sequence[tuple[int, Array]], size: int, channels: int, posed: bool
) -> MatchList:
    """Map matches that were found in cropped or warped views back to the images that the views show.

    The `source` column is an index into `views`, each of which is an image's number and a homography into that
    image. Unless `posed`, the homographies must be whole-pixel translations, and the result has no poses.
    """
    view, columns = matches.columns["source"], dict(matches.columns)
    columns["source"] = np.array([source for source, _ in views], np.int32)[view]
    if not posed:
        shifts = np.array([matrix[:2, 2] for _, matrix in views], np.int32)[view]
        return matches._replace(
            columns=columns | {"x": columns["x"] + shifts[..., 0], "y": columns["y"] + shifts[..., 1]}
        )
    for name, default in (POSE | GAIN_BIAS).items():
        shape = (*view.shape, channels) if name in GAIN_BIAS else view.shape
        columns.setdefault(name, np.full(shape, default, bool if name == "mirrored" else np.float32))
    columns["x"], columns["y"] = columns["x"].astype(float), columns["y"].astype(float)
    for index, (_, matrix) in enumerate(views):
        chosen = view == index
        mapped = _apply_homography(matrix, {name: columns[name][chosen] for name in ("x", "y", *POSE)}, size)
        for name, values in mapped.items():
            columns[name][chosen] = values
    return matches._replace(columns=columns)


def _apply_homography(matrix: Array, columns: Columns, size: int) -> Columns:
    """Patch centers are mapped exactly. Each pose is combined with the local linear map, whose shear is dropped."""
    middle = (size - 1) / 2
    centers = np.column_stack([columns["x"], columns["y"]]) + middle
    x, y = (project(matrix, centers) - middle).T
    (a, b), (c, d) = jacobians(matrix, centers).transpose(1, 2, 0)
    sign, scale_x, scale_y = np.sign(a * d - b * c), np.hypot(a, c), np.hypot(b, d)
    rotation = np.degrees(np.arctan2(b - c * sign, d + a * sign)) + sign * columns["rotation"]
    return {
        "x": x,
        "y": y,
        "rotation": rotation - 360 * np.rint(rotation / 360),
        "scale": (columns["scale"] * np.sqrt(scale_x * scale_y)).clip(*WIDEST.scale),
        "stretch": (columns["stretch"] * scale_x / scale_y).clip(1 / WIDEST.stretch, WIDEST.stretch),
        "mirrored": sign < 0,
    }


class AffineFrames(NamedTuple):
    """Matches as local affine maps, for geometry. The three arrays have one shape, and hold x + iy."""

    centers: Array  # of the matched patches, in the source
    across: Array  # the step in the source for one pixel to the right in the target
    down: Array  # and for one pixel down

    def at(self, index: object) -> "AffineFrames":
        return AffineFrames(*(part[index] for part in self))  # type: ignore[call-overload]

    def moved(self, steps: Array) -> "AffineFrames":
        """Extrapolate each map to the patch that is this step away in the target."""
        return self._replace(centers=self.centers + self.across * steps.real + self.down * steps.imag)

    def table(self, size: int, transforms: Transforms) -> MatchTable:
        """Return the matches that are closest to these maps, within the allowed rotations and scales."""
        centers, across, down = (part.reshape(-1, 1) for part in self)
        mirrored = (across.conj() * down).imag < 0
        scale_x, scale_y = (np.maximum(np.abs(step), 1e-3) for step in (across, down))
        columns = {
            "x": centers.real - (size - 1) / 2,
            "y": centers.imag - (size - 1) / 2,
            "rotation": -np.angle(np.where(mirrored, -across, across) - 1j * down, deg=True),
            "scale": np.sqrt(scale_x * scale_y),
            "stretch": scale_x / scale_y,
            "mirrored": mirrored,
        }
        return table_of(columns, transforms)


def target_centers(search: Search) -> Array:
    """The centers of a search's target patches, as x + iy."""
    return search.patches.points[:, :2] @ (1, 1j) + (search.model.size - 1) / 2 * (1 + 1j)


def affine_frames(search: Search) -> AffineFrames:
    """A search's matches as (n, k) affine maps."""
    columns = columns_of(search.table)
    centers = columns["x"] + 1j * columns["y"] + (search.model.size - 1) / 2 * (1 + 1j)
    if "rotation" not in columns:
        return AffineFrames(centers, np.ones_like(centers), np.full_like(centers, 1j))
    similarity, stretch = columns["scale"] * np.exp(-1j * np.radians(columns["rotation"])), np.sqrt(columns["stretch"])
    return AffineFrames(
        centers, np.where(columns["mirrored"], -similarity, similarity) * stretch, 1j * similarity / stretch
    )


def extrapolate_frames(search: Search, positions: Array) -> AffineFrames:
    """The affine map at any positions in the target, from the nearest patch. The patches must form a full grid."""
    spacing, middle = search.patches.spacing, (search.model.size - 1) / 2
    numbers = search.patches.numbers[0, ::spacing, ::spacing]
    rows, columns = (
        np.rint((part - middle) / spacing).astype(np.intp).clip(0, count - 1)
        for part, count in zip((positions.imag, positions.real), numbers.shape, strict=True)
    )
    nearest = numbers[rows, columns] - 1
    return affine_frames(search).at((nearest, 0)).moved(positions - target_centers(search)[nearest])
