"""The `find-symmetry` command."""

from typing import Annotated

import numpy as np

from pmedit.analysis.searchable import searchable
from pmedit.analysis.symmetry.result import Symmetries
from pmedit.analysis.symmetry.tuning import SymmetryTuning
from pmedit.core import context, options
from pmedit.core.declare import Help, Input, command
from pmedit.core.field import empty_field
from pmedit.core.image import Array, check_image
from pmedit.core.limits import InputLimits


@command(
    example="pmedit find-symmetry facade.jpg -o out/facade.jpg",
    limits=InputLimits(bytes_per_pixel=12),
)
def find_symmetry(
    image: Annotated[Array, Input("image", positional=True, subject=True), Help("The image to analyze.")],
    *,
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> Symmetries:
    """Find an image's mirror axes and repeating patterns (lattices)."""
    check_image(image, "image")
    (image,) = searchable(image=image)

    from pmedit.analysis.downscaled import downscale_image, scale_for

    tuning = SymmetryTuning.current()
    small = downscale_image(image, scale_for(image.shape, tuning.lattice_pixels, tuning.min_side))
    if min(small.shape) < tuning.min_side or np.ptp(small.colors, axis=(0, 1)).max() < tuning.min_range:
        return Symmetries(empty_field(1, small.shape, small.shape), image, [], [])

    from pmedit.analysis.symmetry.lattices import find_lattices
    from pmedit.analysis.symmetry.mirrors import find_axes

    ratios = sorted({scale_for(small.shape, pixels, tuning.min_side) for pixels in tuning.mirror_pixels})
    with context.step(0, 0.5):
        axes, mirror_field = find_axes([small.shrink(ratio) for ratio in ratios], image.shape, seed)
    with context.step(0.5, 1):
        lattices, lattice_field = find_lattices(image, small, seed)
    lattice_is_best = bool(lattices) and (not axes or lattices[0].score > axes[0].score)
    return Symmetries(lattice_field if lattice_is_best else mirror_field, image, axes, lattices)
