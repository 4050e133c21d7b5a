"""Fill the holes of a few frames: copy what other frames show, and invent only the rest, once."""

from typing import Any, NamedTuple

import numpy as np

from pmedit.analysis.columns import table_of
from pmedit.analysis.flows import flow_of
from pmedit.core import feedback
from pmedit.core.picture import Array, Metadata, Picture, cast
from pmedit.core.regions import bounds
from pmedit.edits.clips.shots import grays
from pmedit.edits.completion import Manner, complete
from pmedit.edits.filling import fill_scene
from pmedit.edits.guides import Guides
from pmedit.edits.plates import shades
from pmedit.edits.scene import PATCH_SIZE, scene_of
from pmedit.edits.site import Site
from pmedit.engine import poisson
from pmedit.engine.features import Features
from pmedit.engine.flow import ONWARD, Flow
from pmedit.engine.patches import Spots, near, touching
from pmedit.engine.render import render, strictness_for
from pmedit.engine.rules import Rules
from pmedit.engine.search import Search
from pmedit.engine.shifts import Shifts
from pmedit.engine.trails import AROUND, REACH, fetched, traced
from pmedit.engine.workers import Workers

FLOW_PIXELS = {"draft": 150_000, "normal": 600_000, "best": 2_400_000}
SCREEN = 0.01  # a step in tone between frames is spread over about ten pixels
# Surroundings that change by this many levels in this many frames, yet go nowhere, are water or leaves.
RESTLESS, RESTLESS_FRAMES, NOWHERE = 4.0, 3, 0.3
PATCH_FRAMES, RING, CONTEXT = 5, 12, 48


class Ways(NamedTuple):
    manner: Manner
    size: int | None
    depth: int | None


class Stage(NamedTuple):
    """The frames before those that are due have been filled already."""

    frames: Features
    holes: Array
    due: range
    dtype: np.dtype[Any]
    cmyk: bool

    def picture(self, t: int) -> Array:
        pixels = self.frames.pixels[t]
        return Picture(
            pixels if pixels.dtype == self.dtype else cast(pixels, self.dtype), Metadata(self.cmyk)
        )

    def paint(self, where: Any, colors: Array) -> None:
        self.frames.pixels[where] = cast(colors, self.dtype)


def uncover(stage: Stage, ways: Ways, workers: Workers) -> tuple[Array, Array]:
    """Fills the frames that are due. Gives the (n, 3) places of the holes, and where each came from."""
    holes, gray = stage.holes.copy(), grays([stage.picture(t) for t in range(len(stage.holes))])
    flow = flow_of(gray, ~holes, FLOW_PIXELS[ways.manner.effort], workers)
    feedback.progress(0.6)
    holes[: stage.due.start] = False
    clear, places = ~near(holes, REACH), np.ascontiguousarray(np.argwhere(holes)[:, ::-1], np.int32)
    ends, span = (
        traced(flow, clear, places, workers),
        shades(stage.frames, ~holes)[1] if clear.any() else None,
    )
    starts, origins = np.searchsorted(places[:, 2], np.arange(len(holes) + 1)), places.copy()

    def copy(t: int) -> None:
        seen = starts[t] + np.flatnonzero(
            ends[starts[t] : starts[t + 1], :, 3].any(axis=1) & holes[t][stage.holes[t]]
        )
        if len(seen) and span is not None:
            _copy(stage, holes[t], places[seen], ends[seen], span, workers)
            origins[seen] = np.rint(ends[seen, ends[seen, :, 3].argmax(axis=1), :3])
            holes[t, places[seen, 1], places[seen, 0]] = False

    unseen = np.flatnonzero(~ends[..., 3].any(axis=1))
    if len(unseen) and (depth := _depth(gray, places[unseen], holes, flow, ways)) > 1:
        for t in range(len(holes)):
            copy(t)
        if (offsets := _animate(stage, holes, ways._replace(depth=depth), workers)) is not None:
            origins[unseen] += offsets
            return places, origins
    while (counts := np.bincount(places[unseen, 2], minlength=len(holes)))[stage.due].any():
        key = stage.due.start + int(counts[stage.due].argmax())
        copy(key)
        own = places[unseen, 2] == key
        origins[unseen[own], :2] += _invent(stage, key, holes[key], ways, workers)
        holes[key], clear[key], unseen = False, True, unseen[~own]
        ends[unseen] = traced(flow, clear, places[unseen], workers)
        unseen = unseen[~ends[unseen, :, 3].any(axis=1)]
    for t in stage.due:
        copy(t)
    return places, origins


def _copy(stage: Stage, hole: Array, places: Array, ends: Array, span: Array, workers: Workers) -> None:
    """Into one frame. Neighbors may come from frames in other light, so the steps between them are spread."""
    guesses, (x, y, t) = fetched(stage.frames, ends, workers), places.T
    listed, channels = np.zeros((1, *hole.shape), bool), stage.frames.channels
    listed[0, y, x] = True
    pixels, loads, strictness = (
        Spots.of(listed),
        np.zeros_like(guesses[:, 0]),
        strictness_for(span)[:channels],
    )
    guesses = guesses[..., :channels]
    for side, (dx, dy) in enumerate(AROUND[1:], 1):
        v, u = (y + dy).clip(0, hole.shape[0] - 1), (x + dx).clip(0, hole.shape[1] - 1)
        other, opposite = pixels.numbers[0, v, u] - 1, AROUND.index((-dx, -dy))
        between = (guesses[other, 0] - guesses[:, side] - guesses[:, 0] + guesses[other, opposite]) / 2
        seam = np.where(other[:, None] >= 0, between, stage.frames.pixels[t, v, u] - guesses[:, side])
        counts = ((v != y) | (u != x)) & ((other >= 0) | ~hole[v, u])
        loads[:, :channels] += (
            seam * (counts / (1 + np.einsum("nc,nc,c->n", seam, seam, strictness) ** 4))[:, None]
        )
    stage.paint((t, y, x), guesses[:, 0] + poisson.solve(pixels, ~hole[None], loads, SCREEN, 2)[:, :channels])


def _invent(stage: Stage, t: int, hole: Array, ways: Ways, workers: Workers) -> Array:
    """Fill one frame as a still. Gives the offset of each pixel of the hole."""
    with feedback.unwarned(), feedback.step(0.6, 0.6):
        scene = scene_of(stage.picture(t), hole, None, None, (), None, (), ways.size)
        result = fill_scene(scene, ways.manner, None, workers.count)
    stage.frames.pixels[t][hole], field = result.image[hole], result.field
    y, x = (
        (at - scene.size // 2).clip(0, side - 1)
        for at, side in zip(np.nonzero(hole), field.shape, strict=False)
    )
    return np.rint(np.c_[field.x[y, x, 0] - x, field.y[y, x, 0] - y]).astype(np.int32)


def _depth(gray: Array, unseen: Array, holes: Array, flow: Flow, ways: Ways) -> int:
    """The frames in a patch. With one, what is invented moves with its surroundings; with more, it stirs."""
    if ways.depth or ways.manner.transforms.any or len(gray) < 2 * PATCH_FRAMES:
        return min(ways.depth or 1, len(gray))
    x, y, t = unseen[:: len(unseen) // 10_000 + 1].T
    if np.abs(np.median(flow.at(ONWARD, t, x, y), axis=0)).max() > NOWHERE:
        return 1
    area = np.zeros((1, *gray.shape[1:]), bool)
    area[0, y, x] = True
    ring = (near(area, RING) & ~near(holes.max(axis=0, keepdims=True), REACH))[0]
    rows, columns = np.nonzero(ring[:-1, :-1])
    if not len(rows):
        return 1
    # Four pixels at a time, which halves the noise.
    shades = gray[:, rows[:, None] + (0, 0, 1, 1), columns[:, None] + (0, 1, 0, 1)].sum(
        axis=2, dtype=np.int16
    )
    change = np.abs(np.subtract(shades[RESTLESS_FRAMES:], shades[:-RESTLESS_FRAMES])).mean(axis=1) / 4
    return PATCH_FRAMES if np.median(change) > RESTLESS else 1


def _animate(stage: Stage, holes: Array, ways: Ways, workers: Workers) -> Array | None:
    """Fill all frames at once from space-time patches (Wexler et al. 2007), if there are any to copy."""
    box = (slice(None), *bounds(holes.max(axis=0), CONTEXT))
    frames, hole, size, depth = (
        Features.of(stage.frames.pixels[box]),
        holes[box],
        ways.size or PATCH_SIZE,
        ways.depth or 1,
    )
    if min(hole.shape[1:]) < size or touching(hole, size, depth).all():
        return None
    guides = Guides(None, np.zeros((0, 2, 2)))
    site = Site(frames, ~hole, hole, None, None, False, hole.shape[1:], guides, size, stage.cmyk, (), depth)
    with feedback.step(0.6, 1):
        places, columns = complete(site, ways.manner, workers)
    patches, table = Spots.of(touching(hole, size, depth)), table_of(columns, ways.manner.transforms)
    search = Search.of(Shifts(frames, frames, size, depth), patches, Rules(np.ones((1, 1, 1), np.uint8)))
    span = shades(frames, ~hole)[1]
    free, colors = render(search._replace(table=table), ~hole, np.ones(1), span, False, workers)
    t, y, x = free.where
    stage.paint((t, y + box[1].start, x + box[2].start), colors)
    corners = (np.argwhere(hole) - (depth // 2, size // 2, size // 2)).clip(
        0, np.subtract(patches.numbers.shape, 1)
    )
    return (table.corners[:, 0] - places)[patches.numbers[tuple(corners.T)] - 1]
