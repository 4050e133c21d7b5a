"""Where a picture may have been copied within itself: pieces of its own field that move as one.

Places are complex, x + iy.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from pmedit.analysis.grids import grid
from pmedit.analysis.nearest.descriptors import MIDDLE, zernike_moments
from pmedit.analysis.nearest.matching import by_passes
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime import threads
from pmedit.engine.transforms.translation import Translation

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


def reduced(gray: Array, scale: int) -> Array:
    if scale == 1:
        return gray
    return ndimage.gaussian_filter(np.asarray(Image.fromarray(gray).reduce(scale)), 0.6)


def moved(gray: Array, scale: int, hunt: Hunt) -> tuple[Search | None, list[Suspect]]:
    """Patches are compared without their tone and contrast, so that the grain of a plain sky counts too."""
    detail = (level := reduced(gray, scale)) - ndimage.uniform_filter(level, 5)
    detail /= np.sqrt(ndimage.uniform_filter(detail**2, 5).clip(min=0) + GRAIN**2)
    features = ImageBuffer.from_array(
        (detail * CONTRAST + (MIDDLE + 0.5)).clip(0, 255).astype(np.uint8)[None, ..., None]
    )
    if not (search := _searched(features, features, PATCH, 1, scale, hunt)):
        return None, []
    shape = search.patches.numbers.shape[1:]
    x, y = (search.table.corners[:, 0, axis].reshape(shape) for axis in (0, 1))
    agree = np.ones(shape, bool)
    agree[:, 1:] &= (np.diff(x, axis=1) == 1) & (np.diff(y, axis=1) == 0)
    agree[1:] &= (np.diff(y, axis=0) == 1) & (np.diff(x, axis=0) == 0)
    middle = (PATCH - 1) / 2 * (1 + 1j)
    corners = _cornerness(level)[PATCH // 2 :, PATCH // 2 :][: shape[0], : shape[1]]
    pieces = (
        (u + 1j * v + middle, x[v, u] + 1j * y[v, u] + middle) for v, u in _pieces(agree, corners, gray.size, hunt)
    )
    return search, [
        Suspect(_whole(places, scale), _whole(matches, scale), 1, False, False) for places, matches in pieces
    ]


def turned(gray: Array, hunt: Hunt) -> Iterator[Suspect]:
    """Discs are compared by their Zernike moments, after each is turned so that its slope points one way."""
    scale = max(int(np.ceil(np.sqrt(gray.size / TURNED_PIXELS))), 2 if gray.size > TURNED_PIXELS / 8 else 1)
    level = reduced(gray, scale)
    described = threads.map_items(lambda disc: _upright(level, disc), DISCS)
    (source, own), listed = described[0], np.s_[::SPACING, ::SPACING]
    places, corners = grid(level.shape)[listed], _cornerness(level)[listed] * SPACING**2
    for disc, begin, end in context.steps(DISCS):
        target, directions = described[DISCS.index(disc)]
        for mirrored in (False, True):
            seen = ImageBuffer.from_array(_mirrored(target.pixels)) if mirrored else target
            with context.step(begin + (end - begin) * mirrored / 2, end - (end - begin) * (not mirrored) / 2):
                search = _searched(seen, source, 1, SPACING, scale, hunt)
            if not search:
                return
            x, y = search.table.corners[:, 0, :2].T.reshape(2, *places.shape)
            matches = (x + 1j * y).astype(np.complex64)
            spins = own[y, x] * (directions if mirrored else directions.conj())[listed] * (DISCS[0] / disc)
            support = _support(matches, spins, mirrored)
            for piece in _pieces(support >= LEAST_SUPPORT, corners * (support / len(AROUND)) ** 2, gray.size, hunt, 3):
                spin = complex(spins[piece].mean())
                yield Suspect(_whole(places[piece], scale), _whole(matches[piece], scale), spin, mirrored, True)


def _support(matches: Array, spins: Array, mirrored: bool) -> Array:
    """How many of the discs round each have matches where its own match and turn say that they should."""
    reach = max(max(map(abs, each)) for each in AROUND)
    height, width = matches.shape
    support = np.zeros(matches.shape, np.int8)
    padded = np.pad(matches, reach, constant_values=np.inf)
    for dx, dy in AROUND:
        step = complex(dx, -dy if mirrored else dy) * SPACING
        misses = padded[reach + dy :, reach + dx :][:height, :width] - matches - spins * step
        support += np.abs(misses) < 1 + SLACK * abs(step)
    return support


def _whole(places: Array, scale: int) -> Array:
    return places * scale + (scale - 1) / 2 * (1 + 1j)


def _searched(
    target: ImageBuffer, source: ImageBuffer, size: int, spacing: int, scale: int, hunt: Hunt
) -> Search | None:
    """None if the picture is too small to hold a copy."""
    shape, gap = np.subtract(target.grid, (0, size - 1, size - 1)), max(round(hunt.gap / scale / 2**0.5), 3)
    if shape.min() < 1 or shape.max() <= 2 * gap + 1 or shape[1:].min() < PATCH:
        return None
    allowed = np.ones(shape, bool)
    search = Search.of(
        Translation(target, source, size),
        PixelIndex.from_mask(allowed, spacing),
        Constraints(allowed.view(np.uint8), min_offset=gap),
    )
    # Between them, the patches that are listed and those that the tree holds must meet at every offset.
    effort = "best" if hunt.effort == "best" or spacing > 1 else "draft"
    passes = 5 if hunt.effort == "best" else 2
    deque(by_passes(search, SearchOptions(effort, False, hunt.seed), passes, None), 0)
    return search


def _upright(level: Array, disc: int) -> tuple[ImageBuffer, Array]:
    """Descriptors that ignore rotation and light, with real parts first; and the direction of each slope."""
    _, (_, slope), *moments = zernike_moments(level, disc)
    size = np.abs(slope)
    directions = slope / np.maximum(size, 1e-6)
    powers: list[Array] = [np.ones(1, np.complex64), directions.conj()]
    for _ in range(4):
        powers.append(powers[-1] * powers[1])
    upright = [(turns, moment * powers[turns]) for turns, moment in moments]
    planes = np.array([size / 2, *(each.real for _, each in upright), *(each.imag for turns, each in upright if turns)])
    planes *= DISC_CONTRAST / np.sqrt(np.einsum("cyx,cyx->yx", planes, planes) + FAINT**2)
    return ImageBuffer.from_array(np.moveaxis((planes + (MIDDLE + 0.5)).astype(np.uint8), 0, 2)[None]), directions


def _mirrored(descriptors: Array) -> Array:
    flipped = descriptors.copy()
    flipped[..., 11:] = -flipped[..., 11:]  # the imaginary parts, round the middle of a byte
    return flipped


def _cornerness(level: Array) -> Array:
    """From 0 on a straight edge or a flat, which match anywhere, to 1 where slopes go every way."""
    down, across = np.gradient(level)
    xx, yy, xy = (ndimage.uniform_filter(each, PATCH) for each in (across**2, down**2, across * down))
    return (4 * (xx * yy - xy**2) / (xx + yy + 0.05) ** 2).clip(0, 1)


def _pieces(agree: Array, weights: Array, pixels: float, hunt: Hunt, bridge: int = 1) -> Iterator[tuple[Array, Array]]:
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
