import numpy as np
import pytest
from scipy import ndimage

from pmedit.analysis.selection.cutting import cut_object, refine_edge
from pmedit.analysis.selection.graph_cut.holes import without_false_holes
from pmedit.analysis.selection.graph_cut.scene import Scene
from pmedit.analysis.selection.prompt import Prompt
from pmedit.core import context

SHAPE = 150, 200
RED, YELLOW, BLACK, SAND = (200, 40, 40), (230, 210, 60), (20, 22, 20), (190, 180, 160)


def disc(x, y, radius, shape=SHAPE):
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    return np.hypot(columns - x, rows - y) < radius


def block(left, top, right, bottom, shape=SHAPE):
    mask = np.zeros(shape, bool)
    mask[top:bottom, left:right] = True
    return mask


def picture(*parts, shape=SHAPE):
    """Paint (mask, color) parts on a sky with a gradient, and add noise."""
    pixels = np.linspace((70, 120, 200), (140, 180, 230), shape[0])[:, None].repeat(shape[1], axis=1)
    for mask, color in parts:
        pixels[mask] = color
    return (pixels + np.random.default_rng(0).normal(0, 3, pixels.shape)).clip(0, 255).astype(np.uint8)


def iou(mask, truth):
    return (mask & truth).sum() / (mask | truth).sum()


BODY, HEAD = disc(100, 90, 35), disc(100, 45, 18)
FIGURE = picture((BODY, RED), (HEAD, YELLOW))


@pytest.mark.parametrize(
    "prompt",
    [
        Prompt(box=(55.5, 17.2, 145, 135)),
        Prompt(box=(65, 27, 136, 126)),
        Prompt(box=(0, 0, 200, 150)),
        Prompt(points=((100, 95),)),
        Prompt(rough=ndimage.binary_dilation(BODY | HEAD, iterations=12)),
        Prompt(rough=np.ones(SHAPE, bool)),
    ],
    ids=["box", "tight box", "whole image", "point", "rough", "all rough"],
)
def test_an_object_of_two_colors_is_selected_whole(prompt):
    assert iou(cut_object(FIGURE, prompt), BODY | HEAD) > 0.99


def test_an_object_may_run_off_the_image():
    truth = disc(10, 140, 60)
    assert iou(cut_object(picture((truth, RED)), Prompt(box=(0, 70, 80, 150))), truth) > 0.99


@pytest.mark.parametrize("prompt", [Prompt(box=(40, 30, 150, 120)), Prompt(rough=BODY), Prompt(rough=BODY & False)])
def test_plain_sky_holds_no_object(prompt):
    assert not cut_object(picture(), prompt).any()


def test_points_on_several_objects_select_them_all_and_no_other():
    first, second, third = disc(35, 40, 15), disc(160, 110, 22), disc(150, 30, 15)
    image = picture((first, RED), (second, YELLOW), (third, RED))
    assert iou(cut_object(image, Prompt(points=((35, 40), (160, 110)))), first | second) > 0.98


def test_a_point_on_a_small_object_does_not_select_the_hill_behind_it():
    shape = 600, 800
    hill, hiker = disc(350, 750, 450, shape), block(340, 430, 352, 460, shape)
    image = picture((hill, (220, 100, 30)), (hiker, BLACK), shape=shape)
    assert iou(cut_object(image, Prompt(points=((346, 445),))), hiker) > 0.9


def test_each_piece_of_a_rough_region_keeps_its_object_however_small():
    truth = disc(60, 75, 40) | disc(170, 30, 6)
    rough = ndimage.binary_dilation(truth, iterations=8)
    assert np.array_equal(cut_object(picture((truth, RED)), Prompt(rough=rough)), truth)


def test_a_not_point_removes_its_part():
    mask = cut_object(FIGURE, Prompt(box=(55, 17, 145, 135), not_points=((100, 40),)))
    assert iou(mask, BODY & ~HEAD) > 0.98


def test_a_point_adds_a_part_that_looks_like_the_background():
    part, twin = disc(140, 90, 14), block(0, 0, 45, 150)
    image, box = picture((part | twin, SAND), (BODY, RED)), (55, 45, 165, 135)
    assert iou(cut_object(image, Prompt(box, points=((143, 90),))), BODY | part) > 0.98


def test_points_are_obeyed_against_all_evidence():
    mask = cut_object(FIGURE, Prompt((55, 17, 145, 135), points=((60.5, 22.5),), not_points=((100, 100),)))
    assert mask[22, 60]
    assert not mask[100, 100]


def test_a_part_that_resembles_the_background_is_kept_if_the_box_would_be_half_empty_without_it():
    shirt, trousers = block(85, 20, 115, 65), block(88, 65, 112, 135)
    image = picture(
        (block(0, 0, 200, 70), BLACK), (block(0, 70, 200, 150), SAND), (shirt, YELLOW), (trousers, (32, 34, 32))
    )
    assert iou(cut_object(image, Prompt(box=(70, 10, 130, 143))), shirt | trousers) > 0.93


def test_the_even_margin_of_a_rough_region_keeps_a_part_that_has_twins_outside():
    truth, patch = disc(100, 75, 50), block(0, 0, 200, 15)
    image = picture(
        (truth, RED),
        (patch | (truth & block(0, 85, 200, 150)), (110, 155, 190)),
        (block(0, 0, 30, 150), (110, 155, 190)),
    )
    assert iou(cut_object(image, Prompt(rough=disc(100, 75, 60))), truth) > 0.97


def test_a_small_hole_is_filled_unless_the_background_shows_in_it():
    eye, gap = block(90, 80, 94, 84), block(110, 90, 114, 94)
    scene = Scene(picture((BODY & ~gap, RED), (eye, YELLOW)), Prompt(box=(0, 0, 200, 150)), side=200)
    assert np.array_equal(without_false_holes(scene, BODY & ~eye & ~gap), BODY & ~gap)


def test_a_large_object_keeps_its_thin_legs_and_its_hole_and_has_an_exact_edge():
    shape = 1000, 1200
    legs = block(500, 500, 505, 900, shape) | block(700, 500, 705, 900, shape)
    truth = (disc(600, 400, 300, shape) & ~disc(600, 300, 50, shape)) | legs
    mask = cut_object(picture((truth, RED), shape=shape), Prompt(box=(260, 60, 940, 940)))
    assert np.count_nonzero(mask != truth) < 20


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 2), (3, 3)])
@pytest.mark.parametrize("flat", [False, True])
def test_the_smallest_images_and_boxes_give_a_mask_within_the_prompt(shape, flat):
    image = np.random.default_rng(0).integers(0, 1 if flat else 256, (*shape, 3), np.uint8)
    assert cut_object(image, Prompt(points=((0, 0),)))[0, 0]
    assert cut_object(image, Prompt(box=(0, 0, shape[1], shape[0]))).shape == shape
    assert not cut_object(image, Prompt(box=(0.2, 0.2, 0.6, 0.6))).ravel()[1:].any()


def test_a_box_that_is_one_pixel_high_in_a_wide_image_gives_a_mask_within_it():
    image = np.random.default_rng(0).integers(0, 256, (9, 40000, 3), np.uint8)
    assert not np.delete(cut_object(image, Prompt(box=(0, 4, 40000, 5))), 4, axis=0).any()


def test_threads_do_not_change_the_mask():
    image = ndimage.gaussian_filter(np.random.default_rng(1).random((*SHAPE, 3)), (3, 3, 0))
    image, masks = (255 * (image - image.min()) / np.ptp(image)).astype(np.uint8), []
    for count in (1, 3):
        with context.with_threads(count):
            masks.append(cut_object(image, Prompt(points=((100, 70),))))
    assert np.array_equal(*masks)


@pytest.mark.parametrize(("shift", "band"), [(0, 3), (0, 20), (2, 4), (7, 10), (14, 20)])
def test_refining_puts_an_edge_back_and_leaves_a_right_one(shift, band):
    shape = 300, 400
    truth = disc(200, 150, 110, shape)
    refined = refine_edge(picture((truth, RED), shape=shape), np.roll(truth, shift, axis=1), band)
    assert np.count_nonzero(refined != truth) < 5


def test_refining_keeps_a_part_that_is_thinner_than_the_band():
    truth = BODY | block(99, 5, 101, 60)
    assert np.array_equal(refine_edge(picture((truth, RED)), truth, 16), truth)


def test_refining_leaves_an_edge_where_the_image_shows_none():
    assert iou(refine_edge(picture(), BODY, 8), BODY) > 0.95
