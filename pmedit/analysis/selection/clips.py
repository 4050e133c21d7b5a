"""The region of each frame of a video. `fill`, `nnf` and `select` all get theirs here.

Regions are found as they are read, and then kept packed, so a second reading costs little.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from pmedit.analysis.selection.frame_warnings import FrameWarnings
from pmedit.analysis.selection.packing import Packed
from pmedit.analysis.selection.regions import Marked, Options, finished_region, marked_region
from pmedit.core.conflicts import REGION_OPTIONS, SHAPE_OPTIONS
from pmedit.core.errors import InputError
from pmedit.core.image import Array
from pmedit.core.video import FrameStream, MaskStream, mask_stream

MarkStream = Callable[[], Iterator[Marked | None]]  # None for a frame that is to be left alone


def has_marks(mask: object, shared: Options) -> bool:
    return mask is not None or any(shared.get(name) for name in REGION_OPTIONS)


def video_regions(
    stream: FrameStream, mask: Array | FrameStream | None, shared: Options, removing: bool = False
) -> MaskStream:
    """Like `region_of`, for each frame. Something must be marked; see `has_marks`."""
    marks = video_marks(stream, mask, shared)
    needs_pixels = shared["shadow"] or (removing and (shared["track"] or _looks_at_pixels(shared)))

    def regions() -> Iterator[Array]:
        for frame, marked in zip(_frames(stream, needs_pixels), marks(), strict=True):
            yield finished_region(frame, marked, shared, removing) if marked else np.zeros(stream.shape[1:3], bool)

    return regions


def video_marks(stream: FrameStream, mask: Array | FrameStream | None, shared: Options) -> MarkStream:
    """Like `marked_region`, for each frame."""
    span, ids, shared = frames_during(shared, len(stream)), shared["mask_id"], {**shared, "mask_id": ()}
    if shared["stamp"]:
        from pmedit.analysis.selection.stamps.sources import stamp_for

        shared["stamp"] = stamp_for(shared["stamp"], stream, span)
    if shared["track"]:
        from pmedit.analysis.selection.tracking.following import tracked_marks
        from pmedit.analysis.selection.tracking.key_frames import key_masks

        keys = key_masks(mask, stream, span, ids)
        return _remembered(lambda: tracked_marks(stream, keys, span, shared), span, len(stream))
    masks = mask_stream(mask, stream.shape, "mask", ids, " To use them as key frames, add --track.")

    def find() -> Iterator[Marked | None]:
        warnings, pairs = FrameWarnings(), zip(_frames(stream, _looks_at_pixels(shared)), masks(), strict=True)
        for number, pair in enumerate(itertools.islice(pairs, span.start, span.stop), span.start):
            with warnings.of_frame(number):
                marked = marked_region(*pair, shared)
            yield marked
        warnings.report(len(span))

    return _remembered(find, span, len(stream))


def frames_during(shared: Options, count: int) -> range:
    first, last = shared["during"] or (0, count - 1)
    if last >= count:
        raise InputError(f"{first},{last} goes past the end of the video, whose frames are 0 to {count - 1}.", "during")
    return range(first, last + 1)


def _looks_at_pixels(shared: Options) -> bool:
    return any(shared[name] for name in (*REGION_OPTIONS, "snap") if name not in ("mask", *SHAPE_OPTIONS))


def _frames(stream: FrameStream, needs_pixels: bool) -> Iterable[Array]:
    """Reading a frame may run an earlier step of a recipe again, so blank ones serve if only their size matters."""
    return stream if needs_pixels else itertools.repeat(np.zeros(stream.shape[1:], stream.dtype), len(stream))


def _remembered(find: MarkStream, span: range, count: int) -> MarkStream:
    """`find` gives the marks of the frames in `span`. Return those of all `count` frames, finding each only once."""
    known: list[Packed | None] = []
    unfinished: list[Iterator[Marked | None]] = []  # the search, unless it has not begun or has failed

    def marks_of(number: int) -> Marked | None:
        if number not in span:
            return None
        if number - span.start == len(known):
            search = unfinished.pop() if unfinished else itertools.islice(find(), len(known), None)
            marked = next(search)
            known.append(marked and Packed.of(marked))
            if len(known) < len(span):
                unfinished.append(search)
            else:
                next(search, None)  # it warns at its end
        packed = known[number - span.start]
        return packed.unpack() if packed else None

    return lambda: map(marks_of, range(count))
