"""Join pictures into one."""

from typing import Annotated

import numpy as np

from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError
from pmedit.core.image import check_image
from pmedit.core.parsing import is_list
from pmedit.core.search_options import SearchOptions
from pmedit.core.validators import Range
from pmedit.edits.common.result import Result


@command(example="pmedit collage holiday/ --size 1920x1080 -o out/holiday.jpg")
def collage(
    image: Annotated[
        options.Images,
        Input("picture", positional=True, subject=True),
        Help("The pictures in reading order, or a folder of them."),
    ],
    size: Annotated[
        options.Size | None, Help("Default: as large as needs no picture enlarged, up to 4096.", "WxH")
    ] = None,
    *,
    columns: Annotated[
        Annotated[int, Range(1)] | None, Help("Pictures in a row. Default: what suits the size.", "N")
    ] = None,
    patch_size: options.SeamPatchSize = None,
    effort: options.Effort = "normal",
    search: options.SearchMethod = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> Result:
    """Join pictures into one without borders, keeping what is distinctive in each."""
    pictures = list(image) if is_list(image) and getattr(image, "ndim", 4) >= 4 else [np.asarray(image)]
    if len(pictures) < 2:
        raise InputError(f"a collage needs two pictures or more, not {len(pictures)}.")
    for index, picture in enumerate(pictures):
        check_image(picture, f"image[{index}]")

    from pmedit.edits.rearranging.cells import cells_for
    from pmedit.edits.rearranging.collaging import make_collage

    rows = cells_for([picture.shape[:2] for picture in pictures], str(size) if size else None, columns)
    manner = SearchOptions.from_arguments(effort, search, seed, patch_size).checked_for(rows[0][0].shape, "image")
    return make_collage(pictures, rows, manner)
