"""Grow a sample into a texture."""

from typing import Annotated, Literal

from pmedit.core import options
from pmedit.core.conflicts import GivenOptions
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError, OptionError, dimensions
from pmedit.core.image import Array, check_finite, check_image, smaller_than_patch
from pmedit.core.search_options import DEFAULT_PATCH_SIZE, SearchOptions
from pmedit.core.sizes import shape_for
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.edits.common.result import Result

USUAL_TRANSFORMS = Transforms(rotation=180, scale=(0.85, 1.15), stretch=1.1, mirror=True, gain=(0.8, 1.25), bias=10)


def _rules(asked: GivenOptions) -> None:
    for given, other in (("sample_guide", "output_guide"), ("output_guide", "sample_guide")):
        if given in asked and other not in asked:
            raise OptionError("is missing. The two guides work only as a pair.", other)


@command(example="pmedit texture bricks.jpg --size 512x512 --tile -o out/wall.png", rules=_rules)
def texture(
    sample: Annotated[Array, Input("picture", positional=True, subject=True), Help("A piece of the texture.")],
    size: Annotated[options.Size | None, Help("Default: the output guide's, or else 200%x200%.", "WxH")] = None,
    *,
    tile: Annotated[bool, Help("Make opposite edges meet without a seam.")] = False,
    method: Annotated[
        Literal["optimize", "grow"], Help("optimize joins large pieces. grow adds a pixel at a time.")
    ] = "optimize",
    sample_guide: Annotated[
        Array | None, Input("picture"), Help("A painted map of what is where in the sample.", "IMAGE")
    ] = None,
    output_guide: Annotated[
        Array | None, Input("picture"), Help("In the same colors, what is wanted where.", "IMAGE")
    ] = None,
    patch_size: Annotated[
        options.PatchSize | None,
        Help("A patch's side. Default: 7, or for grow a tenth of the sample.", "N", options.SEARCH),
    ] = None,
    effort: options.Effort = "normal",
    search: options.SearchMethod = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
    transforms: options.AllTransforms = False,
    patch_rotation: options.PatchRotation = None,
    patch_scale: options.PatchScale = None,
    patch_stretch: options.PatchStretch = None,
    patch_mirror: options.PatchMirror = None,
    patch_gain: options.PatchGain = None,
    patch_bias: options.PatchBias = None,
) -> Result:
    """Grow a small sample into a large picture of the same stuff, which can tile."""
    limits = patch_rotation, patch_scale, patch_stretch, patch_mirror, patch_gain, patch_bias
    changes = choose_transforms(USUAL_TRANSFORMS, transforms, search, *limits)
    check_image(sample, "sample")
    if (patch_size or DEFAULT_PATCH_SIZE) > min(sample.shape[:2]):
        raise smaller_than_patch(sample.shape, patch_size or DEFAULT_PATCH_SIZE, "sample")
    guides = None
    if sample_guide is not None and output_guide is not None:
        check_image(sample_guide, "sample_guide")
        check_image(output_guide, "output_guide")
        guides = sample_guide, output_guide
    shape = guides[1].shape[:2] if guides and not size else shape_for(str(size or "200%x200%"), sample.shape)
    if guides:
        _check_guide(guides[0], "sample_guide", sample.shape, "the sample")
        _check_guide(guides[1], "output_guide", shape, "--size")

    from pmedit.edits.textures.texturing import TextureRequest, synthesize_texture

    manner = SearchOptions.from_arguments(effort, search, seed, patch_size, changes)
    if method == "grow" and manner.exact and not tile:
        manner.warn_unused("on an exact growth", ("search", "seed", "patch_size"))
    return synthesize_texture(sample, TextureRequest(shape, tile, method == "grow", guides), manner)


def _check_guide(guide: Array, about: str, shape: tuple[int, ...], name: str) -> None:
    check_finite(guide, about)
    if guide.shape[:2] != shape[:2]:
        sizes = f"is {dimensions(guide.shape)}, but {name} is {dimensions(shape)}"
        raise InputError(f"{sizes}. Paint it at that size.", about)
