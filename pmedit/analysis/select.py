"""The `select` command."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache, partial
from typing import Annotated, Any, Unpack

import numpy as np

from pmedit.analysis.selection.clips import has_marks, video_marks
from pmedit.analysis.selection.regions import Marked, allowed_pixels, finished_region, marked_region, rgb_of, shadow_in
from pmedit.analysis.selection.result import Selection
from pmedit.analysis.selection.video_result import VideoSelection
from pmedit.analysis.selection.written import takes_written_regions
from pmedit.core import options
from pmedit.core.conflicts import REGION_OPTIONS
from pmedit.core.context import progress, quietly, warn
from pmedit.core.declare import Help, Input, Output, command
from pmedit.core.errors import OptionError
from pmedit.core.image import Array, check_image
from pmedit.core.lengths import LENGTH
from pmedit.core.limits import InputLimits
from pmedit.core.masks import as_mask
from pmedit.core.validators import Range
from pmedit.core.video import as_frame_stream, check_media_options, is_video, mask_stream, video_region_options

OUTPUTS = (
    Output("cutout", "cutout", "Also write the object on a transparent background, with a soft edge."),
    Output("overlay", "overlay", "Also write the image with the region drawn on it, to check the selection."),
)


@command(
    example="pmedit select park.jpg --box 100,40,40,50 -o out/park.mask.png",
    outputs=OUTPUTS,
    needs_one_of=REGION_OPTIONS,
    limits=InputLimits(bytes_per_pixel=30),
)
@takes_written_regions
def select(
    image: Annotated[
        Array, Input("image", positional=True, subject=True, video=True), Help("The image or video to select in.")
    ],
    mask: options.Mask = None,
    *,
    feather: Annotated[
        float, Range(0, 10_000), LENGTH, Help("Blur the edge over this many pixels on each side.", "N")
    ] = 0,
    threads: options.Threads = None,
    **shared: Unpack[options.VideoRegionArguments],
) -> Selection:
    """Make a mask of an object, a wire, dust or any other region, or cut an object out.

    Every command that takes a region takes these same options. The mask follows an object's outline
    exactly, so add --grow when you use it with fill. A video gets a mask for each frame.
    """
    check_media_options(image, {}, video_region_options(shared))
    if not has_marks(mask, shared):
        raise OptionError("is missing. Say what to select, with a box, a point or a shape.", "box")
    return (_select_video if is_video(image) else _select_image)(image, mask, feather, shared)


def _select_image(image: Array, mask: Array | None, feather: float, shared: Mapping[str, Any]) -> Selection:
    check_image(image, "image")
    marked = marked_region(image, mask, shared)
    assert marked
    outline = None if mask is None else as_mask(mask, image.shape, "mask", shared["mask_id"])
    selection = _selection(image, marked, outline, feather, shared)
    _warn_if_empty([selection])
    return selection


def _select_video(video: Array, mask: Array | None, feather: float, shared: Mapping[str, Any]) -> Selection:
    stream = as_frame_stream(video, "image")
    marks = video_marks(stream, mask, shared)
    for number, _ in enumerate(marks(), 1):
        progress(number / len(stream))
    with quietly():  # any warning about the mask has been given
        outlines = mask_stream(None if shared["track"] else mask, stream.shape, "mask", shared["mask_id"])

    def selections() -> Iterator[Selection]:
        blank = np.zeros(stream.shape[1:3], np.float32)
        for frame, marked, outline in zip(stream, marks(), outlines(), strict=True):
            if marked:
                yield _selection(frame, marked, outline, feather, shared)
            else:
                yield Selection(blank, frame, blank.copy, np.asarray)

    _warn_if_empty(selections())
    return VideoSelection(video, selections)


def _warn_if_empty(selections: Iterable[Selection]) -> None:
    if not any(selection.mask.any() for selection in selections):
        warn("the region is empty, so the mask is black.")


def _selection(
    image: Array, marked: Marked, outline: Array | None, feather: float, shared: Mapping[str, Any]
) -> Selection:
    """`outline` is the mask file, which is taken to follow an object's outline."""
    region = finished_region(image, marked, shared)
    if marked.objects is None:
        marked = marked._replace(objects=outline)
    matte, feathered = cache(partial(_matte, image, marked, region, shared)), partial(_feathered, width=feather)
    return Selection(feathered(matte() if shared["snap"] else region.astype(np.float32)), image, matte, feathered)


def _matte(image: Array, marked: Marked, region: Array, shared: Mapping[str, Any]) -> Array:
    """Return the finished region with the objects' soft edges. After `grow`, its edge is no longer theirs."""
    if marked.objects is None or shared["grow"]:
        return region.astype(np.float32)
    from pmedit.analysis.selection.matting import soft_edge

    matte = np.maximum(soft_edge(rgb_of(image), marked.objects), marked.region & ~marked.objects)
    if shared["shadow"]:
        matte = np.maximum(matte, shadow_in(image, marked.region))
    matte = 1 - matte if shared["invert"] else matte
    allowed = allowed_pixels(region.shape, shared)
    return matte if allowed is None else matte * allowed


def _feathered(mask: Array, width: float) -> Array:
    if not width:
        return mask
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(mask, min(width, max(mask.shape)) / 2.5, truncate=2.5, mode="nearest").clip(0, 1)
