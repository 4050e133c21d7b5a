"""Nearest-neighbor fields."""

from typing import Annotated

import pydantic

from pmedit.analysis.matches import Matches
from pmedit.core import options
from pmedit.core.declare import Help, Input, Output, command
from pmedit.core.picture import Array, check_finite, check_picture, layers


@command(
    example="pmedit nnf left.png right.png -o out/field.npz --sheet out/sheet.png",
    outputs=(Output("reconstruct", "reconstruction", "A, rebuilt from the patches of B."),),
)
def nnf(
    a: Annotated[Array, Input("picture", positional=True), Help("The picture whose patches are matched.")],
    b: Annotated[Array | None, Input("picture", positional=True), Help("Where matches are sought.")] = None,
    *,
    iterations: Annotated[
        Annotated[int, pydantic.Field(ge=0, le=1000)] | None,
        Help("Passes to make. Default: by --effort.", "N"),
    ] = None,
    patch_size: Annotated[options.Side, Help("A patch's side.", "N", options.SEARCH)] = 7,
    effort: options.Effort = "normal",
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> Matches:
    """Find, for each patch of A, the nearest patch of B."""
    from pmedit.analysis.matching import match

    b = a if b is None else b
    for name, picture in (("a", a), ("b", b)):
        check_picture(picture, name, any_channels=True)
        check_finite(picture, name)
    return match(a, b, layers(a), layers(b), patch_size, iterations or 5, seed, threads)
