"""Fill the holes of a few frames: copy what other frames show, and invent only the rest, once."""

from typing import Any, NamedTuple

import numpy as np

from pmedit.analysis.motion.flows import flow_of
from pmedit.core import context
from pmedit.core.image import Array, Metadata, Picture, round_to, white_level
from pmedit.core.regions import bounding_box
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.masked_image import value_range
from pmedit.edits.inpainting.inpaint import inpaint
from pmedit.edits.inpainting.levels import build_levels
from pmedit.edits.inpainting.problem import inpainting_problem
from pmedit.edits.inpainting.roi import ROI
from pmedit.edits.inpainting.tuning import InpaintingTuning
from pmedit.edits.video.propagation import Lenders, borrowed, lights_of
from pmedit.edits.video.shots import grays
from pmedit.engine.blending.render import PoissonBlending, SourceMatches, render
from pmedit.engine.blending.seams import seam_weights
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import dilate_square, patches_touching
from pmedit.engine.motion.optical_flow import FORWARD, Flow
from pmedit.engine.motion.propagation import READ_RADIUS, trace_flow
from pmedit.engine.synthesis.loop import synthesize
from pmedit.engine.transforms.translation import Translation

FLOW_PIXELS = {"draft": 60_000, "normal": 250_000, "best": 1_000_000}
FLOW_SHARE = 0.6  # of the time
THINNING = 7  # one pixel in this many tells which frames have most to invent
# Surroundings that change by this many levels in this many frames, yet go nowhere, are water or leaves.
RESTLESS, RESTLESS_FRAMES, NOWHERE = 4.0, 3, 0.3
PATCH_FRAMES, RING, CONTEXT = 5, 12, 48


class Stage(NamedTuple):
    """The frames before those that are due have been filled already."""

    frames: ImageBuffer
    holes: Array
    due: range
    dtype: np.dtype[Any]
    cmyk: bool

    def picture(self, t: int) -> Array:
        pixels = self.frames.pixels[t]
        return Picture(pixels if pixels.dtype == self.dtype else round_to(pixels, self.dtype), Metadata(self.cmyk))

    def paint(self, where: Any, colors: Array) -> None:
        self.frames.pixels[where] = round_to(colors, self.dtype)


def uncover(stage: Stage, options: SearchOptions) -> dict[int, Array]:
    """Fills the frames that are due. Gives for each the x, y and frame that its new pixels came from."""
    frames, holes = stage.frames, stage.holes.copy()
    gray = grays([stage.picture(t) for t in range(len(holes))])
    flow = flow_of(gray, ~holes, FLOW_PIXELS[options.effort])
    lights, genuine = lights_of(frames, ~holes, flow, white_level(stage.dtype)), ~dilate_square(holes, READ_RADIUS)
    holes[: stage.due.start] = False
    clear, origins = ~dilate_square(holes, READ_RADIUS), {t: _places(holes, t) for t in range(len(holes))}
    strictness = seam_weights(np.ones(frames.channels) if holes.all() else value_range(frames, ~holes)[1])
    lenders = Lenders(lights, genuine, strictness)
    context.progress(FLOW_SHARE)

    def borrow(t: int) -> None:
        if holes[t].any():
            ends = trace_flow(flow, clear, _places(holes, t))
            found, colors, origins[t][found] = borrowed(frames, t, holes[t], ends, lenders)
            stage.paint((t, *(each[found] for each in np.nonzero(holes[t]))), colors)
            holes[t][stage.holes[t]] = ~found

    def finish(t: int) -> None:
        borrow(t)
        if holes[t].any():
            origins[t][holes[t][stage.holes[t]], :2] += _invent(stage, t, holes[t], options)
            clear[t] |= dilate_square(holes[t][None], READ_RADIUS)[0]
            holes[t] = False

    def unseen_of(places: Array) -> Array:
        return places[holes[tuple(places.T[::-1])] & ~trace_flow(flow, clear, places)[..., 3].any(axis=1)]

    unseen = unseen_of(np.vstack([places[::THINNING] for places in origins.values()]))
    if len(unseen) and (depth := _depth(gray, unseen, holes, flow, options)) > 1:
        for t in range(len(holes)):
            borrow(t)
        if _animate(stage, holes, origins, options.replace(given_patch_frames=depth)):
            return origins
        np.copyto(holes[stage.due.start :], stage.holes[stage.due.start :])
        origins.update({t: _places(holes, t) for t in origins})
    # The frames with most to invent go first, and the rest borrow that from them.
    while (counts := np.bincount(unseen[:, 2], minlength=len(holes))[stage.due]).any():
        finish(stage.due.start + int(counts.argmax()))
        unseen = unseen_of(unseen)
    for t in stage.due:
        finish(t)
    return origins


def _places(holes: Array, t: int) -> Array:
    y, x = np.nonzero(holes[t])
    return np.stack([x, y, np.full_like(x, t)], axis=1, dtype=np.int32)


def _invent(stage: Stage, t: int, hole: Array, options: SearchOptions) -> Array:
    """Fill one frame as a still. Gives the offset of each pixel of the hole."""
    with context.quietly(), context.step(FLOW_SHARE, FLOW_SHARE):
        problem = inpainting_problem(stage.picture(t), hole, patch_size=options.given_patch_size)
        result = inpaint(problem, options)
    stage.frames.pixels[t][hole], field = result.image[hole], result.field
    y, x = (
        (at - problem.patch_size // 2).clip(0, side - 1)
        for at, side in zip(np.nonzero(hole), field.shape, strict=False)
    )
    return np.rint(np.c_[field.x[y, x, 0] - x, field.y[y, x, 0] - y]).astype(np.int32)


def _depth(gray: Array, unseen: Array, holes: Array, flow: Flow, options: SearchOptions) -> int:
    """The frames in a patch. With one, what is invented moves with its surroundings; with more, it stirs."""
    if options.given_patch_frames or options.transforms.any or len(gray) < 2 * PATCH_FRAMES:
        return min(options.patch_frames, len(gray))
    x, y, t = unseen[:: len(unseen) // 10_000 + 1].T
    if np.abs(np.median(flow.at(FORWARD, t, x, y), axis=0)).max() > NOWHERE:
        return 1
    area = np.zeros((1, *gray.shape[1:]), bool)
    area[0, y, x] = True
    ring = (dilate_square(area, RING) & ~dilate_square(holes.max(axis=0, keepdims=True), READ_RADIUS))[0]
    rows, columns = np.nonzero(ring[:-1, :-1])
    if not len(rows):
        return 1
    # Four pixels at a time, which halves the noise.
    shades = gray[:, rows[:, None] + (0, 0, 1, 1), columns[:, None] + (0, 1, 0, 1)].sum(axis=2, dtype=np.int16)
    change = np.abs(np.subtract(shades[RESTLESS_FRAMES:], shades[:-RESTLESS_FRAMES])).mean(axis=1) / 4
    return PATCH_FRAMES if np.median(change) > RESTLESS else 1


def _animate(stage: Stage, holes: Array, origins: dict[int, Array], options: SearchOptions) -> bool:
    """Fill all frames at once from space-time patches (Wexler et al. 2007), if there are any to copy."""
    box = (slice(None), *bounding_box(holes.max(axis=0), CONTEXT))
    frames = ImageBuffer.from_array(stage.frames.pixels[box])
    hole = holes[box]
    size = options.given_patch_size or InpaintingTuning.current().patch_size
    depth = options.patch_frames
    if min(hole.shape[1:]) < size or patches_touching(hole, size, depth).all():
        return False
    levels = build_levels(ROI(frames, ~hole, hole, hole.shape[1:], size, stage.cmyk, depth), options)
    with context.step(FLOW_SHARE, 1):
        ((_, patches, _, _, table),) = synthesize(levels, options.seed)
    blending = PoissonBlending(~hole, value_range(frames, ~hole)[1])
    render(
        stage.frames.pixels[box],
        hole,
        patches,
        [SourceMatches(Translation(frames, frames, size, depth), table)],
        blending,
    )
    corners = (np.argwhere(hole) - (depth // 2, size // 2, size // 2)).clip(0, np.subtract(patches.numbers.shape, 1))
    offsets = (table.corners[:, 0] - patches.points)[patches.numbers[tuple(corners.T)] - 1]
    for number, part in enumerate(np.split(offsets, hole.sum(axis=(1, 2)).cumsum()[:-1])):
        if len(part):
            origins[number][holes[number][stage.holes[number]]] += part
    return True
