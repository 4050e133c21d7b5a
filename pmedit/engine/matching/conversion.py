"""Between the engine's tables of matches and a field's columns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pmedit.core.field import Columns, Field, MatchList
from pmedit.core.image import Array
from pmedit.core.transforms import Transforms
from pmedit.engine.matching.nnf import MatchTable
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.synthesis.vote import fit_gain_bias
from pmedit.engine.transforms.poses import Pose

Light = Callable[[Array, Array], tuple[Array, Array]]  # from the features' gains and biases to a field's


def columns_of(table: MatchTable) -> Columns:
    """All but the light, which depends on the pixels."""
    columns = {"x": table.corners[..., 0], "y": table.corners[..., 1], "distance": table.costs}
    if table.poses.size:
        x, y, rotation, scale, stretch, mirrored = np.moveaxis(table.poses, 2, 0)
        columns |= {"x": columns["x"] + x, "y": columns["y"] + y, "mirrored": mirrored > 0}
        columns |= {"rotation": rotation, "scale": scale, "stretch": stretch}
    return columns


def field_of(search: Search) -> Field:
    """The matches of a search between two still images, without gain and bias."""
    model, matches = search.model, MatchList(search.patches.points[:, :2], columns_of(search.table))
    return Field(model.size, model.target.grid[1:], model.source.grid[1:], matches)


def table_of(columns: Columns, transforms: Transforms) -> MatchTable:
    """The nearest matches that these transforms allow. They may lie outside the source."""
    x, y = (columns[name].clip(-1, 1 << 30) for name in ("x", "y"))
    table = MatchTable.empty(x.shape[0], x.shape[1], len(Pose._fields) * transforms.any)
    table.corners[..., 0], table.corners[..., 1] = np.rint(x), np.rint(y)
    table.corners[..., 2] = columns.get("source", columns.get("t", 0))
    if transforms.any:
        parts = (
            (x - table.corners[..., 0]) * transforms.resamples,
            (y - table.corners[..., 1]) * transforms.resamples,
            np.clip(columns.get("rotation", 0), -transforms.rotation, transforms.rotation),
            np.clip(columns.get("scale", 1), *transforms.scale),
            np.clip(columns.get("stretch", 1), 1 / transforms.stretch, transforms.stretch),
            np.not_equal(columns.get("mirrored", 0), 0) & transforms.mirror,
        )
        for index, part in enumerate(parts):
            table.poses[..., index] = part
    return table


def lit_columns(search: Search, light: Light) -> Columns:
    """With the light too, if matches have poses."""
    columns = columns_of(search.table)
    if search.table.poses.size:
        columns["gain"], columns["bias"] = light(*fit_gain_bias(search.model, search.patches, search.table))
    return columns


def of_channels(count: int) -> Light:
    """The light of features whose first channels are the picture's own."""
    return lambda gains, biases: (gains[..., :count].copy(), biases[..., :count].copy())


class AffineFrames(NamedTuple):
    """Complex arrays of one shape, x + iy."""

    centers: Array  # in the source
    across: Array  # the step in the source for one to the right in the target
    down: Array

    def at(self, index: object) -> "AffineFrames":
        return AffineFrames(*(part[index] for part in self))  # type: ignore[call-overload]

    def moved(self, steps: Array) -> "AffineFrames":
        """Those of patches this far away in the target, if they continue these."""
        return self._replace(centers=self.centers + self.across * steps.real + self.down * steps.imag)

    def table(self, size: int, transforms: Transforms) -> MatchTable:
        """The nearest matches that the transforms allow."""
        centers, across, down = (part.reshape(-1, 1) for part in self)
        mirrored = (across.conj() * down).imag < 0
        wide, high = (np.maximum(np.abs(step), 1e-3) for step in (across, down))
        columns = {
            "x": centers.real - (size - 1) / 2,
            "y": centers.imag - (size - 1) / 2,
            "rotation": -np.angle(np.where(mirrored, -across, across) - 1j * down, deg=True),
            "scale": np.sqrt(wide * high),
            "stretch": wide / high,
            "mirrored": mirrored,
        }
        return table_of(columns, transforms)


def target_centers(search: Search) -> Array:
    """Of the patches that are matched, in the target."""
    return search.patches.points[:, :2] @ (1, 1j) + (search.model.size - 1) / 2 * (1 + 1j)


def affine_frames(search: Search) -> AffineFrames:
    """(n, k) each."""
    columns = columns_of(search.table)
    centers = columns["x"] + 1j * columns["y"] + (search.model.size - 1) / 2 * (1 + 1j)
    if "rotation" not in columns:
        return AffineFrames(centers, np.ones_like(centers), np.full_like(centers, 1j))
    spin, side = columns["scale"] * np.exp(-1j * np.radians(columns["rotation"])), np.sqrt(columns["stretch"])
    return AffineFrames(centers, np.where(columns["mirrored"], -spin, spin) * side, 1j * spin / side)


def extrapolate_frames(search: Search, places: Array) -> AffineFrames:
    """For any places in the target, by the best match of the nearest patch. The patches must form a grid."""
    spacing, middle = search.patches.spacing, (search.model.size - 1) / 2
    numbers = search.patches.numbers[0, ::spacing, ::spacing]
    rows, columns = (
        np.rint((part - middle) / spacing).astype(np.intp).clip(0, count - 1)
        for part, count in zip((places.imag, places.real), numbers.shape, strict=True)
    )
    nearest = numbers[rows, columns] - 1
    return affine_frames(search).at((nearest, 0)).moved(places - target_centers(search)[nearest])
