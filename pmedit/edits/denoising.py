"""Denoise's recipe: measure the noise, then match and filter twice, the second time led by the first."""

from typing import NamedTuple

import numpy as np

from pmedit.analysis.columns import columns_of
from pmedit.analysis.noise import blocks_of, variances_in
from pmedit.core import feedback
from pmedit.core.field import Field
from pmedit.core.limits import check_memory
from pmedit.core.picture import Array, cast, has_alpha, layers, like, white
from pmedit.edits.averaging import averaged
from pmedit.edits.result import Denoised
from pmedit.engine.chance import derive
from pmedit.engine.exact import exhaust
from pmedit.engine.features import Features
from pmedit.engine.groups import SIDE, Groups, cosines, filtered
from pmedit.engine.patches import Spots
from pmedit.engine.rules import ANYWHERE, CELL_BITS, Rules, Taste
from pmedit.engine.search import Pass, Search, improve, start
from pmedit.engine.shifts import Shifts
from pmedit.engine.table import Table
from pmedit.engine.workers import Workers

K = 16
SPACING = {"draft": 6, "normal": 4, "best": 3}
PASSES = {"draft": 1, "normal": 2, "best": 4}
NEARBY = 16  # pixels; only one pass looks farther
FAR_COST = 0.001  # for each pixel of offset: among many far patches, some match the very noise
UNLIKE = 10.0  # times the noise's variance: a match that differs by more is no help
BYTES_EACH_PIXEL, BYTES_EACH_MATCH = 48, 20
_OFFSETS = np.array(sorted(np.ndindex(7, 7, 1), key=lambda at: np.hypot(at[0] - 3, at[1] - 3))) - (3, 3, 0)


class Scope(NamedTuple):
    """How to search."""

    radius: int | None
    size: int | None
    effort: str
    exact: bool
    seed: int


def denoised(image: Array, sigma: float | None, method: str, scope: Scope, threads: int | None) -> Denoised:
    pixels = layers(image)[None]
    colors, level = pixels[..., : pixels.shape[3] - has_alpha(image)], white(image.dtype) / 255
    each = BYTES_EACH_PIXEL + K * BYTES_EACH_MATCH / SPACING[scope.effort] ** 2
    check_memory(pixels[..., 0].size * each + pixels.nbytes, "image")
    # The first of these mixtures is lightness. Each has as much of white noise as a channel has.
    mixing, padded = cosines(colors.shape[3]), _padded(colors, SPACING[scope.effort])
    if sigma is None:
        variances = variances_in(blocks_of(padded).astype(np.float32) / np.float32(level), mixing)
        sigma = float(np.sqrt(variances.mean()))
    else:
        variances = np.full((len(mixing), SIDE, SIDE), sigma**2, np.float32)
    with Workers(threads) as workers:
        if method == "global":
            if scope.effort != "normal" or scope.seed:
                feedback.warn("has no effect on the global method.", "seed" if scope.seed else "effort")
            clean, field = averaged(colors, level, sigma, scope.radius, scope.size, workers)
        else:
            planes, search = _filtered(padded, mixing / np.float32(level), variances, scope, workers)
            field, clean = _field(search, image.shape), np.empty_like(colors)
            del search
            for channel, shares in enumerate(mixing.T * np.float32(level)):
                whole = np.einsum("c,ctyx->tyx", shares, planes)[:, : image.shape[0], : image.shape[1]]
                clean[..., channel] = cast(whole, image.dtype)
    result = pixels.copy()
    if sigma:
        result[..., : colors.shape[3]] = clean
    return Denoised(like(result[0], image), field, np.ones(image.shape[:2], bool), sigma=sigma)


def _padded(colors: Array, spacing: int) -> Array:
    """To where the last block of the grid ends, and to hold enough patches for a group."""
    sides = np.array(colors.shape[1:3])
    down, across = SIDE + spacing * np.maximum(-((SIDE - sides) // spacing), 1) - sides
    return np.pad(colors, ((0, 0), (0, down), (0, across), (0, 0)), "symmetric") if down or across else colors


def _filtered(
    colors: Array, mixing: Array, variances: Array, scope: Scope, workers: Workers
) -> tuple[Array, Search]:
    """The (C, T, H, W) mixed channels, in 8-bit levels, and the last search."""

    def noisy(channel: int) -> Array:
        return np.einsum("tyxc,c->tyx", colors, mixing[channel], dtype=np.float32, casting="same_kind")

    planes, search = np.empty((len(mixing), *colors.shape[:3]), np.float32), None
    for channel, plane in enumerate(planes):
        plane[...] = noisy(channel)
    for stage, begin, end in feedback.shares(range(2)):
        with feedback.step(begin, (begin + end) / 2):
            search, unit = _matched(planes, float(variances[0].mean()), search, scope, workers)
        groups = Groups(search.patches, search.table, unit * (UNLIKE + 2 * (1 - stage)))
        with feedback.step((begin + end) / 2, end):
            for channel, first, last in feedback.shares(range(len(planes))):
                with feedback.step(first, last):
                    pilot = planes[channel] if stage else None
                    planes[channel] = filtered(noisy(channel), pilot, variances[channel], groups, workers)
    assert search is not None
    return planes, search


def _matched(
    planes: Array, variance: float, earlier: Search | None, scope: Scope, workers: Workers
) -> tuple[Search, float]:
    """Each block's nearest, by the lightness of the patch round it, and the cost that noise comes to."""
    size, (low, high) = scope.size or SIDE, np.percentile(planes[0, :, ::5, ::5], (0.1, 99.9))
    gain = 255 / max(float(high - low), 1)
    light = cast((planes[0] - np.float32(low)) * np.float32(gain), np.dtype(np.uint8))
    before, after = (size - SIDE) // 2, (size - SIDE + 1) // 2
    light = np.pad(light, ((0, 0), *[(max(before, 0), max(after, 0))] * 2), "symmetric")
    light = light[:, max(-before, 0) :, max(-before, 0) :][:, : planes.shape[2] + size - SIDE]
    features = Features.of(light[:, :, : planes.shape[3] + size - SIDE, None])
    space, unit = Shifts(features, features, size), size**2 * (variance * gain**2 + 1)
    search = earlier._replace(space=space) if earlier else _begun(space, unit, scope, workers)
    if scope.exact:
        exhaust(search, workers)
    for turn in () if scope.exact else range(PASSES[scope.effort]):
        reach = ANYWHERE if turn == 0 and earlier else NEARBY
        sweep = Pass(derive(scope.seed, bool(earlier), turn), turn % 2 == 1, reach, 1, turn == 0)
        improve(search, workers, sweep)
        feedback.progress((turn + 1) / PASSES[scope.effort])
    return search, unit


def _begun(space: Shifts, unit: float, scope: Scope, workers: Workers) -> Search:
    """Each patch starts with itself and those round it. Since offsets cost, it stays its own best match."""
    anywhere = np.ones(np.subtract(space.target.grid, (0, space.size - 1, space.size - 1)), bool)
    cells = np.ones((len(anywhere), *(np.right_shift(anywhere.shape[1:], CELL_BITS) + 1)), np.float32)
    rules = Rules(anywhere.view(np.uint8), radius=scope.radius or ANYWHERE)
    patches, k = Spots.of(anywhere, SPACING[scope.effort]), min(K, (rules.radius + 1) ** 2)
    search = Search.of(space, patches, rules, Taste(unit / 8, FAR_COST, wear=cells), k)
    beside = patches.places[:, None] + _OFFSETS[:k].astype(np.int32)
    start(search, workers, scope.seed, search.table._replace(corners=beside))
    return search


def _field(search: Search, shape: tuple[int, ...]) -> Field:
    """Each block's nearest other."""
    limits = np.subtract(shape[1::-1], SIDE)
    inside = (search.patches.places[:, :2] <= limits).all(axis=1)
    table = Table(*(part[inside, 1:2] for part in search.table))
    table.corners[..., :2] = np.minimum(table.corners[..., :2], limits)
    return Field(
        SIDE, (shape[0], shape[1]), (shape[0], shape[1]), search.patches.places[inside, :2], columns_of(table)
    )
