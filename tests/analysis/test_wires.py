import numpy as np
import pytest
from scipy import ndimage

import pmedit
from pmedit.analysis.selection.wires import find_wire

Y, X = np.mgrid[:300, :900]
SAGGING = 60 + X / 20 + 100 * (1 - (X / 450 - 1) ** 2)  # the wire's y in each column
ENDS = np.array([[0, 65], [899, 100]])


def texture(strength):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=Y.shape), 1.5)
    return 130 + strength * noise / noise.std()


def opacity_of(path, width):
    distance = np.abs(Y - path) / np.hypot(1, np.gradient(path, axis=1))
    return ndimage.gaussian_filter((width / 2 + 0.5 - distance).clip(0, 1), 0.6)


def photo(background, opacity=0, color=0):
    return np.dstack([(background + opacity * (color - background)).round().clip(0, 255).astype(np.uint8)] * 3)


@pytest.mark.parametrize("width", [1, 4, 15])
@pytest.mark.parametrize("color", [20, np.where(X < 400, 20, 245)], ids=["dark", "dark then light"])
def test_a_sagging_wire_is_covered_from_its_two_ends(width, color):
    opacity = opacity_of(SAGGING, width)
    mask = find_wire(photo(texture(8), opacity, color), ENDS)
    assert mask[opacity > 0.1].mean() > 0.99
    assert mask.sum() < 2.5 * (opacity > 0.1).sum()


def test_a_wire_keeps_its_course_where_it_is_hidden():
    opacity, hidden = opacity_of(SAGGING, 2), abs(X - 300) < 40
    mask = find_wire(photo(np.where(hidden, texture(25), 130), opacity * ~hidden), ENDS)
    assert mask[hidden & (opacity > 0.5)].mean() > 0.9


def test_the_shaded_side_of_a_thick_cable_is_covered():
    opacity = opacity_of(SAGGING, 14)
    mask = find_wire(photo(texture(1), opacity, np.where(Y < SAGGING - 4, 250, 100)), ENDS)
    assert mask[opacity > 0.1].mean() > 0.99


def test_a_crack_is_followed_through_its_turns():
    path = np.interp(X, np.arange(0, 901, 12), 150 + np.random.default_rng(1).uniform(-6, 6, 76))
    opacity = opacity_of(path, 2)
    mask = find_wire(photo(texture(5), opacity), np.array([[0, 150], [450, 150], [899, 150]]))
    assert mask[opacity > 0.25].mean() > 0.97
    assert mask.sum() < 3 * (opacity > 0.25).sum()


def test_a_vertical_wire_is_covered_to_the_border_but_not_past_an_inner_end():
    image = photo(texture(3), opacity_of(150.0 + 0 * X, 2)).swapaxes(0, 1)
    mask = find_wire(image, np.array([[153, 8], [153, 8], [146, 500]]))
    assert mask[:500, 150].all()
    assert not mask[510:].any()


@pytest.mark.parametrize(
    "background", [texture(0), texture(25), texture(2) + 60 * (Y > SAGGING)], ids=["flat", "busy", "edge"]
)
def test_nothing_is_selected_without_a_wire(background):
    assert not find_wire(photo(background), ENDS).any()


@pytest.mark.parametrize("trace", [[[5, 5], [5, 5]], [[5, 5], [7, 5]], [[5, 5], [14, 5]], [[5, 5], [90, 5], [5, 5]]])
def test_a_degenerate_trace_selects_nothing(trace):
    assert not find_wire(photo(texture(0)), np.array(trace)).any()


def test_fill_leaves_no_ghost():
    image = photo(texture(0), opacity_of(SAGGING, 3))
    assert np.abs(pmedit.fill(image, wire=[ENDS.ravel().tolist()]).image - 130.0).max() <= 3
