"""Contact sheets, which show a whole job as captioned tiles. A sheet's size is limited however large the job is."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pmedit.analysis.findings import Findings
from pmedit.analysis.nearest.result import Matches, history_of
from pmedit.analysis.searchable import searchable
from pmedit.core.color import as_srgb
from pmedit.core.errors import InputError
from pmedit.core.field import Field, first_frame, record_of
from pmedit.core.image import Array
from pmedit.core.resize import resize
from pmedit.edits.common.result import Animation, Result, Tapestry
from pmedit.views.close_ups import close_up_window, crop_field
from pmedit.views.fields import field_image, saturation_length
from pmedit.views.transforms import transform_images

Tile = tuple[str, Image.Image]

LARGE_TILE, SMALL_TILE = 800, 480  # the longer side of a tile, in pixels
MAX_ROW_WIDTH = 3200  # tiles shrink if many variants would make a row wider than this
MAX_SNAPSHOTS, MAX_FRAMES = 9, 8
MARGIN, CAPTION_HEIGHT, FONT_SIZE = 12, 28, 16
BACKGROUND, TEXT_COLOR, REGION_TINT, NEW_CANVAS = "#202020", "#f0f0f0", "#ff00ff", "#808080"


def edit_sheet(image: Array, result: Result) -> Array:
    """Show the input, the region, the result or every variant, the field, and the transforms that are used."""
    return _lay_out(edit_tiles(image, result))


def match_sheet(a: Array, b: Array | None, matches: Matches) -> Array:
    """Show A and B, the field after each iteration, the transforms that are used, and A reconstructed from B."""
    return _lay_out(match_tiles(a, b, matches))


def animation_sheet(animation: Animation) -> Array:
    """Show evenly spaced frames, and the field between the first frame and the last."""
    numbers = np.unique(np.linspace(0, len(animation.frames) - 1, MAX_FRAMES).round().astype(int)).tolist()
    tiles = [(f"Frame {number}", _image_tile(animation.frames[number], SMALL_TILE)) for number in numbers]
    return _lay_out([*tiles, ("Field", _field_tile(animation.field, SMALL_TILE))])


def tapestry_sheet(tapestry: Tapestry) -> Array:
    """Show every level, and the field of the first level."""
    tiles = [(f"Level {number}", _image_tile(level, LARGE_TILE)) for number, level in enumerate(tapestry.levels, 1)]
    return _lay_out([*tiles, ("Field of level 1", _field_tile(tapestry.field, LARGE_TILE))])


def findings_sheet(findings: Findings) -> Array:
    """Show the image with the findings drawn on it, the field, and the transforms that are used."""
    tiles = [("Found", _image_tile(findings.overlay, LARGE_TILE)), ("Field", _field_tile(findings.field, LARGE_TILE))]
    return _lay_out([*tiles, *_transform_tiles(findings.field, LARGE_TILE)])


def edit_tiles(image: Array, result: Result) -> list[Tile]:
    # Transform tiles are not counted. There are few of them, and their number is known only once they are drawn.
    side = min(LARGE_TILE, MAX_ROW_WIDTH // _column_count(4 + len(result.variants)))
    # An edit may change the canvas size, so the input and the result are drawn at the same scale.
    scale = side / max(*image.shape[:2], *result.image.shape[:2])
    before = _image_tile(image, max(1, round(scale * max(image.shape[:2]))))
    after = _image_tile(result.image, max(1, round(scale * max(result.image.shape[:2]))))
    record = record_of(result.field)
    backdrop = before
    if record.intact is not None:  # the region of a shift-map edit refers to the result
        backdrop = after
    elif result.region.shape != image.shape[:2]:  # the canvas was extended
        backdrop = Image.new("RGB", after.size, NEW_CANVAS)
        left, top = record.origin
        backdrop.paste(before, (round(scale * left), round(scale * top)))
    tiles = [("Input", before)]
    if not result.region.all():
        tiles.append(("Region", _tint_region(backdrop, result.region)))

    side = max(after.size)
    window = close_up_window(result)
    field, note = (crop_field(result.field, window), ", close up") if window else (result.field, "")
    if window or not result.variants:
        tiles.append(("Variant 1" if result.variants else "Result", after))
    if window or result.variants:
        for number, variant in enumerate(result.variants or [result], 1):
            caption = f"Variant {number}" if result.variants else "Result"
            tiles.append((caption + note, _image_tile(variant.image[window or ...], side)))
    tiles.append((("Field of variant 1" if result.variants else "Field") + note, _field_tile(field, side)))
    return [*tiles, *_transform_tiles(field, side)]


def match_tiles(a: Array, b: Array | None, matches: Matches) -> list[Tile]:
    """Return the tiles of `match_sheet`. A video is represented by its first frame."""

    def tile_of(image: Array) -> Image.Image:
        return _image_tile(next(iter(image)) if image.ndim == 4 else image, SMALL_TILE)

    tiles = [("A", tile_of(a))]
    if b is not None:
        tiles.append(("B", tile_of(b)))
    history, stride = history_of(matches)
    max_length, count = saturation_length(matches), len(history)
    # For a long search, show the last iteration and the first few, in which nearly all the change happens.
    for iteration in [*range(min(count, MAX_SNAPSHOTS) - 1), count - 1]:
        field, error = history[iteration]
        label = "Field" if count == 1 else f"Iteration {iteration}" if iteration else "Start"
        caption = f"{label}: error {error:.2f}" if math.isfinite(error) else label
        tiles.append((caption, _field_tile(field, SMALL_TILE, stride, max_length)))
    tiles += _transform_tiles(first_frame(matches), SMALL_TILE)
    return [*tiles, ("Reconstruction", tile_of(matches.reconstruction))]


def _fit_shape(shape: tuple[int, ...], side: int) -> tuple[int, ...]:
    """Scale a height and width so that the longer of them is `side`."""
    scale = side / max(shape[:2])
    return tuple(max(1, round(length * scale)) for length in shape[:2])


def _image_tile(image: Array, side: int) -> Image.Image:
    # Subsample to between two and four times the tile size first, so that a large image is never converted whole.
    step = max(1, max(image.shape[:2]) // (2 * side))
    sample = image[::step, ::step]
    with suppress(InputError):  # raised if every pixel is missing
        (sample,) = searchable(image=sample)  # without this scaling, a depth map would be all white
    srgb = np.asarray(as_srgb(sample))
    enlarged = max(image.shape[:2]) * 2 <= side
    return Image.fromarray(resize(srgb, _fit_shape(image.shape, side), "nearest" if enlarged else "lanczos"))


def _tint_region(image: Image.Image, region: Array) -> Image.Image:
    # A tile pixel is tinted if any region pixel falls in it, so that a scratch or a speck stays visible.
    region = resize(region, (image.height, image.width), "any")
    tinted = Image.blend(image, Image.new(image.mode, image.size, REGION_TINT), 0.55)
    return Image.composite(tinted, image, Image.fromarray(region))


def _field_tile(field: Field, side: int, stride: int = 1, max_length: float | None = None) -> Image.Image:
    """Draw a field that holds every `stride`-th patch. Offsets of `max_length` pixels or more are fully saturated."""
    return _resize_to_tile(field_image(field, _sampling_step(field, side, stride), max_length), field, side)


def _transform_tiles(field: Field, side: int) -> list[Tile]:
    images = transform_images(field, _sampling_step(field, side))
    return [(caption, _resize_to_tile(image, field, side)) for caption, image in images]


def _sampling_step(field: Field, side: int, stride: int = 1) -> int:
    return stride * max(1, max(field.target_shape) // (side * stride))


def _resize_to_tile(image: Array, field: Field, side: int) -> Image.Image:
    # Interpolating between two colors would suggest an offset or a transform that no patch has.
    return Image.fromarray(resize(image, _fit_shape(field.target_shape, side), "nearest"))


def _column_count(tiles: int) -> int:
    return math.ceil(math.sqrt(tiles))


def _lay_out(tiles: Sequence[Tile]) -> Array:
    columns, font = _column_count(len(tiles)), ImageFont.load_default(FONT_SIZE)
    width = max(max(tile.width, math.ceil(font.getlength(caption))) for caption, tile in tiles) + MARGIN
    height = max(tile.height for _, tile in tiles) + CAPTION_HEIGHT + MARGIN
    rows = math.ceil(len(tiles) / columns)
    sheet = Image.new("RGB", (columns * width + MARGIN, rows * height + MARGIN), BACKGROUND)
    draw = ImageDraw.Draw(sheet)
    for index, (caption, tile) in enumerate(tiles):
        x, y = MARGIN + index % columns * width, MARGIN + index // columns * height
        draw.text((x, y + 3), caption, TEXT_COLOR, font)
        sheet.paste(tile, (x, y + CAPTION_HEIGHT))
    return np.asarray(sheet)
