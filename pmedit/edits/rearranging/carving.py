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
from pmedit.edits.common.saliency import PATCH, WORKING_SIDE, Saliency, distances, rarity, saliency_of
from pmedit.edits.common.seam_repair import SeamRepairTuning, exclude_sources, repair_seams
from pmedit.edits.common.shift_map import ShiftMap, gather_buffer
from pmedit.edits.rearranging.wide_seams import EnergyMaps, WideSeam, best_crop, best_wide_seam
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import dilate_square
from pmedit.engine.image.pyramid import PyramidLevel, downscale
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.transforms.translation import Translation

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


class RetargetMasks(NamedTuple):
    """Masks of the source."""

    kept: Array
    unwanted: Array
    lines: Array
    outline: float = 0.0  # the share at each end that is spliced only if need be, and never cropped

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "RetargetMasks":
        return cls(*np.zeros((3, *shape), bool))

    def mapped(self, change: Callable[[Array], Array]) -> "RetargetMasks":
        return RetargetMasks(change(self.kept), change(self.unwanted), change(self.lines), self.outline)


def scale_for(source: tuple[int, ...], target: tuple[int, ...]) -> int:
    """How many times smaller the coarse level is: a whole number, so that pieces enlarge exactly."""
    area = source[0] * source[1] * math.sqrt(max(target[0] * target[1] / (source[0] * source[1]), 0.3) / 0.6)
    return max(min(round(math.sqrt(area) / WORKING_SIDE), min(source[:2]) // 8), 1)


def carve_to_shape(
    levels: Sequence[PyramidLevel], shape: tuple[int, ...], masks: RetargetMasks, crop: bool, options: SearchOptions
) -> ShiftMap:
    """A layout of the one source, of this shape, or as near to it as what is kept allows."""
    whole = levels[0].coverage.shape[1:]
    scale = scale_for(whole, shape)
    level, small = _coarse(levels, scale), masks.mapped(lambda mask: _reduced(mask, scale))
    goal = tuple(side // scale - (side - wanted) // scale for side, wanted in zip(whole, shape, strict=True))
    shift_map = _cheapest(level, (max(goal[0], 1), max(goal[1], 1)), small, crop, options)
    reached = tuple(side + scale * (now - side // scale) for side, now in zip(whole, shift_map.shape, strict=True))
    return _trimmed(shift_map.rescaled(1 / scale, reached, (1, *whole)), shape, masks.kept)


def _coarse(levels: Sequence[PyramidLevel], scale: int) -> PyramidLevel:
    """Only whole cells, as a picture of its own."""
    parent = [level for level in levels if level.scale <= max(scale / 2, 1) or level.scale == scale][-1]
    small, (_, height, width) = downscale(parent, scale / parent.scale), levels[0].coverage.shape
    return small.crop(0, np.s_[: height // scale, : width // scale])._replace(scale=1.0)


def _reduced(mask: Array, scale: int) -> Array:
    """The cells that hold any of a mask. The last take in what is left over."""
    for axis, side in enumerate(mask.shape):
        mask = np.logical_or.reduceat(mask, np.arange(side // scale) * scale, axis)
    return mask


class _Plan(NamedTuple):
    source: PyramidLevel
    shape: tuple[int, int]
    wishes: RetargetMasks
    interest: Saliency
    stakes: EnergyMaps  # of the source
    manner: SearchOptions


def _cheapest(
    level: PyramidLevel, shape: tuple[int, int], masks: RetargetMasks, crop: bool, options: SearchOptions
) -> ShiftMap:
    """A step looks no further than itself, so any could be the last but for a crop. The best end is kept."""
    saliency = saliency_of(level, options.seed)
    plan, ends = _Plan(level, shape, masks, saliency, energy_maps(saliency, masks), options), []
    styles = STYLES[:1] if crop else STYLES[: TRIES[options.effort]]
    for style, begin, end in context.steps(styles):
        with context.step(begin, end):
            steps = list(itertools.islice(_steps(plan, style), 1 if crop else None))
        for shift_map, energy in steps[-1:] if masks.outline else steps:
            if crop:
                energy.loss[dilate_square(masks.unwanted[None], 2)[0]] = -energy.loss.sum()
            if min(np.subtract(shift_map.shape, shape)) >= 0 and (box := best_crop(energy, shape)):
                ends.append(shift_map.crop(box))
    ends = ends[:: len(ends) // MOST_ENDS + 1] + ends[-1:] * (len(ends) >= MOST_ENDS)
    if len(ends) < 2:
        return ends[0] if ends else shift_map
    return min(ends, key=lambda end: _dissimilarity(end, plan))


def energy_maps(saliency: Saliency, masks: RetargetMasks) -> EnergyMaps:
    weights = saliency.weights * np.where(masks.unwanted, np.float32(0.1), 1)
    faces = FACE * (saliency.skin * ~masks.unwanted) ** 2
    return EnergyMaps(
        loss=_loss(saliency.rarity + DULL, weights) + faces * LOSS / 2,
        weight=weights,
        rigidity=faces + np.float32(LINE) * masks.lines,
        edge=EDGE * gaussian_filter(saliency.border_contrast * weights + faces, MARGIN),
        kept=dilate_square(masks.kept[None], 1)[0],
    )


def _loss(rare: Array, weights: Array) -> Array:
    return LOSS * (rare + PLAIN * rare.mean()) * weights


def _dissimilarity(shift_map: ShiftMap, plan: _Plan) -> float:
    """Bidirectional (Simakov et al. 2008), with what the borders cut through, and seams through faces."""
    canvas, source, energy = gather_buffer(shift_map, plan.source.features), plan.source.features, plan.stakes

    def strange(target: ImageBuffer, other: ImageBuffer, guess: ShiftMap, size: int) -> Array:
        size = min(size, *shift_map.shape, *shift_map.grid[1:])
        constraints = Constraints(other.all_patches(size).view(np.uint8))
        return distances(Translation(target, other, size), constraints, plan.manner.seed, guess)

    lost = strange(source, canvas, shift_map.inverse(), PATCH) * energy.weight
    broken = strange(canvas, source, shift_map, WIDE_PATCH) * shift_map.gather(energy.weight)
    edges, forced = shift_map.gather(energy.edge), shift_map.gather(energy.rigidity)[shift_map.seams()]
    cut = edges[:, [0, -1]].sum() + edges[[0, -1]].sum()
    uses = shift_map.use_counts()[0]
    lost += (uses == 0) * energy.rigidity / 2
    again = (uses > 1) * (AGAIN * plan.interest.border_contrast * energy.weight + energy.rigidity)
    again += (uses > 1) * plan.interest.salient_objects() * LONE * SPARED
    again += STUTTER * (uses - 2).clip(min=0) ** 2 * plan.interest.rarity
    return float(again.sum() + lost.sum() + BROKEN * broken.sum() + CUT * (cut + forced.sum()))


def _steps(plan: _Plan, style: Style) -> Iterator[tuple[ShiftMap, EnergyMaps]]:
    """The source, and its layout after each splice."""
    level, shape, masks, saliency, first, options = plan
    shift_map, stuck = ShiftMap.identity(first.loss.shape), np.zeros(2, bool)
    for step in itertools.count():
        canvas, left = gather_buffer(shift_map, level.features), np.log(np.divide(shape, shift_map.shape))
        axis, seed = int(np.argmax(np.abs(left) * ~stuck)), derive_seed(options.seed, step)
        energy = EnergyMaps(*map(shift_map.gather, first))
        if left[axis] > 0:
            energy.loss[:] += AGAIN * shift_map.gather(saliency.border_contrast * first.weight)
            energy.loss[:] *= shift_map.gather(shift_map.use_counts()) ** REUSE
            energy.rigidity[:] = SPARED * (energy.rigidity + LONE * shift_map.gather(saliency.salient_objects()))
            energy.loss[:] += energy.rigidity * LOSS
        elif step:  # one of two twins is rare once the other has gone
            energy.loss[:] += _loss(rarity(canvas, seed) - shift_map.gather(saliency.rarity), energy.weight)
        if left[axis] <= 0:
            energy.loss[shift_map.gather(masks.unwanted)] = -energy.loss.mean()
        yield shift_map, energy
        if not (left * ~stuck).any():
            return
        done = 1 - np.abs(left).sum() / np.abs(np.log(np.divide(shape, first.loss.shape))).sum()
        splice = _next(canvas, energy, axis, shape[axis] - shift_map.shape[axis], style, masks.outline)
        if splice is None:
            stuck[axis] = True
            continue
        shift_map, fresh = (
            _spliced(shift_map, splice, axis),
            _spliced(ShiftMap.identity(shift_map.shape), splice, axis).seams(),
        )
        loose = dilate_square(fresh[None], SeamRepairTuning.current().band + options.patch_size // 2)[
            0
        ] & ~shift_map.gather(first.kept | masks.lines)
        with context.step(done, done), context.quietly():
            repair_seams(shift_map, exclude_sources([level], masks.kept[None]), loose, options.replace(seed=seed))


def _next(
    canvas: ImageBuffer, energy: EnergyMaps, axis: int, change: int, style: Style, outline: float
) -> WideSeam | None:
    """The best strip of the usual widths, or failing that a narrower one."""
    if axis == 0:
        canvas, energy = ImageBuffer.from_array(canvas.pixels.swapaxes(1, 2)), energy.turned()
    sign, most = np.sign(change), min(abs(change), canvas.width - 1)
    most = min(most, math.ceil(WIDEST_COPY * canvas.width)) if change > 0 else most
    least = max(min(round((style.stride if change > 0 else style.step) * canvas.width), most), 1)
    widths = range(sign * least, sign * (most + 1), sign), range(sign, sign * least, sign)
    ends = np.abs(np.linspace(-0.5, 0.5, canvas.width)) > 0.5 - outline * min(1, 1 + change / canvas.width)
    tries = itertools.product([energy._replace(kept=energy.kept | ends)] * bool(outline) + [energy], widths)
    found = (best_wide_seam(canvas, each, changes, style.trim and not outline) for each, changes in tries)
    return next(filter(None, found), None)


def _spliced(shift_map: ShiftMap, splice: WideSeam, axis: int) -> ShiftMap:
    lines = splice.columns(shift_map.shape[axis])
    return shift_map._replace(origins=np.take_along_axis(shift_map.origins, lines if axis else lines.T, axis))


def _trimmed(shift_map: ShiftMap, shape: tuple[int, ...], kept: Array) -> ShiftMap:
    """Less what is over at its borders, as evenly as what is kept allows."""
    shown, box = shift_map.gather(kept), []
    for axis, (side, wanted) in enumerate(zip(shift_map.shape, shape, strict=True)):
        held = np.flatnonzero(shown.any(axis=1 - axis))
        first, end = (held[0], held[-1] + 1) if len(held) else (side, 0)
        length = min(max(wanted, end - first), side)
        start = min(max((side - length) // 2, end - length), first)
        box.append(slice(start, start + length))
    return shift_map._replace(origins=np.ascontiguousarray(shift_map.origins[tuple(box)]))
