"""The `warp` command."""

from collections.abc import Sequence
from typing import Annotated, Unpack

from pmedit.analysis.selection.regions import region_of
from pmedit.analysis.selection.written import takes_written_regions
from pmedit.core import options
from pmedit.core.conflicts import GivenOptions, has_region
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import OptionError
from pmedit.core.image import Array, check_image
from pmedit.core.lengths import Lengths
from pmedit.core.parsing import numbers
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.core.validators import Checked, Parsed
from pmedit.edits.common.arguments import MAIN_IMAGE, default_transforms_help
from pmedit.edits.common.metadata import updates_metadata
from pmedit.edits.common.result import LAYER, Result

DEFAULT_TRANSFORMS = Transforms(rotation=60, gain=(0.9, 1.1), bias=12)

_Pull = Annotated[options.Numbers, Parsed(numbers("X0,Y0,X1,Y1")), Checked(options.check_coordinates), Lengths("xy")]


def _check_conflicts(given: GivenOptions) -> None:
    if not has_region(given):
        raise OptionError("is missing. Mark the object with a mask or a shape.", "mask")


@command(
    example="pmedit warp pear.jpg --mask pear.mask.png --pull 310,80,310,20 -o out/pear.jpg",
    outputs=(LAYER,),
    needs_one_of=("to", "pull"),
    rules=_check_conflicts,
)
@takes_written_regions
@updates_metadata
def warp(
    image: Annotated[Array, MAIN_IMAGE, Help("The image to edit.")],
    mask: options.Mask = None,
    *,
    to: Annotated[
        Array | None,
        Input("mask"),
        Help("Mask of the object's new shape (white = inside). Use this or --pull.", "MASK"),
    ] = None,
    pull: Annotated[
        Sequence[_Pull],
        options.Many,
        Help(
            "Move the object's point at X0,Y0 to X1,Y1. The nearby outline follows. Equal points pin it in place.",
            "X0,Y0,X1,Y1",
            repeated=True,
        ),
    ] = (),
    patch_size: options.MeldPatchSize = None,
    transforms: Annotated[bool | None, default_transforms_help(DEFAULT_TRANSFORMS)] = None,
    patch_rotation: options.PatchRotation = None,
    **shared: Unpack[options.RegionAndSearchArguments],
) -> Result:
    """Reshape a marked object. Its texture keeps its scale, and rotates to follow the new outline."""
    allowed = choose_transforms(DEFAULT_TRANSFORMS, transforms, {**shared, "patch_rotation": patch_rotation})
    check_image(image, "image")
    region = region_of(image, mask, shared)
    assert region is not None
    if to is None and not pull:
        raise OptionError("is missing. Give the new outline, or points to pull.", "to")

    from pmedit.edits.common.working_copy import WorkingCopy
    from pmedit.edits.melding.sources import MeldOptions
    from pmedit.edits.melding.warping import warp_object

    search_options = MeldOptions.from_arguments(shared, patch_size, allowed).for_image(image)
    return WorkingCopy({"image": image}).edit(lambda image: warp_object(image, region, to, pull, search_options))
