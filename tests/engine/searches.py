"""Helpers for the tests that run a search."""

import numpy as np

from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Pass, Search, initialize, run_pass, update_costs
from pmedit.engine.transforms.translation import Translation


def make_search(a, b, size, k=1, allowed=None, penalties=None, frames=1, spacing=1, **constraints):
    """Return a translation search that matches every patch of `a` to `b`."""
    a, b = (ImageBuffer.from_array(image if image.ndim == 4 else image[None]) for image in (a, b))
    allowed = b.all_patches(size, frames) if allowed is None else allowed
    constraints = Constraints(allowed.astype(np.uint8), **constraints)
    patches = PixelIndex.from_mask(a.all_patches(size, frames), spacing)
    return Search.of(Translation(a, b, size, frames), patches, constraints, penalties, k)


def run_search(search, passes):
    """Initialize the search at random, run the passes, and return the table of matches."""
    initialize(search, 0)
    update_costs(search)
    for index in range(passes):
        run_pass(search, Pass(index, index % 2 == 1))
    return search.table
