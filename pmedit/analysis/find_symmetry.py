"""Find mirror axes and repeating lattices."""

from typing import Annotated

import numpy as np

from pmedit.analysis.symmetry.result import Symmetries
from pmedit.core import context, options
from pmedit.core.declare import Help, Input, command
from pmedit.core.field import empty_field
from pmedit.core.image import Array, check_finite, check_image

LATTICE_PIXELS, MIRROR_PIXELS = 130_000, (70_000, 18_000)  # of the copies that are searched
LEAST_SIDE = 32
LEAST_RANGE = 3  # 8-bit levels; a picture with less is blank


@command(example="pmedit find-symmetry facade.jpg -o out/facade.jpg")
def find_symmetry(
    image: Annotated[Array, Input("picture", positional=True, subject=True), Help("The picture to look at.")],
    *,
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> Symmetries:
    """Find the lines that a picture is mirrored in, and the steps by which it repeats."""
    check_image(image, "image")
    check_finite(image, "image")

    from pmedit.analysis.downscaled import downscaled, scale_for

    small = downscaled(image, scale_for(image.shape, LATTICE_PIXELS, LEAST_SIDE))
    if min(small.shape) < LEAST_SIDE or np.ptp(small.colors, axis=(0, 1)).max() < LEAST_RANGE:
        return Symmetries(empty_field(1, small.shape, small.shape), image, [], [])

    from pmedit.analysis.symmetry.lattices import lattices_of
    from pmedit.analysis.symmetry.mirrors import axes_of

    ratios = sorted({scale_for(small.shape, pixels, LEAST_SIDE) for pixels in MIRROR_PIXELS})
    with context.step(0, 0.5):
        axes, mirrored = axes_of([small.shrunk(ratio) for ratio in ratios], image.shape, seed)
    with context.step(0.5, 1):
        lattices, shifted = lattices_of(image, small, seed)
    repeats = bool(lattices) and (not axes or lattices[0].score > axes[0].score)
    return Symmetries(shifted if repeats else mirrored, image, axes, lattices)
