import numpy as np
import pytest
from scipy import ndimage

import pmedit
from pmedit.analysis.nearest.result import history_of
from tests import naive

A, B = naive.clouds(1, (40, 44, 3)), naive.clouds(2, (48, 42, 3))


def sorted_distances(a, b, size):
    targets, sources = (naive.patches(side, size).reshape(-1, size * size * a.shape[2]) for side in (a, b))
    return np.sort((targets**2).sum(1)[:, None] - 2 * targets @ sources.T + (sources**2).sum(1))


@pytest.mark.parametrize("convert", [np.asarray, lambda p: p.astype(np.uint16) * 257, lambda p: p / np.float32(255)])
@pytest.mark.parametrize("search", ["patchmatch", "exact"])
def test_distances_are_in_the_units_of_the_input(convert, search):
    field = pmedit.nnf(convert(A), convert(B), k=2, search=search)
    assert field.x.shape == (34, 38, 2) and field.x.dtype.kind == "i" and field.rotation is None
    assert field.distance == pytest.approx(naive.distances(convert(A), convert(B), field.x, field.y, 7), rel=1e-5)


def test_exact_gives_the_k_nearest_and_patchmatch_comes_close():
    best = sorted_distances(A, B, 7)
    assert np.array_equal(pmedit.nnf(A, B, k=3, search="exact").distance.reshape(-1, 3), best[:, :3])
    assert np.sqrt(pmedit.nnf(A, B).distance).mean() < 1.05 * np.sqrt(best[:, 0]).mean()


def test_large_patches_do_not_overflow():
    black, white = np.zeros((127, 127, 8), np.uint8), np.full((127, 127, 8), 255, np.uint8)
    assert pmedit.nnf(black, white, patch_size=127).distance.item() == 127 * 127 * 8 * 255**2


def test_matches_within_one_image_do_not_overlap_their_patch():
    image = np.hstack([A, A])
    field, (y, x) = pmedit.nnf(image, k=3), np.indices((34, 82, 1))[:2]
    assert np.maximum(abs(field.x - x), abs(field.y - y)).min() >= 7
    assert (field.x[:, :38, 0] == x[:, :38, 0] + 44).all()


def test_the_region_source_mask_and_radius_limit_the_matches():
    copy_from = np.zeros(B.shape[:2], bool)
    copy_from[4:30, 6:36] = True
    field = pmedit.nnf(A, B, rect=[(12, 10, 5, 4)], copy_from=copy_from, radius=9)
    y, x = np.nonzero(field.matched)
    assert (x.min(), x.max(), y.min(), y.max()) == (6, 16, 4, 13)
    u, v = field.x[y, x, 0], field.y[y, x, 0]
    assert u.min() >= 6 and v.min() >= 4 and max(abs(u - x).max(), abs(v - y).max()) <= 9
    assert np.array_equal(field.reconstruction[25:], A[25:])


@pytest.mark.parametrize("iterations", [0, 1, 3])
def test_a_search_is_no_worse_than_the_field_that_it_starts_from(iterations):
    exact = pmedit.nnf(A, B, search="exact")
    assert np.array_equal(pmedit.nnf(A, B, init=exact, iterations=iterations).distance, exact.distance)


def test_history_shows_each_pass_improving():
    history, _ = history_of(pmedit.nnf(A, B, iterations=3))
    errors = [snapshot.error for snapshot in history]
    assert len(errors) == 4 and errors == sorted(errors, reverse=True) and errors[-1] < 0.7 * errors[0]


def test_any_number_of_channels_is_matched_and_rebuilt():
    b = naive.noise(3, (30, 30, 19))
    assert np.array_equal(pmedit.nnf(b[4:24, 2:25], b, effort="best").reconstruction, b[4:24, 2:25])


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_known_rotation_zoom_mirror_and_gain_are_recovered(mirrored):
    b, pose = naive.clouds(4, (130, 130, 3), 3.0), (35, 1.3, 1, mirrored)
    a = (naive.posed_patch(b, 60, 35, 35, *pose) * 0.8 + 10).round().astype(np.uint8)
    field = pmedit.nnf(a, b, patch_size=13, transforms=True, patch_stretch=1, effort="best")
    centers = naive.posed_positions(60, 35, 35, *pose)[6:-6, 6:-6]
    assert np.mean(np.linalg.norm(np.dstack([field.x, field.y]) + 6 - centers, axis=2) < 1) > 0.95
    assert np.mean(field.mirrored == mirrored) > 0.95
    assert np.median(field.rotation) == pytest.approx(35, abs=1)
    assert np.median(field.scale) == pytest.approx(1.3, abs=0.02)
    assert np.median(field.gain) == pytest.approx(0.8, abs=0.03)
    assert np.abs(field.reconstruction.astype(int) - a).mean() < 1.5


def test_descriptors_find_matches_despite_lighting_rotation_and_blur():
    b, (y, x) = naive.clouds(5, (70, 70, 3)), np.indices((56, 56))

    def fraction_found(a, u, v, descriptor):
        field = pmedit.nnf(a, b, patch_size=15, descriptor=descriptor, search="exact")
        return np.mean((field.x[..., 0] == u) & (field.y[..., 0] == v))

    assert fraction_found(b // 3 + 150, x, y, "sift") > 0.9 > 0.3 > fraction_found(b // 3 + 150, x, y, "color")
    assert (
        fraction_found(np.rot90(b), 55 - y, x, "zernike") > 0.9 > 0.3 > fraction_found(np.rot90(b), 55 - y, x, "color")
    )
    assert fraction_found(ndimage.uniform_filter(b, (3, 3, 1)), x, y, "gradient") > 0.9


@pytest.mark.parametrize("options", [{}, {"k": 3}, {"transforms": True, "effort": "draft"}])
def test_threads_do_not_change_a_field(options):
    a = naive.clouds(6, (90, 70, 3))
    assert len({pmedit.nnf(a, B, threads=threads, **options).x.tobytes() for threads in (1, 2, 8)}) == 1


@pytest.mark.parametrize(
    ("a", "b", "options", "about"),
    [
        (A, B[..., :2], {}, "b"),
        (A[:5], B, {}, "a"),
        (A, B * np.nan, {}, "b"),
        (A, B[:8, :8], {"k": 5}, "k"),
        (A[:15, :15], None, {"k": 20}, "k"),
        (A, B[:20], {"radius": 2}, "radius"),
        (A, B, {"copy_from": np.eye(48, 42, dtype=bool)}, "copy_from"),
        (A, B, {"mask": np.zeros((40, 44), bool)}, "mask"),
        (A, B, {"search": "exact", "patch_mirror": True}, "search"),
        (A, B, {"search": "exact", "iterations": 2}, "iterations"),
        (A, B, {"patch_scale": (2, 1)}, "patch_scale"),
        (A, B, {"patch_scale": (8, 8)}, None),
        (A, B, {"descriptor": "zernike", "transforms": True}, "descriptor"),
    ],
)
def test_an_error_names_the_bad_argument(a, b, options, about):
    with pytest.raises(pmedit.Error) as refusal:
        pmedit.nnf(a, b, **options)
    assert refusal.value.about == about


def test_a_field_of_another_size_is_refused_with_both_sizes():
    with pytest.raises(pmedit.InputError, match=r"44×30.*44×40"):
        pmedit.nnf(A, B, init=pmedit.nnf(A[:30], B))
