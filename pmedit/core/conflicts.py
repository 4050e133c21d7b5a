"""Options that cannot go together, whatever the pictures hold. So `run --check` finds them too."""

from collections.abc import Mapping
from typing import Any

from pmedit.core.errors import OptionError
from pmedit.core.transforms import WIDEST, choose_transforms

GivenOptions = Mapping[str, Any]  # each option that was not left at its default, and True for each input

# Two ways to say one thing. A flag for either replaces a recipe's value for the other.
ALTERNATIVES = ("size", "aspect"), ("by", "at"), ("to", "pull")
REGION_OPTIONS = "mask", "rect", "ellipse", "polygon", "mask_color", "transparent"
TRANSFORM_OPTIONS = "patch_rotation", "patch_scale", "patch_stretch", "patch_mirror", "patch_gain", "patch_bias"


def check_shared_options(asked: GivenOptions) -> None:
    """The options that commands share."""
    for first, second in ALTERNATIVES:
        if first in asked and second in asked:
            raise OptionError(f"cannot go with --{first}. Give one of the two.", second)
    if "tolerance" in asked and "mask_color" not in asked:
        raise OptionError("applies only to a mask color. Give one, or leave this out.", "tolerance")
    for name in ("invert", "grow"):
        if name in asked and not has_region(asked):
            raise OptionError("has no region to act on. Give a mask or a shape as well.", name)
    if "search" in asked and has_transforms(asked):
        raise OptionError("exact is for translation only. Leave it out, or the transforms.", "search")


def has_region(asked: GivenOptions) -> bool:
    return any(name in asked for name in REGION_OPTIONS)


def has_transforms(asked: GivenOptions) -> bool:
    """Any that were asked for, and are not merely the command's default."""
    return choose_transforms(WIDEST, bool(asked.get("transforms")), "", *map(asked.get, TRANSFORM_OPTIONS)).any
