"""A damaged field file gives a right result or a pmedit error. Set PMEDIT_FUZZ to run that many times more cases."""

import functools
import random
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter

import pmedit
from pmedit.core.field import record_of
from pmedit.files.fields import trimming
from tests.fuzzing import SCALE, mutations

IMAGE, OTHER = gaussian_filter(np.random.default_rng(0).random((2, 36, 44, 3), np.float32), (0, 1, 1, 0))
HOLE = 14, 12, 8, 8
MAX_BYTES = 300 << 20
# Each edit, with the images that replaying it takes.
EDITS = {
    "fill": (lambda: pmedit.fill(IMAGE, rect=HOLE), []),
    "trimmed": (lambda: pmedit.fill(IMAGE, rect=HOLE), []),
    "extend": (lambda: pmedit.fill(IMAGE, extend=(3, 2, 0, 0)), []),
    "source": (lambda: pmedit.fill(IMAGE, rect=HOLE, source=[IMAGE]), [IMAGE]),
    "transforms": (lambda: pmedit.fill(IMAGE, rect=HOLE, transforms=True), []),
    "reshuffle": (lambda: pmedit.reshuffle(IMAGE, rect=HOLE, by=(9, 4)), []),
    "retarget": (lambda: pmedit.retarget(IMAGE, size="36x36"), []),
    "collage": (lambda: pmedit.collage([IMAGE, OTHER], size="50x28"), [OTHER]),
    "texture": (lambda: pmedit.texture(IMAGE, size="48x40", tile=True, transforms=True), []),
}
EXTREMES = (
    0,
    1,
    -1,
    2,
    5,
    35,
    44,
    0.5,
    1e-3,
    1e-30,
    300,
    15_000,
    2**31 - 1,
    -(2**31),
    2**32,
    2**63 - 1,
    3e38,
    1e300,
    np.nan,
    np.inf,
)
DTYPES = "?", "u1", "i1", "u2", ">i4", "i8", "u8", "f2", ">f4", "f8", "g", "c8", "U3", "m8[s]"


pytestmark = pytest.mark.filterwarnings("ignore:.*without being aligned", "ignore:Casting complex")


@functools.cache
def edited(name):
    return EDITS[name][0]()


@pytest.fixture(params=EDITS)
def edit(request, monkeypatch):
    """The name of an edit, whose field is in a.npz."""
    if request.param == "trimmed":
        monkeypatch.setattr(trimming, "_MIN_PIXELS_SAVED", 1)
    pmedit.write("a.npz", edited(request.param).field)
    replayed(request.param, "a.npz")  # compiles the kernels
    return request.param


def replayed(name, path):
    """The result of replaying a file, or None if pmedit refuses it."""
    try:
        return pmedit.replay(pmedit.read(path), IMAGE, source=EDITS[name][1], threads=1)
    except pmedit.Error:
        return None


def damage(arrays, rng):
    """Change one array, and return a description of the change."""
    name = rng.choice(sorted(arrays))
    array, value = arrays[name], rng.choice(EXTREMES)
    axis = rng.randrange(max(array.ndim, 1))
    some = np.random.default_rng(rng.getrandbits(32)).random(array.shape) < rng.choice((0.02, 0.5))
    changes = {
        "remove": lambda: None,
        "cast": lambda: array.astype(rng.choice(DTYPES)),
        "set all": lambda: np.full_like(array, np.array(value).astype(array.dtype)),
        "set some": lambda: np.where(some, np.array(value).astype(array.dtype), array),
        "widen and set": lambda: np.where(some, np.array(value), array),
        "shift": lambda: array + rng.choice((-1, 1, 7)),
        "add an axis": lambda: np.expand_dims(array, axis),
        "flatten": lambda: array.ravel(),
        "transpose": lambda: array.T,
        "cut": lambda: np.delete(array, np.s_[rng.choice((0, 1, -1)) :], axis),
        "repeat": lambda: np.repeat(array, 2, axis),
    }
    change = rng.choice([*changes, "set all", "set some", "widen and set", "copy"])
    if change == "copy":
        source, name = name, rng.choice(("source", "t", "frames", "intact", "weave", "further_shapes", "rotation"))
        arrays[name] = np.array([1.0, 0.5, 2, 9]) if name == "weave" else array
        return f"copy {source} to {name}"
    try:
        with np.errstate(all="ignore"):
            arrays[name] = changes[change]()
    except (TypeError, ValueError, OverflowError):  # the change does not apply to this array
        return "nothing"
    if arrays[name] is None:
        del arrays[name]
    return f"{change} {name} ({value})"


def test_damaged_bytes_give_the_same_result_or_an_error(edit):
    expected = edited(edit).image
    assert_array_equal(replayed(edit, "a.npz").image, expected)
    for data in mutations(Path("a.npz").read_bytes(), 25 * SCALE, seed=0):
        Path("b.npz").write_bytes(data)
        if result := replayed(edit, "b.npz"):
            assert_array_equal(result.image, expected)


def test_damaged_arrays_give_a_whole_image_or_an_error(edit):
    with np.load("a.npz") as saved:
        original = dict(saved)
    for seed in range(30 * SCALE):
        rng, arrays = random.Random(f"{edit} {seed}"), dict(original)
        changes = [damage(arrays, rng) for _ in range(rng.choice((1, 1, 2)))]
        np.savez("b.npz", **arrays)
        tracemalloc.start()
        try:
            check_replay(edit)
            assert tracemalloc.get_traced_memory()[1] < MAX_BYTES
        except Exception as error:
            error.add_note(f"after: {changes}")
            raise
        finally:
            tracemalloc.stop()


def check_replay(name):
    if result := replayed(name, "b.npz"):
        assert result.image.shape == (*result.field.target_shape, 3)
        assert np.isfinite(result.image).all()
        if result.image.shape == IMAGE.shape and name in ("fill", "trimmed", "source", "transforms", "reshuffle"):
            untouched = ~record_of(result.field).region
            assert_array_equal(result.image[untouched], IMAGE[untouched])
        pmedit.write("b.png", result.field)


@pytest.mark.parametrize(
    ("edit", "name", "change"),
    [
        ("fill", "origin", lambda origin: origin + 1),
        ("fill", "region", lambda region: np.roll(region, 9, axis=1)),
        ("fill", "distance", lambda distance: distance + np.inf),
        ("trimmed", "full_shape", lambda shape: [15_000, 15_000]),
        ("retarget", "region", np.zeros_like),
        ("retarget", "x", lambda x: np.full_like(x, 2**31 - 1)),
        ("collage", "scale", lambda scale: scale / 200),
        ("collage", "source", np.float32),
        ("collage", "further_shapes", lambda shapes: shapes[:, :1]),
        ("texture", "weave", lambda weave: weave + 3e38),
    ],
    indirect=["edit"],
)
def test_arrays_that_do_not_fit_together_are_refused(edit, name, change):
    with np.load("a.npz") as saved:
        np.savez("b.npz", **dict(saved) | {name: change(saved[name])})
    assert replayed(edit, "b.npz") is None
