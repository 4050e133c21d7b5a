"""Remove an object."""

from typing import Annotated

from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.picture import Array
from pmedit.edits.result import Result


@command(example="pmedit fill park.jpg --mask park.mask.png -o out/park.jpg")
def fill(
    image: Annotated[Array, Input("picture", positional=True, subject=True), Help("The picture to edit.")],
    mask: options.Mask = None,
    *,
    rect: options.Rect = (),
    ellipse: options.Ellipse = (),
    polygon: options.Polygon = (),
    mask_color: options.MaskColor = None,
    tolerance: options.Tolerance = options.TOLERANCE,
    transparent: options.Transparent = False,
    invert: options.Invert = False,
    grow: options.Grow = 0,
    patch_size: options.PatchSize = 5,
    effort: options.Effort = "normal",
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> Result:
    """Remove what is in a region, and fill the hole from the rest of the picture."""
    from pmedit.core.errors import OptionError
    from pmedit.core.field import Field
    from pmedit.core.picture import cast, layers, like, white
    from pmedit.core.regions import region_of
    from pmedit.edits.completion import complete
    from pmedit.engine.workers import Workers

    hole = region_of(image, mask, rect, ellipse, polygon, mask_color, tolerance, transparent, invert, grow)
    if hole is None:
        raise OptionError("is missing. Say what to remove with a mask or a shape.", "mask")
    out = layers(image).copy()
    with Workers(threads) as w:
        s, values = complete(out[None], hole[None], patch_size, white(image.dtype), seed, w)
    out[hole] = cast(values, image.dtype)
    c = s.table.corners
    columns = {"x": c[..., 0], "y": c[..., 1], "distance": s.table.costs}
    return Result(
        like(out, image), Field(patch_size, hole.shape, hole.shape, s.patches.places[:, :2], columns), hole
    )
