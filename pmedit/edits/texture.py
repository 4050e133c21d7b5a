"""The `texture` command."""

from typing import Annotated, Literal, Unpack

from pmedit.core import options
from pmedit.core.conflicts import GivenOptions
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError, OptionError, dimensions
from pmedit.core.image import Array, check_finite, check_image, patch_too_large_error
from pmedit.core.limits import InputLimits
from pmedit.core.search_options import DEFAULT_PATCH_SIZE, SearchOptions
from pmedit.core.sizes import shape_for
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.edits.common.arguments import MAIN_IMAGE, search_help
from pmedit.edits.common.metadata import updates_metadata
from pmedit.edits.common.result import Result

DEFAULT_TRANSFORMS = Transforms(rotation=180, scale=(0.85, 1.15), stretch=1.1, mirror=True, gain=(0.8, 1.25), bias=10)


def _check_conflicts(given: GivenOptions) -> None:
    for guide, other in (("sample_guide", "output_guide"), ("output_guide", "sample_guide")):
        if guide in given and other not in given:
            raise OptionError("is missing. The two guides work only as a pair.", other)


@command(
    example="pmedit texture bricks.jpg --size 512x512 --tile -o out/wall.png",
    rules=_check_conflicts,
    limits=InputLimits(bytes_per_pixel=190, takes_strips=False),
)
@updates_metadata
def texture(
    sample: Annotated[Array, MAIN_IMAGE, Help("An evenly lit sample of the texture.")],
    size: Annotated[
        options.Size | None,
        Help(
            "Output size in pixels, such as 512x512, or in percent of the sample. "
            "Default: the size of --output-guide, or else 200%x200%.",
            "WxH",
        ),
    ] = None,
    *,
    tile: Annotated[bool, Help("Make the output tile: opposite edges meet without a seam.")] = False,
    method: Annotated[
        Literal["optimize", "grow"],
        Help(
            "optimize joins large pieces of the sample, and keeps structure such as bricks. "
            "grow adds one pixel at a time (Efros and Leung), and suits fine, even grain."
        ),
    ] = "optimize",
    sample_guide: Annotated[
        Array | None,
        Input("image"),
        Help("Label map of the sample, at its size: one color for each material. It needs --output-guide.", "IMAGE"),
    ] = None,
    output_guide: Annotated[
        Array | None,
        Input("image"),
        Help("Label map of the output, in the colors of --sample-guide: which material goes where.", "IMAGE"),
    ] = None,
    patch_size: Annotated[
        options.PatchSize | None,
        search_help("Patch side, in pixels. Default: 7; for grow, a tenth of the sample's shorter side, from 7 to 25."),
    ] = None,
    transforms: Annotated[bool, options.transforms_help(options.describe_limits(DEFAULT_TRANSFORMS))] = False,
    **shared: Unpack[options.TransformArguments],
) -> Result:
    """Synthesize a large texture from a small sample, optionally one that tiles."""
    allowed = choose_transforms(DEFAULT_TRANSFORMS, transforms, shared)
    check_image(sample, "sample")
    if (patch_size or DEFAULT_PATCH_SIZE) > min(sample.shape[:2]):
        raise patch_too_large_error(sample.shape, patch_size or DEFAULT_PATCH_SIZE, "sample")
    guides = None
    if sample_guide is not None and output_guide is not None:
        check_image(sample_guide, "sample_guide")
        check_image(output_guide, "output_guide")
        guides = sample_guide, output_guide
    shape = guides[1].shape[:2] if guides and not size else shape_for(str(size or "200%x200%"), sample.shape)
    if guides:
        _check_guide(guides[0], "sample_guide", sample.shape, "the sample")
        _check_guide(guides[1], "output_guide", shape, "--size")

    from pmedit.edits.common.working_copy import WorkingCopy
    from pmedit.edits.textures.texturing import TextureRequest, synthesize_texture

    search_options = SearchOptions.from_arguments(shared, patch_size, allowed)
    if method == "grow" and search_options.exact and not tile:
        search_options.warn_unused("on the grow method with an exact search", ("search", "seed", "patch_size"))
    request = TextureRequest(shape, tile, method == "grow", guides)
    return WorkingCopy({"sample": sample}).edit(lambda sample: synthesize_texture(sample, request, search_options))


def _check_guide(guide: Array, about: str, shape: tuple[int, ...], name: str) -> None:
    check_finite(guide, about)
    if guide.shape[:2] != shape[:2]:
        sizes = f"is {dimensions(guide.shape)}, but {name} is {dimensions(shape)}"
        raise InputError(f"{sizes}. Paint it at that size.", about)
