"""Between the engine's tables of matches and a field's columns."""

from collections.abc import Callable

import numpy as np

from pmedit.core.image import Array
from pmedit.core.transforms import Transforms
from pmedit.engine.poses import Pose
from pmedit.engine.search import Search
from pmedit.engine.table import Table
from pmedit.engine.vote import lights
from pmedit.engine.workers import Workers

Columns = dict[str, Array]
Light = Callable[[Array, Array], tuple[Array, Array]]  # from the features' gains and biases to a field's


def columns_of(table: Table) -> Columns:
    """All but the light, which depends on the pixels."""
    columns = {"x": table.corners[..., 0], "y": table.corners[..., 1], "distance": table.costs}
    if table.poses.size:
        x, y, rotation, scale, stretch, mirrored = np.moveaxis(table.poses, 2, 0)
        columns |= {"x": columns["x"] + x, "y": columns["y"] + y, "mirrored": mirrored > 0}
        columns |= {"rotation": rotation, "scale": scale, "stretch": stretch}
    return columns


def table_of(columns: Columns, transforms: Transforms) -> Table:
    """The nearest matches that these transforms allow. They may lie outside the source."""
    x, y = (columns[name].clip(-1, 1 << 30) for name in ("x", "y"))
    table = Table.empty(x.shape[0], x.shape[1], len(Pose._fields) * transforms.any)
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


def lit_columns(search: Search, light: Light, workers: Workers) -> Columns:
    """With the light too, if matches have poses."""
    columns = columns_of(search.table)
    if search.table.poses.size:
        columns["gain"], columns["bias"] = light(*lights(search.space, search.patches, search.table, workers))
    return columns


def of_channels(count: int) -> Light:
    """The light of features whose first channels are the picture's own."""
    return lambda gains, biases: (gains[..., :count].copy(), biases[..., :count].copy())
