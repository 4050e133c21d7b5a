"""Estimate the motion between the two images of a morph.

The images are matched in both directions, from coarse to fine. Matches that pass a forward-backward check are
kept, and the motion of all other pixels is interpolated from them.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis import grids
from pmedit.analysis.fitting import fit_homography
from pmedit.analysis.motion.dense_motion import DenseMotion, MorphMotionTuning, MotionOptions
from pmedit.analysis.motion.unrelated import smooth_motion
from pmedit.core import context
from pmedit.core.homographies import project
from pmedit.core.image import Array
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.matching.constraints import UNLIMITED, Constraints
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch
from pmedit.engine.transforms.models import model_for, patches_with_margin, untransformed_matches
from pmedit.engine.transforms.translation import Translation

LevelPair = tuple[PyramidLevel, PyramidLevel]


class PixelMatches(NamedTuple):
    """The match of the patch around each pixel, as (H, W) arrays."""

    flow: Array
    log_similarity: Array
    fits: Array  # whether the match has a low cost


def motion_between(levels: Sequence[LevelPair], options: MotionOptions) -> tuple[float, list[DenseMotion]]:
    """Return the scale of the level where the motion was found, and the motion of the first image.

    If both images show one scene, the motion of the second image follows it in the list.
    The levels must be a factor of √2 apart, finest first.
    """
    tuning = MorphMotionTuning.current()
    usable = [pair for pair in levels if min(pair[0].coverage.shape[1:]) >= 2 * tuning.patch_size]
    if not usable:
        zeros = np.zeros(levels[0][0].coverage.shape[1:], np.complex64)
        return 1.0, [DenseMotion(zeros, zeros, zeros.real)]
    sizes = np.array([pair[0].coverage.size for pair in usable])
    wanted = tuning.fine_pixels, tuning.coarse_pixels, tuning.unrelated_pixels
    fine, coarse, coarsest = (int(np.abs(np.log(sizes / pixels)).argmin()) for pixels in wanted)
    for level in itertools.chain(*usable[fine:]):
        options.extractor.add_gradients(level.features, level.coverage > 0)
    if motions := _scene_motion([*usable[coarse:fine:-2], usable[fine]], options):
        return usable[fine][0].scale, motions
    return usable[coarse][0].scale, [smooth_motion([*usable[coarsest:coarse:-2], usable[coarse]], options.seed)]


def _scene_motion(levels: Sequence[LevelPair], options: MotionOptions) -> list[DenseMotion] | None:
    """The motion of each image, from levels that are coarsest first. None if the images have too little in common."""
    tuning = MorphMotionTuning.current()
    motions: list[DenseMotion] = []
    for index, start, end in context.steps(range(len(levels))):
        a, b = levels[index]
        ratio = levels[index - 1][0].scale / a.scale
        with context.step(start, end):
            forward = _match(a, b, motions[0] if index else None, ratio, options)
            backward = _match(b, a, motions[1] if index else None, ratio, options)
        reliable = _reliable(forward, backward.flow), _reliable(backward, forward.flow)
        if min(mask.mean() for mask in reliable) < tuning.min_reliable / (3 if index else 1):
            return None
        motions = [_complete(forward, reliable[0]), _complete(backward, reliable[1])]
    # An unreliable pixel is hidden if it lands on a pixel that moves differently, and is reliable or in front.
    for side in (0, 1):
        motion, other = motions[side], motions[1 - side]
        ends = motion.positions_at(1)
        conflicts = np.abs(motion.flow + grids.sample_nearest(other.flow, ends)) > 2 * tuning.max_disagreement
        is_behind = grids.sample_nearest(other.occlusion_order, ends) > motion.occlusion_order
        loses = grids.sample_nearest(reliable[1 - side], ends) | is_behind
        motion.occlusion_order[conflicts & ~reliable[side] & loses] = -1
    return motions


def _match(
    a: PyramidLevel, b: PyramidLevel, prior: DenseMotion | None, ratio: float, options: MotionOptions
) -> PixelMatches:
    """Match a to b. `prior` is the motion at a level that is `ratio` times smaller."""
    tuning, (extractor, transforms, seed) = MorphMotionTuning.current(), options
    size, half = tuning.patch_size, tuning.patch_size // 2
    allowed, centers = a.features.all_patches(size), np.s_[half:-half, half:-half]
    translation = Translation(a.features, b.features, size)
    model = model_for(translation, transforms, allowed, extractor.channel_limits(transforms))
    constraints = Constraints(patches_with_margin(model, allowed).view(np.uint8))
    search = Search.of(model, PixelIndex.from_mask(allowed), constraints, tuning.penalties)

    points = search.patches.points
    flow, log_similarity = np.zeros((2, allowed.size), np.complex64)
    if prior:
        flow = grids.upsample(prior.flow * ratio, ratio, a.coverage.shape[1:])[centers].ravel()
        log_similarity = grids.upsample(prior.log_similarity, ratio, a.coverage.shape[1:])[centers].ravel()
    predicted = points + np.c_[flow.real, flow.imag, 0 * flow.real]
    corners = np.rint(predicted).clip(0, np.subtract(allowed.shape[::-1], 1))
    # Each patch gets two candidates at the predicted position: one with the predicted pose, and one untransformed.
    candidates = untransformed_matches(model, corners[:, None].repeat(2, axis=1))
    if transforms.resamples:
        rotation = np.degrees(-log_similarity.imag).clip(-transforms.rotation, transforms.rotation)
        scale = np.exp(log_similarity.real).clip(*transforms.scale)
        candidates.poses[:, 0, :4] = np.c_[(predicted - np.rint(predicted))[:, :2], rotation, scale]
    initialize(search, seed, candidates)
    passes, radius = (tuning.passes, tuning.radius) if prior else (tuning.first_passes, UNLIMITED)
    patchmatch(search, seed, passes, radius=radius, radius_step=2, bilinear_passes=2)

    flow, log_similarity = (search.table.corners[:, 0] - points) @ (1, 1j, 0), 0 * log_similarity
    if transforms.any:
        x, y, rotation, scale = search.table.poses[:, 0, :4].T
        flow, log_similarity = flow + x + 1j * y, np.log(scale) - 1j * np.radians(rotation)
    colors = a.features.pixels[0, ..., : extractor.colors].astype(np.float32)
    variances = grids.patch_variances(colors, size).sum(axis=2)[centers]
    max_costs = (tuning.max_error if prior else tuning.first_max_error) * variances + 4 * tuning.cost_floor
    fits = search.table.costs.reshape(variances.shape) / size**2 < max_costs
    padded = [np.pad(part.reshape(fits.shape).astype(np.complex64), half, "edge") for part in (flow, log_similarity)]
    return PixelMatches(padded[0], padded[1], np.pad(fits, half))


def _reliable(matches: PixelMatches, reverse_flow: Array) -> Array:
    """The mask of matches that fit, pass the forward-backward check, and agree with their neighbors over some area."""
    tuning, flow = MorphMotionTuning.current(), matches.flow
    round_trip = flow + grids.sample_nearest(reverse_flow, grids.pixel_positions(flow.shape) + flow)
    reliable = matches.fits & (np.abs(round_trip) < tuning.max_disagreement)
    for axis in (0, 1):
        reliable &= np.abs(flow - np.roll(flow, 1, axis)) < tuning.max_disagreement
    return grids.remove_small_components(reliable, tuning.min_component * reliable.size)


def _complete(matches: PixelMatches, reliable: Array) -> DenseMotion:
    """Interpolate the motion of unreliable pixels from their neighbors, and mostly from those in the background."""
    tuning, flow = MorphMotionTuning.current(), matches.flow
    positions, rng = grids.pixel_positions(flow.shape), np.random.default_rng(0)
    picked = rng.choice(np.flatnonzero(reliable), tuning.samples)
    starts, ends = grids.to_points(positions.flat[picked]), grids.to_points((positions + flow).flat[picked])
    matrix = fit_homography(starts, ends, rng)
    background = 0 * positions
    if matrix is not None:
        background = (project(matrix, grids.to_points(positions.ravel())) @ (1, 1j)).reshape(flow.shape) - positions
    relative = flow - background
    relative = _interpolate(relative, reliable / (1 + np.abs(relative)) ** 2, reliable, 1.5)
    in_front = np.abs(relative) > tuning.foreground_motion
    layers = reliable & in_front, reliable & ~in_front
    log_similarity = np.where(in_front, *(_interpolate(matches.log_similarity, mask, mask, 6) for mask in layers))
    # At the edge of an object, the mean of two motions would scatter its pixels. Use the nearest motion off the edge.
    edges = ndimage.maximum_filter(np.abs(np.gradient(relative)).max(axis=0) > tuning.edge_gradient, 3)
    off_edge = grids.nearest_known(~edges | edges.all())
    relative = relative[off_edge]
    order = np.floor(np.log2(1 + np.abs(relative) / 2))
    return DenseMotion((background + relative).astype(np.complex64), log_similarity[off_edge], order)


def _interpolate(values: Array, weights: Array, reliable: Array, min_radius: float) -> Array:
    """The weighted mean of complex values, over the smallest neighborhood that has enough reliable pixels."""
    planes = np.array([values.real * weights, values.imag * weights, weights, reliable], np.float32)
    means = np.full(values.shape, (values * weights).sum() / (weights.sum() or 1), np.complex64)
    for octave in range(4, -1, -1):
        side = 2 * round(min_radius * 2**octave) + 1
        blurred = ndimage.uniform_filter(planes, side, axes=(1, 2))
        real, imaginary, total, density = ndimage.uniform_filter(blurred, side, axes=(1, 2))
        means += ((real + 1j * imaginary) / np.maximum(total, 1e-9) - means) * (4 * density).clip(0, 1) ** 2
    return means
