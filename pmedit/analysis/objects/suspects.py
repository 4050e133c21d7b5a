"""Where a template may be: the poses that many of a scene's patches agree on.

The scene is matched to the template, and not the reverse. So the source is small enough for a search over
all poses to converge, and every instance shows.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.grids import patch_variances
from pmedit.analysis.objects.sought import Sought, reduced
from pmedit.core import context
from pmedit.core.errors import InputError
from pmedit.core.field import Field, MatchList, empty_field, matches_of, with_matches
from pmedit.core.homographies import upscale_matrix
from pmedit.core.image import Array
from pmedit.core.limits import check_memory
from pmedit.core.search_options import SearchOptions
from pmedit.core.transforms import Transforms
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, patch_centers, patches_touching
from pmedit.engine.matching.constraints import Constraints, Penalties
from pmedit.engine.matching.conversion import columns_of, lit_columns, of_channels
from pmedit.engine.matching.nnf import MatchTable
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.transforms.gain_bias import ChannelLimits
from pmedit.engine.transforms.models import model_for, patches_with_room
from pmedit.engine.transforms.translation import Translation

PATCH, LEAST_PATCH, SPACING = 7, 3, 2
# A wrong pose that has spread is seldom dislodged, so a fresh start finds more than further passes do.
STARTS, PASSES = {"draft": 1, "normal": 2, "best": 5}, 4
BAND = 1.42  # the widest range of scales that one level covers
LEAST_SIDE, MOST_SIDE = 30, 40  # of the reduced template: as large as LEVEL_PIXELS allows
LEVEL_PIXELS = 120_000
LEAST_SHRINK = 0.7  # enlarging a scene further shows nothing new
ROOM = 0.2  # the least share of the template at which a patch must fit
BLUR = 0.9  # widens the range of poses from which a match can be found
FLAT = 1.0  # a variance, in 8-bit levels, that says nothing
MOST_SURPRISE = 6  # how many times better than is usual for a patch of the template a match may count
CELLS, TURN_CELLS = 4, 15  # of the ballot: across the template, and round the circle
MOST_SUSPECTS = 20_000
BYTES_EACH_PIXEL = 150


class Level(NamedTuple):
    """One band of scales, at which the reduced scene shows things as large as the reduced template does."""

    ratio: float  # how many times smaller the template is
    shrink: float  # and the scene
    spread: float  # how many times larger or smaller things may still be
    patch_size: int


class Suspects(NamedTuple):
    level: Level
    scene: Array  # reduced
    field: Field
    matrices: Array  # (n, 3, 3), the likeliest first: from the template to the scene, both at full size


def levels_for(sought: Sought, patch_size: int | None) -> list[Level]:
    least, most = sought.transforms.scale
    count = max(math.ceil(math.log(most / least, BAND)), 1)
    spread = (most / least) ** (0.5 / count)
    scales = [least * spread ** (2 * index + 1) for index in range(count)]
    levels = [level for scale in scales if (level := _level(sought, scale, spread, patch_size))]
    if not levels:
        size = patch_size or LEAST_PATCH
        cure = "a smaller patch size" if size > LEAST_PATCH else "a wider region, or the exact search"
        raise InputError(f"has too little room for {size}×{size} patches at these scales. Try {cure}.", "template")
    return levels


def _level(sought: Sought, scale: float, spread: float, patch_size: int | None) -> Level | None:
    """A thin template is reduced less than others, and failing that has smaller patches."""
    affordable = math.sqrt(math.prod(sought.scene.size) / LEVEL_PIXELS) / scale
    finest = max(1, LEAST_SHRINK / scale)
    ratio = max(min(max(affordable, sought.side / MOST_SIDE), sought.side / LEAST_SIDE), finest)
    size = patch_size or PATCH
    while size >= (patch_size or LEAST_PATCH):
        mask = sought.template_at(ratio)[1]
        turned = size + 2 * (size > LEAST_PATCH)
        if np.count_nonzero(~patches_touching(~mask[None], turned)) > ROOM * np.count_nonzero(mask):
            return Level(ratio, ratio * scale, spread, size)
        ratio, size = (max(ratio / math.sqrt(2), finest), size) if ratio > finest else (ratio, size - 2)
    return None


def suspects_at(sought: Sought, level: Level, options: SearchOptions) -> Suspects:
    check_memory(math.prod(sought.scene.size) / level.shrink**2 * BYTES_EACH_PIXEL, "scene")
    scene, size = reduced(sought.scene, level.shrink), level.patch_size
    template, mask = sought.template_at(level.ratio)
    target, source = (
        np.rint(ndimage.gaussian_filter(each, BLUR, output=np.float32, axes=(0, 1))) for each in (scene, template)
    )
    variances = _variances(target, size)
    listed = variances > FLAT
    if not listed[::SPACING, ::SPACING].any():
        field = empty_field(size, scene.shape, template.shape)
        return Suspects(level, scene, field, np.zeros((0, 3, 3)))

    # Stretch hardly shows in so small a patch, and is left to the refinement.
    transforms = sought.transforms._replace(scale=(1 / level.spread, level.spread), stretch=1)
    (least, most), allowed = transforms.gain, ~patches_touching(~mask[None], size)
    channels = ChannelLimits.of(scene.shape[2], least_gain=least, most_gain=most, bias=transforms.bias)
    plain = Translation(
        ImageBuffer.from_array(target[None], np.uint8), ImageBuffer.from_array(source[None], np.uint8), size
    )
    model = model_for(plain, transforms, allowed, channels)
    patches, constraints = (
        PixelIndex.from_mask(listed[None], SPACING),
        Constraints(patches_with_room(model, allowed).view(np.uint8)),
    )
    best, tallies = Search.of(model, patches, constraints).table, []
    for attempt, begin, end in context.steps(range(STARTS[options.effort])):
        with context.step(begin, end):
            table = _searched(Search.of(model, patches, constraints), derive_seed(options.seed, attempt))
        field = Field(size, scene.shape[:2], template.shape[:2], MatchList(patches.points[:, :2], columns_of(table)))
        misfits = (table.costs[:, 0] / (size**2 * scene.shape[2]) + FLAT) / variances[patches.where[1:]]
        tallies.append(_agreed(field, _votes(field, misfits), sought.side / level.ratio, transforms))
        better = table.costs[:, 0] < best.costs[:, 0]
        for kept, new in zip(best, table, strict=True):
            kept[better] = new[better]

    columns = lit_columns(Search(model, patches, constraints, Penalties(), best), of_channels(scene.shape[2]))
    totals, matrices = map(np.concatenate, zip(*tallies, strict=True))
    matrices = upscale_matrix(level.shrink) @ matrices[np.argsort(-totals, kind="stable")]
    return Suspects(
        level,
        scene,
        with_matches(field, matches_of(field)._replace(columns=columns)),
        matrices @ np.linalg.inv(upscale_matrix(level.ratio)),
    )


def _searched(search: Search, seed: int) -> MatchTable:
    initialize(search, seed)
    patchmatch(search, seed, PASSES, thinning=2, reports=True)
    return search.table


def _votes(field: Field, misfits: Array) -> Array:
    """A patch of the template that fits well in many places, as a straight edge does, tells little."""
    x, y = (np.rint(matches_of(field).columns[name][:, 0] / SPACING).astype(np.intp) for name in "xy")
    kinds = y * field.source_shape[1] + x
    usual = np.exp(np.bincount(kinds, np.log(misfits))[kinds] / np.bincount(kinds)[kinds])
    votes = ((1 - misfits).clip(0) * np.minimum(usual / misfits, MOST_SURPRISE)) ** 2 + 1e-9
    return votes / np.sqrt(np.bincount(kinds, votes)[kinds] + 1)


def _variances(pixels: Array, size: int) -> Array:
    """Of each patch, as a mean over the channels."""
    if min(pixels.shape[:2]) < size:
        return np.zeros((0, 0))
    return patch_variances(pixels, size).mean(axis=2)[patch_centers(size, pixels.shape)]


def _agreed(field: Field, votes: Array, side: float, transforms: Transforms) -> tuple[Array, Array]:
    """The votes in each cell of poses, and a similarity fitted to its matches. Points are complex."""

    def column(name: str, blank: float = 0) -> Array:
        return (
            matches_of(field).columns[name][:, 0] if name in matches_of(field).columns else np.full(len(votes), blank)
        )

    half, mirrored = (field.patch_size - 1) / 2 * (1 + 1j), column("mirrored") > 0
    middle = complex(field.source_shape[1] - 1, field.source_shape[0] - 1) / 2
    places, homes = matches_of(field).patches @ (1, 1j) + half, column("x") + 1j * column("y") + half - middle
    homes = np.where(mirrored, -homes.conj(), homes)
    spins = np.exp(1j * np.radians(column("rotation")) * (1 - 2 * mirrored)) / column("scale", 1)
    centers = (places - spins * homes) * CELLS / side

    def ballot(shift: float) -> tuple[Array, ...]:
        x, y = (np.floor(part - part.min() + shift).astype(np.int64) for part in (centers.real, centers.imag))
        turn = np.floor(np.angle(spins) / (2 * np.pi) * TURN_CELLS + shift + 0.25).astype(np.int64) % TURN_CELLS
        keys = ((y * (x.max() + 1) + x) * TURN_CELLS + turn) * 2 + mirrored
        keys, cells = np.unique(keys, return_inverse=True)
        total = np.bincount(cells, votes)

        def mean(values: Array) -> Array:
            return (np.bincount(cells, votes * values.real) + 1j * np.bincount(cells, votes * values.imag)) / total

        # A patch's own pose counts as its pixels would, so that even one patch gives a fit.
        place, home, own = mean(places), mean(homes), field.patch_size**2 / 6
        spin = mean(places * homes.conj() + own * spins) - place * home.conj()
        spin /= mean(np.abs(homes) ** 2).real - np.abs(home) ** 2 + own
        # What may not change is not refined either, so it must start out right.
        spin = spin if transforms.rotation else np.abs(spin) + 0j
        spin = spin if transforms.scale[0] < transforms.scale[1] else np.exp(1j * np.angle(spin))
        return total, spin, place - spin * home, 1 - 2 * (keys % 2)

    # On two grids, lest a cell's border split a vote.
    total, spin, center, sign = map(np.concatenate, zip(ballot(0), ballot(0.5), strict=True))
    best = np.argsort(-total, kind="stable")[:MOST_SUSPECTS]
    across, down = (spin * sign)[best], 1j * spin[best]
    rows = np.c_[across, down, center[best] - across * middle.real - down * middle.imag]
    return total[best], np.stack([rows.real, rows.imag, np.broadcast_to((0, 0, 1), rows.shape)], axis=1)
