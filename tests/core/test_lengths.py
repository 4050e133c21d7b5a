"""Percentages and anchors, as a command sees them."""

from typing import Annotated, Unpack

import numpy as np
import pytest

import pmedit
from pmedit.core import options
from pmedit.core.declare import Help, command
from pmedit.edits.common.arguments import MAIN_IMAGE_OR_VIDEO
from pmedit.jobs.commands import COMMANDS

IMAGE = np.zeros((100, 200, 3), np.uint8)
Image = Annotated[np.ndarray, MAIN_IMAGE_OR_VIDEO, Help("An image.")]


@command("pmedit seen")
def seen(
    image: Image, *, line: options.Lines = (), by: options.By = None, **shared: Unpack[options.RegionArguments]
) -> dict:
    return {"line": line, "by": by, **shared}


@pytest.mark.parametrize("image", [IMAGE, np.array([IMAGE] * 3)], ids=["image", "video"])
@pytest.mark.parametrize(
    ("name", "value", "pixels"),
    [
        ("rect", "80%,90%,20%,10%", [(160, 90, 40, 10)]),
        ("rect", ("80%", 3, "20 %", "12.5%"), [(160, 3, 40, 12.5)]),
        ("rect", ["80 %", "3", "20\uff05", "4"], [(160, 3, 40, 4)]),
        ("ellipse", ["1,2,3,4", "-5%,.5%,150%,1"], [(1, 2, 3, 4), (-10, 0.5, 300, 1)]),
        ("polygon", "0,0,100%,0,50%,100%", [(0, 0, 200, 0, 100, 100)]),
        ("stroke", "10%,10%,10%,20%,20%", [(10, 20, 10, 40, 20)]),
        ("wire", "0,50%,100%,50%", [(0, 50, 200, 50)]),
        ("box", "10%,10%,50%,50%", [(20, 10, 100, 50)]),
        ("point", ["50%,50%", "100%,100%"], [(100, 50), (199, 99)]),
        ("line", "100,0,10%,0", [(100, 0, 20, 0)]),
        ("by", "-10%,10%", (-20, 10)),
        ("grow", "2.6%", 3),
        ("grow", "-4%", -4),
    ],
)
def test_a_percentage_refers_to_the_width_the_height_or_the_shorter_side(image, name, value, pixels):
    assert seen(image, **{"rect": (1, 1, 1, 1), name: value})[name] == pixels


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("rect", "1%,2%,3%", "must be the numbers X,Y,W,H, not '1%,2%,3%'"),
        ("rect", "1%,2%,0%,4%", "must have a width and height above 0, not '1%,2%,0%,4%'"),
        ("rect", "1%%,2,3,4", "must be the numbers"),
        ("rect", "nan%,2,3,4", "must be the numbers"),
        ("grow", "1%,2%", "must be a whole number"),
        ("grow", "1,5%", "must be a whole number"),
        ("grow", "20000%", "10000, not '20000%'"),
        ("line", "20,0,10%,0", "must have two different ends"),
        ("tolerance", "5%", "must be a number"),
        ("anchor", "middle", "must be 'top-left'"),
    ],
)
def test_a_bad_value_is_shown_as_it_was_written(name, value, message):
    with pytest.raises(pmedit.OptionError, match=message) as caught:
        seen(IMAGE, **{"rect": (1, 1, 1, 1), name: value})
    assert caught.value.about == name


@pytest.mark.parametrize(("anchor", "axes"), [("top-right", 1), ("bottom-left", 0), ("bottom-right", (0, 1))])
@pytest.mark.parametrize(
    "shape",
    [{"rect": "5,10%,30,20"}, {"ellipse": "5,10,30,20"}, {"polygon": "3,4,61,4,19,51"}, {"stroke": "7,10,20,50,30"}],
)
def test_an_anchor_mirrors_a_shape(anchor, axes, shape):
    plain = pmedit.select(IMAGE, **shape).mask
    assert plain.any()
    assert np.array_equal(pmedit.select(IMAGE, **shape, anchor=anchor).mask, np.flip(plain, axes))


def test_an_anchor_moves_prompts_but_not_lines():
    prompts = {"box": "0,5,30,20", "point": "0,0", "not_point": "9,5", "wire": "0,0,9,5", "line": "0,0,9,5"}
    got = seen(IMAGE, **prompts, anchor="bottom-right")
    expected = [(170, 75, 30, 20)], [(199, 99)], [(190, 94)], [(200, 100, 191, 95)], [(0, 0, 9, 5)]
    assert tuple(got[name] for name in prompts) == expected


def test_an_anchor_with_nothing_to_measure_is_an_error():
    with pytest.raises(pmedit.OptionError, match="anchor: applies only to shapes"):
        pmedit.select(IMAGE, IMAGE, anchor="top-right")


def test_meld_measures_the_region_on_the_source_and_the_position_on_the_target():
    source = np.full((40, 60, 3), 255, np.uint8)
    result = pmedit.meld(source, IMAGE, rect="0,0,50%,50%", at="25%,50%", band="0%")
    expected = IMAGE.copy()
    expected[50:70, 50:80] = 255
    assert np.array_equal(result.image, expected)


def test_margins_are_rounded_to_whole_pixels():
    assert pmedit.fill(IMAGE[:20, :30], extend="25%,10%,1,0").image.shape == (22, 39, 3)


def test_every_option_in_pixels_takes_percentages():
    for declared in COMMANDS.values():
        for parameter in declared.parameters:
            in_pixels = "pixels" in parameter.help.text and parameter.bare_type in (int, float)
            if in_pixels or "X,Y" in (parameter.help.metavar or "") or "Y0" in (parameter.help.metavar or ""):
                assert parameter.lengths or parameter.name in ("patch_size", "min_area"), parameter.name
