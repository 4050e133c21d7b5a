"""Checks for options that conflict. They need no images, so `run --check` can make them too."""

from collections.abc import Collection, Mapping
from typing import Any

from pmedit.core.errors import OptionError
from pmedit.core.transforms import WIDEST, choose_transforms

GivenOptions = Mapping[str, Any]  # the value of each option that is not at its default, and True for each given input

# Pairs of options that exclude each other. A flag for either one replaces a recipe's value for the other.
ALTERNATIVES = ("size", "aspect"), ("by", "at"), ("to", "pull"), ("variants", "variant")
SHAPE_OPTIONS = "rect", "ellipse", "polygon", "stroke"  # they do not depend on the pixels
DRAWN_OPTIONS = "mask", *SHAPE_OPTIONS, "mask_color", "transparent", "nodata"
REGION_OPTIONS = *DRAWN_OPTIONS, "box", "point", "object", "wire", "dust", "stamp"
ANCHORED_OPTIONS = "rect", "ellipse", "polygon", "stroke", "box", "point", "wire"
SELECTOR_OPTIONS = "box", "point", "object", "snap", "track"  # those that find objects
TRANSFORM_OPTIONS = "patch_rotation", "patch_scale", "patch_stretch", "patch_mirror", "patch_gain", "patch_bias"


def check_shared_options(given: GivenOptions, written: Collection[str] = ()) -> None:
    """Raise `OptionError` if options that several commands share conflict.

    `written` names the options of the regions that stand in place of masks.
    """
    used = {*given, *written}
    for first, second in ALTERNATIVES:
        if first in given and second in given:
            raise OptionError(f"cannot go with --{first}. Give one of the two.", second)
    if "tolerance" in given and "mask_color" not in used:
        raise OptionError("applies only to a mask color. Give --mask-color, or leave this out.", "tolerance")
    if "mask_id" in given and "mask" not in given:
        raise OptionError("applies only to a mask. Give --mask, or leave this out.", "mask_id")
    if "sensitivity" in given and "dust" not in used:
        raise OptionError("applies only to dust. Give --dust, or leave this out.", "sensitivity")
    if "not_point" in given and not given.keys() & {"box", "point"}:
        raise OptionError("has nothing to correct. Give a --box or a --point as well.", "not_point")
    if "snap" in given and not given.keys() & {*DRAWN_OPTIONS, "box", "point", "object"}:
        raise OptionError("has no rough region to act on. Give a mask or a shape as well.", "snap")
    for name in ("selector", "model"):
        if name in given and used.isdisjoint(SELECTOR_OPTIONS):
            raise OptionError(
                "applies only to finding objects. Give --box, --point, --object, --snap or --track.", name
            )
    for name in ("object", "model"):
        if name in given and given.get("selector") == "cut":
            raise OptionError("needs a model, so it cannot go with --selector cut.", name)
    if "object" in written and given.get("selector") == "cut":
        raise OptionError("cut cannot find an object by its name. Leave it out.", "selector")
    if "anchor" in given and used.isdisjoint(ANCHORED_OPTIONS):
        raise OptionError(
            "applies only to shapes, boxes, points, strokes and wires. Give one, or leave this out.", "anchor"
        )
    for name in ("shadow", "invert", "grow", "within", "subtract", "track", "during"):
        if name in given and not has_region(given):
            raise OptionError("has no region to act on. Give a mask or a shape as well.", name)
    if "search" in given and has_transforms(given):
        raise OptionError("exact is for translation only. Leave out either it or the transforms.", "search")


def has_region(given: GivenOptions) -> bool:
    return any(name in given for name in REGION_OPTIONS)


def has_transforms(given: GivenOptions) -> bool:
    """Whether the given options let patches be rotated, scaled, stretched, mirrored or adjusted in color.

    Only --transforms and the --patch-* limits count, not what a command allows when the user gives neither.
    """
    return choose_transforms(WIDEST, bool(given.get("transforms")), given).any
