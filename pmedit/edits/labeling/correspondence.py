"""Dense correspondence: for each patch of an image, find the patch of a similar image that shows the same thing.

The nearest patch is not enough, because a flat or repeating area has many that are equally near. So the search
goes from coarse to fine. At each level, a match is replaced by one that is coherent with its surroundings,
unless that one costs much more.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.downscaled import downscale_image, scale_for, shrink_uniformly
from pmedit.analysis.fitting import fit_homography
from pmedit.analysis.grids import patch_variances, remove_small_components, sample_nearest, to_points
from pmedit.core import context
from pmedit.core.color import rgb2gray, split_alpha
from pmedit.core.errors import InputError
from pmedit.core.field import Field
from pmedit.core.homographies import jacobians, project
from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions
from pmedit.core.tuning import ByEffort, Tuning
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.distance import MAX_BYTES
from pmedit.engine.image.gain_bias import ChannelLimits
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching import conversion
from pmedit.engine.matching.constraints import Constraints, Penalties
from pmedit.engine.matching.conversion import AffineFrames, affine_frames, target_centers
from pmedit.engine.matching.exact import exact_search
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch, update_costs
from pmedit.engine.transforms.models import model_for, patches_with_margin, with_bilinear_sampling
from pmedit.engine.transforms.translation import Translation

Scales = tuple[float, float]  # how many times smaller the target and the source are made

HALF_PIXEL = 0.5 + 0.5j  # positions are complex numbers, x + iy


@dataclass(frozen=True)
class LabelTuning(Tuning):
    finest_pixels: ByEffort[int] = ByEffort(40_000, 160_000, 640_000)  # the size of the finest level
    coarsest_side: int = 4  # in patches
    min_zoom: float = 1.2  # images that differ less in size are not also tried at one common size
    first_passes: int = 16
    coarse_passes: int = 6
    fine_passes: int = 3
    coarse_patches: int = 15_000  # a level with fewer patches gets `coarse_passes`
    dense_patches: int = 5_000  # in a level with more, only every second row and column is searched

    # A patch is compared by its colors, with gain and bias, and by two more features.
    tone_weight: float = 0.3  # the colors without gain and bias, or else any two flat areas would match
    texture_weight: float = 1.5  # the finest level's texture, which separates materials at coarse levels
    texture_blur: float = 2.0
    noise_variance: float = 60.0  # a patch with less variance says nothing about the gain
    uneven_lighting: float = 32  # in 8-bit levels: how far local brightness may differ from the global fit
    cost_floor: float = 12.0  # for each pixel of a patch; see `Penalties`
    coherence: float = 1.15

    # Reliable matches
    min_variance: float = 30.0  # of the patch
    max_error: float = 0.35  # as a fraction of that variance
    max_disagreement: float = 1.2  # in pixels, between a match and the one that its neighbor implies
    min_component: float = 1.5  # the area over which the matches must agree, in patches
    min_reliable: float = 0.02  # the fraction of matches that is needed to fit a homography, a gain or a bias
    samples: int = 200  # the number of matches that the homography is fitted to
    homography_side: int = 120  # it needs to be accurate to a pixel only at this size, because scenes are not flat

    # A coherent match is preferred while it costs at most this many times as much. It is predicted by:
    coarser_cost_ratio: float = 1.3  # the coarser level
    homography_cost_ratio: float = 1.3  # the homography
    smooth_cost_ratio: float = 2.0  # the homography, corrected by the reliable matches nearby

    # The patches that vote on a pixel, along each axis. Those between them would only repeat their neighbors.
    voters: int = 5
    large_image_voters: int = 3
    large_image_pixels: int = 2_000_000


class LabelOptions(SearchOptions):
    @property
    def margin(self) -> int:
        """The padding around the source, which lets a rotated patch fit at its border."""
        return self.patch_size // 2 + 1 if self.transforms.resamples else 0


class Correspondence(NamedTuple):
    field: Field  # between the downscaled images
    frames: AffineFrames  # each patch's match as a center and two axes, in pixels of the full-size images
    scale: float  # how many times smaller the field's target is than the full-size one

    def source_positions(self, rows: Array, columns: Array, shift: tuple[int, ...]) -> tuple[Array, Array]:
        """The y and x in the source for a grid of target pixels.

        Each pixel follows the match of the patch that is `shift` rows and columns away from the patch centered on it.
        """
        half, indices, offsets = (self.field.patch_size - 1) / 2, [], []
        for pixels, step, count in zip((rows, columns), shift, self.frames.centers.shape, strict=True):
            corners = (pixels + 0.5) / self.scale - 0.5 - half
            indices.append((np.rint(corners).astype(np.intp) + step).clip(0, count - 1))
            offsets.append(((corners - indices[-1]) * self.scale).astype(np.float32))
        centers, across, down = (part[indices[0]].take(indices[1], axis=1) for part in self.frames)
        centers += across * offsets[1] + down * offsets[0][:, None]
        return centers.imag, centers.real


class Level(NamedTuple):
    """Both images at one scale, as (H, W, 4) arrays of three colors and the texture feature."""

    target: Array
    source: Array


class LevelResult(NamedTuple):
    search: Search
    reliable: Array  # for each patch of the search
    gain_bias: tuple[Array, Array]  # maps the source's colors to the target's, over the whole image


def find_correspondence(target: Array, source: Array, options: LabelOptions) -> Correspondence:
    """Search the two coarsest levels for each guess at the zoom, and continue with the most reliable guess."""
    gray = min(split_alpha(image)[0].shape[2] for image in (target, source)) == 1
    attempts = []
    for scales in _candidate_scales(target.shape, source.shape, options):
        finest = Level(_features(target, scales[0], gray), _features(source, scales[1], gray))
        levels = _pyramid(finest, options.patch_size)
        with context.step(0, 0):
            result = _search_level(levels[0], None, 1, options)
            # The coarsest level is searched again, now that its gain and bias are known.
            for level, ratio in zip(levels[:2], (1, 2), strict=False):
                result = _search_level(level, result, ratio, options)
        attempts.append((result, levels, scales))
    result, levels, scales = max(attempts, key=lambda attempt: attempt[0].reliable.mean())
    for level, start, end in context.steps(levels[2:], [level.target.size for level in levels[2:]]):
        with context.step(start, end):
            result = _search_level(level, result, 2, options)
    return _densify(result.search, levels[-1], scales, options)


def _candidate_scales(target: tuple[int, ...], source: tuple[int, ...], options: LabelOptions) -> list[Scales]:
    """Pairs of factors to shrink the images by: equally, which suits a crop, or to one size, for a resized copy."""
    tuning, min_side = LabelTuning.current(), 2 * options.patch_size
    separate = [scale_for(shape, tuning.finest_pixels.at(options.effort), min_side) for shape in (target, source)]
    common, zoom = max(separate), math.sqrt(source[0] * source[1] / (target[0] * target[1]))
    candidates = []
    if common == 1 or min(*target[:2], *source[:2]) / common >= min_side - 1e-6:
        candidates.append((common, common))
    if tuple(options.transforms.scale) != (1, 1) and abs(math.log(zoom)) > math.log(tuning.min_zoom):
        scales = min(separate) * max(1 / zoom, 1), min(separate) * max(zoom, 1)
        if min(min(target[:2]) / scales[0], min(source[:2]) / scales[1]) >= min_side:
            candidates.append(scales)
    return candidates or [(separate[0], separate[1])]


def _features(image: Array, scale: float, gray: bool) -> Array:
    tuning, colors = LabelTuning.current(), downscale_image(image, scale).colors
    luma = rgb2gray(colors)
    texture = ndimage.gaussian_filter(np.abs(luma - ndimage.uniform_filter(luma, 3)), tuning.texture_blur)
    return np.dstack([*([luma] * 3 if gray else [colors]), texture * tuning.texture_weight])


def _pyramid(finest: Level, patch_size: int) -> list[Level]:
    """Levels that are an octave apart, coarsest first."""
    levels, min_side = [finest], LabelTuning.current().coarsest_side * max(patch_size, 7)
    while min(min(image.shape[:2]) for image in levels[0]) >= 2 * min_side:
        levels.insert(0, Level(*(shrink_uniformly(image, 2) for image in levels[0])))
    return levels


def _build_search(level: Level, gain_bias: tuple[Array, Array] | None, options: LabelOptions) -> Search:
    """Set up a search on seven channels: the level's four, and three tones.

    The tone channels are the colors after the global `gain_bias`. They have no weight until it is estimated.
    """
    tuning, size, transforms = LabelTuning.current(), options.patch_size, options.transforms
    target, source = level.target, np.pad(level.source, [(options.margin,) * 2] * 2 + [(0, 0)], "edge")
    weight = tuning.tone_weight if gain_bias or not transforms.adjusts_color else 0
    gain, bias = gain_bias or (np.ones(3), np.zeros(3))
    dtype = np.uint8 if 7 * size * size <= MAX_BYTES else np.float32
    with_tones = (target, target[..., :3]), (source, source[..., :3] * gain + bias)
    stacks = (np.dstack([image, weight * tones.clip(0, 255)]) for image, tones in with_tones)
    a, b = (ImageBuffer.from_array(np.rint(stack).clip(0, 255)[None], dtype) for stack in stacks)
    min_gains, max_gains = ([limit] * 4 + [1] * 3 for limit in transforms.gain)
    biases, floor = [transforms.bias] * 3 + [0] * 4, tuning.noise_variance
    channels = ChannelLimits.of(7, min_gain=min_gains, max_gain=max_gains, max_bias=biases, variance_floor=floor)
    targets, allowed = a.all_patches(size), b.all_patches(size)
    model = model_for(Translation(a, b, size), transforms, allowed, channels)
    if not (allowed := patches_with_margin(model, allowed)).any():
        raise InputError("is too large for a patch to fit in the example. Use a smaller scale.", "patch_scale")
    patches = PixelIndex.from_mask(targets, 1 if options.exact or targets.size < tuning.dense_patches else 2)
    penalties = Penalties() if options.exact else Penalties(tuning.cost_floor * size**2, coherence=tuning.coherence)
    return Search.of(model, patches, Constraints(allowed.view(np.uint8)), penalties)


def _search_level(level: Level, coarser: LevelResult | None, ratio: int, options: LabelOptions) -> LevelResult:
    """Match one level, starting from the result of a level that is `ratio` times smaller."""
    tuning, search = LabelTuning.current(), _build_search(level, coarser.gain_bias if coarser else None, options)
    centers, margin = target_centers(search), options.margin * (1 + 1j)
    if coarser:
        prior = conversion.extrapolate_frames(coarser.search, (centers + HALF_PIXEL) / ratio - HALF_PIXEL)
        prior = prior._replace(centers=(prior.centers - margin + HALF_PIXEL) * ratio - HALF_PIXEL + margin)
    else:
        target_middle, source_middle = (complex(*image.shape[1::-1]) / 2 for image in level)
        prior = AffineFrames(centers - target_middle + source_middle + margin, 1 + 0 * centers, 1j + 0 * centers)
    if options.exact:
        exact_search(search)
    else:
        initialize(search, options.seed, prior.table(options.patch_size, options.transforms))
        passes = tuning.coarse_passes if search.patches.numbers.size < tuning.coarse_patches else tuning.fine_passes
        patchmatch(search, options.seed, passes if coarser else tuning.first_passes, radius_step=2, bilinear_passes=1)
    penalties = Penalties(tuning.cost_floor * options.patch_size**2)
    search = search._replace(model=with_bilinear_sampling(search.model), penalties=penalties)
    update_costs(search)
    if coarser:
        _prefer(search, prior, tuning.coarser_cost_ratio, options)
    reliable = _reliable(search, level.target)
    if (planar := _homography_matches(search, reliable, options.seed)) is not None:
        search = _allow_uneven_lighting(search, options)
        update_costs(search)
        _prefer(search, planar, tuning.homography_cost_ratio, options)
        reliable = _reliable(search, level.target)
        _prefer(search, _correct_locally(planar, search, reliable), tuning.smooth_cost_ratio, options)
    return LevelResult(search, reliable, _global_gain_bias(search, reliable, level, options))


def _allow_uneven_lighting(search: Search, options: LabelOptions) -> Search:
    """Let each match add an offset to its texture and tone channels (see `_build_search`).

    One gain and bias cannot describe a change of lighting over a whole image. The offset is allowed only
    after a homography has been fitted, when it is already known roughly where each patch belongs.
    """
    if isinstance(search.model, Translation):
        return search
    tuning, channels = LabelTuning.current(), search.model.channels
    bias = channels.max_bias.copy()
    bias[3:7] = tuning.tone_weight * min(options.transforms.bias, tuning.uneven_lighting)
    return search._replace(model=search.model._replace(channels=channels._replace(max_bias=bias)))


def _on_grid(search: Search, values: Array) -> Array:
    """Reshape one value for each searched patch into rows and columns."""
    spacing = search.patches.spacing
    return values.reshape(search.patches.numbers[0, ::spacing, ::spacing].shape)


def _prefer(search: Search, candidates: AffineFrames, cost_ratio: float, options: LabelOptions) -> None:
    """Replace the search's matches in place by the candidates that cost at most `cost_ratio` times as much.

    The ratio is judged together with the neighbors' ratios, so that whole areas change at once.
    """
    trial = Search.of(search.model, search.patches, search.constraints, search.penalties)
    table = candidates.table(options.patch_size, options.transforms)
    initialize(trial, options.seed, table)
    update_costs(trial)
    allowed = _on_grid(search, (trial.table.corners == table.corners).all(axis=(1, 2)))
    excess = _on_grid(search, np.log(trial.table.costs / search.table.costs / cost_ratio)) * allowed
    local_excess = ndimage.uniform_filter(excess, options.patch_size // search.patches.spacing | 1)
    accepted = (allowed & (local_excess + excess <= 0)).ravel()
    for current, new in zip(search.table, trial.table, strict=True):
        current[accepted] = new[accepted]


def _reliable(search: Search, target: Array) -> Array:
    """The mask of detailed patches whose matches fit well, and agree with their neighbors over some area."""
    tuning, size, spacing = LabelTuning.current(), search.model.size, search.patches.spacing
    variance = sample_nearest(patch_variances(target[..., :3], size).sum(axis=2), target_centers(search))
    fits = search.table.costs[:, 0] / size**2 < tuning.max_error * variance + 2 * tuning.cost_floor
    reliable = _on_grid(search, fits & (variance > tuning.min_variance))
    centers, across, down = (_on_grid(search, part) for part in affine_frames(search))
    for axis, step in enumerate((down, across)):
        reliable &= np.abs(centers + step * spacing - np.roll(centers, -1, axis)) < tuning.max_disagreement
    return remove_small_components(reliable, tuning.min_component * size**2 / spacing**2).ravel()


def _homography_matches(search: Search, reliable: Array, seed: int) -> AffineFrames | None:
    """Fit a homography to the reliable matches, and return the match that it predicts for each patch, if one fits."""
    tuning, rng = LabelTuning.current(), np.random.default_rng(seed)
    if reliable.mean() < tuning.min_reliable:
        return None
    picked = rng.choice(np.flatnonzero(reliable), tuning.samples)
    frames = affine_frames(search).at((picked, 0))
    flip = 1 if np.median((frames.across.conj() * frames.down).imag) > 0 else -1  # the fit rejects mirror images
    unit = max(max(search.model.target.grid) / tuning.homography_side, 1)
    points, matches = to_points(target_centers(search)) / unit, frames.centers / unit
    matrix = fit_homography(points[picked], np.c_[flip * matches.real, matches.imag], rng)
    if matrix is None:
        return None
    matrix[0] *= flip
    axes = np.array([1, 1j]) @ jacobians(matrix, points)
    return AffineFrames(project(matrix, points) @ (1, 1j) * unit, axes[:, 0], axes[:, 1])


def _correct_locally(predicted: AffineFrames, search: Search, reliable: Array) -> AffineFrames:
    """Shift each prediction by the mean residual of the reliable matches, in the smallest window that has enough."""
    residuals = _on_grid(search, affine_frames(search).centers[:, 0] - predicted.centers)
    reliable = _on_grid(search, reliable)
    weights = reliable / (1 + np.abs(residuals)) ** 2
    planes = np.array([residuals.real * weights, residuals.imag * weights, weights, reliable])
    shifts = np.zeros(residuals.shape, complex)
    for side in (65, 33, 17, 9, 3):
        x, y, total, density = ndimage.uniform_filter(planes, side, axes=(1, 2))
        shifts += ((x + 1j * y) / np.maximum(total, 1e-9) - shifts) * (3 * density).clip(0, 1) ** 2
    return predicted._replace(centers=predicted.centers + shifts.ravel())


def _global_gain_bias(search: Search, reliable: Array, level: Level, options: LabelOptions) -> tuple[Array, Array]:
    """Fit one gain and bias for each color to the reliable matches, within the limits of the transforms."""
    if reliable.mean() < LabelTuning.current().min_reliable:
        return np.ones(3), np.zeros(3)
    a = sample_nearest(level.target, target_centers(search)[reliable])[:, :3]
    b = sample_nearest(level.source, affine_frames(search).centers[reliable, 0] - options.margin * (1 + 1j))[:, :3]
    gain = ((a.std(axis=0) + 1) / (b.std(axis=0) + 1)).clip(*options.transforms.gain)
    return gain, np.median(a - gain * b, axis=0).clip(-options.transforms.bias, options.transforms.bias)


def _densify(sparse: Search, level: Level, scales: Scales, options: LabelOptions) -> Correspondence:
    """Extend the matches of the finest level to every patch, and remove the source's padding."""
    targets = np.ones(sparse.patches.numbers.shape, bool)
    search = Search.of(sparse.model, PixelIndex.from_mask(targets), sparse.constraints)
    frames = conversion.extrapolate_frames(sparse, target_centers(search))
    table = frames.table(options.patch_size, options.transforms)
    table.corners[...] = table.corners.clip(0, np.subtract(sparse.constraints.allowed.shape[::-1], 1))
    initialize(search, options.seed, table)
    update_costs(search)
    matches = conversion.matches_with_color(search, 3)
    for name, side in zip("yx", level.source.shape[:2], strict=True):
        matches.columns[name] = (matches.columns[name] - options.margin).clip(0, side - options.patch_size)
    field = Field(options.patch_size, level.target.shape, level.source.shape, matches)

    target_scale, source_scale = scales
    centers = (frames.centers + (0.5 - options.margin) * (1 + 1j)) * source_scale - HALF_PIXEL
    parts = centers, frames.across * source_scale / target_scale, frames.down * source_scale / target_scale
    full_size = AffineFrames(*(part.reshape(targets.shape[1:]).astype(np.complex64) for part in parts))
    return Correspondence(field, full_size, target_scale)
