import numpy as np
import pytest
from scipy import ndimage

import pmedit
from pmedit.views.fields import field_image

SIDE = 36
BOX = np.array([0, 1, 1 + 1j, 1j]) * (SIDE - 1)


def texture(seed, height, width):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(height, width, 3)), (1.6, 1.6, 0.7))
    return (128 + 35 * noise / noise.std()).clip(0, 255).astype(np.uint8)


TEMPLATE, BACKGROUND = texture(1, SIDE, SIDE), texture(2, 110, 150)
DISK = np.hypot(*(np.indices((SIDE, SIDE)) - (SIDE - 1) / 2)) < 16


def plant(scene, center, rotation=0, scale=1, mirrored=False, stretch=1, template=TEMPLATE, visible=None):
    """Return the scene with the template pasted in, and the positions of its corners."""
    similarity, middle = scale * np.exp(-1j * np.radians(rotation)), (SIDE - 1) / 2
    x_scale, y_scale = stretch**0.5 * (-1 if mirrored else 1), stretch**-0.5
    y, x = np.indices(scene.shape[:2])
    unrotated = (x + 1j * y - center) / similarity
    positions = [unrotated.imag / y_scale + middle, unrotated.real / x_scale + middle]
    planes = [ndimage.map_coordinates(plane, positions, float, mode="nearest") for plane in template.T.swapaxes(1, 2)]
    visible = np.ones((SIDE, SIDE), bool) if visible is None else visible
    inside = ndimage.map_coordinates(visible, positions, order=0, mode="grid-constant")
    corners = center + similarity * ((BOX.real - middle) * x_scale + 1j * (BOX.imag - middle) * y_scale)
    return np.where(inside[..., None], np.dstack(planes).clip(0, 255).round().astype(np.uint8), scene), corners


def error(match, corners):
    return np.abs(np.array(match.corners) @ (1, 1j) - corners).max()


@pytest.mark.parametrize(("rotation", "scale"), [(0, 1), (37, 0.65), (-120, 1.6)])
def test_a_rotated_scaled_darkened_and_partly_hidden_template_is_found(rotation, scale):
    visible = np.ones((SIDE, SIDE), bool)
    visible[: SIDE // 2, : SIDE // 2] = False
    scene, corners = plant(BACKGROUND, 70 + 55j, rotation, scale, template=TEMPLATE * 0.75 + 15, visible=visible)
    (match,) = pmedit.find_object(TEMPLATE, scene).matches
    assert error(match, corners) < 1
    assert match.center == pytest.approx((70, 55), abs=0.5)
    assert match.rotation == pytest.approx(rotation, abs=1.5)
    assert match.scale == pytest.approx(scale, rel=0.03)
    assert not match.mirrored


def test_a_scene_without_the_template_has_no_match():
    result = pmedit.find_object(TEMPLATE, BACKGROUND)
    assert (result.matches, result.verdict) == ([], "Nothing found.")
    assert np.array_equal(result.overlay, BACKGROUND)


def test_every_instance_is_found_once_and_outlined():
    scene, truths = BACKGROUND, []
    for pose in ((30 + 30j, 20), (110 + 32j, 170, 1.2), (70 + 80j, -75, 0.8)):
        scene, corners = plant(scene, *pose)
        truths.append(corners)
    result = pmedit.find_object(TEMPLATE, scene)
    assert len(result.matches) == 3
    for corners in truths:
        assert min(error(match, corners) for match in result.matches) < 1
        assert all((result.overlay != scene)[round(corner.imag), round(corner.real)].any() for corner in corners)
    assert pmedit.find_object(TEMPLATE, scene, max_matches=2).matches == result.matches[:2]


@pytest.mark.parametrize(
    ("pose", "too_narrow", "wide_enough"),
    [
        ({"mirrored": True, "rotation": 30}, {}, {"patch_mirror": True}),
        ({"rotation": 30}, {"patch_rotation": 20}, {"patch_rotation": 35}),
        ({"scale": 2}, {}, {"patch_scale": (1.8, 2.2)}),
        ({"stretch": 1.4}, {"patch_stretch": 1.1, "min_score": 0.7}, {}),
        ({"template": TEMPLATE * 0.5}, {"patch_gain": (1, 1), "patch_bias": 0}, {"patch_gain": (0.4, 1)}),
    ],
)
def test_a_match_must_be_within_the_transform_limits(pose, too_narrow, wide_enough):
    scene, corners = plant(BACKGROUND, 70 + 55j, **pose)
    assert not pmedit.find_object(TEMPLATE, scene, **too_narrow).matches
    (match,) = pmedit.find_object(TEMPLATE, scene, **wide_enough).matches
    assert error(match, corners) < 1
    assert match.rotation == pytest.approx(pose.get("rotation", 0), abs=1.5)
    assert match.mirrored == pose.get("mirrored", False)


@pytest.mark.parametrize("options", [{}, {"transforms": False}, {"search": "exact"}])
def test_only_masked_or_opaque_template_pixels_are_matched(options):
    scene, corners = plant(BACKGROUND, 70.5 + 55.5j, visible=DISK)
    painted = TEMPLATE * DISK[..., None]
    masked = pmedit.find_object(painted, scene, DISK, **options)
    cut_out = pmedit.find_object(np.dstack([painted, DISK * np.uint8(255)]), scene, **options)
    assert masked.matches == cut_out.matches
    (match,) = masked.matches
    assert error(match, corners) < 0.3
    assert match.score > 0.95
    assert field_image(masked.field).ndim == 3


def test_rotation_is_exactly_zero_when_it_is_not_allowed():
    scene = plant(BACKGROUND, 70 + 55j, scale=1.2)[0]
    (match,) = pmedit.find_object(TEMPLATE, scene, patch_rotation=0, patch_stretch=1).matches
    assert match.rotation == 0


def test_the_exact_search_finds_the_least_squared_difference():
    template, mask = texture(5, 9, 12), np.random.default_rng(0).random((9, 12)) < 0.8
    windows = np.lib.stride_tricks.sliding_window_view(BACKGROUND.astype(int), template.shape)[:, :, 0]
    sums = ((windows - template) ** 2)[:, :, mask].sum(axis=(2, 3))
    (match,) = pmedit.find_object(template, BACKGROUND, mask, search="exact", min_score=0, max_matches=1).matches
    assert match.corners[0] == np.unravel_index(sums.argmin(), sums.shape)[::-1]


@pytest.mark.parametrize(
    "form",
    [
        lambda image: image[..., 1],
        lambda image: image.astype(np.uint16) * 257,
        lambda image: image.astype(np.uint16) * 2,
        lambda image: image / np.float32(20),
        lambda image: np.dstack([image, np.full(image.shape[:2], 255)]) / 255,
    ],
)
def test_every_pixel_format_is_searched_without_being_modified(form):
    scene, corners = plant(BACKGROUND, 70 + 55j, 50)
    template, scene = form(TEMPLATE), form(scene)
    template.flags.writeable = scene.flags.writeable = False
    (match,) = pmedit.find_object(template, scene, effort="draft").matches
    assert error(match, corners) < 1


def test_threads_do_not_change_the_result():
    scene = plant(texture(3, 200, 260), 70 + 55j, 50)[0]
    one, three = (pmedit.find_object(TEMPLATE, scene, threads=count) for count in (1, 3))
    assert one.matches == three.matches != []
    assert np.array_equal(one.field.x, three.field.x)


@pytest.mark.parametrize("search", ["patchmatch", "exact"])
@pytest.mark.parametrize(("side", "scene_side"), [(SIDE, 200), (SIDE, SIDE), (6, 6)])
def test_a_blank_or_tiny_scene_has_no_match(search, side, scene_side):
    result = pmedit.find_object(TEMPLATE[:side, :side], np.full((scene_side, scene_side), 90, np.uint8), search=search)
    assert result.verdict == "Nothing found."
    assert field_image(result.field).ndim == 3


@pytest.mark.parametrize(
    ("template", "options", "reason"),
    [
        (np.full((20, 20, 3), (9, 90, 200), np.uint8), {}, "one color"),
        (texture(4, 200, 200), {}, "does not fit"),
        (texture(4, 120, 120), {"search": "exact"}, "does not fit"),
        (TEMPLATE[:3], {}, "only 36×3"),
        (TEMPLATE, {"mask": np.zeros((SIDE, SIDE), bool)}, "nothing to look for"),
        (TEMPLATE, {"patch_size": 35}, "too little room"),
        (TEMPLATE, {"search": "exact", "patch_rotation": 5}, "translation only"),
        (np.full((20, 20), np.nan), {}, "NaN"),
    ],
)
def test_an_impossible_search_is_refused_with_the_reason(template, options, reason):
    with pytest.raises(pmedit.Error, match=reason):
        pmedit.find_object(template, BACKGROUND, **options)
