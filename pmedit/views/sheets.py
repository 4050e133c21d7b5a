"""One captioned picture of a whole job, of bounded size whatever the job's."""

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pmedit.analysis.nnf import Matches
from pmedit.core.color import as_srgb
from pmedit.core.field import Field
from pmedit.core.picture import Array, layers, like
from pmedit.edits.result import Result
from pmedit.views.fields import field_picture, reach_of

Tile = tuple[str, Image.Image]

EDIT_TILE, MATCH_TILE = 800, 480  # a tile's longer side
MOST_SNAPSHOTS = 9
MARGIN, CAPTION, FONT_SIZE, NARROWEST = 12, 28, 16, 220
PAPER, INK, TINT = "#202020", "#f0f0f0", "#ff00ff"


def edit_sheet(image: Array, result: Result) -> Array:
    """The input, the region, the result and the field."""
    before, after = _photograph(image, EDIT_TILE), _photograph(result.image, EDIT_TILE)
    # An edit that changes the canvas may give its region on either one.
    under = before if result.region.shape == image.shape[:2] else after
    tiles = [
        ("Input", before),
        ("Region", _tinted(under, result.region)),
        ("Result", after),
        ("Field", _field(result.field, EDIT_TILE)),
    ]
    return _lay_out(tiles, columns=2)


def match_sheet(a: Array, b: Array | None, matches: Matches) -> Array:
    """A and B, the field after each iteration, and A rebuilt from B."""
    tiles = [("A", _photograph(a, MATCH_TILE))]
    if b is not None:
        tiles.append(("B", _photograph(b, MATCH_TILE)))
    reach = reach_of(matches)
    for iteration in _shown(len(matches.history)):
        snapshot = matches.history[iteration]
        when = f"Iteration {iteration}" if iteration else "Start"
        tile = _field(snapshot.field, MATCH_TILE, matches.stride, reach)
        tiles.append((f"{when}: error {snapshot.error:.2f}", tile))
    tiles.append(("Reconstruction", _photograph(matches.reconstruction, MATCH_TILE)))
    return _lay_out(tiles, columns=math.ceil(math.sqrt(len(tiles))))


def _shown(count: int) -> list[int]:
    """Of a long search, the first iterations, where nearly all the change is, and the last."""
    return list(range(count)) if count <= MOST_SNAPSHOTS else [*range(MOST_SNAPSHOTS - 1), count - 1]


def _fitted(shape: tuple[int, ...], side: int) -> tuple[int, int]:
    scale = side / max(shape[:2])
    return max(1, round(shape[1] * scale)), max(1, round(shape[0] * scale))


def _photograph(image: Array, side: int) -> Image.Image:
    # Thinned to between two and four times the tile, so that a large picture is never converted whole.
    step = max(1, max(image.shape[:2]) // (2 * side))
    shown = Image.fromarray(np.asarray(as_srgb(like(layers(image)[::step, ::step], image))))
    enlarged = max(image.shape[:2]) * 2 <= side
    method = Image.Resampling.NEAREST if enlarged else Image.Resampling.LANCZOS
    return shown.resize(_fitted(image.shape, side), method)


def _tinted(picture: Image.Image, region: Array) -> Image.Image:
    # Any pixel of the region marks its pixel of the tile, so that a scratch or a speck still shows.
    for axis, length in enumerate((picture.height, picture.width)):
        region = np.logical_or.reduceat(region, np.arange(length) * region.shape[axis] // length, axis)
    tinted = Image.blend(picture, Image.new(picture.mode, picture.size, TINT), 0.55)
    return Image.composite(tinted, picture, Image.fromarray(region))


def _field(field: Field, side: int, stride: int = 1, reach: float | None = None) -> Image.Image:
    """`field` holds every `stride`-th patch."""
    step = stride * max(1, max(field.target_shape) // (side * stride))
    picture = Image.fromarray(field_picture(field, step, reach))
    return picture.resize(_fitted(field.target_shape, side), Image.Resampling.NEAREST)


def _lay_out(tiles: Sequence[Tile], columns: int) -> Array:
    width = max(NARROWEST, *(tile.width for _, tile in tiles)) + MARGIN
    height = max(tile.height for _, tile in tiles) + CAPTION + MARGIN
    rows = math.ceil(len(tiles) / columns)
    sheet = Image.new("RGB", (columns * width + MARGIN, rows * height + MARGIN), PAPER)
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(FONT_SIZE)
    for index, (caption, tile) in enumerate(tiles):
        x, y = MARGIN + index % columns * width, MARGIN + index // columns * height
        draw.text((x, y + 3), caption, INK, font)
        sheet.paste(tile, (x, y + CAPTION))
    return np.asarray(sheet)
