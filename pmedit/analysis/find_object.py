"""The `find-object` command: template matching under rotation, scale, perspective and occlusion."""

from typing import Annotated, Unpack

from pmedit.analysis.objects.result import Sightings
from pmedit.analysis.searchable import searchable
from pmedit.analysis.selection.regions import region_of
from pmedit.analysis.selection.written import takes_written_regions
from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.homographies import project
from pmedit.core.image import Array, check_image
from pmedit.core.limits import InputLimits
from pmedit.core.search_options import SearchOptions
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.core.validators import Range

DEFAULT_TRANSFORMS = Transforms(rotation=180, scale=(0.6, 1.65), stretch=1.8, gain=(0.5, 1.6), bias=50)
MIN_SCORE = 0.5
TRANSFORMS_HELP = "Allow all the transforms below except mirroring. Default: on, unless the search is exact."


@command(
    example="pmedit find-object logo.png shelf.jpg -o out/shelf.jpg",
    limits=InputLimits(bytes_per_pixel=8),
)
@takes_written_regions
def find_object(
    template: Annotated[
        Array, Input("image", positional=True), Help("The image to look for. Its transparent pixels are ignored.")
    ],
    scene: Annotated[Array, Input("image", positional=True, subject=True), Help("The image to search.")],
    mask: options.Mask = None,
    *,
    max_matches: Annotated[
        Annotated[int, Range(1)] | None, Help("Report at most this many matches, best first. Default: all.", "N")
    ] = None,
    min_score: Annotated[
        float,
        Range(0, 1),
        Help("Lowest score to report. Lower values find weaker matches, and more false ones.", "0..1"),
    ] = MIN_SCORE,
    patch_size: Annotated[
        Annotated[int, Range(3, options.MAX_PATCH_SIZE)] | None,
        Help("Patch width in pixels of the downscaled template. Default: 7, or less if needed.", "N", options.SEARCH),
    ] = None,
    transforms: Annotated[bool | None, Help(TRANSFORMS_HELP, panel=options.TRANSFORMS)] = None,
    **shared: Unpack[options.AllArguments],
) -> Sightings:
    """Find every instance of a template in a scene, even if rotated, scaled, lit differently or partly hidden."""
    allowed = choose_transforms(DEFAULT_TRANSFORMS, transforms, shared)
    search_options = SearchOptions.from_arguments(shared, patch_size)
    if search_options.exact:
        search_options.warn_unused("on an exact search, which tries the whole template at every position", ("search",))
    for name, image in (("template", template), ("scene", scene)):
        check_image(image, name)
    region = region_of(template, mask, shared)
    template, scene = searchable(template=template, scene=scene)

    from pmedit.analysis.objects.inputs import prepare_inputs
    from pmedit.analysis.objects.verification import locate_by_patches, locate_exactly

    inputs = prepare_inputs(template, region, scene, allowed)
    if search_options.exact:
        field, matches = locate_exactly(inputs, min_score, max_matches)
    else:
        field, matches = locate_by_patches(inputs, min_score, max_matches, search_options)
    outlines = [project(match.matrix, inputs.outline) for match in matches]
    return Sightings(field, scene, list(map(inputs.describe, matches)), outlines)
