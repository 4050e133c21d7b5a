from dataclasses import replace

import numpy as np
import pytest

import pmedit
from pmedit.analysis.nearest.result import Matches, Snapshot
from pmedit.core.field import MatchList, with_record
from pmedit.edits.common.result import Result
from pmedit.views import sheets


def unedited(image, region):
    empty = np.zeros((0, 1))
    columns = {"x": empty, "y": empty, "distance": empty}
    return Result(
        image, pmedit.Field(1, image.shape[:2], image.shape[:2], MatchList(np.zeros((0, 2), int), columns)), region
    )


@pytest.mark.parametrize("shape", [(1, 2), (3000, 4000), (2, 9000), (9000, 2)])
def test_a_sheet_has_a_bounded_size_and_shows_a_single_pixel_of_region(shape):
    image, region = np.zeros(shape, np.uint8), np.zeros(shape, bool)
    region[-1, -1] = True
    sheet = sheets.edit_sheet(image, unedited(image, region))
    assert max(sheet.shape) <= 2500
    assert (sheet[..., 0] > sheet[..., 1]).any()  # all else on this sheet is gray


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_any_dtype_and_channel_count_gives_an_8_bit_rgb_sheet(dtype, channels):
    image = np.ones((20, 30, channels), dtype)
    sheet = sheets.edit_sheet(image, unedited(image, np.zeros((20, 30), bool)))
    assert (sheet.dtype, sheet.shape[2]) == (np.uint8, 3)


def test_a_match_sheet_shows_both_images():
    a, b = np.full((20, 30, 3), (200, 10, 10), np.uint8), np.full((25, 20, 3), (10, 10, 200), np.uint8)
    sheet = sheets.match_sheet(a, b, pmedit.nnf(a, b))
    assert (sheet == a[0, 0]).all(axis=2).any()
    assert (sheet == b[0, 0]).all(axis=2).any()


def tiny_edit(x, y, shade=255, **more_columns):
    """Return a result that is black, except for 4×4 pixels that were filled from their right."""
    image, region = np.zeros((2000, 3000), np.uint8), np.zeros((2000, 3000), bool)
    region[y : y + 4, x : x + 4] = True
    image[region] = shade
    values = {"x": x + 9, "y": y, "distance": 0.0, **more_columns}
    columns = {name: np.array([[value]]) for name, value in values.items()}
    return Result(image, pmedit.Field(3, image.shape, image.shape, MatchList(np.array([[x, y]]), columns)), region)


@pytest.mark.parametrize("position", [(0, 0), (1500, 700), (2996, 1996)])
def test_a_tiny_edit_and_its_field_get_a_close_up(position):
    result = tiny_edit(*position)
    tiles = dict(sheets.edit_tiles(np.zeros_like(result.image), result))
    assert (np.asarray(tiles["Result, close up"]) == 255).all(axis=2).sum() > 400
    assert (np.asarray(tiles["Field, close up"]) == (255, 0, 0)).all(axis=2).sum() > 20


def test_every_variant_has_a_tile():
    variants = tuple(tiny_edit(90, 90, shade) for shade in (100, 150, 200))
    tiles = dict(sheets.edit_tiles(variants[0].image, replace(variants[0], variants=variants)))
    assert [np.max(tiles[f"Variant {number}, close up"]) for number in (1, 2, 3)] == [100, 150, 200]


def test_an_edit_sheet_ends_with_the_transforms_and_sources_in_use():
    result = tiny_edit(90, 90, source=2)
    assert sheets.edit_tiles(result.image, result)[-1][0] == "Source: white 0 (the input), red 2"


def test_the_region_of_an_extended_canvas_surrounds_the_input():
    region = np.ones((40, 80), bool)
    region[10:, 20:50] = False
    result = unedited(np.zeros((40, 80), np.uint8), region)
    result = replace(result, field=with_record(result.field, origin=(20, 10)))
    tiles = dict(sheets.edit_tiles(np.full((30, 30), 255, np.uint8), result))
    assert tiles["Input"].size == (300, 300)
    assert np.array_equal((np.asarray(tiles["Region"]) == 255).all(axis=2), ~region.repeat(10, 0).repeat(10, 1))


@pytest.mark.parametrize(
    ("snapshots", "captions"),
    [(1, ["Field"]), (2, ["Start", "Iteration 1"]), (30, ["Start", *(f"Iteration {n}" for n in [*range(1, 8), 29])])],
)
def test_a_match_sheet_without_b_shows_a_history_of_any_length(snapshots, captions):
    a, columns = np.zeros((9, 9), np.uint8), dict.fromkeys(("x", "y", "distance"), np.ones((1, 1)))
    parts = 3, a.shape, a.shape, MatchList(np.zeros((1, 2), int), columns)
    history = (Snapshot(pmedit.Field(*parts), 1.5),) * snapshots
    tiles = sheets.match_tiles(a, None, Matches(*parts, _history=history, _stride=1, _reconstruct=lambda: a))
    shown = [caption.removesuffix(": error 1.50") for caption, _ in tiles]
    assert shown == ["A", *captions, "Reconstruction"]


def test_a_search_with_transforms_has_tiles_for_them():
    a = np.random.default_rng(0).integers(0, 256, (24, 24, 3), np.uint8)
    matches = pmedit.nnf(a, a[::-1], patch_rotation=30, iterations=1)
    assert any(caption.startswith("Rotation") for caption, _ in sheets.match_tiles(a, None, matches))


def test_a_depth_map_is_not_shown_all_white():
    depth = np.linspace(1000, 4000, 900, dtype=np.float32).reshape(30, 30)
    shown = np.array(sheets.edit_tiles(depth, pmedit.fill(depth, rect=[(10, 10, 4, 4)]))[0][1])
    assert shown.min() < 80 and shown.max() > 240
