"""For each patch of a picture, the patch of a similar one that shows the same thing.

The nearest patch is not enough: in a flat or repeating area many are as near. So the search goes from
coarse to fine, and at each level a patch gives up its match for one that continues its surroundings,
unless that one is much worse.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.downscaled import downscaled, reduced, scale_for
from pmedit.analysis.fitting import fitted_homography
from pmedit.analysis.grids import looked_up, patch_variances, points_at
from pmedit.core import context
from pmedit.core.color import LUMA, split_alpha
from pmedit.core.errors import InputError
from pmedit.core.field import Field, MatchList
from pmedit.core.homographies import jacobians, project
from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import Constraints, Penalties
from pmedit.engine.matching.conversion import (
    AffineFrames,
    affine_frames,
    extrapolate_frames,
    lit_columns,
    of_channels,
    target_centers,
)
from pmedit.engine.matching.distance import MAX_BYTES
from pmedit.engine.matching.exact import exact_search
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch, update_costs
from pmedit.engine.transforms.gain_bias import ChannelLimits
from pmedit.engine.transforms.models import model_for, patches_with_room, with_bilinear_sampling
from pmedit.engine.transforms.translation import Translation

PIXELS = {"draft": 40_000, "normal": 160_000, "best": 640_000}  # of the finest level
COARSEST_SIDE = 4  # patches
FIRST_PASSES, COARSE_PASSES, FINE_PASSES = 16, 6, 3
COARSE_PIXELS = 15_000
DENSE_PIXELS = 5_000  # in larger levels, only every other patch each way is searched
SAME_ZOOM = 1.2  # two guesses at the zoom that differ by less are one
# Beside its colors, which may be relit, a patch has a faint copy that may not, or any two flat areas
# would match; and the roughness of the finest level, which tells textures apart at the coarse ones.
TONE_WEIGHT, ROUGHNESS_WEIGHT, ROUGHNESS_BLUR = 0.3, 1.5, 2.0
GRAIN = 60.0  # a variance that may be noise, and so says nothing of the gain
UNEVEN_LIGHT = 32  # 8-bit levels
FLOOR, COHERENCE = 12.0, 1.15  # a pixel's share of a distance that means nothing; and see `Taste`
AGREEMENT = 1.2  # pixels between a match and what its neighbor implies
MISFIT, LEAST_VARIANCE = 0.35, 30.0  # what a trusted match may leave of its patch's variance, and the least
LEAST_PIECE = 1.5  # the area, in patches, over which trusted matches agree
SAMPLES, LEAST_TRUSTED = 200, 0.02
VIEW_SIDE = 120  # a homography need hold only to a pixel at this size, since scenes are not flat
# How many times dearer a match may be, and still be taken for continuing its surroundings.
COARSER_EDGE, VIEW_EDGE, SMOOTH_EDGE = 1.3, 1.3, 2.0


class Labeling(SearchOptions):
    @property
    def margin(self) -> int:
        """The source is padded, so that a turned patch still fits at its border."""
        return self.patch_size // 2 + 1 if self.transforms.resamples else 0


class Correspondence(NamedTuple):
    """The field is between reduced copies. Landings are by patch, from and to the pictures' own pixels."""

    field: Field
    landings: AffineFrames
    scale: float  # of the target's copy

    def places(self, rows: Array, columns: Array, shift: tuple[int, ...]) -> tuple[Array, Array]:
        """The y and x where a grid of pixels lands, by patches this far down and right of their own."""
        middle, index, steps = (self.field.patch_size - 1) / 2, [], []
        for pixels, more, count in zip((rows, columns), shift, self.landings.centers.shape, strict=True):
            corners = (pixels + 0.5) / self.scale - 0.5 - middle
            index.append((np.rint(corners).astype(np.intp) + more).clip(0, count - 1))
            steps.append(((corners - index[-1]) * self.scale).astype(np.float32))
        centers, across, down = (part[index[0]].take(index[1], axis=1) for part in self.landings)
        centers += across * steps[1] + down * steps[0][:, None]
        return centers.imag, centers.real


class Level(NamedTuple):
    """Colors and roughness, (H, W, 4), of both pictures."""

    target: Array
    source: Array


class Stage(NamedTuple):
    """A level that has been searched."""

    search: Search
    trust: Array  # by patch
    light: tuple[Array, Array]  # the gain and bias that make the source's colors the target's


def find_correspondence(target: Array, source: Array, options: Labeling) -> Correspondence:
    gray = min(split_alpha(picture)[0].shape[2] for picture in (target, source)) == 1
    starts = []
    for scales in _zooms(target.shape, source.shape, options):
        pair = (_described(each, scale, gray) for each, scale in zip((target, source), scales, strict=True))
        levels = _pyramid(Level(*pair), options.patch_size)
        with context.step(0, 0):
            stage = _searched(levels[0], None, 1, options)
            for level, ratio in zip(levels[:2], (1, 2), strict=False):
                stage = _searched(level, stage, ratio, options)
        starts.append((stage, levels, scales))
    stage, levels, scales = max(starts, key=lambda each: each[0].trust.mean())
    for level, begin, end in context.steps(levels[2:], [level.target.size for level in levels[2:]]):
        with context.step(begin, end):
            stage = _searched(level, stage, 2, options)
    return _finished(stage.search, levels[-1], scales, options)


def _zooms(target: tuple[int, ...], source: tuple[int, ...], options: Labeling) -> list[tuple[float, float]]:
    """How to reduce each picture: alike, as suits a crop, or to one size, as suits a resized copy."""
    pixels, least = PIXELS[options.effort], 2 * options.patch_size
    own, other = (scale_for(shape, pixels, least) for shape in (target, source))
    common, zoom = max(own, other), math.sqrt(source[0] * source[1] / (target[0] * target[1]))
    zooms = []
    if common == 1 or min(*target[:2], *source[:2]) / common >= least - 1e-6:
        zooms.append((common, common))
    if tuple(options.transforms.scale) != (1, 1) and abs(math.log(zoom)) > math.log(SAME_ZOOM):
        smaller = min(own, other)
        scales = smaller * max(1 / zoom, 1), smaller * max(zoom, 1)
        if min(min(target[:2]) / scales[0], min(source[:2]) / scales[1]) >= least:
            zooms.append(scales)
    return zooms or [(own, other)]


def _described(picture: Array, scale: float, gray: bool) -> Array:
    colors = downscaled(picture, scale).colors
    shade = colors @ LUMA
    roughness = ndimage.gaussian_filter(np.abs(shade - ndimage.uniform_filter(shade, 3)), ROUGHNESS_BLUR)
    return np.dstack([*([shade] * 3 if gray else [colors]), roughness * ROUGHNESS_WEIGHT])


def _pyramid(finest: Level, size: int) -> list[Level]:
    """An octave apart, the coarsest first."""
    levels = [finest]
    while min(min(side.shape[:2]) for side in levels[0]) >= 2 * COARSEST_SIDE * max(size, 7):
        halves = (np.dstack([reduced(plane, 2) for plane in np.moveaxis(side, 2, 0)]) for side in levels[0])
        levels.insert(0, Level(*halves))
    return levels


def _prepared(level: Level, light: tuple[Array, Array] | None, options: Labeling) -> Search:
    """Until the light is known, tones are left out."""
    size, transforms = options.patch_size, options.transforms
    target, source = level.target, np.pad(level.source, [(options.margin,) * 2] * 2 + [(0, 0)], "edge")
    weight = TONE_WEIGHT if light or not transforms.adjusts_color else 0
    gain, bias = light or (np.ones(3), np.zeros(3))
    dtype = np.uint8 if 7 * size * size <= MAX_BYTES else np.float32
    a, b = (
        ImageBuffer.from_array(np.rint(np.dstack([side, weight * tones.clip(0, 255)])).clip(0, 255)[None], dtype)
        for side, tones in ((target, target[..., :3]), (source, source[..., :3] * gain + bias))
    )
    least, most = ([limit] * 4 + [1] * 3 for limit in transforms.gain)
    biases = [transforms.bias] * 3 + [0] * 4
    channels = ChannelLimits.of(7, least_gain=least, most_gain=most, bias=biases, flat=GRAIN)
    listed, allowed = (side.all_patches(size) for side in (a, b))
    model = model_for(Translation(a, b, size), transforms, allowed, channels)
    if not (allowed := patches_with_room(model, allowed)).any():
        raise InputError("is too large for a patch to fit in the example. Allow less.", "patch_scale")
    patches = PixelIndex.from_mask(listed, 1 if options.exact or listed.size < DENSE_PIXELS else 2)
    penalties = Penalties() if options.exact else Penalties(FLOOR * size**2, coherence=COHERENCE)
    return Search.of(model, patches, Constraints(allowed.view(np.uint8)), penalties)


def _searched(level: Level, coarser: Stage | None, ratio: int, options: Labeling) -> Stage:
    search = _prepared(level, coarser.light if coarser else None, options)
    here, margin, half = target_centers(search), options.margin * (1 + 1j), 0.5 + 0.5j
    if coarser:
        prior = extrapolate_frames(coarser.search, (here + half) / ratio - half)
        prior = prior._replace(centers=(prior.centers - margin + half) * ratio - half + margin)
    else:
        middles = [complex(*side.shape[1::-1]) / 2 for side in level]
        prior = AffineFrames(here - middles[0] + middles[1] + margin, 1 + 0 * here, 1j + 0 * here)
    if options.exact:
        exact_search(search)
    else:
        initialize(search, options.seed, prior.table(options.patch_size, options.transforms))
        passes = COARSE_PASSES if search.patches.numbers.size < COARSE_PIXELS else FINE_PASSES
        patchmatch(search, options.seed, passes if coarser else FIRST_PASSES, thinning=2, careful=1)
    search = search._replace(
        model=with_bilinear_sampling(search.model), penalties=Penalties(FLOOR * options.patch_size**2)
    )
    update_costs(search)
    if coarser:
        _prefer(search, prior, COARSER_EDGE, options)
    trust = _trusted(search, level.target)
    if (view := _view(search, trust, options.seed)) is not None:
        search = _lenient(search, options)
        update_costs(search)
        _prefer(search, view, VIEW_EDGE, options)
        trust = _trusted(search, level.target)
        _prefer(search, _bent(view, search, trust), SMOOTH_EDGE, options)
    return Stage(search, trust, _light(search, trust, level, options))


def _lenient(search: Search, options: Labeling) -> Search:
    """Once places are known, tones need only be roughly right: light never changes alike everywhere."""
    if isinstance(search.model, Translation):
        return search
    channels = search.model.channels
    bias = channels.bias.copy()
    bias[3:7] = TONE_WEIGHT * min(options.transforms.bias, UNEVEN_LIGHT)
    return search._replace(model=search.model._replace(channels=channels._replace(bias=bias)))


def _on_grid(search: Search, values: Array) -> Array:
    spacing = search.patches.spacing
    return values.reshape(search.patches.numbers[0, ::spacing, ::spacing].shape)


def _prefer(search: Search, offered: AffineFrames, edge: float, options: Labeling) -> None:
    """Take the offered matches wherever they, and those round them, cost at most `edge` times as much."""
    rival = Search.of(search.model, search.patches, search.constraints, search.penalties)
    table = offered.table(options.patch_size, options.transforms)
    initialize(rival, options.seed, table)
    update_costs(rival)
    fits = _on_grid(search, (rival.table.corners == table.corners).all(axis=(1, 2)))
    excess = _on_grid(search, np.log(rival.table.costs / search.table.costs / edge)) * fits
    around = ndimage.uniform_filter(excess, options.patch_size // search.patches.spacing | 1)
    taken = (fits & (around + excess <= 0)).ravel()
    for own, other in zip(search.table, rival.table, strict=True):
        own[taken] = other[taken]


def _trusted(search: Search, target: Array) -> Array:
    """Matches of patches with some detail, that fit, and that agree with their neighbors over some area."""
    size, spacing = search.model.size, search.patches.spacing
    variance = looked_up(patch_variances(target[..., :3], size).sum(axis=2), target_centers(search))
    fits = (variance > LEAST_VARIANCE) & (search.table.costs[:, 0] / size**2 < MISFIT * variance + 2 * FLOOR)
    sound = _on_grid(search, fits)
    centers, across, down = (_on_grid(search, x) for x in affine_frames(search))
    for axis, step in ((0, down), (1, across)):
        sound &= np.abs(centers + step * spacing - np.roll(centers, -1, axis)) < AGREEMENT
    pieces = ndimage.label(sound)[0]
    return (sound & (np.bincount(pieces.ravel()) * spacing**2 > LEAST_PIECE * size**2)[pieces]).ravel()


def _view(search: Search, trust: Array, seed: int) -> AffineFrames | None:
    """The homography that most trusted matches follow, if there is one."""
    if trust.mean() < LEAST_TRUSTED:
        return None
    rng, here = np.random.default_rng(seed), target_centers(search)
    picked = rng.choice(np.flatnonzero(trust), SAMPLES)
    landed = affine_frames(search).at((picked, 0))
    flip = 1 if np.median((landed.across.conj() * landed.down).imag) > 0 else -1
    unit = max(max(search.model.target.grid) / VIEW_SIDE, 1)
    points, there = points_at(here) / unit, landed.centers / unit
    matrix = fitted_homography(points[picked], np.c_[flip * there.real, there.imag], rng)
    if matrix is None:
        return None
    matrix[0] *= flip
    steps = np.array([1, 1j]) @ jacobians(matrix, points)
    return AffineFrames(project(matrix, points) @ (1, 1j) * unit, steps[:, 0], steps[:, 1])


def _bent(view: AffineFrames, search: Search, trust: Array) -> AffineFrames:
    """The view, moved as the trusted matches of the smallest neighborhood that has enough of them are."""
    strays = _on_grid(search, affine_frames(search).centers[:, 0] - view.centers)
    known = _on_grid(search, trust)
    weights = known / (1 + np.abs(strays)) ** 2
    planes = np.array([strays.real * weights, strays.imag * weights, weights, known])
    moves = np.zeros(strays.shape, complex)
    for side in (65, 33, 17, 9, 3):
        x, y, total, enough = ndimage.uniform_filter(planes, side, axes=(1, 2))
        moves += ((x + 1j * y) / np.maximum(total, 1e-9) - moves) * (3 * enough).clip(0, 1) ** 2
    return view._replace(centers=view.centers + moves.ravel())


def _light(search: Search, trust: Array, level: Level, options: Labeling) -> tuple[Array, Array]:
    """The change of light over the whole picture, as far as the transforms allow it."""
    if trust.mean() < LEAST_TRUSTED:
        return np.ones(3), np.zeros(3)
    there = affine_frames(search).centers[trust, 0] - options.margin * (1 + 1j)
    a, b = looked_up(level.target, target_centers(search)[trust])[:, :3], looked_up(level.source, there)[:, :3]
    gain = ((a.std(axis=0) + 1) / (b.std(axis=0) + 1)).clip(*options.transforms.gain)
    return gain, np.median(a - gain * b, axis=0).clip(-options.transforms.bias, options.transforms.bias)


def _finished(sparse: Search, level: Level, scales: tuple[float, float], options: Labeling) -> Correspondence:
    """With a match for every patch."""
    listed = np.ones(sparse.patches.numbers.shape, bool)
    search = Search.of(sparse.model, PixelIndex.from_mask(listed), sparse.constraints)
    landed = extrapolate_frames(sparse, target_centers(search))
    table = landed.table(options.patch_size, options.transforms)
    table.corners[...] = table.corners.clip(0, np.subtract(sparse.constraints.allowed.shape[::-1], 1))
    initialize(search, options.seed, table)
    update_costs(search)
    columns, shapes = (lit_columns(search, of_channels(3)), [(len(side), side.shape[1]) for side in level])
    for name, side in zip("yx", shapes[1], strict=True):
        columns[name] = (columns[name] - options.margin).clip(0, side - options.patch_size)
    field = Field(options.patch_size, shapes[0], shapes[1], MatchList(search.patches.points[:, :2], columns))
    centers = (landed.centers + (0.5 - options.margin) * (1 + 1j)) * scales[1] - (0.5 + 0.5j)
    parts = centers, landed.across * scales[1] / scales[0], landed.down * scales[1] / scales[0]
    landings = AffineFrames(*(part.reshape(listed.shape[1:]).astype(np.complex64) for part in parts))
    return Correspondence(field, landings, scales[0])
