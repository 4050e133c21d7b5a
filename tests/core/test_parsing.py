import numpy as np
import pytest

from pmedit.core.parsing import color, numbers, one_or_many


@pytest.mark.parametrize("value", ["1,-2.5", " 1 , -2.5 ", "1 -2.5", "(1, -2.5)", ["1", "-2.5"], np.array([1, -2.5])])
def test_numbers_may_be_text_or_a_list(value):
    assert numbers("X,Y")(value) == (1, -2.5)


@pytest.mark.parametrize("value", ["1", "1,2,3", "1,,2", "a,b", "1,nan", "inf,1", "", None, {"x": 1, "y": 2}])
def test_other_values_are_refused_with_the_expected_format(value):
    with pytest.raises(ValueError, match="X,Y"):
        numbers("X,Y")(value)


@pytest.mark.parametrize(
    ("value", "count"),
    [(None, 0), ("1,2", 1), ([1, 2], 1), (["1", "2"], 1), (["1,2", "3,4"], 2), ([[1, 2], [3, 4]], 2)],
)
def test_a_flat_list_of_numbers_is_one_value(value, count):
    assert len(one_or_many(value)) == count


@pytest.mark.parametrize("value", ["magenta", "#ff00ff", "#F0F", "ff00ff", "255,0,255", ["255", "0", "255"]])
def test_every_notation_gives_the_same_color(value):
    assert color(value) == (255, 0, 255)


@pytest.mark.parametrize("value", ["blurple", "256,0,0", "1,2", ""])
def test_an_invalid_color_is_refused(value):
    with pytest.raises(ValueError, match="must be a color"):
        color(value)
