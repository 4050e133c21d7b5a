"""Following the regions of key frames through a video, forward and backward, as far as the next cut."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache, partial

import numpy as np

from pmedit.analysis.selection import models
from pmedit.analysis.selection.frame_warnings import FrameWarnings
from pmedit.analysis.selection.objects import find_object
from pmedit.analysis.selection.packing import Packed
from pmedit.analysis.selection.regions import Marked, Options, marked_region, rgb_of
from pmedit.analysis.selection.shapes import rectangle
from pmedit.analysis.selection.tracking.frames import Frames
from pmedit.analysis.selection.tracking.moving_parts import recut_by_motion
from pmedit.analysis.selection.tracking.targets import targets_in, with_outlines
from pmedit.core.conflicts import REGION_OPTIONS, SHAPE_OPTIONS
from pmedit.core.context import warn
from pmedit.core.video import FrameStream

CUT = "stops at a cut, so the region is empty. To go on, give a key frame there, or run again with --during."
LEFT = "finds that an object has left the picture."
LOST = "loses an object. If it can be seen there, give a key frame."

Step = tuple[Marked, list[str]]  # a frame's region, and the warnings about it


def tracked_marks(
    video: FrameStream, keys: Mapping[int, Packed], span: range, shared: Options
) -> Iterator[Marked | None]:
    """Yield the marks of each frame in `span`. The options mark its first frame, and `keys` are masks of any frames."""
    warnings, frames = FrameWarnings(), Frames(video)
    with warnings.of_frame(span.start):
        drawn = marked_region(frames.read(span.start)[1], None, shared)
    warnings.report(1)
    tracks = []
    if drawn:
        if _has_only_boxes(shared) and not _uses_model(shared) and len(span) > 1:
            drawn = _moving_objects(frames, span.start, drawn, shared)
        elif not any(shared[name] for name in SHAPE_OPTIONS):
            drawn = with_outlines(rgb_of(frames.read(span.start)[1]), drawn)
        tracks.append(_track(video, [span.start], lambda _: drawn, span, shared))
    if keys:
        # Only --snap applies to every key frame.
        snapping = {name: value if name in ("snap", "selector", "model") else () for name, value in shared.items()}

        @lru_cache(2)
        def key(number: int) -> Marked:
            frame, marked = frames.read(number)[1], keys[number].unpack()
            snapped = shared["snap"] and marked_region(frame, marked.region, snapping)
            return snapped or with_outlines(rgb_of(frame), marked)

        tracks.append(_track(video, sorted(keys), key, span, shared))
    warnings, steps = FrameWarnings(), zip(*tracks, strict=True)
    for number in span:
        with warnings.of_frame(number):
            found = next(steps, ())
            for problem in itertools.chain.from_iterable(problems for _, problems in found):
                warn(problem, "track")
        yield _union((marked for marked, _ in found), video.shape[1:3])
    warnings.report(len(video) + 1)


def _uses_model(shared: Options) -> bool:
    return models.selector_for(shared["selector"], shared["model"]) == "model"


def _has_only_boxes(shared: Options) -> bool:
    return {name for name in (*REGION_OPTIONS, "not_point") if name != "mask" and shared[name]} == {"box"}


def _moving_objects(frames: Frames, number: int, marked: Marked, shared: Options) -> Marked:
    """Improve the object in each box by its motion to the next frame."""
    (shot, frame), (next_shot, next_frame) = frames.read(number), frames.read(number + 1)
    if shot != next_shot:
        return marked
    objects = np.zeros_like(marked.region)
    for given in shared["box"]:
        box = np.zeros_like(objects)
        box[rectangle(given, (len(box), box.shape[1]))[0]] = True
        objects |= recut_by_motion(rgb_of(frame), rgb_of(next_frame), marked.region & box, box)
    return Marked(objects, objects)


def _track(
    video: FrameStream, numbers: list[int], key: Callable[[int], Marked], span: range, shared: Options
) -> Iterator[Step]:
    """Yield a step for each frame in `span`. `key` returns the marks of the frames that have these sorted `numbers`."""
    forward, backward = Frames(video), Frames(video, backward=True)
    for before, after in itertools.pairwise([-1, *numbers, len(video)]):
        if before in span:
            yield key(before), []
        if not (wanted := range(max(before + 1, span.start), min(after, span.stop))):
            continue
        ahead = _follow(forward, range(before, wanted.stop), key, shared) if before >= 0 else None
        behind = _follow(backward, range(after, wanted.start - 1, -1), key, shared) if after < len(video) else None
        yield from _meet(
            ahead and itertools.islice(ahead, wanted.start - before - 1, None),
            behind and itertools.islice(behind, after - wanted.stop, None),
            len(wanted),
        )


def _meet(ahead: Iterator[Step] | None, behind: Iterator[Step] | None, count: int) -> Iterator[Step]:
    """Advance from both ends of a gap of `count` frames until they meet. A side that has a problem waits."""
    later: list[tuple[Packed, list[str]]] = []
    first, last = (next(side) if side else None for side in (ahead, behind))
    for done in range(count):
        is_needed = done < count - 1
        if ahead and first and (not last or (len(first[1]), done - len(later)) <= (len(last[1]), len(later))):
            yield first
            first = next(ahead) if is_needed else None
        elif behind and last:
            later.append((Packed.of(last[0]), last[1]))
            last = next(behind) if is_needed else None
    yield from ((packed.unpack(), problems) for packed, problems in reversed(later))


def _follow(frames: Frames, numbers: range, key: Callable[[int], Marked], shared: Options) -> Iterator[Step]:
    """Yield a step for each of these frames after the first, which is a key frame."""
    first_shot, frame = frames.read(numbers[0])
    find, size, rgb = partial(find_object, shared=shared), frame.shape[:2], rgb_of(frame)
    targets = targets_in(rgb, key(numbers[0]), find, find if _uses_model(shared) else None)
    for number in numbers[1:]:
        shot, frame = frames.read(number)
        if shot != first_shot:
            yield _union([], size), [CUT] * len(targets) * 2  # it counts for more than a loss, which may end
            continue
        rgb = rgb_of(frame)
        found = [target.follow(rgb) for target in targets]
        missing = (target for target, marked in zip(targets, found, strict=True) if not marked)
        yield _union(filter(None, found), size), [LEFT if target.tracker.has_left else LOST for target in missing]


def _union(marks: Iterable[Marked], size: tuple[int, ...]) -> Marked:
    region, objects = np.zeros(size, bool), np.zeros(size, bool)
    for marked in marks:
        region |= marked.region
        objects |= False if marked.objects is None else marked.objects
    return Marked(region, objects)
