"""Where a template may be: the poses that many of a scene's patches agree on.

The scene is matched to the template, and not the reverse. So the source is small enough for a search over
all poses to converge, and every instance shows.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.columns import columns_of
from pmedit.analysis.sought import Sought, enlarging, reduced
from pmedit.core import feedback
from pmedit.core.errors import InputError
from pmedit.core.field import Field
from pmedit.core.limits import check_memory
from pmedit.core.picture import Array
from pmedit.engine.chance import derive
from pmedit.engine.features import Features
from pmedit.engine.light import Channels
from pmedit.engine.patches import Spots, at_centers, touching
from pmedit.engine.rules import Rules
from pmedit.engine.search import Pass, Search, improve, start
from pmedit.engine.shifts import Shifts
from pmedit.engine.spaces import roomy, space_for
from pmedit.engine.vote import lights
from pmedit.engine.workers import Workers

PATCH, LEAST_PATCH, SPACING = 9, 3, 2
PASSES = {"draft": 3, "normal": 6, "best": 14}
BAND = 1.42  # the widest range of scales that one level covers
LEAST_SIDE, MOST_SIDE = 24, 40  # of the reduced template: as large as LEVEL_PIXELS allows
LEVEL_PIXELS = 120_000
LEAST_SHRINK = 0.7  # enlarging a scene further shows nothing new
ROOM = 0.2  # the least share of the template at which a patch must fit
BLUR = 0.7  # widens the range of poses from which a match can be found
FLAT = 1.0  # a variance, in 8-bit levels, that says nothing
SHARPNESS = 4  # the power of the share of a patch's variance that its match explains: its vote
CELLS, TURN_CELLS = 4, 15  # of the ballot: across the template, and round the circle
MOST_SUSPECTS = 20_000
BYTES_EACH_PIXEL = 130


class Ways(NamedTuple):
    patch_size: int | None
    effort: str
    seed: int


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
        raise InputError(
            f"has too little room for {size}×{size} patches at these scales. Try {cure}.", "template"
        )
    return levels


def _level(sought: Sought, scale: float, spread: float, patch_size: int | None) -> Level | None:
    """A thin template is reduced less than others, and failing that has smaller patches."""
    affordable = math.sqrt(math.prod(sought.scene.size) / LEVEL_PIXELS) / scale
    finest = max(1, LEAST_SHRINK / scale)
    ratio = max(min(max(affordable, sought.side / MOST_SIDE), sought.side / LEAST_SIDE), finest)
    size = patch_size or PATCH
    while size >= (patch_size or LEAST_PATCH):
        mask = sought.template_at(ratio)[1]
        if np.count_nonzero(~touching(~mask[None], size + 2)) > ROOM * np.count_nonzero(mask):
            return Level(ratio, ratio * scale, spread, size)
        ratio, size = (max(ratio / math.sqrt(2), finest), size) if ratio > finest else (ratio, size - 2)
    return None


def suspects_at(sought: Sought, level: Level, ways: Ways, workers: Workers) -> Suspects:
    check_memory(math.prod(sought.scene.size) / level.shrink**2 * BYTES_EACH_PIXEL, "scene")
    scene, size = reduced(sought.scene, level.shrink), level.patch_size
    template, mask = sought.template_at(level.ratio)
    target, source = (
        np.rint(ndimage.gaussian_filter(each, BLUR, output=np.float32, axes=(0, 1)))
        for each in (scene, template)
    )
    variances = _variances(target, size)
    listed = variances > FLAT
    if not listed[::SPACING, ::SPACING].any():
        none = dict.fromkeys(("x", "y", "distance"), np.zeros((0, 1), np.int32))
        field = Field(size, scene.shape[:2], template.shape[:2], np.zeros((0, 2), np.int32), none)
        return Suspects(level, scene, field, np.zeros((0, 3, 3)))

    # A patch stretches only along its own axes, so most of that is left to the refinement.
    transforms = sought.transforms._replace(
        scale=(1 / level.spread, level.spread), stretch=sought.transforms.stretch ** (1 / 3)
    )
    (least, most), allowed = transforms.gain, ~touching(~mask[None], size)
    channels = Channels.of(scene.shape[2], least_gain=least, most_gain=most, bias=transforms.bias)
    plain = Shifts(Features.of(target[None], np.uint8), Features.of(source[None], np.uint8), size)
    space = space_for(plain, transforms, allowed, channels)
    search = Search.of(space, Spots.of(listed[None], SPACING), Rules(roomy(space, allowed).view(np.uint8)))
    start(search, workers, ways.seed)
    for turn, begin, end in feedback.shares(range(PASSES[ways.effort])):
        with feedback.step(begin, end):
            improve(
                search, workers, Pass(derive(ways.seed, turn), turn % 2 == 1, thinning=2, stale=turn == 0)
            )

    columns = columns_of(search.table)
    if transforms.any:
        found = lights(space, search.patches, search.table, workers)
        columns |= {
            name: each[..., : scene.shape[2]] for name, each in zip(("gain", "bias"), found, strict=True)
        }
    field = Field(size, scene.shape[:2], template.shape[:2], search.patches.places[:, :2], columns)
    misfits = (search.table.costs[:, 0] / (size**2 * scene.shape[2]) + FLAT) / variances[
        search.patches.where[1:]
    ]
    matrices = _agreed(field, (1 - misfits).clip(0) ** SHARPNESS + 1e-9, sought.side / level.ratio)
    return Suspects(
        level, scene, field, enlarging(level.shrink) @ matrices @ np.linalg.inv(enlarging(level.ratio))
    )


def _variances(pixels: Array, size: int) -> Array:
    """Of each patch, as a mean over the channels."""
    if min(pixels.shape[:2]) < size:
        return np.zeros((0, 0))
    means, squares = (ndimage.uniform_filter(each, size, axes=(0, 1)) for each in (pixels, pixels**2))
    return (squares - means**2).mean(axis=2)[at_centers(size, pixels.shape)]


def _agreed(field: Field, votes: Array, side: float) -> Array:
    """Each match votes for a pose, and a similarity is fitted to those of each cell. Points are complex."""

    def column(name: str, blank: float = 0) -> Array:
        return field._columns[name][:, 0] if name in field._columns else np.full(len(votes), blank)

    half, mirrored = (field.patch_size - 1) / 2 * (1 + 1j), column("mirrored") > 0
    middle = complex(field.source_shape[1] - 1, field.source_shape[0] - 1) / 2
    places, homes = field._patches @ (1, 1j) + half, column("x") + 1j * column("y") + half - middle
    # A patch of the template that is found everywhere, as a straight edge is, tells little.
    kinds = np.unique(np.rint(homes / SPACING), return_inverse=True)[1]
    votes = votes / np.sqrt(np.bincount(kinds, votes)[kinds] + 1)
    homes = np.where(mirrored, -homes.conj(), homes)
    spins = np.exp(1j * np.radians(column("rotation")) * (1 - 2 * mirrored)) / column("scale", 1)
    centers = (places - spins * homes) * CELLS / side

    def ballot(shift: float) -> tuple[Array, ...]:
        x, y = (np.floor(part - part.min() + shift).astype(np.int64) for part in (centers.real, centers.imag))
        turn = (
            np.floor(np.angle(spins) / (2 * np.pi) * TURN_CELLS + shift + 0.25).astype(np.int64) % TURN_CELLS
        )
        keys = ((y * (x.max() + 1) + x) * TURN_CELLS + turn) * 2 + mirrored
        keys, cells = np.unique(keys, return_inverse=True)
        total = np.bincount(cells, votes)

        def mean(values: Array) -> Array:
            return (
                np.bincount(cells, votes * values.real) + 1j * np.bincount(cells, votes * values.imag)
            ) / total

        # A patch's own pose counts as its pixels would, so that even one patch gives a fit.
        place, home, own = mean(places), mean(homes), field.patch_size**2 / 6
        spin = mean(places * homes.conj() + own * spins) - place * home.conj()
        spin /= mean(np.abs(homes) ** 2).real - np.abs(home) ** 2 + own
        return total, spin, place - spin * home, 1 - 2 * (keys % 2)

    # On two grids, lest a cell's border split a vote.
    total, spin, center, sign = map(np.concatenate, zip(ballot(0), ballot(0.5), strict=True))
    best = np.argsort(-total, kind="stable")[:MOST_SUSPECTS]
    across, down = (spin * sign)[best], 1j * spin[best]
    rows = np.c_[across, down, center[best] - across * middle.real - down * middle.imag]
    return np.stack([rows.real, rows.imag, np.broadcast_to((0, 0, 1), rows.shape)], axis=1)
