"""Which frame each of the user's masks belongs to."""

import re
from collections.abc import Sequence
from typing import Any

from pmedit.analysis.selection.packing import Packed
from pmedit.analysis.selection.regions import Marked
from pmedit.core.context import warn
from pmedit.core.errors import InputError
from pmedit.core.image import Array
from pmedit.core.masks import as_mask, check_ids
from pmedit.core.video import FrameStream, is_per_frame


def key_masks(
    mask: Array | FrameStream | None, video: FrameStream, span: range, ids: Sequence[int]
) -> dict[int, Packed]:
    """Return the masks by their frame numbers. A single mask belongs to the first frame of `span`.

    Files are matched to frames by their names. If there is a mask for every frame, the blank ones are the gaps.
    """
    if mask is None:
        return {}
    masks: Any = mask if is_per_frame(mask, video.shape) else [mask]
    names = mask.names if isinstance(mask, FrameStream) else ()
    is_complete = len(masks) == len(video) > 1
    if is_complete:
        numbers: Sequence[int] = range(len(video))
    elif len(masks) == 1 and not (names and (names[0] in video.names or _number_in(names[0]) is not None)):
        numbers = [span.start]
    elif names:
        numbers = _frames_named(names, video)
    else:
        counts = f"has {len(masks)} masks, but the video has {len(video)} frames"
        raise InputError(f"{counts}. Give one for each frame, and leave those blank that are to be tracked.", "mask")
    check_ids(masks, ids, "mask")
    regions = zip(numbers, (as_mask(each, video.shape[1:], "mask", ids) for each in masks), strict=True)
    keys = {number: Packed.of(Marked(region)) for number, region in regions if region.any() or not is_complete}
    if is_complete and all(number in keys for number in span):
        warn("has no effect, since every frame has a mask.", "track")
    return keys


def _frames_named(names: Sequence[str], video: FrameStream) -> list[int]:
    """A mask has the name of its frame's file, or that file's number. Frames without numbers are counted from 0."""
    by_name = {name: frame for frame, name in enumerate(video.names)}
    by_number = {_number_in(name): frame for frame, name in enumerate(video.names)}
    if None in by_number or len(by_number) != len(video):
        by_number = {frame: frame for frame in range(len(video))}
    found: dict[int, str] = {}
    for name in names:
        if (frame := by_name.get(name, by_number.get(_number_in(name)))) is None:
            first, *_, last = *by_number, max(filter(None, by_number), default=0)
            advice = f"Name each mask after its frame's number, from {first} to {last}."
            raise InputError(f"holds {name}, which matches no frame. {advice}", "mask")
        if found.setdefault(frame, name) is not name:
            raise InputError(f"holds {found[frame]} and {name}, which are for the same frame. Remove one.", "mask")
    return list(found)


def _number_in(name: str) -> int | None:
    numbers = re.findall(r"\d+", name)
    return int(numbers[-1]) if numbers else None
