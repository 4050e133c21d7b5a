"""Seam carving with wide seams, at a coarse level: remove or repeat one strip at a time, and repair its seam.

Of the results, the one with the best bidirectional similarity (Simakov et al. 2008) is kept.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.saliency import PATCH_SIZE, WORKING_SIDE, Saliency, match_distances, rarity, saliency_of
from pmedit.edits.common.seam_repair import SeamRepairTuning, exclude_sources, repair_seams
from pmedit.edits.common.shift_map import ShiftMap, gather_buffer
from pmedit.edits.rearranging.tuning import RetargetTuning, Strategy
from pmedit.edits.rearranging.wide_seams import EnergyMaps, WideSeam, best_crop, best_wide_seam
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import dilate_square
from pmedit.engine.image.pyramid import PyramidLevel, downscale
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.transforms.translation import Translation

MIN_COARSE_SIDE = 8


class RetargetMasks(NamedTuple):
    """Masks of the source image."""

    protected: Array
    unwanted: Array
    lines: Array
    missing: Array  # these pixels may be moved or removed, but not copied
    outline: float = 0.0  # this fraction at each side is never cropped, and is carved only as a last resort

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "RetargetMasks":
        return cls(*np.zeros((4, *shape), bool))

    def map(self, change: Callable[[Array], Array]) -> "RetargetMasks":
        return RetargetMasks(
            change(self.protected), change(self.unwanted), change(self.lines), change(self.missing), self.outline
        )


class _Problem(NamedTuple):
    """The inputs of carving, all at the coarse level."""

    source: PyramidLevel
    shape: tuple[int, ...]  # of the result
    masks: RetargetMasks
    saliency: Saliency
    energy: EnergyMaps  # of the source
    options: SearchOptions


def carving_scale(source: tuple[int, ...], target: tuple[int, ...]) -> int:
    """How many times smaller the coarse level is. A whole number lets the pieces scale back to full size exactly."""
    tuning, area = RetargetTuning.current(), math.prod(source)
    scaled_area = area * math.sqrt(max(math.prod(target) / area, tuning.min_area_ratio) / tuning.typical_area_ratio)
    return max(min(round(math.sqrt(scaled_area) / WORKING_SIDE), min(source) // MIN_COARSE_SIDE), 1)


def carve_to_shape(
    levels: Sequence[PyramidLevel], shape: tuple[int, ...], masks: RetargetMasks, crop: bool, options: SearchOptions
) -> ShiftMap:
    """Return a shift-map of one image, with this shape or the nearest shape that the protected pixels allow.

    `levels` is the image's feature pyramid. With `crop`, no seam is carved, and the best crop is returned.
    """
    _, height, width = grid = levels[0].coverage.shape
    scale = carving_scale((height, width), shape)
    parent = [level for level in levels if level.scale <= max(scale / 2, 1) or level.scale == scale][-1]
    # The coarse level leaves out partial cells at the borders, and is then treated as a full-size image.
    coarse = downscale(parent, scale / parent.scale).crop(0, np.s_[: height // scale, : width // scale])
    goal = tuple(max(old // scale - (old - new) // scale, 1) for old, new in zip(grid[1:], shape, strict=True))
    coarse_masks = masks.map(lambda mask: _downscale_mask(mask, scale))
    shift_map = _best_carving(coarse._replace(scale=1.0), goal, coarse_masks, crop, options)
    reached = tuple(new * scale + old % scale for old, new in zip(grid[1:], shift_map.shape, strict=True))
    return _crop_excess(shift_map.rescaled(1 / scale, reached, grid), shape, masks.protected)


def _downscale_mask(mask: Array, scale: int) -> Array:
    """Mark each cell that holds a marked pixel. The last cell on each axis also takes the pixels that are left over.

    `resize` would spread those pixels over all cells, which would then not line up with the coarse level's.
    """
    for axis, side in enumerate(mask.shape):
        mask = np.logical_or.reduceat(mask, np.arange(side // scale) * scale, axis)
    return mask


def _best_carving(
    source: PyramidLevel, shape: tuple[int, ...], masks: RetargetMasks, crop: bool, options: SearchOptions
) -> ShiftMap:
    """Carve with each strategy. The steps are greedy, so try to finish each one with a crop, and return the best."""
    tuning, saliency = RetargetTuning.current(), saliency_of(source, options.seed)
    problem = _Problem(source, shape, masks, saliency, energy_maps(saliency, masks), options)
    strategies, candidates = tuning.strategies[: 1 if crop else tuning.strategy_count.at(options.effort)], []
    for strategy, begin, end in context.steps(strategies):
        with context.step(begin, end):
            steps = list(itertools.islice(_carving_steps(problem, strategy), 1 if crop else None))
        for shift_map, energy in steps[-1:] if masks.outline else steps:
            if crop:  # excluding unwanted pixels matters more than any other cost
                energy.loss[dilate_square(masks.unwanted[None], 2)[0]] = -energy.loss.sum()
            if min(np.subtract(shift_map.shape, shape)) >= 0 and (box := best_crop(energy, shape)):
                candidates.append(shift_map.crop(box))
    if len(candidates) < 2:
        return candidates[0] if candidates else shift_map
    if len(candidates) >= tuning.max_candidates:
        candidates = candidates[:: len(candidates) // tuning.max_candidates + 1] + candidates[-1:]
    return min(candidates, key=lambda candidate: _bidirectional_distance(candidate, problem))


def energy_maps(saliency: Saliency, masks: RetargetMasks) -> EnergyMaps:
    tuning = RetargetTuning.current()
    weights = saliency.weights * np.where(masks.unwanted, np.float32(tuning.unwanted_weight), 1)
    faces = tuning.face * (saliency.skin * ~masks.unwanted) ** 2
    return EnergyMaps(
        loss=_rarity_loss(saliency.rarity + tuning.flat_rarity, weights) + faces * tuning.loss / 2,
        weight=weights,
        rigidity=faces + np.float32(tuning.line) * masks.lines,
        border=tuning.border * gaussian_filter(saliency.border_contrast * weights + faces, tuning.border_blur),
        protected=dilate_square(masks.protected[None], 1)[0],
    )


def _rarity_loss(rarities: Array, weights: Array) -> Array:
    tuning = RetargetTuning.current()
    return tuning.loss * (rarities + tuning.rarity_floor * rarities.mean()) * weights


def _bidirectional_distance(shift_map: ShiftMap, problem: _Problem) -> float:
    """Completeness plus coherence, with added costs for repetition and for borders and seams that cut a subject."""
    tuning, (source, _, _, saliency, energy, options) = RetargetTuning.current(), problem
    canvas, uses = gather_buffer(shift_map, source.features), shift_map.use_counts()[0]

    def patch_distances(target: ImageBuffer, other: ImageBuffer, guess: ShiftMap, size: int) -> Array:
        size = min(size, *shift_map.shape, *uses.shape)
        constraints = Constraints(other.all_patches(size).view(np.uint8))
        return match_distances(Translation(target, other, size), constraints, options.seed, guess)

    completeness = patch_distances(source.features, canvas, shift_map.inverse(), PATCH_SIZE) * energy.weight
    completeness += (uses == 0) * energy.rigidity / 2
    coherence = patch_distances(canvas, source.features, shift_map, tuning.coherence_patch_size)
    coherence = coherence * shift_map.gather(energy.weight)
    borders = shift_map.gather(energy.border)
    cuts = borders[:, [0, -1]].sum() + borders[[0, -1]].sum()
    cuts += shift_map.gather(energy.rigidity)[shift_map.seams()].sum()
    repeats = (uses > 1) * (tuning.repeated_contrast * saliency.border_contrast * energy.weight + energy.rigidity)
    repeats += (uses > 1) * saliency.salient_objects() * tuning.salient_object * tuning.enlarging_factor
    repeats += tuning.repetition * (uses - 2).clip(min=0) ** 2 * saliency.rarity
    return float(repeats.sum() + completeness.sum() + tuning.coherence * coherence.sum() + tuning.cut * cuts)


def _carving_steps(problem: _Problem, strategy: Strategy) -> Iterator[tuple[ShiftMap, EnergyMaps]]:
    """Yield the shift-map and its energy maps, first for the unchanged source and then after each wide seam."""
    source, shape, masks, saliency, source_energy, options = problem
    tuning, shift_map = RetargetTuning.current(), ShiftMap.identity(masks.lines.shape)
    total_change = np.abs(np.log(np.divide(shape, shift_map.shape))).sum()
    stuck = np.zeros(2, bool)  # for each axis, whether no seam is left that avoids the protected pixels
    for step in itertools.count():
        canvas, seed = gather_buffer(shift_map, source.features), derive_seed(options.seed, step)
        remaining = np.log(np.divide(shape, shift_map.shape))
        axis = int(np.argmax(np.abs(remaining) * ~stuck))
        loss, weight, rigidity, _, _ = energy = EnergyMaps(*map(shift_map.gather, source_energy))
        if remaining[axis] > 0:
            loss += tuning.repeated_contrast * (shift_map.gather(saliency.border_contrast) * weight)
            loss *= shift_map.gather(shift_map.use_counts()) ** tuning.reuse_exponent
            salient = tuning.salient_object * shift_map.gather(saliency.salient_objects())
            rigidity[:] = tuning.enlarging_factor * (rigidity + salient)
            loss += rigidity * tuning.loss
            loss[shift_map.gather(masks.missing)] += tuning.repeated_missing * loss.mean()
        else:
            if step:  # when one of two similar objects has been removed, the other becomes rare
                loss += _rarity_loss(rarity(canvas, seed) - shift_map.gather(saliency.rarity), weight)
            loss[shift_map.gather(masks.unwanted)] = -loss.mean()
        yield shift_map, energy
        if not (remaining * ~stuck).any():
            return
        seam = _next_seam(canvas, energy, axis, shape[axis] - shift_map.shape[axis], strategy, masks.outline)
        if seam is None:
            stuck[axis] = True
            continue
        carved = _seam_shift_map(shift_map.shape, seam, axis)
        shift_map = shift_map._replace(origins=carved.gather(shift_map.origins))
        near_seam = dilate_square(carved.seams()[None], SeamRepairTuning.current().band + options.patch_size // 2)[0]
        editable = near_seam & ~shift_map.gather(source_energy.protected | masks.lines | masks.missing)
        done = 1 - np.abs(remaining).sum() / total_change
        with context.step(done, done), context.quietly():
            sources = exclude_sources([source], (masks.protected | masks.missing)[None])
            repair_seams(shift_map, sources, editable, options.replace(seed=seed))


def _next_seam(
    canvas: ImageBuffer, energy: EnergyMaps, axis: int, change: int, strategy: Strategy, outline: float
) -> WideSeam | None:
    """Return the best seam toward a total `change` of size along `axis`, in pixels, or None if none is allowed.

    The strategy's widths are tried first, then narrower seams, then seams in the `outline` (see `RetargetMasks`).
    """
    if axis == 0:
        canvas, energy = ImageBuffer.from_array(canvas.pixels.swapaxes(1, 2)), energy.transposed()
    sign, width = np.sign(change), canvas.width
    widest = min(abs(change), width - 1)
    if change > 0:
        widest = min(widest, math.ceil(RetargetTuning.current().max_repeated * width))
    narrowest = max(min(round((strategy.min_repeated if change > 0 else strategy.min_removed) * width), widest), 1)
    preferred, narrower = range(sign * narrowest, sign * (widest + 1), sign), range(sign, sign * narrowest, sign)
    energies = [energy]
    if outline:
        in_outline = np.abs(np.linspace(-0.5, 0.5, width)) > 0.5 - outline * min(1, 1 + change / width)
        energies.insert(0, energy._replace(protected=energy.protected | in_outline))
    for maps, changes in itertools.product(energies, (preferred, narrower)):
        if seam := best_wide_seam(canvas, maps, changes, strategy.trim_borders and not outline):
            return seam
    return None


def _seam_shift_map(shape: tuple[int, ...], seam: WideSeam, axis: int) -> ShiftMap:
    """Return the shift-map that removes or repeats the seam's strip in an image of this shape."""
    (origins, grid), indices = ShiftMap.identity(shape), seam.source_columns(shape[axis])
    return ShiftMap(np.take_along_axis(origins, indices if axis else indices.T, axis), grid)


def _crop_excess(shift_map: ShiftMap, shape: tuple[int, ...], protected: Array) -> ShiftMap:
    """Crop toward this shape, as evenly from both sides as is possible without losing a protected pixel."""
    protected, box = shift_map.gather(protected), []
    for axis, (side, wanted) in enumerate(zip(shift_map.shape, shape, strict=True)):
        needed = np.flatnonzero(protected.any(axis=1 - axis))
        first, end = (needed[0], needed[-1] + 1) if len(needed) else (side, 0)
        length = min(max(wanted, end - first), side)
        start = min(max((side - length) // 2, end - length), first)
        box.append(slice(start, start + length))
    return shift_map._replace(origins=np.ascontiguousarray(shift_map.origins[tuple(box)]))
