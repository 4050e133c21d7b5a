"""One captioned picture of a whole job, of bounded size whatever the job's."""

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pmedit.analysis.findings import Findings
from pmedit.analysis.nearest.result import Matches, history_of
from pmedit.core.color import as_srgb
from pmedit.core.field import Field, first_frame, record_of
from pmedit.core.image import Array, as_3d, has_alpha, with_format_of
from pmedit.edits.common.result import Animation, Result, Tapestry
from pmedit.views.close_ups import close_up, cropped
from pmedit.views.fields import field_image, reach_of
from pmedit.views.transforms import transform_pictures

Tile = tuple[str, Image.Image]

EDIT_TILE, MATCH_TILE = 800, 480  # a tile's longer side
LONGEST_ROW = 3200  # past this, more variants make smaller tiles
MOST_SNAPSHOTS, MOST_FRAMES = 9, 8
MARGIN, CAPTION, FONT_SIZE = 12, 28, 16
PAPER, INK, TINT, NEW_CANVAS = "#202020", "#f0f0f0", "#ff00ff", "#808080"


def edit_sheet(image: Array, result: Result) -> Array:
    """The input and the region; the result or every variant; the field, and the transforms it uses."""
    return _lay_out(edit_tiles(image, result))


def match_sheet(a: Array, b: Array | None, matches: Matches) -> Array:
    """A and B, the field after each iteration, the transforms that it uses, and A rebuilt from B."""
    return _lay_out(match_tiles(a, b, matches))


def clip_sheet(clip: Animation) -> Array:
    """Some frames from the first to the last, and the field between those two."""
    shown = np.unique(np.linspace(0, len(clip.frames) - 1, MOST_FRAMES).round().astype(int)).tolist()
    tiles = [(f"Frame {number}", _photograph(clip.frames[number], MATCH_TILE)) for number in shown]
    return _lay_out([*tiles, ("Field", _field(clip.field, MATCH_TILE))])


def tapestry_sheet(tapestry: Tapestry) -> Array:
    """Each level, and the field of the first."""
    tiles = [(f"Level {number}", _photograph(level, EDIT_TILE)) for number, level in enumerate(tapestry.levels, 1)]
    return _lay_out([*tiles, ("Field of level 1", _field(tapestry.field, EDIT_TILE))])


def findings_sheet(findings: Findings) -> Array:
    """The overlay, and the field with the transforms that it uses."""
    tiles = [("Found", _photograph(findings.overlay, EDIT_TILE)), ("Field", _field(findings.field, EDIT_TILE))]
    return _lay_out([*tiles, *_transforms(findings.field, EDIT_TILE)])


def edit_tiles(image: Array, result: Result) -> list[Tile]:
    # The count leaves out transforms, which are few, and known only once they are drawn.
    side = min(EDIT_TILE, LONGEST_ROW // _columns(4 + len(result.variants)))
    # An edit may change the canvas. Before and after are drawn to one scale.
    scale = side / max(*image.shape[:2], *result.image.shape[:2])
    before, after = (
        _photograph(picture, max(1, round(scale * max(picture.shape[:2])))) for picture in (image, result.image)
    )
    under = before if record_of(result.field).intact is None else after
    if record_of(result.field).intact is None and result.region.shape != image.shape[:2]:
        under = Image.new("RGB", after.size, NEW_CANVAS)
        left, top = record_of(result.field).origin
        under.paste(before, (round(scale * left), round(scale * top)))
    tiles = [("Input", before)] + [("Region", _tinted(under, result.region))] * (not result.region.all())

    side, window = max(after.size), close_up(result)
    field, note = (cropped(result.field, window), ", close up") if window else (result.field, "")
    if window or not result.variants:
        tiles.append(("Variant 1" if result.variants else "Result", after))
    if window or result.variants:
        for number, each in enumerate(result.variants or [result], 1):
            caption = f"Variant {number}" if result.variants else "Result"
            tiles.append((caption + note, _photograph(each.image[window or ...], side)))
    tiles.append((("Field of variant 1" if result.variants else "Field") + note, _field(field, side)))
    return [*tiles, *_transforms(field, side)]


def match_tiles(a: Array, b: Array | None, matches: Matches) -> list[Tile]:
    """Of a clip, the first frame is shown."""

    def photograph(picture: Array) -> Image.Image:
        return _photograph(next(iter(picture)) if picture.ndim == 4 else picture, MATCH_TILE)

    tiles = [("A", photograph(a))]
    if b is not None:
        tiles.append(("B", photograph(b)))
    history, stride = history_of(matches)
    reach, count = reach_of(matches), len(history)
    for iteration in _shown(count):
        field, error = history[iteration]
        when = "Field" if count == 1 else f"Iteration {iteration}" if iteration else "Start"
        caption = f"{when}: error {error:.2f}" if math.isfinite(error) else when
        tiles.append((caption, _field(field, MATCH_TILE, stride, reach)))
    tiles += _transforms(first_frame(matches), MATCH_TILE)
    return [*tiles, ("Reconstruction", photograph(matches.reconstruction))]


def _shown(count: int) -> list[int]:
    """Of a long search, the first iterations, where nearly all the change is, and the last."""
    return list(range(count)) if count <= MOST_SNAPSHOTS else [*range(MOST_SNAPSHOTS - 1), count - 1]


def _fitted(shape: tuple[int, ...], side: int) -> tuple[int, int]:
    scale = side / max(shape[:2])
    return max(1, round(shape[1] * scale)), max(1, round(shape[0] * scale))


def _photograph(image: Array, side: int) -> Image.Image:
    # Thinned to between two and four times the tile, so that a large picture is never converted whole.
    step = max(1, max(image.shape[:2]) // (2 * side))
    pixels = as_3d(image)[::step, ::step]
    if pixels.dtype.kind == "f" and not has_alpha(image):  # a depth map would be all white
        pixels = pixels / max(np.percentile(np.nan_to_num(pixels, posinf=0), 99), 1)
    shown = Image.fromarray(np.asarray(as_srgb(with_format_of(pixels, image))))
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
    return _resized(field_image(field, _step(field, side, stride), reach), field, side)


def _transforms(field: Field, side: int) -> list[Tile]:
    pictures = transform_pictures(field, _step(field, side))
    return [(caption, _resized(picture, field, side)) for caption, picture in pictures]


def _step(field: Field, side: int, stride: int = 1) -> int:
    return stride * max(1, max(field.target_shape) // (side * stride))


def _resized(picture: Array, field: Field, side: int) -> Image.Image:
    # Blending two colors would show an offset or a transform that no patch has.
    return Image.fromarray(picture).resize(_fitted(field.target_shape, side), Image.Resampling.NEAREST)


def _columns(tiles: int) -> int:
    return math.ceil(math.sqrt(tiles))


def _lay_out(tiles: Sequence[Tile]) -> Array:
    columns, font = _columns(len(tiles)), ImageFont.load_default(FONT_SIZE)
    width = max(max(tile.width, math.ceil(font.getlength(caption))) for caption, tile in tiles) + MARGIN
    height = max(tile.height for _, tile in tiles) + CAPTION + MARGIN
    rows = math.ceil(len(tiles) / columns)
    sheet = Image.new("RGB", (columns * width + MARGIN, rows * height + MARGIN), PAPER)
    draw = ImageDraw.Draw(sheet)
    for index, (caption, tile) in enumerate(tiles):
        x, y = MARGIN + index % columns * width, MARGIN + index // columns * height
        draw.text((x, y + 3), caption, INK, font)
        sheet.paste(tile, (x, y + CAPTION))
    return np.asarray(sheet)
