"""Where a picture may have been copied within itself: pieces of its own field that move as one.

Places are complex, x + iy.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from pmedit.analysis.descriptors import MIDDLE, zernike_moments
from pmedit.analysis.matching import Plan, by_passes
from pmedit.analysis.tracks import grid
from pmedit.core import feedback
from pmedit.core.picture import Array
from pmedit.engine.features import Features
from pmedit.engine.patches import Spots
from pmedit.engine.rules import Rules
from pmedit.engine.search import Search
from pmedit.engine.shifts import Shifts
from pmedit.engine.workers import Workers

PATCH = 8
DISCS = 12, 15, 18, 22  # diameters; each finds copies within about a tenth of its size over the first's
SPACING = 2  # of the discs that are looked up
TURNED_PIXELS = 1_300_000  # at most, at the level that is searched for turned copies
GRAIN, FAINT = 1.0, 1.5  # levels: added to a deviation before it is divided by, in patches and in discs
CONTRAST, DISC_CONTRAST = 40, 120
SLACK = 0.15  # of the way to a neighbor: how far its match may be from where a turned match implies
AROUND = [(x * far, y * far) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y for far in (1, 3)]
LEAST_SUPPORT = 2
LEAST_PIECE = 4  # pixels of a level
PIECES = 4  # the most from one search, for each megapixel or less


class Suspect(NamedTuple):
    """Some pixels, and about where they were copied to or from."""

    places: Array
    matches: Array
    spin: complex  # how it turns and grows, after any mirroring of y
    mirrored: bool
    turned: bool  # if not, it may only have been moved


class Hunt(NamedTuple):
    gap: int  # the least distance between a copy and its source
    effort: str
    seed: int
    workers: Workers


def reduced(gray: Array, scale: int) -> Array:
    if scale == 1:
        return gray
    return ndimage.gaussian_filter(np.asarray(Image.fromarray(gray).reduce(scale)), 0.6)


def moved(gray: Array, scale: int, hunt: Hunt) -> tuple[Search | None, list[Suspect]]:
    """Patches are compared without their tone and contrast, so that the grain of a plain sky counts too."""
    detail = (level := reduced(gray, scale)) - ndimage.uniform_filter(level, 5)
    detail /= np.sqrt(ndimage.uniform_filter(detail**2, 5).clip(min=0) + GRAIN**2)
    features = Features.of(
        (detail * CONTRAST + (MIDDLE + 0.5)).clip(0, 255).astype(np.uint8)[None, ..., None]
    )
    if not (search := _searched(features, features, PATCH, 1, scale, hunt)):
        return None, []
    shape = search.patches.numbers.shape[1:]
    x, y = (search.table.corners[:, 0, axis].reshape(shape) for axis in (0, 1))
    agree = np.ones(shape, bool)
    agree[:, 1:] &= (np.diff(x, axis=1) == 1) & (np.diff(y, axis=1) == 0)
    agree[1:] &= (np.diff(y, axis=0) == 1) & (np.diff(x, axis=0) == 0)
    middle, corners = (
        (PATCH - 1) / 2 * (1 + 1j),
        _cornerness(level)[PATCH // 2 :, PATCH // 2 :][: shape[0], : shape[1]],
    )
    pieces = (
        (u + 1j * v + middle, x[v, u] + 1j * y[v, u] + middle)
        for v, u in _pieces(agree, corners, gray.size, hunt)
    )
    return search, [
        Suspect(_whole(places, scale), _whole(matches, scale), 1, False, False) for places, matches in pieces
    ]


def turned(gray: Array, hunt: Hunt) -> Iterator[Suspect]:
    """Discs are compared by their Zernike moments, after each is turned so that its slope points one way."""
    scale = max(int(np.ceil(np.sqrt(gray.size / TURNED_PIXELS))), 2 if gray.size > TURNED_PIXELS / 8 else 1)
    level = reduced(gray, scale)
    (source, own), listed = _upright(level, DISCS[0]), np.s_[::SPACING, ::SPACING]
    places, corners = grid(level.shape)[listed], _cornerness(level)[listed] * SPACING**2
    for disc, begin, end in feedback.shares(DISCS):
        target, directions = (source, own) if disc == DISCS[0] else _upright(level, disc)
        for mirrored in (False, True):
            seen = Features.of(_mirrored(target.pixels)) if mirrored else target
            with feedback.step(
                begin + (end - begin) * mirrored / 2, end - (end - begin) * (not mirrored) / 2
            ):
                search = _searched(seen, source, 1, SPACING, scale, hunt)
            if not search:
                return
            x, y = search.table.corners[:, 0, :2].T.reshape(2, *places.shape)
            matches = (x + 1j * y).astype(np.complex64)
            spins = own[y, x] * (directions if mirrored else directions.conj())[listed] * (DISCS[0] / disc)
            support = _support(matches, spins, mirrored)
            for piece in _pieces(
                support >= LEAST_SUPPORT, corners * support / len(AROUND), gray.size, hunt, 3
            ):
                spin = complex(spins[piece].mean())
                yield Suspect(
                    _whole(places[piece], scale), _whole(matches[piece], scale), spin, mirrored, True
                )


def _support(matches: Array, spins: Array, mirrored: bool) -> Array:
    """How many of the discs round each have matches where its own match and turn say that they should."""
    reach, (height, width), support = (
        max(max(map(abs, each)) for each in AROUND),
        matches.shape,
        np.zeros(matches.shape, np.int8),
    )
    padded = np.pad(matches, reach, constant_values=np.inf)
    for dx, dy in AROUND:
        step = complex(dx, -dy if mirrored else dy) * SPACING
        misses = padded[reach + dy :, reach + dx :][:height, :width] - matches - spins * step
        support += np.abs(misses) < 1 + SLACK * abs(step)
    return support


def _whole(places: Array, scale: int) -> Array:
    return places * scale + (scale - 1) / 2 * (1 + 1j)


def _searched(
    target: Features, source: Features, size: int, spacing: int, scale: int, hunt: Hunt
) -> Search | None:
    """None if the picture is too small to hold a copy."""
    shape, gap = np.subtract(target.grid, (0, size - 1, size - 1)), max(round(hunt.gap / scale / 2**0.5), 3)
    if shape.min() < 1 or shape.max() <= 2 * gap + 1 or shape[1:].min() < PATCH:
        return None
    allowed = np.ones(shape, bool)
    search = Search.of(
        Shifts(target, source, size), Spots.of(allowed, spacing), Rules(allowed.view(np.uint8), gap=gap)
    )
    # Between them, the patches that are listed and those that the tree holds must meet at every offset.
    effort = "best" if hunt.effort == "best" or spacing > 1 else "draft"
    deque(
        by_passes(
            search, Plan(False, effort, 5 if hunt.effort == "best" else 2, hunt.seed), None, hunt.workers
        ),
        0,
    )
    return search


def _upright(level: Array, disc: int) -> tuple[Features, Array]:
    """Descriptors that ignore rotation and light, with real parts first; and the direction of each slope."""
    _, (_, slope), *moments = zernike_moments(level, disc)
    size = np.abs(slope)
    directions = slope / np.maximum(size, 1e-6)
    powers: list[Array] = [np.ones(1, np.complex64), directions.conj()]
    for _ in range(4):
        powers.append(powers[-1] * powers[1])
    upright = [(turns, moment * powers[turns]) for turns, moment in moments]
    planes = np.array(
        [size / 2, *(each.real for _, each in upright), *(each.imag for turns, each in upright if turns)]
    )
    planes *= DISC_CONTRAST / np.sqrt(np.einsum("cyx,cyx->yx", planes, planes) + FAINT**2)
    return Features.of(np.moveaxis((planes + (MIDDLE + 0.5)).astype(np.uint8), 0, 2)[None]), directions


def _mirrored(descriptors: Array) -> Array:
    flipped = descriptors.copy()
    flipped[..., 11:] = -flipped[..., 11:]  # the imaginary parts, round the middle of a byte
    return flipped


def _cornerness(level: Array) -> Array:
    """From 0 on a straight edge or a flat, which match anywhere, to 1 where slopes go every way."""
    down, across = np.gradient(level)
    xx, yy, xy = (ndimage.uniform_filter(each, PATCH) for each in (across**2, down**2, across * down))
    return (4 * (xx * yy - xy**2) / (xx + yy + 0.05) ** 2).clip(0, 1)


def _pieces(
    agree: Array, weights: Array, pixels: float, hunt: Hunt, bridge: int = 1
) -> Iterator[tuple[Array, Array]]:
    """The rows and columns of the weightiest connected pieces."""
    labels = ndimage.label(ndimage.maximum_filter(agree, bridge))[0] * agree
    sums = np.bincount(labels[agree], weights[agree], 1)
    count = round(PIECES * max(pixels / 1e6, 1) ** 0.5 * {"draft": 0.5, "normal": 1, "best": 4}[hunt.effort])
    best = [number for number in np.argsort(-sums)[:count] if sums[number] >= LEAST_PIECE]
    ranks = np.zeros(len(sums), np.int16)
    ranks[best] = np.arange(1, len(best) + 1)
    labels = ranks[labels]
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        rows, columns = np.nonzero(labels[box] == number)
        yield rows + box[0].start, columns + box[1].start


"""Where a template may be: the poses that many of a scene's patches agree on.

The scene is matched to the template, and not the reverse. So the source is small enough for a search over
all poses to converge, and every instance shows.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from pmedit.analysis.columns import columns_of
from pmedit.analysis.sought import Sought, enlarging, reduced
from pmedit.core.errors import InputError
from pmedit.core.field import Field
from pmedit.core.limits import check_memory
from pmedit.core.picture import Array
from pmedit.core.transforms import Transforms
from pmedit.engine.chance import derive
from pmedit.engine.features import Features
from pmedit.engine.light import Channels
from pmedit.engine.patches import at_centers, touching
from pmedit.engine.search import Pass, Search, improve, start
from pmedit.engine.spaces import roomy, space_for
from pmedit.engine.table import Table
from pmedit.engine.vote import lights
from pmedit.engine.workers import Workers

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
        turned = size + 2 * (size > LEAST_PATCH)
        if np.count_nonzero(~touching(~mask[None], turned)) > ROOM * np.count_nonzero(mask):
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

    # Stretch hardly shows in so small a patch, and is left to the refinement.
    transforms = sought.transforms._replace(scale=(1 / level.spread, level.spread), stretch=1)
    (least, most), allowed = transforms.gain, ~touching(~mask[None], size)
    channels = Channels.of(scene.shape[2], least_gain=least, most_gain=most, bias=transforms.bias)
    plain = Shifts(Features.of(target[None], np.uint8), Features.of(source[None], np.uint8), size)
    space = space_for(plain, transforms, allowed, channels)
    patches, rules = Spots.of(listed[None], SPACING), Rules(roomy(space, allowed).view(np.uint8))
    best, tallies = Search.of(space, patches, rules).table, []
    for attempt, begin, end in feedback.shares(range(STARTS[ways.effort])):
        with feedback.step(begin, end):
            table = _searched(Search.of(space, patches, rules), derive(ways.seed, attempt), workers)
        field = Field(size, scene.shape[:2], template.shape[:2], patches.places[:, :2], columns_of(table))
        misfits = (table.costs[:, 0] / (size**2 * scene.shape[2]) + FLAT) / variances[patches.where[1:]]
        tallies.append(_agreed(field, _votes(field, misfits), sought.side / level.ratio, transforms))
        better = table.costs[:, 0] < best.costs[:, 0]
        for kept, new in zip(best, table, strict=True):
            kept[better] = new[better]

    columns = columns_of(best)
    if transforms.any:
        gain, bias = (each[..., : scene.shape[2]].copy() for each in lights(space, patches, best, workers))
        columns |= {"gain": gain, "bias": bias}
    totals, matrices = map(np.concatenate, zip(*tallies, strict=True))
    matrices = enlarging(level.shrink) @ matrices[np.argsort(-totals, kind="stable")]
    return Suspects(
        level, scene, replace(field, _columns=columns), matrices @ np.linalg.inv(enlarging(level.ratio))
    )


def _searched(search: Search, seed: int, workers: Workers) -> Table:
    start(search, workers, seed)
    for turn in range(PASSES):
        improve(search, workers, Pass(derive(seed, turn), turn % 2 == 1, thinning=2, stale=turn == 0))
        feedback.progress((turn + 1) / PASSES)
    return search.table


def _votes(field: Field, misfits: Array) -> Array:
    """A patch of the template that fits well in many places, as a straight edge does, tells little."""
    x, y = (np.rint(field._columns[name][:, 0] / SPACING).astype(np.intp) for name in "xy")
    kinds = y * field.source_shape[1] + x
    usual = np.exp(np.bincount(kinds, np.log(misfits))[kinds] / np.bincount(kinds)[kinds])
    votes = ((1 - misfits).clip(0) * np.minimum(usual / misfits, MOST_SURPRISE)) ** 2 + 1e-9
    return votes / np.sqrt(np.bincount(kinds, votes)[kinds] + 1)


def _variances(pixels: Array, size: int) -> Array:
    """Of each patch, as a mean over the channels."""
    if min(pixels.shape[:2]) < size:
        return np.zeros((0, 0))
    means, squares = (ndimage.uniform_filter(each, size, axes=(0, 1)) for each in (pixels, pixels**2))
    return (squares - means**2).mean(axis=2)[at_centers(size, pixels.shape)]


def _agreed(field: Field, votes: Array, side: float, transforms: Transforms) -> tuple[Array, Array]:
    """The votes in each cell of poses, and a similarity fitted to its matches. Points are complex."""

    def column(name: str, blank: float = 0) -> Array:
        return field._columns[name][:, 0] if name in field._columns else np.full(len(votes), blank)

    half, mirrored = (field.patch_size - 1) / 2 * (1 + 1j), column("mirrored") > 0
    middle = complex(field.source_shape[1] - 1, field.source_shape[0] - 1) / 2
    places, homes = field._patches @ (1, 1j) + half, column("x") + 1j * column("y") + half - middle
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
