"""How one picture moves to become another: their two fields, checked against each other and smoothed."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from pmedit.analysis.fitting import fitted_homography
from pmedit.analysis.grids import enlarged, grid, looked_up, nearest, patch_variances, points_at
from pmedit.analysis.motion.drift import drift
from pmedit.analysis.motion.tracks import FLOOR, PATCH, TASTE, Finder, Track
from pmedit.core import context
from pmedit.core.homographies import project
from pmedit.core.image import Array
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.matching.constraints import UNLIMITED, Constraints
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch
from pmedit.engine.transforms.models import model_for, patches_with_room, untransformed_matches
from pmedit.engine.transforms.translation import Translation

LOOSE_PIXELS, FIRST_PIXELS, LAST_PIXELS = 1_200, 18_000, 130_000  # of levels
FIRST_PASSES, PASSES, REACH = 12, 3, 2
AGREEMENT = 1.3  # pixels between a match and its way back
MISFIT = 0.4  # the most that a match may leave of its patch's variance, to count at the first level
APART = 4  # what strays this far from the usual motion is a thing in front
STEEP = 0.4  # a change of motion from pixel to pixel that is the edge of a thing
LEAST_PIECE = 0.002  # of the picture
RELATED = 0.1  # the share of trusted matches that shows two pictures to be of one scene


def motion_between(levels: Sequence[tuple[PyramidLevel, PyramidLevel]], finder: Finder) -> tuple[float, list[Track]]:
    """From levels √2 apart, the finest first: a scale, the first picture's track, and maybe the other's."""
    usable = [pair for pair in levels if min(pair[0].coverage.shape[1:]) >= 2 * PATCH]
    if not usable:
        still = np.zeros(levels[0][0].coverage.shape[1:], np.complex64)
        return 1.0, [Track(still, still, still.real)]
    last, first, loose = (
        min(range(len(usable)), key=lambda index: abs(np.log(usable[index][0].coverage.size / pixels)))
        for pixels in (LAST_PIXELS, FIRST_PIXELS, LOOSE_PIXELS)
    )
    for pair in usable[last:]:
        for layer in pair:
            finder.palette.add_gradients(layer.features, layer.coverage > 0)
    if found := _followed([*usable[first:last:-2], usable[last]], finder):
        return usable[last][0].scale, found
    return usable[first][0].scale, [drift([*usable[loose:first:-2], usable[first]], finder)]


def _followed(levels: Sequence[tuple[PyramidLevel, PyramidLevel]], finder: Finder) -> list[Track] | None:
    """None if the pictures have too little in common."""
    found: Sequence[Track | None] = None, None
    for index, begin, end in context.steps(range(len(levels))):
        pair, ratio = levels[index], levels[index - 1][0].scale / levels[index][0].scale
        with context.step(begin, end):
            ways = [_matches(pair[::step], prior, ratio, finder) for step, prior in zip((1, -1), found, strict=True)]
        trusts = [_trusted(way, back[0]) for way, back in (ways, ways[::-1])]
        if min(trust.mean() for trust in trusts) < (RELATED / 3 if index else RELATED):
            return None
        found = whole = [_completed(moves, spins, trust) for (moves, spins, _), trust in zip(ways, trusts, strict=True)]
    for (track, other), (own, their) in zip((whole, whole[::-1]), (trusts, trusts[::-1]), strict=True):
        ends = track.places(1)
        overruled = np.abs(track.moves + looked_up(other.moves, ends)) > 2 * AGREEMENT
        track.ranks[overruled & ~own & (looked_up(their, ends) | (looked_up(other.ranks, ends) > track.ranks))] = -1
    return whole


def _matches(
    pair: Sequence[PyramidLevel], prior: Track | None, ratio: float, finder: Finder
) -> tuple[Array, Array, Array]:
    """By pixel, the move and spin of the patch round it, and whether that fits well."""
    (a, b), (extractor, transforms, seed) = pair, finder
    allowed = a.features.all_patches(PATCH)
    model = model_for(
        Translation(a.features, b.features, PATCH), transforms, allowed, extractor.channel_limits(transforms)
    )
    middle = np.s_[PATCH // 2 : -(PATCH // 2)]
    search = Search.of(
        model, PixelIndex.from_mask(allowed), Constraints(patches_with_room(model, allowed).view(np.uint8)), TASTE
    )
    places, (moves, spins) = search.patches.points, np.zeros((2, allowed.size), np.complex64)
    if prior:
        moves, spins = (
            enlarged(each, ratio, a.coverage.shape[1:])[middle, middle].ravel()
            for each in (prior.moves * ratio, prior.spins)
        )
    exact = places + np.c_[moves.real, moves.imag, 0 * moves.real]
    guess = untransformed_matches(
        model, np.rint(exact).clip(0, np.subtract(allowed.shape[::-1], 1))[:, None].repeat(2, axis=1)
    )
    if transforms.resamples:
        turns = np.degrees(-spins.imag).clip(-transforms.rotation, transforms.rotation)
        guess.poses[:, 0, :4] = np.c_[
            (exact - np.rint(exact))[:, :2], turns, np.exp(spins.real).clip(*transforms.scale)
        ]
    initialize(search, seed, guess)
    passes, reach = (PASSES, REACH) if prior else (FIRST_PASSES, UNLIMITED)
    patchmatch(search, seed, passes, reach=reach, thinning=2, careful=2)

    moves, spins = (search.table.corners[:, 0] - places) @ (1, 1j, 0), 0 * spins
    if transforms.any:
        x, y, turn, scale = search.table.poses[:, 0, :4].T
        moves, spins = moves + x + 1j * y, np.log(scale) - 1j * np.radians(turn)
    colors = a.features.pixels[0, ..., : extractor.colors].astype(np.float32)
    costs = search.table.costs.reshape(allowed.shape[1:]) / PATCH**2
    fits = costs < (2 if prior else MISFIT) * patch_variances(colors, PATCH).sum(axis=2)[middle, middle] + 4 * FLOOR
    moves, spins = (
        np.pad(each.reshape(fits.shape).astype(np.complex64), PATCH // 2, "edge") for each in (moves, spins)
    )
    return moves, spins, np.pad(fits, PATCH // 2)


def _trusted(way: tuple[Array, Array, Array], back: Array) -> Array:
    """Matches that fit, that lead back, and that form a piece of some size with their neighbors."""
    moves, _, fits = way
    sound = fits & (np.abs(moves + looked_up(back, grid(moves.shape) + moves)) < AGREEMENT)
    for axis in (0, 1):
        sound &= np.abs(moves - np.roll(moves, 1, axis)) < AGREEMENT
    pieces = ndimage.label(sound)[0]
    return sound & (np.bincount(pieces.ravel()) > LEAST_PIECE * sound.size)[pieces]


def _completed(moves: Array, spins: Array, trust: Array) -> Track:
    """What has no trusted match moves as its neighbors do, and most as those do that are background."""
    places, rng = grid(moves.shape), np.random.default_rng(0)
    picked = rng.choice(np.flatnonzero(trust), 1000)
    matrix = fitted_homography(points_at(places.flat[picked]), points_at((places + moves).flat[picked]), rng)
    usual = (
        0 * places
        if matrix is None
        else (project(matrix, points_at(places.ravel())) @ (1, 1j)).reshape(places.shape) - places
    )
    weights = trust / (1 + np.abs(moves - usual)) ** 2
    own = _spread(moves - usual, weights, trust, 1.5)
    front = np.abs(own) > APART
    spins = np.where(front, *(_spread(spins, trust & side, trust & side, 6) for side in (front, ~front)))
    # At the edge of a thing a mean of two motions would be neither, and scatter its pixels.
    steep = ndimage.maximum_filter(np.abs(np.gradient(own)).max(axis=0) > STEEP, 3)
    calm = nearest(~steep | steep.all())
    own, spins = own[calm], spins[calm]
    return Track((usual + own).astype(np.complex64), spins, np.floor(np.log2(1 + np.abs(own) / 2)))


def _spread(values: Array, weights: Array, trust: Array, finest: float) -> Array:
    """A weighted mean over the smallest neighborhood that holds enough that is trusted."""
    planes = np.array([values.real * weights, values.imag * weights, weights, trust], np.float32)
    found = np.full(values.shape, (values * weights).sum() / (weights.sum() or 1), np.complex64)
    for octave in range(4, -1, -1):
        side = 2 * round(finest * 2**octave) + 1
        real, imaginary, total, enough = ndimage.uniform_filter(
            ndimage.uniform_filter(planes, side, axes=(1, 2)), side, axes=(1, 2)
        )
        found += ((real + 1j * imaginary) / np.maximum(total, 1e-9) - found) * (4 * enough).clip(0, 1) ** 2
    return found
