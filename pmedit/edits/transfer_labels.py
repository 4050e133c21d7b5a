"""The `transfer-labels` command."""

from typing import Annotated, Unpack

import numpy as np

from pmedit.analysis.searchable import searchable
from pmedit.core import context, options
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array, Metadata, Picture, check_array, check_image, patch_too_large_error
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.edits.common.arguments import MAIN_IMAGE, default_transforms_help, search_help
from pmedit.edits.common.result import LabelMap

DEFAULT_TRANSFORMS = Transforms(180, (0.5, 2), 1.3, False, (0.5, 2), 100)


@command(example="pmedit transfer-labels street.jpg street.labels.png later.jpg -o out/later.labels.png")
def transfer_labels(
    example: Annotated[Array, Input("image", positional=True), Help("An image whose labels are known.")],
    labels: Annotated[
        Array,
        Input("image", positional=True),
        Help("The example's label map, at the same size. Each distinct color or value is a label."),
    ],
    image: Annotated[Array, MAIN_IMAGE, Help("The image to label.")],
    *,
    patch_size: Annotated[
        options.PatchSize,
        search_help("Patch side, in pixels. Larger gives fewer specks; smaller follows outlines better."),
    ] = 9,
    transforms: Annotated[bool | None, default_transforms_help(DEFAULT_TRANSFORMS)] = None,
    **shared: Unpack[options.TransformArguments],
) -> LabelMap:
    """Transfer the labels of an example to a similar image, by a vote of the patches that cover each pixel."""
    allowed = choose_transforms(DEFAULT_TRANSFORMS, transforms, shared)
    for about, pixels in (("example", example), ("image", image)):
        check_image(pixels, about)
        if min(pixels.shape[:2]) < patch_size:
            raise patch_too_large_error(pixels.shape, patch_size, about)
    _check_labels(labels, example)
    example, image = searchable(example=example, image=image)

    from pmedit.edits.labeling.correspondence import LabelOptions, find_correspondence
    from pmedit.edits.labeling.label_voting import vote_labels

    search_options = LabelOptions.from_arguments(shared, patch_size, allowed)
    with context.step(0, 0.7):
        correspondence = find_correspondence(image, example, search_options)
    with context.step(0.7, 1):
        transferred = vote_labels(np.asarray(labels), correspondence, image.shape[:2])
    if isinstance(labels, Picture):  # keep only the format, since tags such as the orientation describe the example
        given = labels.metadata
        metadata = Metadata(
            given.cmyk, format=given.format, nodata=given.nodata, palette=given.palette, encoding=given.encoding
        )
        transferred = Picture(transferred, metadata)
    return LabelMap(transferred, correspondence.field, np.ones(image.shape[:2], bool))


def _check_labels(labels: Array, example: Array) -> None:
    check_array(labels, "labels")
    if labels.dtype.kind not in "biuf":
        raise InputError(f"holds {labels.dtype}; labels are integers, floats or booleans.", "labels")
    if labels.ndim not in (2, 3) or labels.size == 0:
        expected = "(height, width) or (height, width, channels)"
        raise InputError(f"has shape {labels.shape}; labels are {expected}.", "labels")
    if labels.shape[:2] != example.shape[:2]:
        sizes = f"is {dimensions(labels.shape)}, but the example is {dimensions(example.shape)}"
        raise InputError(f"{sizes}. Give labels of the example's size.", "labels")
    if isinstance(labels, Picture) and labels.metadata.lossy:
        context.warn("was saved with lossy compression, and each stray color counts as a label. Use a PNG.", "labels")
