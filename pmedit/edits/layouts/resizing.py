"""Bring a layout to a new size a step at a time, at a coarse level, mending after each."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions
from pmedit.edits.layouts.interest import PATCH, Interest, distances, interest_of, rarity
from pmedit.edits.layouts.layout import Layout
from pmedit.edits.layouts.mending import BAND, barring, canvas_of, mend
from pmedit.edits.layouts.splices import Splice, Stakes, best_splice, best_window
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import dilate_square
from pmedit.engine.image.pyramid import PyramidLevel, downscale
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.runtime.threads import Workers
from pmedit.engine.transforms.translation import Translation

SIDE = 160  # of a square with as many pixels as the coarse level
WIDEST_COPY = 0.4
MOST_ENDS = 40  # that are compared
# Costs, against a unit of squared difference across a seam.
LOSS = 0.15  # for each unit of rarity in a strip
PLAIN = 0.15  # even a plain pixel counts as having this share of the mean rarity
REUSE, DULL = 1.5, 10.0  # a strip is dearer to copy by a power of the times that it shows, even if it is flat
EDGE, MARGIN = 1.0, 3.0  # for each unit of foreignness at a new border, or within about this many pixels
FACE, LINE = 6000.0, 600.0  # for a seam through skin, whose faults no distance can see, or through a line
# In judging a whole result, against a unit of distance from a source patch to its best match.
BROKEN, WIDE_PATCH = 1.2, 11  # for the way back, which is measured on wider patches
CUT = 3.0  # for a border or a seam through something
STUTTER = 0.3  # for each unit of rarity that shows a third time, and four times that for a fourth
AGAIN = 0.1  # for each unit of foreignness in a strip that is copied
LONE = 400.0  # for a second showing of something unlike anything else, or a seam through it
SPARED = 30.0  # a picture that grows has room to go round faces, so they count this many times more


class Style(NamedTuple):
    """One way through the steps."""

    trim: bool  # whether a strip may be cut off at the border, for some of its length
    step: float  # the narrowest strip to drop, as a share of the picture; a wider one may fit better
    stride: float  # the narrowest to copy


STYLES = Style(False, 0.05, 0.07), Style(True, 0.05, 0.16), Style(False, 0.025, 0.04), Style(True, 0.12, 0.1)
TRIES = {"draft": 1, "normal": 2, "best": 4}


class Wishes(NamedTuple):
    """Masks of the source."""

    kept: Array
    unwanted: Array
    lines: Array
    outline: float = 0.0  # the share at each end that is spliced only if need be, and never cropped

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Wishes":
        return cls(*np.zeros((3, *shape), bool))

    def mapped(self, change: Callable[[Array], Array]) -> "Wishes":
        return Wishes(change(self.kept), change(self.unwanted), change(self.lines), self.outline)


def scale_for(source: tuple[int, ...], target: tuple[int, ...]) -> int:
    """How many times smaller the coarse level is: a whole number, so that pieces enlarge exactly."""
    area = source[0] * source[1] * math.sqrt(max(target[0] * target[1] / (source[0] * source[1]), 0.3) / 0.6)
    return max(min(round(math.sqrt(area) / SIDE), min(source[:2]) // 8), 1)


def resized(
    layers: Sequence[PyramidLevel],
    shape: tuple[int, ...],
    wishes: Wishes,
    crop: bool,
    options: SearchOptions,
    workers: Workers,
) -> Layout:
    """A layout of the one source, of this shape, or as near to it as what is kept allows."""
    whole = layers[0].coverage.shape[1:]
    scale = scale_for(whole, shape)
    layer, small = _coarse(layers, scale, workers), wishes.mapped(lambda mask: _reduced(mask, scale))
    goal = tuple(side // scale - (side - wanted) // scale for side, wanted in zip(whole, shape, strict=True))
    layout = _cheapest(layer, (max(goal[0], 1), max(goal[1], 1)), small, crop, options, workers)
    reached = tuple(side + scale * (now - side // scale) for side, now in zip(whole, layout.shape, strict=True))
    return _trimmed(layout.rescaled(1 / scale, reached, (1, *whole)), shape, wishes.kept)


def _coarse(layers: Sequence[PyramidLevel], scale: int, workers: Workers) -> PyramidLevel:
    """Only whole cells, as a picture of its own."""
    parent = [layer for layer in layers if layer.scale <= max(scale / 2, 1) or layer.scale == scale][-1]
    small, (_, height, width) = downscale(parent, scale / parent.scale, workers), layers[0].coverage.shape
    box = np.s_[:, : height // scale, : width // scale]
    return PyramidLevel(
        1.0, ImageBuffer.from_array(small.features.pixels[box]), np.ascontiguousarray(small.coverage[box])
    )


def _reduced(mask: Array, scale: int) -> Array:
    """The cells that hold any of a mask. The last take in what is left over."""
    for axis, side in enumerate(mask.shape):
        mask = np.logical_or.reduceat(mask, np.arange(side // scale) * scale, axis)
    return mask


class _Plan(NamedTuple):
    source: PyramidLevel
    shape: tuple[int, int]
    wishes: Wishes
    interest: Interest
    stakes: Stakes  # of the source
    manner: SearchOptions


def _cheapest(
    layer: PyramidLevel, shape: tuple[int, int], wishes: Wishes, crop: bool, options: SearchOptions, workers: Workers
) -> Layout:
    """A step looks no further than itself, so any could be the last but for a crop. The best end is kept."""
    interest = interest_of(layer.features, options.seed, workers)
    plan, ends = _Plan(layer, shape, wishes, interest, stakes_of(interest, wishes), options), []
    styles = STYLES[:1] if crop else STYLES[: TRIES[options.effort]]
    for style, begin, end in context.steps(styles):
        with context.step(begin, end):
            steps = list(itertools.islice(_steps(plan, style, workers), 1 if crop else None))
        for layout, stakes in steps[-1:] if wishes.outline else steps:
            if crop:
                stakes.loss[dilate_square(wishes.unwanted[None], 2)[0]] = -stakes.loss.sum()
            if min(np.subtract(layout.shape, shape)) >= 0 and (box := best_window(stakes, shape)):
                ends.append(layout.part(box))
    ends = ends[:: len(ends) // MOST_ENDS + 1] + ends[-1:] * (len(ends) >= MOST_ENDS)
    if len(ends) < 2:
        return ends[0] if ends else layout
    return min(ends, key=lambda end: _dissimilarity(end, plan, workers))


def stakes_of(interest: Interest, wishes: Wishes) -> Stakes:
    weights = interest.weights * np.where(wishes.unwanted, np.float32(0.1), 1)
    faces = FACE * (interest.skin * ~wishes.unwanted) ** 2
    return Stakes(
        loss=_loss(interest.rarity + DULL, weights) + faces * LOSS / 2,
        weight=weights,
        rigidity=faces + np.float32(LINE) * wishes.lines,
        edge=EDGE * gaussian_filter(interest.foreignness * weights + faces, MARGIN),
        kept=dilate_square(wishes.kept[None], 1)[0],
    )


def _loss(rare: Array, weights: Array) -> Array:
    return LOSS * (rare + PLAIN * rare.mean()) * weights


def _dissimilarity(layout: Layout, plan: _Plan, workers: Workers) -> float:
    """Bidirectional (Simakov et al. 2008), with what the borders cut through, and seams through faces."""
    canvas, source, stakes = canvas_of(layout, plan.source.features), plan.source.features, plan.stakes

    def strange(target: ImageBuffer, other: ImageBuffer, guess: Layout, size: int) -> Array:
        size = min(size, *layout.shape, *layout.grid[1:])
        constraints = Constraints(other.all_patches(size).view(np.uint8))
        return distances(Translation(target, other, size), constraints, plan.manner.seed, workers, guess)

    lost = strange(source, canvas, layout.inverse(), PATCH) * stakes.weight
    broken = strange(canvas, source, layout, WIDE_PATCH) * layout.gather(stakes.weight)
    edges, forced = layout.gather(stakes.edge), layout.gather(stakes.rigidity)[layout.seams()]
    cut = edges[:, [0, -1]].sum() + edges[[0, -1]].sum()
    uses = layout.uses()[0]
    lost += (uses == 0) * stakes.rigidity / 2
    again = (uses > 1) * (AGAIN * plan.interest.foreignness * stakes.weight + stakes.rigidity)
    again += (uses > 1) * plan.interest.standouts() * LONE * SPARED
    again += STUTTER * (uses - 2).clip(min=0) ** 2 * plan.interest.rarity
    return float(again.sum() + lost.sum() + BROKEN * broken.sum() + CUT * (cut + forced.sum()))


def _steps(plan: _Plan, style: Style, workers: Workers) -> Iterator[tuple[Layout, Stakes]]:
    """The source, and its layout after each splice."""
    layer, shape, wishes, interest, first, options = plan
    layout, stuck = Layout.of(first.loss.shape), np.zeros(2, bool)
    for step in itertools.count():
        canvas, left = canvas_of(layout, layer.features), np.log(np.divide(shape, layout.shape))
        axis, seed = int(np.argmax(np.abs(left) * ~stuck)), derive_seed(options.seed, step)
        stakes = Stakes(*map(layout.gather, first))
        if left[axis] > 0:
            stakes.loss[:] += AGAIN * layout.gather(interest.foreignness * first.weight)
            stakes.loss[:] *= layout.gather(layout.uses()) ** REUSE
            stakes.rigidity[:] = SPARED * (stakes.rigidity + LONE * layout.gather(interest.standouts()))
            stakes.loss[:] += stakes.rigidity * LOSS
        elif step:  # one of two twins is rare once the other has gone
            stakes.loss[:] += _loss(rarity(canvas, seed, workers) - layout.gather(interest.rarity), stakes.weight)
        if left[axis] <= 0:
            stakes.loss[layout.gather(wishes.unwanted)] = -stakes.loss.mean()
        yield layout, stakes
        if not (left * ~stuck).any():
            return
        done = 1 - np.abs(left).sum() / np.abs(np.log(np.divide(shape, first.loss.shape))).sum()
        splice = _next(canvas, stakes, axis, shape[axis] - layout.shape[axis], style, wishes.outline, workers)
        if splice is None:
            stuck[axis] = True
            continue
        layout, fresh = (_spliced(layout, splice, axis), _spliced(Layout.of(layout.shape), splice, axis).seams())
        loose = dilate_square(fresh[None], BAND + options.patch_size // 2)[0] & ~layout.gather(
            first.kept | wishes.lines
        )
        with context.step(done, done):
            mend(layout, barring([layer], wishes.kept[None]), loose, options.replace(seed=seed), workers)


def _next(
    canvas: ImageBuffer, stakes: Stakes, axis: int, change: int, style: Style, outline: float, workers: Workers
) -> Splice | None:
    """The best strip of the usual widths, or failing that a narrower one."""
    if axis == 0:
        canvas, stakes = ImageBuffer.from_array(canvas.pixels.swapaxes(1, 2)), stakes.turned()
    sign, most = np.sign(change), min(abs(change), canvas.width - 1)
    most = min(most, math.ceil(WIDEST_COPY * canvas.width)) if change > 0 else most
    least = max(min(round((style.stride if change > 0 else style.step) * canvas.width), most), 1)
    widths = range(sign * least, sign * (most + 1), sign), range(sign, sign * least, sign)
    ends = np.abs(np.linspace(-0.5, 0.5, canvas.width)) > 0.5 - outline * min(1, 1 + change / canvas.width)
    tries = itertools.product([stakes._replace(kept=stakes.kept | ends)] * bool(outline) + [stakes], widths)
    found = (best_splice(canvas, each, changes, style.trim and not outline, workers) for each, changes in tries)
    return next(filter(None, found), None)


def _spliced(layout: Layout, splice: Splice, axis: int) -> Layout:
    lines = splice.columns(layout.shape[axis])
    return layout._replace(origins=np.take_along_axis(layout.origins, lines if axis else lines.T, axis))


def _trimmed(layout: Layout, shape: tuple[int, ...], kept: Array) -> Layout:
    """Less what is over at its borders, as evenly as what is kept allows."""
    shown, box = layout.gather(kept), []
    for axis, (side, wanted) in enumerate(zip(layout.shape, shape, strict=True)):
        held = np.flatnonzero(shown.any(axis=1 - axis))
        first, end = (held[0], held[-1] + 1) if len(held) else (side, 0)
        length = min(max(wanted, end - first), side)
        start = min(max((side - length) // 2, end - length), first)
        box.append(slice(start, start + length))
    return layout._replace(origins=np.ascontiguousarray(layout.origins[tuple(box)]))
