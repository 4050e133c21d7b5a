"""The `find-object` command: template matching under rotation, scale, perspective and occlusion."""

from typing import Annotated

from pmedit.analysis.objects.result import Sightings
from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.homographies import project
from pmedit.core.image import Array, check_finite, check_image
from pmedit.core.regions import region_of
from pmedit.core.search_options import SearchOptions
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.core.validators import Range

DEFAULT_TRANSFORMS = Transforms(rotation=180, scale=(0.6, 1.65), stretch=1.8, gain=(0.5, 1.6), bias=50)
MIN_SCORE = 0.5


@command(example="pmedit find-object logo.png shelf.jpg -o out/shelf.jpg")
def find_object(
    template: Annotated[
        Array, Input("picture", positional=True), Help("The image to look for. Its transparent pixels are ignored.")
    ],
    scene: Annotated[Array, Input("picture", positional=True, subject=True), Help("The image to search.")],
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
        Help("Patch width in pixels of the downscaled template. Default: 7, or less if needed.", "N", options.SEARCH),
    ] = None,
    effort: options.Effort = "normal",
    search: options.SearchMethod = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
    transforms: Annotated[
        bool | None,
        Help(
            "Allow all the transforms below except mirroring. Default: on, unless the search is exact.",
            panel=options.TRANSFORMS,
        ),
    ] = None,
    patch_rotation: options.PatchRotation = None,
    patch_scale: options.PatchScale = None,
    patch_stretch: options.PatchStretch = None,
    patch_mirror: options.PatchMirror = None,
    patch_gain: options.PatchGain = None,
    patch_bias: options.PatchBias = None,
) -> Sightings:
    """Find every instance of a template in a scene, even if rotated, scaled, lit differently or partly hidden."""
    limits = patch_rotation, patch_scale, patch_stretch, patch_mirror, patch_gain, patch_bias
    allowed = choose_transforms(DEFAULT_TRANSFORMS, transforms, search, *limits)
    search_options = SearchOptions.from_arguments(effort, search, seed, patch_size)
    if search_options.exact:
        search_options.warn_unused("on an exact search, which tries the whole template at every position", ("search",))
    for name, image in (("template", template), ("scene", scene)):
        check_image(image, name)
        check_finite(image, name)
    region = region_of(template, mask, rect, ellipse, polygon, mask_color, tolerance, transparent, invert, grow)

    from pmedit.analysis.objects.inputs import prepare_inputs
    from pmedit.analysis.objects.verification import locate_by_patches, locate_exactly

    inputs = prepare_inputs(template, region, scene, allowed)
    if search == "exact":
        field, matches = locate_exactly(inputs, min_score, max_matches)
    else:
        field, matches = locate_by_patches(inputs, min_score, max_matches, search_options)
    outlines = [project(match.matrix, inputs.outline) for match in matches]
    return Sightings(field, scene, list(map(inputs.describe, matches)), outlines)
