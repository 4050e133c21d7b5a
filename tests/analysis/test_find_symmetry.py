import json

import numpy as np
import pytest
from scipy import ndimage

import pmedit
from pmedit.analysis.findings import records_of

SHAPE = 120, 160
POSITIONS = np.arange(SHAPE[1]) + 1j * np.arange(SHAPE[0])[:, None]


def clutter(seed=0, shape=SHAPE, blur=1.5, mode="reflect"):
    noise = np.random.default_rng(seed).normal(size=(*shape, 3))
    noise = ndimage.gaussian_filter(noise, blur, axes=(0, 1), mode=mode)
    return (128 + 40 * noise / noise.std()).clip(0, 255).astype(np.uint8)


def sample(image, positions):
    where = [positions.imag, positions.real]
    planes = np.moveaxis(image, 2, 0)
    return np.dstack([ndimage.map_coordinates(part, where, order=1, mode="grid-wrap") for part in planes])


def mirrored(point, normal, radius=np.inf):
    local = (POSITIONS - point) / normal
    symmetric = sample(clutter(1, (256, 256)), np.abs(local.real) + 1j * local.imag)
    return np.where((np.abs(local) < radius)[..., None], symmetric, clutter())


def distance_from_line(axis, point, normal):
    return max(abs(((complex(*end) - point) / normal).real) for end in axis.ends)


def assert_vectors(lattice, expected):
    assert len(lattice.vectors) == len(expected)
    for step in expected:
        assert min(abs(sign * complex(*part) - step) for part in lattice.vectors for sign in (1, -1)) < 0.6


@pytest.mark.parametrize("degrees", [33, 90, 140])
def test_an_axis_is_found_at_any_angle(degrees):
    normal = np.exp(1j * np.radians(degrees))
    found = pmedit.find_symmetry(mirrored(75 + 62j, normal))
    assert (found.verdict, found.lattices) == ("Found 1 mirror axis.", [])
    assert distance_from_line(found.axes[0], 75 + 62j, normal) < 0.6
    assert 0.7 < found.axes[0].score <= 1


def test_the_axis_of_an_object_in_clutter_is_as_long_as_the_object():
    (axis,) = pmedit.find_symmetry(mirrored(100 + 55j, np.exp(0.4j), 36)).axes
    assert distance_from_line(axis, 100 + 55j, np.exp(0.4j)) < 1
    assert [abs(complex(*end) - 100 - 55j) for end in axis.ends] == pytest.approx([36, 36], abs=8)


def test_a_plain_shape_is_found_by_its_outline():
    x, y = POSITIONS.real - 80, POSITIONS.imag
    (axis,) = pmedit.find_symmetry(np.where((np.abs(x) < (y - 15) / 3) & (y < 105), 0.1, 0.9)).axes
    assert np.ravel(axis.ends) == pytest.approx([80, 15, 80, 105], abs=3)


def test_the_field_points_at_mirror_images():
    field = pmedit.find_symmetry(mirrored(79.5, 1)).field
    expected = SHAPE[1] - field.patch_size - np.arange(field.shape[1])
    assert field.mirrored.all()
    assert np.median(np.abs(field.x[..., 0] - expected)) < 0.5


def test_a_rotated_lattice_has_its_shortest_vectors_and_its_box():
    image, rotation = clutter(), np.exp(0.3j)
    image[10:110, 40:150] = sample(clutter(2, (17, 22), mode="wrap"), POSITIONS / rotation)[10:110, 40:150]
    (lattice,) = pmedit.find_symmetry(image).lattices
    assert_vectors(lattice, [22 * rotation, 17j * rotation])
    assert lattice.box == pytest.approx((40, 10, 110, 100), abs=8)


def test_a_frieze_has_one_vector():
    (lattice,) = pmedit.find_symmetry(np.tile(clutter(3, (120, 26)), (1, 6, 1))).lattices
    assert_vectors(lattice, [26])


def test_stripes_have_one_vector_across_them():
    stripes = 0.5 + 0.4 * np.sin(2 * np.pi * (POSITIONS / np.exp(0.5j)).real / 14)
    assert_vectors(pmedit.find_symmetry(stripes).lattices[0], [14 * np.exp(0.5j)])


def test_dots_far_apart_have_two_vectors():
    y, x = np.indices((200, 200)) % 50 - 25
    assert_vectors(pmedit.find_symmetry(np.where(np.hypot(x, y) < 6, 0, 1.0)).lattices[0], [50, 50j])


def test_a_checkerboard_repeats_along_its_diagonals():
    board = (POSITIONS.real // 12 + POSITIONS.imag // 12) % 2
    assert_vectors(pmedit.find_symmetry(board).lattices[0], [12 + 12j, 12 - 12j])


def test_a_large_image_is_reported_in_its_own_pixels():
    half = np.tile(clutter(4, (900, 150), 6, "wrap"), (1, 4, 1))
    found = pmedit.find_symmetry(np.hstack([half, half[:, ::-1]]))
    assert distance_from_line(found.axes[0], 599.5, 1) < 1
    assert_vectors(found.lattices[0], [150])
    assert found.overlay.shape == (900, 1200, 3)


@pytest.mark.parametrize(
    "image",
    [
        np.random.default_rng(0).integers(0, 256, (90, 120, 3), np.uint8),
        clutter(shape=(90, 120)),
        np.full((2000, 3000), 90, np.uint8),
        clutter(shape=(1, 1)),
        clutter(shape=(8, 500)),
        (100 + POSITIONS.imag[:60, :80] / 3).astype(np.uint8),
        np.where(POSITIONS.imag < 50, 0.8, 0.2),
        np.where(POSITIONS.imag < 20 + POSITIONS.real / 2, 0.8, 0.2),
        np.where(np.abs(POSITIONS.imag - POSITIONS.real) < 3, 0.8, 0.2),
    ],
    ids=["noise", "clutter", "blank", "pixel", "strip", "sky", "horizon", "edge", "line"],
)
def test_nothing_is_found_in_an_image_without_symmetry(image):
    found = pmedit.find_symmetry(image)
    assert (found.verdict, found.axes, found.lattices) == ("Nothing found.", [], [])


@pytest.mark.parametrize(
    "convert",
    [
        lambda rgb: rgb[..., 1],
        lambda rgb: np.dstack([rgb, np.full(rgb.shape[:2], 200, np.uint8)]),
        lambda rgb: rgb * np.uint16(257),
        lambda rgb: rgb * np.uint16(4),
        lambda rgb: rgb / np.float32(40),
    ],
    ids=["gray", "alpha", "16 bits", "10 of 16 bits", "bright floats"],
)
def test_every_pixel_format_works_and_the_input_is_unchanged(convert):
    image = convert(mirrored(30, 1)[:48, :64])
    image.flags.writeable = False
    assert distance_from_line(pmedit.find_symmetry(image).axes[0], 30, 1) < 0.6


def test_results_do_not_depend_on_threads_and_can_be_saved_as_json():
    image = np.tile(mirrored(20, 1)[:30, :40], (4, 4, 1))
    one, many = (pmedit.find_symmetry(image, threads=count) for count in (1, 3))
    assert one.axes and one.lattices
    assert json.dumps(records_of(one)) == json.dumps(records_of(many))
    assert np.array_equal(one.field.x, many.field.x)


def test_nan_is_refused():
    with pytest.raises(pmedit.InputError, match="NaN"):
        pmedit.find_symmetry(np.full(SHAPE, np.nan))
