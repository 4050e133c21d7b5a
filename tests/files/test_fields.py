import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.lib import format as npy
from numpy.testing import assert_array_equal

import pmedit
from pmedit import Field, FileError
from pmedit.core.field import EditRecord, MatchList, record_of, with_record
from pmedit.files.fields import read_field, write_field


def field_of(shape, corners):
    """A field in which each 5×5 patch at these (x, y) corners has its match 3 pixels to the right."""
    patches, region = np.array(corners, int).reshape(-1, 2), np.zeros(shape, bool)
    region[patches[:, 1] + 2, patches[:, 0] + 2] = True
    x, y = patches.T[..., None].astype(np.int32)
    return Field(5, shape, shape, MatchList(patches, {"x": x + 3, "y": y, "distance": x / 2}), EditRecord(region))


def rewrite(path, **changes):
    with np.load(path) as saved:
        arrays = dict(saved) | changes
    np.savez(path, **{name: array for name, array in arrays.items() if array is not None})


@pytest.mark.parametrize("shape", [(30, 40), (1500, 2000)])
@pytest.mark.parametrize("count", [0, 4])
def test_a_saved_field_comes_back_the_same(shape, count):
    field = field_of(shape, [(0, 0), (7, 9), (8, 9), (shape[1] - 5, shape[0] - 5)][:count])
    write_field("a.npz", field)
    loaded = read_field("a.npz")
    for name in ("patch_size", "target_shape", "source_shape", "x", "y", "distance"):
        assert_array_equal(getattr(loaded, name), getattr(field, name), strict=True)
    assert_array_equal(record_of(loaded).region, record_of(field).region, strict=True)


def test_a_trimmed_field_keeps_its_intact_pixels():
    field = field_of((1500, 2000), [(7, 9), (900, 800)])
    intact = record_of(field).region & (np.arange(2000) > 100)
    write_field("a.npz", with_record(field, intact=intact))
    assert_array_equal(record_of(read_field("a.npz")).intact, intact)


def test_numpy_opens_a_field_without_pickle():
    write_field("a.npz", field_of((30, 40), [(7, 9)]))
    with np.load("a.npz", allow_pickle=False) as saved:
        assert (saved["format_version"], saved["x"].shape, saved["x"][9, 7, 0]) == (1, (26, 36, 1), 10)


def test_small_holes_far_apart_in_a_large_image_give_a_small_file():
    write_field("a.npz", field_of((4000, 5000), [(10, 20), (4900, 3900)]))
    assert Path("a.npz").stat().st_size < 5000
    with np.load("a.npz") as saved:
        assert saved["rows"].tolist() == [*range(20, 25), *range(3900, 3905)]


@pytest.mark.parametrize(
    "changes",
    [
        {"format_version": None},
        {"format_version": 99},
        {"x": None},
        {"x": np.array([{"a": "pickle"}])},
        {"y": np.zeros((2, 2, 1))},
        {"patch_size": 0},
        {"source_shape": [90000, 90000]},
        {"full_shape": [90000, 90000]},
        {"full_shape": [1500.0, 2000.0]},
        {"full_shape": [3, 3]},
        {"rows": None},
        {"rows": np.arange(5) - 1},
        {"rows": np.arange(5)[::-1]},
        {"columns": np.arange(4)},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_malformed_array_gives_an_error_that_names_the_file(changes):
    write_field("a.npz", field_of((1500, 2000), [(7, 9)]))
    rewrite("a.npz", **changes)
    with pytest.raises(FileError, match=r"^a\.npz: "):
        read_field("a.npz")


@pytest.mark.parametrize("length", [0, 10, 600, -30])
def test_a_truncated_field_gives_an_error_that_names_the_file(length):
    write_field("a.npz", field_of((30, 40), [(7, 9)]))
    Path("a.npz").write_bytes(Path("a.npz").read_bytes()[:length])
    with pytest.raises(FileError, match=r"^a\.npz: is (empty|damaged)"):
        read_field("a.npz")


def test_another_programs_arrays_are_refused():
    np.savez("a.npz", weights=np.ones(3))
    with pytest.raises(FileError, match=r"^a\.npz: is not a whole pmedit field"):
        read_field("a.npz")


def test_an_array_that_claims_more_than_it_holds_is_not_allocated():
    header = io.BytesIO()
    npy.write_array_header_1_0(header, {"descr": "<i8", "fortran_order": False, "shape": (10**6, 10**6)})
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.writestr("format_version.npy", header.getvalue())
    with pytest.raises(FileError, match="is damaged"):
        read_field("a.npz")


def test_read_and_write_save_load_and_draw_a_field():
    field = field_of((30, 40), [(7, 9)])
    pmedit.write("a.npz", field)
    assert_array_equal(pmedit.read("a.npz").x, field.x)
    pmedit.write("a.png", field)
    assert np.argwhere((pmedit.read("a.png") < 255).any(axis=2)).tolist() == [[11, 9]]  # the patch's center
