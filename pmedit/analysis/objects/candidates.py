"""Find candidate poses of a template by Hough voting: each matched patch of the scene votes for one pose.

The scene is matched to the template, and not the reverse. That keeps the source small enough for a search over
all poses to converge, and lets every instance collect votes.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.grids import patch_variances
from pmedit.analysis.objects.inputs import Inputs, downscale
from pmedit.analysis.objects.tuning import ObjectTuning
from pmedit.core import context
from pmedit.core.errors import InputError
from pmedit.core.field import Field, empty_field, matches_of, with_matches
from pmedit.core.homographies import upscale_matrix
from pmedit.core.image import Array
from pmedit.core.limits import check_memory
from pmedit.core.search_options import SearchOptions
from pmedit.core.transforms import Transforms
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.gain_bias import ChannelLimits
from pmedit.engine.image.patches import PixelIndex, patch_centers, patches_touching
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.conversion import field_of, matches_with_color
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.transforms.models import model_for, patches_with_margin
from pmedit.engine.transforms.translation import Translation

MIN_PATCH_SIZE = 3
BYTES_PER_PIXEL = 150


class Level(NamedTuple):
    """A downscaling of both images that makes instances in one range of scales about as large as the template."""

    template_ratio: float  # how many times smaller the template is made
    scene_ratio: float
    max_scale: float  # how many times larger or smaller an instance may still be
    patch_size: int


class Candidates(NamedTuple):
    level: Level
    scene: Array  # downscaled
    field: Field
    matrices: Array  # (n, 3, 3), most votes first: from the template to the scene, both at full size


def plan_levels(inputs: Inputs, patch_size: int | None) -> list[Level]:
    """Split the allowed range of scales into levels."""
    low, high = inputs.transforms.scale
    count = max(math.ceil(math.log(high / low, ObjectTuning.current().level_scale_range)), 1)
    max_scale = (high / low) ** (0.5 / count)
    scales = [low * max_scale ** (2 * index + 1) for index in range(count)]
    levels = [level for scale in scales if (level := _plan_level(inputs, scale, max_scale, patch_size))]
    if not levels:
        size = patch_size or MIN_PATCH_SIZE
        advice = "a smaller patch size" if size > MIN_PATCH_SIZE else "a wider region, or the exact search"
        raise InputError(f"has too little room for {size}×{size} patches at these scales. Try {advice}.", "template")
    return levels


def _plan_level(inputs: Inputs, scale: float, max_scale: float, patch_size: int | None) -> Level | None:
    """The level for one scale. If too few patches fit in the template, downscale it less, then try smaller patches."""
    tuning = ObjectTuning.current()
    min_side, max_side = tuning.template_side_range
    min_ratio = max(1, tuning.min_scene_ratio / scale)
    ratio = math.sqrt(math.prod(inputs.scene.shape[:2]) / tuning.level_pixels) / scale
    ratio = max(min(max(ratio, inputs.side / max_side), inputs.side / min_side), min_ratio)
    size = patch_size or tuning.patch_size
    while size >= (patch_size or MIN_PATCH_SIZE):
        mask = inputs.template_at(ratio)[1]
        rotated_size = size + 2 * (size > MIN_PATCH_SIZE)
        fitting = np.count_nonzero(~patches_touching(~mask[None], rotated_size))
        if fitting > tuning.min_patch_coverage * np.count_nonzero(mask):
            return Level(ratio, ratio * scale, max_scale, size)
        if ratio > min_ratio:
            ratio = max(ratio / math.sqrt(2), min_ratio)
        else:
            size -= 2
    return None


def find_candidates(inputs: Inputs, level: Level, options: SearchOptions) -> Candidates:
    """Run PatchMatch from several random starts. Every run votes, and the field keeps each patch's best match."""
    tuning, size = ObjectTuning.current(), level.patch_size
    check_memory(math.prod(inputs.scene.shape[:2]) / level.scene_ratio**2 * BYTES_PER_PIXEL, "scene")
    scene = downscale(inputs.scene, level.scene_ratio)
    template, mask = inputs.template_at(level.template_ratio)
    blur = partial(ndimage.gaussian_filter, sigma=tuning.search_blur, output=np.float32, axes=(0, 1))
    target, source = np.rint(blur(scene)), np.rint(blur(template))
    variances = patch_variances(target, size).mean(axis=2)[patch_centers(size, target.shape)]
    textured = variances > tuning.flat_variance
    if min(target.shape[:2]) < size or not textured[:: tuning.patch_spacing, :: tuning.patch_spacing].any():
        return Candidates(level, scene, empty_field(size, scene.shape, template.shape), np.zeros((0, 3, 3)))

    # Stretch is hardly visible in so small a patch, so it is left to the refinement.
    transforms = inputs.transforms._replace(scale=(1 / level.max_scale, level.max_scale), stretch=1)
    channels, (min_gain, max_gain) = scene.shape[2], transforms.gain
    limits = ChannelLimits.of(channels, min_gain=min_gain, max_gain=max_gain, max_bias=transforms.bias)
    allowed = ~patches_touching(~mask[None], size)
    target_buffer, source_buffer = (ImageBuffer.from_array(image[None], np.uint8) for image in (target, source))
    model = model_for(Translation(target_buffer, source_buffer, size), transforms, allowed, limits)
    patches = PixelIndex.from_mask(textured[None], tuning.patch_spacing)
    constraints = Constraints(patches_with_margin(model, allowed).view(np.uint8))

    best, tallies = Search.of(model, patches, constraints), []
    for start, begin, end in context.steps(range(tuning.starts.at(options.effort))):
        search, seed = Search.of(model, patches, constraints), derive_seed(options.seed, start)
        with context.step(begin, end):
            initialize(search, seed)
            patchmatch(search, seed, tuning.passes, radius_step=2, report_progress=True)
        field, costs = field_of(search), search.table.costs[:, 0]
        errors = (costs / (size**2 * channels) + tuning.flat_variance) / variances[patches.where[1:]]
        tallies.append(_vote(field, _vote_weights(field, errors), inputs.side / level.template_ratio, transforms))
        better = costs < best.table.costs[:, 0]
        for kept, new in zip(best.table, search.table, strict=True):
            kept[better] = new[better]

    field = with_matches(field, matches_with_color(best, channels))
    totals, matrices = map(np.concatenate, zip(*tallies, strict=True))
    matrices = upscale_matrix(level.scene_ratio) @ matrices[np.argsort(-totals, kind="stable")]
    return Candidates(level, scene, field, matrices @ np.linalg.inv(upscale_matrix(level.template_ratio)))


def _vote_weights(field: Field, errors: Array) -> Array:
    """The weight of each match, from its error relative to the patch's variance.

    A template patch that fits well in many places, such as a straight edge, gets little weight in each.
    """
    tuning = ObjectTuning.current()
    x, y = (np.rint(matches_of(field).best(name) / tuning.patch_spacing).astype(np.intp) for name in "xy")
    sources = y * field.source_shape[1] + x
    typical = np.exp(np.bincount(sources, np.log(errors))[sources] / np.bincount(sources)[sources])
    weights = ((1 - errors).clip(0) * np.minimum(typical / errors, tuning.max_vote_boost)) ** 2 + 1e-9
    return weights / np.sqrt(np.bincount(sources, weights)[sources] + 1)


def _vote(field: Field, weights: Array, side: float, transforms: Transforms) -> tuple[Array, Array]:
    """Bin the matches by pose. Return each bin's total weight, and the matrix of a similarity fitted to its matches.

    `side` is the downscaled template's side in pixels, which sets the size of the position bins.
    Points are complex numbers, x + iy. So is a similarity, which rotates and scales a point by multiplication.
    """
    tuning, matches = ObjectTuning.current(), matches_of(field)
    patch_center, mirrored = (field.patch_size - 1) / 2 * (1 + 1j), matches.best("mirrored")
    template_center = complex(field.source_shape[1] - 1, field.source_shape[0] - 1) / 2
    in_scene = matches.patches @ (1, 1j) + patch_center
    in_template = matches.best("x") + 1j * matches.best("y") + patch_center - template_center
    in_template = np.where(mirrored, -in_template.conj(), in_template)
    similarities = np.exp(1j * np.radians(matches.best("rotation")) * (1 - 2 * mirrored)) / matches.best("scale")
    centers = (in_scene - similarities * in_template) * tuning.position_bins / side
    angles = np.angle(similarities) / (2 * np.pi) * tuning.rotation_bins

    def tally(shift: float) -> tuple[Array, ...]:
        x, y = (np.floor(part - part.min() + shift).astype(np.int64) for part in (centers.real, centers.imag))
        angle = np.floor(angles + shift + 0.25).astype(np.int64) % tuning.rotation_bins
        keys = ((y * (x.max() + 1) + x) * tuning.rotation_bins + angle) * 2 + mirrored
        keys, bins = np.unique(keys, return_inverse=True)
        total = np.bincount(bins, weights)

        def mean(values: Array) -> Array:
            return (np.bincount(bins, weights * values.real) + 1j * np.bincount(bins, weights * values.imag)) / total

        # A patch's own pose counts as much as its pixels would, so that even a single patch gives a fit.
        scene_mean, template_mean, patch_variance = mean(in_scene), mean(in_template), field.patch_size**2 / 6
        fit = mean(in_scene * in_template.conj() + patch_variance * similarities) - scene_mean * template_mean.conj()
        fit /= mean(np.abs(in_template) ** 2).real - np.abs(template_mean) ** 2 + patch_variance
        # A rotation or scale that may not change is never refined, so it must be right from the start.
        if not transforms.rotation:
            fit = np.abs(fit) + 0j
        if transforms.scale[0] == transforms.scale[1]:
            fit = np.exp(1j * np.angle(fit))
        return total, fit, scene_mean - fit * template_mean, 1 - 2 * (keys % 2)

    # The second, shifted grid catches a cluster of votes that a border of the first would split.
    total, fit, center, sign = map(np.concatenate, zip(tally(0), tally(0.5), strict=True))
    best = np.argsort(-total, kind="stable")[: tuning.max_candidates]
    x_axis, y_axis = (fit * sign)[best], 1j * fit[best]
    rows = np.c_[x_axis, y_axis, center[best] - x_axis * template_center.real - y_axis * template_center.imag]
    return total[best], np.stack([rows.real, rows.imag, np.broadcast_to((0, 0, 1), rows.shape)], axis=1)
