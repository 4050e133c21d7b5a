"""Measure the noise, then match and filter twice, the second time led by the first."""

import numpy as np

from pmedit.analysis.motion.flows import flow_of
from pmedit.analysis.noise import blocks_of, variances_in
from pmedit.core import context
from pmedit.core.field import Field, MatchList
from pmedit.core.image import Array, as_3d, has_alpha, round_to, white_level, with_format_of
from pmedit.core.limits import check_memory
from pmedit.edits.common.result import Denoised
from pmedit.edits.denoising.nl_means import DenoiseOptions, non_local_means
from pmedit.engine.denoising.bm3d import SIDE, Groups, collaborative_filter, dct_matrix
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.match_table import MatchTable
from pmedit.engine.matching.constraints import UNLIMITED, Constraints, Penalties
from pmedit.engine.matching.conversion import columns_of
from pmedit.engine.matching.exact import exact_search
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch
from pmedit.engine.motion.optical_flow import BACKWARD, FORWARD, Flow
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.transforms.translation import Translation

K = 16
SPACING = {"draft": 6, "normal": 4, "best": 3}
PASSES = {"draft": 1, "normal": 2, "best": 4}
NEARBY = 16  # pixels; only one pass looks farther
FAR_COST = 0.001  # for each pixel of offset: among many far patches, some match the very noise
ABROAD = 1.001  # another frame is as good as a patch's own
FLOW_PIXELS = 300_000
UNLIKE = 10.0  # times the noise's variance: a match that differs by more is no help
BYTES_EACH_PIXEL, BYTES_EACH_MATCH = 48, 20
_OFFSETS = np.array(sorted(np.ndindex(7, 7, 1), key=lambda at: np.hypot(at[0] - 3, at[1] - 3))) - (3, 3, 0)


def denoise_image(image: Array, sigma: float | None, method: str, options: DenoiseOptions) -> Denoised:
    result = as_3d(image)[None].copy()
    colors = result[..., : result.shape[3] - has_alpha(image)]
    variances = variances_of(colors, sigma)
    field = denoise_in_place(colors, variances, method, options)
    sigma = deviation(variances) if sigma is None else sigma
    return Denoised(with_format_of(result[0], image), field, np.ones(image.shape[:2], bool), sigma=sigma)


def variances_of(colors: Array, sigma: float | None) -> Array:
    """The noise of (T, H, W, C) colors, by mixed channel and coefficient."""
    if sigma is not None:
        return np.full((colors.shape[3], SIDE, SIDE), sigma**2, np.float32)
    blocks = blocks_of(_padded(colors, 1)).astype(np.float32)
    return variances_in(blocks / np.float32(white_level(colors.dtype) / 255), dct_matrix(colors.shape[3]))


def deviation(variances: Array) -> float:
    return float(np.sqrt(variances.mean()))


def denoise_in_place(colors: Array, variances: Array, method: str, options: DenoiseOptions) -> Field:
    """In place. Gives the field of the first frame."""
    each = BYTES_EACH_PIXEL + K * BYTES_EACH_MATCH / SPACING[options.effort] ** 2
    check_memory(colors[..., 0].size * each, "image")
    level, noisy = np.float32(white_level(colors.dtype) / 255), variances.any()
    if method == "global":
        means, field = non_local_means(colors, float(level), deviation(variances), options)
        np.copyto(colors, means, where=noisy)
        return field
    # The first of these mixtures is lightness. Each has as much of white noise as a channel has.
    mixing, (_, height, width, _) = dct_matrix(colors.shape[3]), colors.shape
    planes, search = _filtered(_padded(colors, SPACING[options.effort]), mixing / level, variances, options)
    field = _field(search, (height, width))
    del search
    for channel, shares in enumerate(mixing.T * level) if noisy else ():
        whole = np.einsum("c,ctyx->tyx", shares, planes)[:, :height, :width]
        colors[..., channel] = round_to(whole, colors.dtype)
    return field


def _padded(colors: Array, spacing: int) -> Array:
    """To where the last block of the grid ends, and to hold enough patches for a group."""
    sides = np.array(colors.shape[1:3])
    down, across = SIDE + spacing * np.maximum(-((SIDE - sides) // spacing), 1) - sides
    return np.pad(colors, ((0, 0), (0, down), (0, across), (0, 0)), "symmetric") if down or across else colors


def _filtered(colors: Array, mixing: Array, variances: Array, options: DenoiseOptions) -> tuple[Array, Search]:
    """The (C, T, H, W) mixed channels, in 8-bit levels, and the last search."""

    def noisy(channel: int) -> Array:
        return np.einsum("tyxc,c->tyx", colors, mixing[channel], dtype=np.float32, casting="same_kind")

    planes, search = np.empty((len(mixing), *colors.shape[:3]), np.float32), None
    for channel, plane in enumerate(planes):
        plane[...] = noisy(channel)
    for stage, begin, end in context.steps(range(2)):
        with context.step(begin, (begin + end) / 2):
            search, unit = _matched(planes, float(variances[0].mean()), search, options)
        groups = Groups(search.patches, search.table, unit * (UNLIKE + 2 * (1 - stage)))
        with context.step((begin + end) / 2, end):
            for channel, first, last in context.steps(range(len(planes))):
                with context.step(first, last):
                    pilot = planes[channel] if stage else None
                    planes[channel] = collaborative_filter(noisy(channel), pilot, variances[channel], groups)
    assert search is not None
    return planes, search


def _matched(planes: Array, variance: float, earlier: Search | None, options: DenoiseOptions) -> tuple[Search, float]:
    """Each block's nearest, by the lightness of the patch round it, and the cost that noise comes to."""
    size, (low, high) = options.given_patch_size or SIDE, np.percentile(planes[0, :, ::5, ::5], (0.1, 99.9))
    gain = 255 / max(float(high - low), 1)
    light = round_to((planes[0] - np.float32(low)) * np.float32(gain), np.dtype(np.uint8))
    before, after = (size - SIDE) // 2, (size - SIDE + 1) // 2
    flow = (
        None
        if earlier or options.exact or not options.span
        else flow_of(light, np.ones(light.shape, bool), FLOW_PIXELS)
    )
    light = np.pad(
        light,
        ((options.patch_frames // 2, (options.patch_frames - 1) // 2), *[(max(before, 0), max(after, 0))] * 2),
        "symmetric",
    )
    light = light[:, max(-before, 0) :, max(-before, 0) :][:, : planes.shape[2] + size - SIDE]
    features = ImageBuffer.from_array(light[:, :, : planes.shape[3] + size - SIDE, None])
    model = Translation(features, features, size, options.patch_frames)
    unit = size**2 * options.patch_frames * (variance * gain**2 + 1)
    search = earlier._replace(model=model) if earlier else _begun(model, unit, flow, options)
    if options.exact:
        exact_search(search)
    else:
        seed, passes, far = (
            derive_seed(options.seed, bool(earlier)),
            PASSES[options.effort],
            UNLIMITED * bool(earlier),
        )
        patchmatch(search, seed, passes, reach=NEARBY, first_reach=far, reports=True)
    return search, unit


def _begun(model: Translation, unit: float, flow: Flow | None, options: DenoiseOptions) -> Search:
    """Each patch starts with itself, where it flows to, and those round it.

    Since offsets cost, it stays its own best match.
    """
    anywhere = model.target.all_patches(model.size, model.frames)
    constraints = Constraints(anywhere.view(np.uint8), radius=options.radius or UNLIMITED, frame_radius=options.span)
    patches, k = PixelIndex.from_mask(anywhere, SPACING[options.effort]), min(K, (constraints.radius + 1) ** 2)
    search = Search.of(model, patches, constraints, Penalties(unit / 8, FAR_COST, other_frame=ABROAD), k)
    beside = patches.points[:, None] + _OFFSETS[:k].astype(np.int32)
    if flow:
        beside = np.hstack([beside[:, :1], _followed(patches.points, flow, options.span), beside[:, 1:]])
    initialize(search, options.seed, search.table._replace(corners=beside))
    return search


def _followed(places: Array, flow: Flow, span: int) -> Array:
    """Where each block is in the frames round its own. Some are past the ends."""
    found, middle = [], (SIDE - 1) / 2
    for way, step in ((FORWARD, 1), (BACKWARD, -1)):
        here = places.astype(np.float32)
        for _ in range(span):
            t = here[:, 2].astype(np.intp).clip(0, flow.moves.shape[1] - 1)
            here[:, :2] += flow.at(way, t, here[:, 0] + middle, here[:, 1] + middle)
            here[:, 2] += step
            found.append(np.rint(here).astype(np.int32))
    return np.stack(found, axis=1)


def _field(search: Search, shape: tuple[int, int]) -> Field:
    """Each block's nearest other."""
    limits = np.subtract(shape[1::-1], SIDE)
    inside = (search.patches.points[:, :2] <= limits).all(axis=1) & (search.patches.points[:, 2] == 0)
    table = MatchTable(*(part[inside, 1:2] for part in search.table))
    table.corners[..., :2] = np.minimum(table.corners[..., :2], limits)
    columns = columns_of(table) | ({"t": table.corners[..., 2]} if search.constraints.frame_radius else {})
    return Field(SIDE, shape, shape, MatchList(search.patches.points[inside, :2], columns))
