"""Carry a label map from an example to a similar picture."""

from typing import Annotated

import numpy as np

from pmedit.core import context, options
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array, Metadata, Picture, check_finite, check_image, metadata_of, smaller_than_patch
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.edits.common.result import LabelMap

USUAL_TRANSFORMS = Transforms(180, (0.5, 2), 1.3, False, (0.5, 2), 100)


@command(example="pmedit transfer-labels street.jpg street.labels.png later.jpg -o out/later.labels.png")
def transfer_labels(
    example: Annotated[Array, Input("picture", positional=True), Help("A picture whose labels are known.")],
    labels: Annotated[Array, Input("picture", positional=True), Help("Its labels, at its size: each color is one.")],
    image: Annotated[Array, Input("picture", positional=True, subject=True), Help("The picture to label.")],
    *,
    patch_size: Annotated[
        options.PatchSize, Help("A patch's side. Larger sees more; smaller follows outlines.", "N", options.SEARCH)
    ] = 9,
    effort: options.Effort = "normal",
    search: options.SearchMethod = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
    transforms: options.DefaultTransforms = None,
    patch_rotation: options.PatchRotation = None,
    patch_scale: options.PatchScale = None,
    patch_stretch: options.PatchStretch = None,
    patch_mirror: options.PatchMirror = None,
    patch_gain: options.PatchGain = None,
    patch_bias: options.PatchBias = None,
) -> LabelMap:
    """Label a picture as a similar one is labeled, by a vote of the patches that cover each pixel."""
    limits = patch_rotation, patch_scale, patch_stretch, patch_mirror, patch_gain, patch_bias
    changes = choose_transforms(USUAL_TRANSFORMS, transforms, search, *limits)
    for about, picture in (("example", example), ("image", image)):
        check_image(picture, about)
        check_finite(picture, about)
        if min(picture.shape[:2]) < patch_size:
            raise smaller_than_patch(picture.shape, patch_size, about)
    _check_labels(labels, example)

    from pmedit.edits.labeling.correspondence import Labeling, find_correspondence
    from pmedit.edits.labeling.label_voting import vote_labels

    manner = Labeling.from_arguments(effort, search, seed, patch_size, changes)
    with context.step(0, 0.7):
        found = find_correspondence(image, example, manner)
    with context.step(0.7, 1):
        carried = vote_labels(np.asarray(labels), found, image.shape[:2])
    if isinstance(labels, Picture):  # its tags, such as an orientation, are about the example
        given = labels.metadata
        form = Metadata(given.cmyk, format=given.format, palette=given.palette, encoding=given.encoding)
        carried = Picture(carried, form)
    return LabelMap(carried, found.field, np.ones(image.shape[:2], bool))


def _check_labels(labels: Array, example: Array) -> None:
    if not isinstance(labels, np.ndarray):
        raise InputError(f"must be a NumPy array, not {type(labels).__name__}. pmedit.read opens files.", "labels")
    if labels.dtype.kind not in "biuf":
        raise InputError(f"holds {labels.dtype}; labels are integers, floats or booleans.", "labels")
    if labels.ndim not in (2, 3) or labels.size == 0:
        raise InputError(
            f"has shape {labels.shape}; labels are (height, width) or (height, width, channels).", "labels"
        )
    if labels.shape[:2] != example.shape[:2]:
        raise InputError(
            f"is {dimensions(labels.shape)}, but the example is {dimensions(example.shape)}. "
            "Give labels of the example's size.",
            "labels",
        )
    if metadata_of(labels).lossy:
        context.warn("was saved with loss, and each stray color counts as a label. Use a PNG.", "labels")
