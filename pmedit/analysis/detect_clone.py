"""The `detect-clone` command: copy-move forgery detection."""

from typing import Annotated

from pmedit.analysis.clones.result import Clones
from pmedit.analysis.searchable import searchable
from pmedit.core import options
from pmedit.core.declare import Help, Input, Output, command
from pmedit.core.image import Array, check_image
from pmedit.core.lengths import WHOLE_LENGTH
from pmedit.core.limits import InputLimits
from pmedit.core.validators import Range


@command(
    example="pmedit detect-clone evidence.jpg -o out/overlay.png --mask-out out/mask.png",
    outputs=(Output("mask-out", "mask", "Write a mask of the copies and their sources (white = copied)."),),
    limits=InputLimits(bytes_per_pixel=260),
)
def detect_clone(
    image: Annotated[Array, Input("image", positional=True, subject=True), Help("The image to search.")],
    *,
    min_area: Annotated[
        int, Range(1), Help("Smallest copy to report, in pixels of area. Lower values give more false alarms.", "N")
    ] = 1000,
    min_distance: Annotated[
        int,
        Range(4, options.MAX_COORDINATE),
        WHOLE_LENGTH,
        Help("Smallest distance between a copy and its source, in pixels.", "N"),
    ] = 24,
    effort: options.Effort = "normal",
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> Clones:
    """Find regions that were copied within an image, even if they were rotated, scaled, mirrored or brightened."""
    check_image(image, "image")

    from pmedit.analysis.clones.candidates import CloneOptions
    from pmedit.analysis.clones.detection import find_clones

    return find_clones(searchable(image=image)[0], CloneOptions(min_area, min_distance, effort, seed))
