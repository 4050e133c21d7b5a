import inspect
from collections.abc import Sequence
from typing import Annotated, Literal, Unpack

import numpy as np
import pytest

from pmedit import OptionError
from pmedit.core import options
from pmedit.core.declare import Help, Input, command, declaration
from pmedit.core.image import Array


@command(example="pmedit find-thing a.png")
def find_thing(
    image: Annotated[Array, Input("image", positional=True, subject=True), Help("An image.")],
    *,
    source: Annotated[Sequence[Array], Input("image"), Help("More images.")] = (),
    patch_size: Annotated[options.PatchSize, Help("A side.")] = 5,
    gain: Annotated[float, Help("A number.")] = 1.0,
    mirror: Annotated[bool | None, Help("A switch.")] = None,
    leave: Annotated[Literal["fill", "copy"] | None, Help("A choice.")] = None,
    **shared: Unpack[options.RegionArguments],
) -> dict:
    """Find a thing."""
    return {"patch_size": patch_size, "rect": shared["rect"], "gain": gain, "mirror": mirror, "leave": leave}


PARAMETERS = {parameter.name: parameter for parameter in declaration(find_thing).parameters}


def test_names_follow_from_the_signature():
    assert declaration(find_thing).name == "find-thing"
    assert declaration(find_thing).subject is PARAMETERS["image"]
    assert [PARAMETERS[name].label for name in ("image", "patch_size")] == ["IMAGE", "--patch-size"]


def test_kinds_of_option_follow_from_their_types():
    switches = {name for name, parameter in PARAMETERS.items() if parameter.switch}
    assert switches >= {"mirror", "transparent", "invert"} and switches.isdisjoint({"rect", "grow", "mask"})
    repeated = {name for name, parameter in PARAMETERS.items() if parameter.repeated}
    assert repeated >= {"source", "mask_id", "rect", "subtract"} and repeated.isdisjoint({"gain", "grow", "mask"})
    assert PARAMETERS["leave"].choices == ("fill", "copy")


def test_text_is_parsed_before_the_command_runs():
    given = find_thing(None, patch_size="010", rect="1,2,3,4", gain="0.5", mirror="No", leave="Copy")
    assert given == {"patch_size": 10, "rect": [(1, 2, 3, 4)], "gain": 0.5, "mirror": False, "leave": "copy"}


def test_a_group_of_options_has_its_defaults_and_takes_no_other_keyword():
    assert inspect.signature(find_thing).parameters["tolerance"].default == 16
    assert find_thing(None)["rect"] == ()
    with pytest.raises(TypeError, match="rects"):
        find_thing(None, rects=[])


def test_numpy_scalars_are_accepted():
    assert find_thing(None, patch_size=np.int64(9))["patch_size"] == 9


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("patch_size", "0x10", "must be a whole number, not '0x10'."),
        ("patch_size", 0, "must be greater than or equal to 1, not 0."),
        ("gain", "nan", "must be a finite number, not 'nan'."),
        ("mirror", "maybe", "must be true or false, not 'maybe'."),
        ("leave", "swap", "must be 'fill' or 'copy', not 'swap'."),
        ("rect", ["1,2,3,4", "5,6,7"], "must be the numbers X,Y,W,H, not '5,6,7'."),
    ],
)
def test_a_wrong_option_is_named_with_the_wrong_part_of_its_value(name, value, message):
    with pytest.raises(OptionError) as raised:
        find_thing(None, **{name: value})
    assert (raised.value.about, raised.value.message) == (name, message)


def test_a_long_wrong_value_gives_a_short_message():
    with pytest.raises(OptionError) as raised:
        find_thing(None, patch_size="x" * 10_000)
    assert len(str(raised.value)) < 200
