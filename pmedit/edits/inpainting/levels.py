"""The levels and terms that a fill gives to the synthesis loop."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pmedit.core.errors import InputError
from pmedit.core.field import Columns
from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.masked_image import value_range
from pmedit.edits.inpainting.offsets import with_repeats
from pmedit.edits.inpainting.roi import ROI
from pmedit.edits.inpainting.structure import apply_labels, on_line
from pmedit.edits.inpainting.tuning import NATURAL, Preset, choose_preset
from pmedit.engine.blending import poisson
from pmedit.engine.image.features import FeatureExtractor, local_std
from pmedit.engine.image.patches import PixelIndex, distance_to_boundary, pixels_covered
from pmedit.engine.image.pyramid import PyramidLevel, pyramid
from pmedit.engine.matching.constraints import UNLIMITED, Constraints, Penalties
from pmedit.engine.matching.conversion import lit_columns
from pmedit.engine.runtime.simd import LANES
from pmedit.engine.synthesis.loop import Level, Schedule, Term, synthesize
from pmedit.engine.synthesis.vote import VoteWeights
from pmedit.engine.transforms.models import model_for, patches_with_room
from pmedit.engine.transforms.translation import Translation

PER_OCTAVE = {"draft": 2, "normal": 2, "best": 3}
LEAST_SOURCES = 100
FIRST_ROUNDS = 3  # times as many as at the next level

# A level's depth is the pixels from the rim to the middle of the hole, at its own scale.
COARSEST_DEPTH = 3.5
NARROW_DEPTH = 7  # past this, patches are wider, except at full size
LAYOUT_DEPTH = 20  # levels up to this decide what goes where; at finer ones every other patch will do
SHAPE_DEPTH = 40  # by here, shapes are settled
GRAIN_DEPTH = 100  # past this there is little left to decide
LOOSE_SCALE = 2.5  # past this, a source patch may overlap the hole

FLOOR = 5.0  # added to each pixel's squared distance
FAR_COST = 2.5  # for an offset across the whole window
REUSE_COST, STIFFNESS = 1.0, 0.4
OTHER_FRAME_COST = 1.4
MARGIN_FAR_COST = 10.0  # a margin has no far rim to say that sky must stay sky
MARGIN_GAP = 0.5  # of the depth: shorter offsets would copy the picture's last rows over and over
GRAIN_COHERENCE = 2.5
CALM = 4  # added to the deviation of every patch
RIM_DECAY = 2.0  # votes weigh less with each pixel from the rim
TONE_FOLLOW, TONE_LIMIT = 0.85, 20.0


def solve_roi(roi: ROI, options: SearchOptions, variant: int = 0) -> tuple[Array, Columns]:
    """The patches that touch the hole, and their matches, whose `source` is a frame of the site."""
    extractor = FeatureExtractor.of(*value_range(roi.buffer, roi.known), roi.cmyk, options.transforms.any)
    deepest = float(distance_to_boundary(PixelIndex.from_mask(roi.hole)).max())
    levels, known = zip(*reversed(list(_levels(roi, options, extractor, deepest))), strict=True)
    levels = (_as_first(levels[0]), *levels[1:])
    poisson.interpolate_membrane(levels[0].canvas, levels[0].free, known[0])
    if not roi.stacked and roi.patch_frames == 1:
        levels = with_repeats(levels, known, deepest, options, variant)
    (search,) = synthesize(levels, options.seed)
    columns = lit_columns(search, extractor.gain_bias_in_image) | {"source": search.table.corners[..., 2]}
    return search.patches.points, columns


def _levels(
    roi: ROI, options: SearchOptions, extractor: FeatureExtractor, deepest: float
) -> Iterator[tuple[Level, Array]]:
    """Each with its known pixels, from the finest to one where a patch spans the hole."""
    per_octave = PER_OCTAVE[options.effort]
    count = 1 + round(per_octave * math.log2(max(deepest / COARSEST_DEPTH, 1)))
    levels = pyramid(roi.buffer, roi.known, per_octave, extractor)
    made = list(itertools.islice(levels, count))
    shaped = min(made, key=lambda layer: abs(math.log(deepest / layer.scale / SHAPE_DEPTH)))
    preset = choose_preset(shaped) if deepest > LAYOUT_DEPTH else NATURAL
    for index, layer in enumerate(made):
        depth = deepest / layer.scale
        # A draft shares the coarse levels, so it predicts the full result. It skips most of the rest.
        if options.effort == "draft" and depth > SHAPE_DEPTH and index % (2 * per_octave):
            continue
        level = _level(roi, options, preset, extractor, layer, depth)
        if level is None and index == 0:
            raise InputError("the transforms leave no patch to copy from. Allow smaller scales, or mark less.")
        if level is None:
            return
        yield level, layer.known


def _as_first(level: Level) -> Level:
    """A membrane is a poor guess, so the rim leads more firmly and for longer, and no tone is kept."""
    (term,), schedule = level.terms, level.schedule
    voting = term.voting._replace(weights=term.voting.weights**2, max_adjustment=0.0)
    rounds = schedule.rounds * (FIRST_ROUNDS if level.scale > 1 else 1)
    return level._replace(terms=[term._replace(voting=voting)], schedule=schedule._replace(rounds=rounds))


def _schedule(scale: float, depth: float, options: SearchOptions, preset: Preset) -> Schedule:
    if depth <= LAYOUT_DEPTH:
        schedule = Schedule(8) if scale > 1 else Schedule(4, radius_step=2)
    elif options.effort == "draft" and depth > SHAPE_DEPTH:
        schedule = Schedule(1, 1, radius_step=3, edges_only=True)
    elif scale > 1:
        schedule = Schedule(6 if depth <= GRAIN_DEPTH else 3, radius_step=2, edges_only=depth > GRAIN_DEPTH)
    else:
        schedule = Schedule(3, 1, radius_step=2, edges_only=True)
    if scale > 1 and depth > NARROW_DEPTH and options.effort != "best":
        schedule = schedule._replace(passes=min(schedule.passes, preset.passes))
    return schedule._replace(rounds=schedule.rounds * (2 if options.effort == "best" else 1), exact=options.exact)


def _level(
    roi: ROI, options: SearchOptions, preset: Preset, extractor: FeatureExtractor, level: PyramidLevel, depth: float
) -> Level | None:
    """None if this scale leaves too little to fill or to copy from."""
    scale, canvas, unknown = level.scale, level.features, ~level.known
    size = roi.patch_size + preset.wider * (scale > 1 and depth > NARROW_DEPTH)
    gap = size // 2 + 1 if scale > LOOSE_SCALE and roi.patch_frames == 1 else 0  # lest a patch match itself
    if round(min(roi.shape) / scale) < size:
        return None
    listed, allowed = roi.target_patches(unknown, scale, size), roi.source_patches(unknown, scale, size, gap > 0)
    extractor.add_gradients(canvas, ~unknown)
    channels = extractor.channel_limits(options.transforms)
    model = model_for(
        Translation(canvas, canvas, size, roi.patch_frames), options.transforms, allowed, channels, ~unknown, STIFFNESS
    )
    allowed = patches_with_room(model, allowed)
    patches = PixelIndex.from_mask(
        listed, 2 if scale > 1 and depth > LAYOUT_DEPTH and not len(roi.structure.lines) else 1
    )
    offered = min(map(np.count_nonzero, allowed)) if roi.stacked else np.count_nonzero(allowed)
    if offered < (1 if scale == 1 else LEAST_SOURCES + (2 * gap) ** 2) or not len(patches.points):
        return None

    if roi.is_margin and not roi.structure.any and roi.patch_frames == 1:
        gap = max(gap, int(min(MARGIN_GAP * depth, math.sqrt(offered) / 4)))
    constraints = Constraints(allowed.view(np.uint8), frame_radius=0 if roi.stacked else UNLIMITED, min_offset=gap)
    led = patches
    if roi.structure.any:
        kinds = roi.structure.patch_labels(scale, listed.shape[1:], size)
        constraints, led = apply_labels(constraints, kinds, patches), PixelIndex.from_mask(listed & ~on_line(kinds))
    voting = _voice(
        patches, led, size, extractor.colors, preset.rim_width if depth > preset.led_depth else preset.led_depth
    )
    calm = np.sqrt((CALM + preset.lively) / (CALM + local_std(canvas, unknown, size).clip(max=preset.lively)))
    coherence = preset.coherence if scale > preset.grain_scale else GRAIN_COHERENCE
    far = MARGIN_FAR_COST if roi.is_margin else FAR_COST
    penalties = Penalties(FLOOR * size**2, far * scale / max(roi.shape), coherence, calm, other_frame=OTHER_FRAME_COST)
    free = unknown if roi.ignored is None else unknown & pixels_covered(listed, size, roi.patch_frames)
    term = Term(model, patches, constraints, voting, penalties, REUSE_COST)
    return Level(scale, canvas, free, [term], _schedule(scale, depth, options, preset))


def _voice(patches: PixelIndex, led: PixelIndex, size: int, colors: int, width: int) -> VoteWeights:
    """Patches that are not `led` have the full weight of those at the rim."""
    inward = np.append(np.float32(0), distance_to_boundary(led))[led.numbers[patches.where]]
    weights = np.float32(RIM_DECAY) ** -(inward - size // 2).clip(0, width)
    follow = np.float32(TONE_FOLLOW) * (np.arange(LANES) < colors)
    return VoteWeights(weights, np.ones((size, size), np.float32), follow, TONE_LIMIT)
