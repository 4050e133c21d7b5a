"""Build the pyramid levels that inpainting gives to the synthesis loop (after Wexler et al. 2007)."""

import itertools
import math
from functools import partial

import numpy as np

from pmedit.core.errors import InputError
from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.masked_image import value_range
from pmedit.edits.inpainting.guide import from_guide
from pmedit.edits.inpainting.offsets import add_offset_statistics
from pmedit.edits.inpainting.roi import ROI
from pmedit.edits.inpainting.straight_edges import choose_preset
from pmedit.edits.inpainting.structure import apply_labels, on_line
from pmedit.edits.inpainting.tuning import InpaintingTuning, Preset
from pmedit.engine.image.features import FeatureExtractor, local_std
from pmedit.engine.image.patches import PixelIndex, distance_to_boundary, pixels_covered
from pmedit.engine.image.pyramid import PyramidLevel, pyramid
from pmedit.engine.matching.constraints import UNLIMITED, Penalties
from pmedit.engine.matching.guides import GuideCost, Guides
from pmedit.engine.synthesis.level import Level, Schedule
from pmedit.engine.synthesis.starts import from_coarser_level, from_membrane
from pmedit.engine.synthesis.terms import coherence_term


def build_levels(roi: ROI, options: SearchOptions, variant: int = 0) -> list[Level]:
    """Return the levels from the coarsest, where one patch spans the hole, to full size."""
    tuning = InpaintingTuning.current()
    extractor = FeatureExtractor.of(*value_range(roi.buffer, roi.known), roi.cmyk, options.transforms.any)
    full_depth = float(distance_to_boundary(PixelIndex.from_mask(roi.hole)).max())
    per_octave = tuning.levels_per_octave.at(options.effort)
    count = 1 + round(per_octave * math.log2(max(full_depth / tuning.coarsest_depth, 1)))
    canvases = list(itertools.islice(pyramid(roi.buffer, roi.known, per_octave, extractor), count))
    shape_level = min(canvases, key=lambda canvas: abs(math.log(full_depth / canvas.scale / tuning.shape_depth)))
    preset = choose_preset(shape_level) if full_depth > tuning.layout_depth else tuning.natural

    blur = max(full_depth / tuning.guide_detail, 2)
    guides = roi.guide and roi.guide.guides(roi.boxes[0], canvases[0], tuning.guide_weight, blur)

    levels: list[Level] = []
    for index, canvas in enumerate(canvases):
        depth = full_depth / canvas.scale
        # A draft skips most fine levels. It keeps the coarse ones, so that it predicts the full result.
        if options.effort == "draft" and depth > tuning.shape_depth and index % (2 * per_octave):
            continue
        extractor.add_gradients(canvas.features, canvas.known)
        if not (level := _build_level(roi, canvas, depth, options, preset, guides)):
            break
        levels.insert(0, level)
    if not levels:
        raise InputError("the transforms leave no patch to copy from. Allow smaller scales, or mark a smaller region.")
    levels[0] = _as_coarsest(levels[0])
    if roi.stacked or roi.patch_frames > 1 or roi.guide:
        return levels
    return add_offset_statistics(levels, full_depth, options, variant)


def _build_level(
    roi: ROI, canvas: PyramidLevel, depth: float, options: SearchOptions, preset: Preset, guides: Guides | None
) -> Level | None:
    """Return the level at `canvas`'s scale, or None if it has nothing to fill or too little to copy from.

    `depth` is the distance from the hole's boundary to its center, in pixels of this level.
    """
    tuning, scale, unknown = InpaintingTuning.current(), canvas.scale, ~canvas.known
    size = roi.patch_size + preset.extra_patch_size * (scale > 1 and depth > tuning.narrow_depth)
    if round(min(roi.shape) / scale) < size:
        return None
    # Where source patches may overlap the hole, a minimum offset keeps a patch from matching itself.
    overlap = scale > tuning.overlap_scale and roi.patch_frames == 1
    min_offset = size // 2 + 1 if overlap else 0
    targets, sources = roi.target_patches(unknown, scale, size), roi.source_patches(unknown, scale, size, overlap)
    sparse = scale > 1 and depth > tuning.layout_depth and not len(roi.structure.lines)
    patches = PixelIndex.from_mask(targets, 2 if sparse else 1)
    penalties = _penalties(roi, canvas, size, preset)
    make_term = partial(coherence_term, transform_cost=tuning.transform_cost, color_adjustment=tuning.color_adjustment)
    term = make_term(
        canvas.features,
        canvas,
        patches,
        sources,
        size,
        penalties,
        frames=roi.patch_frames,
        transforms=options.transforms,
        guides=guides,
    )
    allowed = term.constraints.allowed
    available = min(map(np.count_nonzero, allowed)) if roi.stacked else np.count_nonzero(allowed)
    if available < (1 if scale == 1 else tuning.min_source_patches + (2 * min_offset) ** 2) or not len(patches.points):
        return None

    if roi.is_margin and not roi.structure.any and roi.patch_frames == 1:
        min_offset = max(min_offset, int(min(tuning.margin_min_offset * depth, math.sqrt(available) / 4)))
    constraints = term.constraints._replace(frame_radius=0 if roi.stacked else UNLIMITED, min_offset=min_offset)
    interior = patches
    if roi.structure.any:
        labels = roi.structure.patch_labels(scale, targets.shape[1:], size)
        constraints = apply_labels(constraints, labels, patches)
        # Votes weaken toward the hole's interior. Patches on the user's lines are left out of it, to keep full weight.
        interior = PixelIndex.from_mask(targets & ~on_line(labels))
    width = preset.boundary_width if depth > preset.shallow_depth else preset.shallow_depth
    voting = term.voting._replace(weights=_vote_weights(patches, interior, size, width))
    term = term._replace(constraints=constraints, voting=voting, reuse_cost=tuning.reuse_cost)
    free = unknown if roi.ignored is None else unknown & pixels_covered(targets, size, roi.patch_frames)
    return Level(canvas, free, [term], _schedule(scale, depth, options, preset), [from_coarser_level])


def _penalties(roi: ROI, canvas: PyramidLevel, size: int, preset: Preset) -> Penalties:
    """Return the extra costs that steer the search toward nearby, coherent and detailed source patches."""
    tuning = InpaintingTuning.current()
    std = local_std(canvas.features, ~canvas.known, size).clip(max=preset.smooth_std)
    return Penalties(
        floor=tuning.floor * size**2,
        per_distance=(tuning.margin_far_cost if roi.is_margin else tuning.far_cost) * canvas.scale / max(roi.shape),
        coherence=preset.coherence if canvas.scale > preset.fine_scale else tuning.fine_coherence,
        occurrence=np.sqrt((tuning.std_floor + preset.smooth_std) / (tuning.std_floor + std)),
        other_frame=tuning.other_frame_cost,
    )


def _vote_weights(patches: PixelIndex, interior: PixelIndex, size: int, width: int) -> Array:
    """Return each patch's vote weight. It is 1 outside `interior`, and falls over the first `width` pixels inside."""
    distances = np.append(np.float32(0), distance_to_boundary(interior))[interior.numbers[patches.where]]
    return np.float32(InpaintingTuning.current().boundary_decay) ** -(distances - size // 2).clip(0, width)


def _schedule(scale: float, depth: float, options: SearchOptions, preset: Preset) -> Schedule:
    tuning = InpaintingTuning.current()
    if depth <= tuning.layout_depth:
        schedule = Schedule(8) if scale > 1 else Schedule(4, radius_step=2)
    elif options.effort == "draft" and depth > tuning.shape_depth:
        schedule = Schedule(1, passes=1, radius_step=3, edges_only=True)
    elif scale > 1:
        only_grain = depth > tuning.grain_depth
        schedule = Schedule(3 if only_grain else 6, radius_step=2, edges_only=only_grain)
    else:
        schedule = Schedule(3, passes=1, radius_step=2, edges_only=True)
    if scale > 1 and depth > tuning.narrow_depth and options.effort != "best":
        schedule = schedule._replace(passes=min(schedule.passes, preset.passes))
    return schedule._replace(rounds=schedule.rounds * (2 if options.effort == "best" else 1), exact=options.exact)


def _as_coarsest(level: Level) -> Level:
    """Start a level from smooth interpolation. That is a poor guess, so add rounds and favor the outer patches."""
    (term,), schedule = level.terms, level.schedule
    voting = term.voting._replace(weights=term.voting.weights**2, max_adjustment=0.0)
    if level.canvas.scale > 1:
        schedule = schedule._replace(rounds=schedule.rounds * InpaintingTuning.current().coarsest_rounds)
    start = from_guide if isinstance(term.penalties.guide, GuideCost) else from_membrane
    return level._replace(terms=[term._replace(voting=voting)], schedule=schedule, starts=[start])
