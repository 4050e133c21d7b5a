"""Flow-guided propagation: fill one frame's hole with colors from other frames, where they fit its boundary.

Each pixel of the hole has two candidates, from the ends of its forward and its backward trajectory. Arrays of
candidates are (n, 2, 5, C): by pixel in row-major order, by direction, and by `STENCIL` position (the end point of
the trajectory and its four neighbors).
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array
from pmedit.edits.video.tuning import VideoInpaintingTuning
from pmedit.engine.blending import poisson
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.motion.optical_flow import FORWARD, Flow
from pmedit.engine.motion.propagation import READ_RADIUS, STENCIL, WEIGHT_EXPONENT, sample_colors
from pmedit.engine.runtime.simd import LANES


class SourceFrames(NamedTuple):
    """The frames that colors are copied from, and what is needed to adjust and judge those colors."""

    frames: ImageBuffer
    log_exposures: Array  # (T, C)
    original: Array  # (T, H, W): true if neither the pixel nor any pixel within `READ_RADIUS` was ever in a hole
    seam_weights: Array  # (C,)


def log_exposures(frames: ImageBuffer, known: Array, flow: Flow, white: float) -> Array:
    """Return the (T, C) logarithm of each frame's exposure, measured at points that are followed along the flow."""
    tuning = VideoInpaintingTuning.current()
    dark = tuning.min_brightness * white
    last = frames.width - 1, frames.height - 1
    x, y = np.reshape(np.meshgrid(*(np.linspace(0, end, tuning.exposure_grid).astype(int) for end in last)), (2, -1))
    changes = np.zeros((frames.frames, frames.channels), np.float32)
    for t in range(frames.frames - 1):
        u, v = np.rint(flow.at(FORWARD, np.array(t), x, y) + np.c_[x, y]).astype(int).clip(0, last).T
        before = frames.pixels[t, y, x].astype(np.float32)
        after = frames.pixels[t + 1, v, u].astype(np.float32)
        usable = known[t, y, x] & known[t + 1, v, u] & (np.minimum(before, after).max(axis=1) > dark)
        if np.count_nonzero(usable) >= tuning.min_exposure_samples:
            log_ratios = np.log((after[usable].clip(0) + dark / 4) / (before[usable].clip(0) + dark / 4))
            low, median, high = np.percentile(log_ratios, (30, 50, 70), axis=0)
            changes[t + 1] = median * ((low > tuning.min_exposure_change) | (high < -tuning.min_exposure_change))
    return changes.cumsum(axis=0)


def propagate(sources: SourceFrames, t: int, hole: Array, ends: Array) -> tuple[Array, Array, Array]:
    """Choose colors for the hole of frame t, given the end points of its trajectories from `trace_flow`.

    Each direction is weighted by how well it fits the hole's boundary, and their mean is blended in. Return
    whether each pixel of the hole was filled, and the colors and (x, y, t) origins of the filled pixels.
    """
    tuning = VideoInpaintingTuning.current()
    frames, exposures, original, seam_weights = sources
    image = frames.pixels[t]
    x, y, source_t = np.moveaxis(ends[..., :3] + 0.5, 2, 0).astype(np.intp)
    gains = np.exp(exposures[t] - exposures[source_t])
    samples = sample_colors(frames, ends.reshape(-1, 4)).reshape(len(ends), 2, len(STENCIL), LANES)
    candidates = samples[..., : frames.channels] * gains[:, :, None]
    weights = ends[..., 3] / gains.max(axis=2).clip(min=1) ** 4  # a color that is brightened much is mostly noise

    confident = (weights >= tuning.confident_uncertainty**-WEIGHT_EXPONENT) & original[source_t, y, x]
    misfits = _misfits(image, hole, candidates, weights > 0, seam_weights)
    misfits = misfits * np.where(confident, tuning.confident_misfit_factor, 1)
    weights *= (misfits < tuning.max_misfit) / (1 + (misfits / tuning.half_weight_misfit) ** 8)
    found = weights.any(axis=1)
    if (rejected := ends[..., 3].any(axis=1) & ~found).any():
        components = ndimage.label(hole)[0][hole]
        found &= (np.bincount(components, rejected) <= tuning.max_rejected * np.bincount(components))[components]

    weights = weights[found]
    origins = np.rint(ends[found, weights.argmax(axis=1), :3])
    means = np.einsum("nw,nwsc->nsc", weights / weights.sum(axis=1, keepdims=True), candidates[found])
    return found, _blend(image, hole, found, means, seam_weights) if found.any() else means[:, 0], origins


def _neighbors(pixels: PixelIndex, dx: int, dy: int) -> tuple[tuple[Array, Array], Array]:
    """Return the (y, x) at this offset from each pixel, clipped to the image, and its index in `pixels` or -1."""
    _, y, x = pixels.where
    _, height, width = pixels.numbers.shape
    where = (y + dy).clip(0, height - 1), (x + dx).clip(0, width - 1)
    return where, pixels.numbers[0][where] - 1


def _misfits(image: Array, hole: Array, candidates: Array, valid: Array, seam_weights: Array) -> Array:
    """Return, by pixel and direction, the fraction of the hole's nearby boundary where candidates leave a seam."""
    tuning = VideoInpaintingTuning.current()
    pixels = PixelIndex.from_mask(hole[None])
    counts = np.zeros((len(valid), LANES), np.float32)
    seams, boundary = counts[:, :2], counts[:, 2:4]  # views, so that one Poisson solve spreads both
    for side, (dx, dy) in enumerate(STENCIL[1:], 1):
        neighbor = _neighbors(pixels, dx, dy)[1]
        # Inside the hole, there is a seam where the candidates of adjacent pixels disagree.
        inner_steps = np.einsum("nwc,c->nw", (candidates[neighbor, :, 0] - candidates[:, :, side]) ** 2, seam_weights)
        torn = (inner_steps > tuning.max_inner_step) & valid & valid[neighbor] & (neighbor >= 0)[:, None]
        seams += torn
        boundary += torn

        # At the boundary, there is a seam if the candidate matches none of the next few known pixels.
        edge, steps = np.flatnonzero(neighbor < 0), []
        for distance in range(1, READ_RADIUS + 1):
            where, index = _neighbors(pixels._replace(points=pixels.points[edge]), distance * dx, distance * dy)
            # The candidate's own color is compared as well as its neighbor's. A flaw that was copied into an earlier
            # frame lies next to that frame's boundary, so its neighbor would match.
            differences = image[where][:, None, None] - candidates[edge][:, :, [side, 0]]
            differences[:, :, 1] *= tuning.direct_step_weight
            step = np.einsum("nwsc,c->nws", differences**2, seam_weights).max(axis=2)
            steps.append(np.where(index[:, None] < 0, step, np.inf))
        seams[edge] += (np.min(steps, axis=0) > tuning.max_boundary_step) * valid[edge]
        boundary[edge] += valid[edge]
    if not seams.any():
        return seams
    spread = poisson.solve(pixels, np.zeros(pixels.numbers.shape, bool), counts, tuning.screen, 2)
    return spread[:, :2] / spread[:, 2:4].clip(min=1e-6)


def _blend(image: Array, hole: Array, found: Array, colors: Array, seam_weights: Array) -> Array:
    """Return the colors of the `found` pixels after Poisson blending. `colors` is (n, 5, C), in `STENCIL` order."""
    filled = hole.copy()
    filled[hole] = found
    pixels, channels = PixelIndex.from_mask(filled[None]), len(seam_weights)
    divergence = np.zeros((len(colors), LANES), np.float32)
    for side, (dx, dy) in enumerate(STENCIL[1:], 1):
        where, neighbor = _neighbors(pixels, dx, dy)
        opposite = STENCIL.index((-dx, -dy))
        inner_steps = (colors[neighbor, 0] - colors[:, side] - colors[:, 0] + colors[neighbor, opposite]) / 2
        steps = np.where(neighbor[:, None] >= 0, inner_steps, image[where] - colors[:, side])
        has_neighbor = np.where(neighbor >= 0, neighbor != np.arange(len(neighbor)), ~hole[where])
        # A large step is left as it is, because spreading it would discolor its surroundings.
        squared = np.einsum("nc,c->n", steps**2, seam_weights).clip(max=1e3)
        divergence[:, :channels] += steps * (has_neighbor / (1 + squared**4))[:, None]
    correction = poisson.solve(pixels, ~hole[None], divergence, VideoInpaintingTuning.current().screen, 2)
    return colors[:, 0] + correction[:, :channels]
