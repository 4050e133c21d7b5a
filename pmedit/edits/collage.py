"""The `collage` command."""

from typing import Annotated, Unpack

import numpy as np

from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError
from pmedit.core.image import check_image
from pmedit.core.limits import InputLimits
from pmedit.core.parsing import is_list
from pmedit.core.search_options import SearchOptions
from pmedit.core.validators import Range
from pmedit.edits.common.result import Result


@command(
    example="pmedit collage holiday/1.jpg holiday/2.jpg --size 1200x400 -o out/holiday.jpg",
    limits=InputLimits(takes_strips=False),
)
def collage(
    image: Annotated[
        options.Images,
        Input("image", positional=True, subject=True),
        Help("Two or more images, in reading order. The command line also takes a folder of images."),
    ],
    size: Annotated[
        options.Size | None,
        Help(
            "Output size in pixels, such as 1920x1080, or in percent of the default, such as 50%x50%. "
            "Default: the largest size that enlarges no image, up to 4096 pixels on a side.",
            "WxH",
        ),
    ] = None,
    *,
    columns: Annotated[
        Annotated[int, Range(1)] | None,
        Help("Number of images in each row. Default: chosen to suit the output's shape.", "N"),
    ] = None,
    patch_size: options.SeamPatchSize = None,
    **shared: Unpack[options.SearchArguments],
) -> Result:
    """Blend several images into one without borders, keeping the distinctive parts of each."""
    images = list(image) if is_list(image) and getattr(image, "ndim", 4) >= 4 else [np.asarray(image)]
    if len(images) < 2:
        raise InputError(f"a collage needs two images or more, not {len(images)}.")
    named = {f"image[{index}]": pixels for index, pixels in enumerate(images)}
    for about, pixels in named.items():
        check_image(pixels, about)

    from pmedit.edits.common.working_copy import WorkingCopy
    from pmedit.edits.rearranging.cells import layout_cells
    from pmedit.edits.rearranging.collaging import make_collage

    rows = layout_cells([pixels.shape[:2] for pixels in images], str(size) if size else None, columns)
    search_options = SearchOptions.from_arguments(shared, patch_size).checked_for(rows[0][0].shape, "image")
    return WorkingCopy(named, has_subject=False).edit(lambda *images: make_collage(images, rows, search_options))
