"""Find a template in a scene."""

from typing import Annotated

from pmedit.analysis.objects.result import Sightings
from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.image import Array, check_finite, check_image
from pmedit.core.regions import region_of
from pmedit.core.search_options import SearchOptions
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.core.validators import Range

USUAL_TRANSFORMS = Transforms(rotation=180, scale=(0.6, 1.65), stretch=1.8, gain=(0.5, 1.6), bias=50)
MIN_SCORE = 0.5


@command(example="pmedit find-object logo.png shelf.jpg -o out/shelf.jpg")
def find_object(
    template: Annotated[
        Array, Input("picture", positional=True), Help("What to look for, less its see-through pixels.")
    ],
    scene: Annotated[Array, Input("picture", positional=True, subject=True), Help("Where to look.")],
    mask: options.Mask = None,
    *,
    max_matches: Annotated[
        Annotated[int, Range(1)] | None, Help("Report only so many of the best. Default: all.", "N")
    ] = None,
    min_score: Annotated[float, Range(0, 1), Help("Lower finds fainter matches, and false ones.", "0..1")] = MIN_SCORE,
    rect: options.Rect = (),
    ellipse: options.Ellipse = (),
    polygon: options.Polygon = (),
    mask_color: options.MaskColor = None,
    tolerance: options.Tolerance = options.TOLERANCE,
    transparent: options.Transparent = False,
    invert: options.Invert = False,
    grow: options.Grow = 0,
    patch_size: Annotated[
        Annotated[int, Range(3, options.MAX_PATCH_SIZE)] | None,
        Help("A patch's side, in the reduced template. Default: 7, or less to fit.", "N", options.SEARCH),
    ] = None,
    effort: options.Effort = "normal",
    search: options.SearchMethod = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
    transforms: Annotated[
        bool | None,
        Help("Allow every change below but mirroring. On, unless the search is exact.", panel=options.TRANSFORMS),
    ] = None,
    patch_rotation: options.PatchRotation = None,
    patch_scale: options.PatchScale = None,
    patch_stretch: options.PatchStretch = None,
    patch_mirror: options.PatchMirror = None,
    patch_gain: options.PatchGain = None,
    patch_bias: options.PatchBias = None,
) -> Sightings:
    """Find every instance of a template, or of a region of it: turned, scaled, relit or partly hidden."""
    limits = patch_rotation, patch_scale, patch_stretch, patch_mirror, patch_gain, patch_bias
    changes = choose_transforms(USUAL_TRANSFORMS, transforms, search, *limits)
    manner = SearchOptions.from_arguments(effort, search, seed, patch_size)
    if manner.exact:
        manner.warn_unused("on an exact search, which tries the whole template everywhere", ("search",))
    for name, picture in (("template", template), ("scene", scene)):
        check_image(picture, name)
        check_finite(picture, name)
    region = region_of(template, mask, rect, ellipse, polygon, mask_color, tolerance, transparent, invert, grow)

    from pmedit.analysis.objects.locating import Wanted, by_patches, exactly
    from pmedit.analysis.objects.sought import sought_in

    sought, wanted = sought_in(template, region, scene, changes), Wanted(min_score, max_matches)
    if search == "exact":
        field, found = exactly(sought, wanted)
    else:
        field, found = by_patches(sought, wanted, manner)
    return Sightings(field, scene, *sought.reported(found))
