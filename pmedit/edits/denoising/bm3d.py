"""BM3D (Dabov et al. 2007), with PatchMatch for block matching.

It has two stages, each of which matches blocks and then filters them. The first uses a hard threshold. The second
matches on the first stage's estimate, which also guides its Wiener filter.
"""

import numpy as np

from pmedit.analysis.motion.video_flow import estimate_flow
from pmedit.analysis.noise import noise_variances, sample_blocks
from pmedit.core import context
from pmedit.core.field import Field, MatchList
from pmedit.core.image import Array, as_3d, has_alpha, round_to, transparent_pixels, white_level, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.missing import missing_pixels, pad_over, union
from pmedit.edits.common.result import Denoised
from pmedit.edits.denoising.nl_means import DenoiseOptions, non_local_means
from pmedit.edits.denoising.tuning import DenoiseTuning
from pmedit.engine.denoising.bm3d import BLOCK_SIZE, Groups, collaborative_filter, dct_matrix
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

BYTES_PER_PIXEL, BYTES_PER_MATCH = 48, 20
MIN_WHOLE_BLOCKS = 0.02  # as a fraction of all blocks
# The x, y and t offsets within a 7×7 window, shortest first.
_NEARBY_OFFSETS = np.array(sorted(np.ndindex(7, 7, 1), key=lambda at: np.hypot(at[0] - 3, at[1] - 3))) - (3, 3, 0)


def denoise_image(image: Array, sigma: float | None, method: str, options: DenoiseOptions) -> Denoised:
    """Missing and fully transparent pixels are neither read nor changed."""
    gaps = union(missing_pixels(image), transparent_pixels(image))
    result = as_3d(pad_over(image, gaps))[None].copy()
    colors = result[..., : result.shape[3] - has_alpha(image)]
    variances = estimate_noise(colors, sigma, gaps)
    field = denoise_in_place(colors, variances, method, options)
    sigma = noise_sigma(variances) if sigma is None else sigma
    region = np.ones(image.shape[:2], bool) if gaps is None else ~gaps
    if gaps is not None:
        result[0, gaps] = as_3d(image)[gaps]
    return Denoised(with_format_of(result[0], image), field, region, sigma=sigma)


def estimate_noise(colors: Array, sigma: float | None, gaps: Array | None = None) -> Array:
    """The noise variance of (T, H, W, C) colors, for each opponent channel and DCT coefficient, in 8-bit levels.

    Blocks that touch the (H, W) mask `gaps` are left out, unless few others remain.
    """
    if sigma is not None:
        return np.full((colors.shape[3], BLOCK_SIZE, BLOCK_SIZE), sigma**2, np.float32)
    blocks = sample_blocks(_pad_to_grid(colors, 1)).astype(np.float32)
    if gaps is not None:
        is_whole = ~sample_blocks(_pad_to_grid(gaps[None, ..., None], 1)).any(axis=(1, 2, 3))
        blocks = blocks[is_whole] if is_whole.mean() > MIN_WHOLE_BLOCKS else blocks
    return noise_variances(blocks / np.float32(white_level(colors.dtype) / 255), dct_matrix(colors.shape[3]))


def noise_sigma(variances: Array) -> float:
    return float(np.sqrt(variances.mean()))


def denoise_in_place(colors: Array, variances: Array, method: str, options: DenoiseOptions) -> Field:
    """Denoise (T, H, W, C) colors with either method, and return the field of the first frame."""
    tuning, (frames, height, width, channels) = DenoiseTuning.current(), colors.shape
    spacing = tuning.spacing.at(options.effort)
    bytes_per_pixel = BYTES_PER_PIXEL + tuning.group_size * BYTES_PER_MATCH / spacing**2
    check_memory(frames * height * width * bytes_per_pixel, "image")
    unit, has_noise = np.float32(white_level(colors.dtype) / 255), variances.any()
    if method == "global":
        means, field = non_local_means(colors, float(unit), noise_sigma(variances), options)
        np.copyto(colors, means, where=has_noise)
        return field
    # A DCT across the channels gives opponent colors, with luminance first. It keeps the variance of white noise.
    to_opponent = dct_matrix(channels)
    planes, search = _run_stages(_pad_to_grid(colors, spacing), to_opponent / unit, variances, options)
    field = _nearest_neighbor_field(search, (height, width))
    del search  # free the memory
    if has_noise:
        for channel, weights in enumerate(to_opponent.T * unit):
            plane = np.einsum("c,ctyx->tyx", weights, planes)[:, :height, :width]
            colors[..., channel] = round_to(plane, colors.dtype)
    return field


def _pad_to_grid(colors: Array, spacing: int) -> Array:
    """Pad the frames to end where a block of the grid ends, and to hold enough patches for a group."""
    sides = np.array(colors.shape[1:3])
    down, across = BLOCK_SIZE + spacing * np.maximum(-((BLOCK_SIZE - sides) // spacing), 1) - sides
    return np.pad(colors, ((0, 0), (0, down), (0, across), (0, 0)), "symmetric") if down or across else colors


def _run_stages(colors: Array, to_opponent: Array, variances: Array, options: DenoiseOptions) -> tuple[Array, Search]:
    """Return the denoised (C, T, H, W) opponent channels in 8-bit levels, and the second stage's search."""

    def noisy_plane(channel: int) -> Array:
        return np.einsum("tyxc,c->tyx", colors, to_opponent[channel], dtype=np.float32, casting="same_kind")

    planes, search = np.empty((len(to_opponent), *colors.shape[:3]), np.float32), None
    for channel, plane in enumerate(planes):
        plane[...] = noisy_plane(channel)
    for stage, begin, end in context.steps(range(2)):
        with context.step(begin, (begin + end) / 2):
            search, noise_cost = _match_blocks(planes[0], float(variances[0].mean()), search, options)
        # In the first stage, both patches of a match still have their noise.
        max_cost = noise_cost * (DenoiseTuning.current().max_cost + (0 if stage else 2))
        groups = Groups(search.patches, search.table, max_cost)
        with context.step((begin + end) / 2, end):
            for channel, first, last in context.steps(range(len(planes))):
                with context.step(first, last):
                    pilot = planes[channel] if stage else None
                    planes[channel] = collaborative_filter(noisy_plane(channel), pilot, variances[channel], groups)
    assert search is not None
    return planes, search


def _match_blocks(
    luminance: Array, variance: float, previous: Search | None, options: DenoiseOptions
) -> tuple[Search, float]:
    """Find each block's nearest neighbors. Return the search, and the patch distance that one patch's noise causes.

    The second stage continues the first stage's search, which is `previous`.
    """
    tuning, size, frames = DenoiseTuning.current(), options.given_patch_size or BLOCK_SIZE, options.patch_frames
    low, high = np.percentile(luminance[:, ::5, ::5], (0.1, 99.9))
    gain = 255 / max(float(high - low), 1)
    gray = round_to((luminance - np.float32(low)) * np.float32(gain), np.dtype(np.uint8))
    noise_cost = size**2 * frames * (variance * gain**2 + 1)
    flow = None
    if options.frame_radius and not previous and not options.exact:
        flow = estimate_flow(gray, np.ones(gray.shape, bool), tuning.flow_pixels)

    # A block is matched by the patch with the same center. Pad the frames for a larger patch, or crop them for a
    # smaller one, so that the block and the patch have the same coordinates.
    before, after = (size - BLOCK_SIZE) // 2, (size - BLOCK_SIZE + 1) // 2
    padding, inside = (max(before, 0), max(after, 0)), slice(max(-before, 0), min(after, 0) or None)
    gray = np.pad(gray, ((frames // 2, (frames - 1) // 2), padding, padding), "symmetric")
    features = ImageBuffer.from_array(gray[:, inside, inside, None])
    model = Translation(features, features, size, frames)

    search = previous._replace(model=model) if previous else _initial_search(model, noise_cost, flow, options)
    if options.exact:
        exact_search(search)
    else:
        seed, passes = derive_seed(options.seed, bool(previous)), tuning.passes.at(options.effort)
        first_radius = UNLIMITED if previous else 0
        patchmatch(search, seed, passes, radius=tuning.radius, first_radius=first_radius, report_progress=True)
    return search, noise_cost


def _initial_search(model: Translation, noise_cost: float, flow: Flow | None, options: DenoiseOptions) -> Search:
    """Start each patch's matches with the patch itself, its positions along the flow, and the patches around it.

    Every offset has a penalty, so a patch always stays its own best match.
    """
    tuning, allowed = DenoiseTuning.current(), model.target.all_patches(model.size, model.frames)
    radius = options.radius or UNLIMITED
    constraints = Constraints(allowed.view(np.uint8), radius=radius, frame_radius=options.frame_radius)
    penalties = Penalties(noise_cost * tuning.cost_floor, tuning.offset_penalty, other_frame=tuning.other_frame_penalty)
    patches = PixelIndex.from_mask(allowed, tuning.spacing.at(options.effort))
    k = min(tuning.group_size, (radius + 1) ** 2)
    search = Search.of(model, patches, constraints, penalties, k)
    corners = patches.points[:, None] + _NEARBY_OFFSETS[:k].astype(np.int32)
    if flow:
        corners = np.hstack([corners[:, :1], _follow_flow(patches.points, flow, options.frame_radius), corners[:, 1:]])
    initialize(search, options.seed, search.table._replace(corners=corners))
    return search


def _follow_flow(corners: Array, flow: Flow, radius: int) -> Array:
    """Each block's position in the `radius` frames after and before its own, even past the ends of the video."""
    positions, center = [], (BLOCK_SIZE - 1) / 2
    for direction, step in ((FORWARD, 1), (BACKWARD, -1)):
        position = corners.astype(np.float32)
        for _ in range(radius):
            t = position[:, 2].astype(np.intp).clip(0, flow.vectors.shape[1] - 1)
            position[:, :2] += flow.at(direction, t, position[:, 0] + center, position[:, 1] + center)
            position[:, 2] += step
            positions.append(np.rint(position).astype(np.int32))
    return np.stack(positions, axis=1)


def _nearest_neighbor_field(search: Search, shape: tuple[int, int]) -> Field:
    """The best match of each block in the first frame, other than the block itself. Padding is left out."""
    points, limits = search.patches.points, np.subtract(shape[::-1], BLOCK_SIZE)
    inside = (points[:, :2] <= limits).all(axis=1) & (points[:, 2] == 0)
    table = MatchTable(*(part[inside, 1:2] for part in search.table))
    table.corners[..., :2] = np.minimum(table.corners[..., :2], limits)
    columns = columns_of(table) | ({"t": table.corners[..., 2]} if search.constraints.frame_radius else {})
    return Field(BLOCK_SIZE, shape, shape, MatchList(points[inside, :2], columns))
