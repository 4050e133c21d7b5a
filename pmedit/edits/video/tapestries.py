"""A tapestry (after Barnes et al. 2010): key frames in two staggered rows, joined as a collage is."""

import itertools
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array, Metadata, Picture, metadata_of
from pmedit.core.limits import check_size
from pmedit.core.search_options import SearchOptions
from pmedit.core.video import FrameStream
from pmedit.edits.common.masked_image import fully_known
from pmedit.edits.common.result import Result, Tapestry
from pmedit.edits.rearranging.cells import OVERLAP, Cell
from pmedit.edits.rearranging.collaging import make_collage
from pmedit.edits.video.frame_distances import Digest, digest_of
from pmedit.edits.video.viterbi import Paths
from pmedit.edits.video.zooming import zoom_of

FIRST_KEYS = 6
NARROWED = 0.8  # a frame's share of the timeline, over its width
ASPECTS = 0.6, 2.0  # the least and most that a frame counts as
BLANK = 0.4  # of the usual contrast: a frame with less is part of a fade
BLANK_COST = 0.05  # for showing one, of all that is at stake


def make_tapestry(stream: FrameStream, height: int, levels: int, options: SearchOptions) -> Tapestry:
    with context.step(0, 0.1):
        keys = list(itertools.islice(_key_frames(digest_of(stream)), levels))
    if len(set(map(len, keys))) < levels:
        context.warn(f"has too few frames for {levels} levels, so the last are alike.", "video")
    pitch = NARROWED * height / 2 * np.clip(stream.shape[2] / stream.shape[1], *ASPECTS)
    check_size(round(pitch * len(keys[-1])), height, "height")
    frames, made, timeline = _frames(stream, set(keys[-1]), height), [], []
    for numbers, begin, end in context.steps(keys, [len(each) for each in keys]):
        rows, order = _rows(len(numbers), pitch, height), numbers[::2] + numbers[1::2]
        with context.step(0.1 + 0.9 * begin, 0.1 + 0.9 * end):
            made.append((make_collage([frames[number] for number in order], rows, options, crop=True), order))
        timeline.append(_timeline(*made[-1], stream))
    first, seconds = made[0][0], stream.timing.seconds(len(stream))
    return Tapestry(
        first.image,
        first.field,
        first.region,
        levels=tuple(result.image for result, _ in made),
        timeline={"seconds": round(seconds, 3), "levels": timeline},
        _zoom=partial(zoom_of, made),
    )


def _key_frames(digest: Digest) -> Iterator[list[int]]:
    """Each level's. Each gap gains an even number, so that none ever changes its row."""
    losses = digest.losses()
    losses[:, 1:-1] += BLANK_COST * len(losses) * (digest.contrasts < BLANK * np.median(digest.contrasts))
    kept = [0, len(losses) - 1]

    @cache
    def best(a: int, b: int, count: int) -> tuple[float, list[int]]:
        """The least loss with this many frames between two, and those frames."""
        part = losses[a : b + 1, a : b + 1]
        paths = Paths(part[0])
        for _ in range(count):
            paths.extend(part)
        return paths.costs[-1], [a + at for at in paths.to(b - a)[:-1]]

    for level in itertools.count():
        counts = dict.fromkeys(itertools.pairwise(kept), 0)
        for _ in range(len(kept) - 2, FIRST_KEYS << level, 2):
            changes = {(a, b): best(a, b, n + 2)[0] - best(a, b, n)[0] for (a, b), n in counts.items() if b - a > n + 2}
            if changes:
                counts[min(changes, key=changes.__getitem__)] += 2
        kept = sorted(kept + [frame for (a, b), n in counts.items() for frame in best(a, b, n)[1]])
        yield digest.samples[np.subtract(kept[1:-1], 1)].tolist()


def _frames(stream: FrameStream, wanted: set[int], height: int) -> dict[int, Array]:
    """No larger than a cell could need, and with nothing of their file but its colors."""
    zoom, frames = min(height / min(stream.shape[1:3]), 1), dict[int, Array]()
    shape = tuple(round(side * zoom) for side in stream.shape[1:3])
    for number, frame in enumerate(itertools.islice(stream, max(wanted) + 1)):
        if number in wanted:
            known = metadata_of(frame)
            colors = Metadata(cmyk=known.cmyk, icc_profile=known.icc_profile, lossy=known.lossy)
            frames[number] = Picture(fully_known(frame, "video").resize(shape).pixels, colors)
    return frames


def _rows(count: int, pitch: float, height: int) -> list[list[Cell]]:
    """The lower row is half a cell later. A cell at each end takes up the difference."""
    width, across, down = round(pitch * (count + 1) / 2), OVERLAP * pitch, OVERLAP * height / 2
    rows = []
    for row, (top, bottom) in enumerate([(0, round(height / 2 + down)), (round(height / 2 - down), height)]):
        inner = (np.arange(1, count // 2) + row / 2) * pitch
        lefts, rights = np.r_[0, inner - across].round(), np.r_[inner + across, width].round()
        rows.append([Cell(top, bottom, int(left), int(right)) for left, right in zip(lefts, rights, strict=True)])
    return rows


def _timeline(result: Result, order: list[int], stream: FrameStream) -> dict[str, Any]:
    (height, width), count, frames = result.image.shape[:2], len(order), []
    for rank, number in enumerate(sorted(order)):
        point = [round(width * (rank + 1) / (count + 1)), height * (1 + 2 * (rank % 2)) // 4]
        frames.append({"frame": number, "time": round(stream.timing.seconds(number), 3), "point": point})
    return {"width": width, "height": height, "frames": frames}
