"""Video tapestries (after Barnes et al. 2010): key frames in two staggered rows, joined into a collage."""

import itertools
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array, Metadata, Picture, metadata_of
from pmedit.core.limits import check_memory, check_size
from pmedit.core.search_options import SearchOptions
from pmedit.core.video import FrameStream
from pmedit.edits.common.masked_image import fully_known
from pmedit.edits.common.result import Result, Tapestry
from pmedit.edits.rearranging.cells import OVERLAP, Cell
from pmedit.edits.rearranging.collaging import BYTES_PER_PIXEL, make_collage
from pmedit.edits.video.frame_distances import FrameDistances, compare_frames
from pmedit.edits.video.tuning import SummaryTuning
from pmedit.edits.video.viterbi import Viterbi
from pmedit.edits.video.zooming import zoom_animation


def make_tapestry(stream: FrameStream, height: int, levels: int, options: SearchOptions) -> Tapestry:
    tuning = SummaryTuning.current()
    with context.step(0, 0.1):
        key_frames = list(itertools.islice(_key_frames(compare_frames(stream)), levels))
    counts = list(map(len, key_frames))
    if len(set(counts)) < levels:
        context.warn(f"has too few frames for {levels} levels, so the last levels are the same.", "video")
    cell_width = tuning.cell_width * height / 2 * np.clip(stream.shape[2] / stream.shape[1], *tuning.aspect_range)
    check_size(round(cell_width * counts[-1]), height, "height")
    check_memory(cell_width * (counts[-1] + 1) / 2 * height * BYTES_PER_PIXEL, "height")
    frames = _read_frames(stream, set(key_frames[-1]), height)
    collages, timeline = [], []
    for indices, begin, end in context.steps(key_frames, counts):
        by_row = indices[::2] + indices[1::2]
        rows = _cell_rows(len(indices), cell_width, height)
        with context.step(0.1 + 0.9 * begin, 0.1 + 0.9 * end):
            collage = make_collage([frames[t] for t in by_row], rows, options, crop=True)
        collages.append((collage, by_row))
        timeline.append(_timeline_level(collage, indices, stream))
    first = collages[0][0]
    images, zoom = tuple(collage.image for collage, _ in collages), partial(zoom_animation, collages, tuning)
    description = {"seconds": round(stream.timing.seconds(len(stream)), 3), "levels": timeline}
    return Tapestry(first.image, first.field, first.region, levels=images, timeline=description, _zoom=zoom)


def _key_frames(video: FrameDistances) -> Iterator[list[int]]:
    """Yield the sorted indices of each level's key frames, which include those of the level before.

    Frames are added to a gap in pairs, so that a key frame stays in the same row at every level.
    """
    tuning = SummaryTuning.current()
    costs = video.skip_costs()
    in_fade = video.contrasts < tuning.fade_contrast * np.median(video.contrasts)
    costs[:, 1:-1] += tuning.fade_cost * len(costs) * in_fade
    kept = [0, len(costs) - 1]  # indices into `costs`; these two represent the start and the end of the video

    @cache
    def best(a: int, b: int, count: int) -> tuple[float, list[int]]:
        """Return the lowest cost of keeping `count` samples between a and b, and those samples."""
        gap_costs = costs[a : b + 1, a : b + 1]
        viterbi = Viterbi(gap_costs[0])
        for _ in range(count):
            viterbi.add_stage(gap_costs)
        return viterbi.costs[-1], [a + state for state in viterbi.path_to(b - a)[:-1]]

    for level in itertools.count():
        added = dict.fromkeys(itertools.pairwise(kept), 0)  # by gap; each pair goes where it lowers the cost most
        for _ in range(len(kept) - 2, tuning.key_frames << level, 2):
            changes = {(a, b): best(a, b, n + 2)[0] - best(a, b, n)[0] for (a, b), n in added.items() if b - a > n + 2}
            if changes:
                added[min(changes, key=changes.__getitem__)] += 2
        kept = sorted(kept + [sample for (a, b), n in added.items() for sample in best(a, b, n)[1]])
        yield video.samples[np.subtract(kept[1:-1], 1)].tolist()


def _read_frames(stream: FrameStream, indices: set[int], height: int) -> dict[int, Array]:
    """Return these frames, downscaled to the largest size that a cell could need, with only their color metadata."""
    scale = min(height / min(stream.shape[1:3]), 1)
    shape = tuple(round(side * scale) for side in stream.shape[1:3])
    frames: dict[int, Array] = {}
    for t, frame in enumerate(itertools.islice(stream, max(indices) + 1)):
        if t in indices:
            metadata = metadata_of(frame)
            metadata = Metadata(metadata.cmyk, metadata.icc_profile, metadata.cicp, lossy=metadata.lossy)
            frames[t] = Picture(fully_known(frame, "video").resize(shape).pixels, metadata)
    return frames


def _cell_rows(count: int, cell_width: float, height: int) -> list[list[Cell]]:
    """Return two rows of overlapping cells. The lower row is shifted by half a cell, so each row has one wider cell."""
    width = round(cell_width * (count + 1) / 2)
    overlap_x, overlap_y = OVERLAP * cell_width, OVERLAP * height / 2
    rows = []
    for row, (top, bottom) in enumerate([(0, round(height / 2 + overlap_y)), (round(height / 2 - overlap_y), height)]):
        borders = (np.arange(1, count // 2) + row / 2) * cell_width
        lefts, rights = np.r_[0, borders - overlap_x].round(), np.r_[borders + overlap_x, width].round()
        rows.append([Cell(top, bottom, int(left), int(right)) for left, right in zip(lefts, rights, strict=True)])
    return rows


def _timeline_level(collage: Result, indices: list[int], stream: FrameStream) -> dict[str, Any]:
    """Describe one level for the timeline: its size, and the time and the cell center of each key frame."""
    height, width = collage.image.shape[:2]
    frames = []
    for rank, t in enumerate(indices):
        point = [round(width * (rank + 1) / (len(indices) + 1)), height * (1 + 2 * (rank % 2)) // 4]
        frames.append({"frame": t, "time": round(stream.timing.seconds(t), 3), "point": point})
    return {"width": width, "height": height, "frames": frames}
