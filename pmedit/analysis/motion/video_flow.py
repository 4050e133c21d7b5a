"""Optical flow for a video.

From coarse to fine, a grid of patches (the nodes) is matched in the next and the previous frame. The matches are
refined by Lucas-Kanade, and the flow is interpolated where they are unreliable. Flow is complex here, x + iy.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from pmedit.analysis.fitting import robust_fit, robust_weights
from pmedit.analysis.grids import interpolate_axis
from pmedit.core.image import Array
from pmedit.core.tuning import Tuning
from pmedit.engine.blending import poisson
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, patches_touching
from pmedit.engine.image.pyramid import PyramidLevel, pyramid
from pmedit.engine.matching.constraints import Constraints, Penalties
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch
from pmedit.engine.motion.optical_flow import BACKWARD, FORWARD, PATCH_SIZE, Flow, refine_lucas_kanade
from pmedit.engine.runtime.simd import LANES
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation

BATCH_PIXELS = 1 << 21  # frames are processed in batches of about this many pixels, to limit memory


@dataclass(frozen=True)
class FlowTuning(Tuning):
    spacing: int = 4  # pixels between nodes
    min_side: int = 16  # of a pyramid level
    coarsest_side: int = 56  # the coarsest level is the first whose longer side is at most this
    first_passes: int = 4  # at the coarsest level
    first_radius: int = 16
    passes: int = 2
    radius: int = 2
    cost_floor: float = 4.0  # for each pixel of a patch; see `Penalties`
    coherence: float = 1.1
    max_disagreement: float = 1.0  # in pixels, between a match and the reverse match or the smoothed flow
    noise_variance: float = 4.0  # a patch whose squared gradients are this weak is unreliable
    data_weight: float = 4.0  # of a reliable match, relative to the smoothing by one neighbor
    # Smaller motions are suppressed, because they would add up to drift over many frames.
    min_camera_motion: float = 0.02
    min_node_motion: float = 0.1
    camera_tolerances: tuple[float, ...] = 8, 4, 2, 1, 0.5  # in pixels, for each round of the robust fit


def estimate_flow(gray: Array, known: Array, max_pixels: int) -> Flow:
    """Estimate the flow of (T, H, W) bytes from their known pixels, on frames reduced to at most `max_pixels`."""
    tuning = FlowTuning.current()
    if len(gray) < 2 or min(gray.shape[1:]) < tuning.min_side:
        return Flow(np.zeros((2, len(gray), 1, 1, 2), np.float32), 0.0, 1.0)
    batch_size, batches = max(BATCH_PIXELS // min(gray[0].size, max_pixels), 1), []
    for first in range(0, len(gray) - 1, batch_size):
        frames = slice(first, first + batch_size + 1)
        endless = pyramid(ImageBuffer.from_array(gray[frames, ..., None]), known[frames], 1)
        levels = list(itertools.takewhile(lambda level: min(level.coverage.shape[1:]) >= tuning.min_side, endless))
        finest, *coarser = [level for level in levels if level.coverage[0].size <= max_pixels] or levels[-1:]
        flow = None
        for level in reversed(coarser):
            if max(level.coverage.shape[1:]) * 2 > tuning.coarsest_side:
                flow = _level_flow(level, flow)
        flow = _level_flow(finest, flow)
        batches.append(flow.reshape(2, -1, *flow.shape[1:]))
    flow = np.concatenate(batches, axis=1)
    result = np.zeros((2, len(gray), *flow.shape[2:]), np.complex64)
    result[FORWARD, :-1], result[BACKWARD, 1:] = flow * np.float32(finest.scale)
    return Flow(result[..., None].view(np.float32), PATCH_SIZE / 2 * finest.scale - 0.5, tuning.spacing * finest.scale)


def _level_flow(level: PyramidLevel, coarser: Array | None) -> Array:
    """The flow at the nodes of one level. The first axis lists all the forward flows, then all the backward flows."""
    tuning, count = FlowTuning.current(), len(level.coverage) - 1
    spacing, gray = tuning.spacing, level.features.pixels
    targets, sources = np.r_[:count, 1 : count + 1], np.r_[1 : count + 1, :count]
    known = ~patches_touching(level.coverage < 255, PATCH_SIZE)
    shape = (2 * count, *known[0, ::spacing, ::spacing].shape)
    prior = np.zeros(shape, np.complex64) if coarser is None else _upsample(coarser, shape, spacing)
    t, y, x = np.indices(shape, np.int32, sparse=True)
    u, v = (np.rint(index * spacing + move).astype(np.int32) for index, move in ((x, prior.real), (y, prior.imag)))

    # A patch that would leave the frame, or move into the hole, could only be matched wrongly.
    height, width = known.shape[1:]
    stays_visible = (u >= 0) & (u < width) & (v >= 0) & (v < height)
    stays_visible &= known[sources[t], v.clip(0, height - 1), u.clip(0, width - 1)]
    searched = np.zeros((2 * count, height, width), bool)
    searched[:, ::spacing, ::spacing] = stays_visible & known[targets, ::spacing, ::spacing]
    searched[:, [0, -1]] = searched[:, :, [0, -1]] = False  # Lucas-Kanade reads one pixel beyond the patch
    if not searched.any():
        return prior
    model = Translation(ImageBuffer.from_array(gray[targets]), ImageBuffer.from_array(gray[sources]), PATCH_SIZE)
    constraints = Constraints(known[sources].view(np.uint8), frame_radius=0)
    penalties = Penalties(tuning.cost_floor * PATCH_SIZE**2, coherence=tuning.coherence)
    search = Search.of(model, PixelIndex.from_mask(searched, spacing), constraints, penalties)
    t, y, x = search.patches.where
    nodes = t, y // spacing, x // spacing
    initialize(search, 0, untransformed_matches(model, np.c_[u[nodes], v[nodes], t][:, None]))
    passes, radius = (tuning.first_passes, tuning.first_radius) if coarser is None else (tuning.passes, tuning.radius)
    patchmatch(search, 0, passes, radius=radius)

    dx, dy, cornerness, error = refine_lucas_kanade(search).T
    flow, weights = prior.copy(), np.zeros(shape, np.float32)
    flow[nodes] = dx + np.complex64(1j) * dy
    row = np.rint((y + dy) / spacing).astype(np.intp).clip(0, shape[1] - 1)
    column = np.rint((x + dx) / spacing).astype(np.intp).clip(0, shape[2] - 1)
    round_trip = flow[nodes] + flow[(t + count) % (2 * count), row, column]
    weights[nodes] = cornerness / (cornerness + error + tuning.noise_variance) * _agreement(round_trip)
    return _smooth(flow, weights, prior)


def _agreement(differences: Array) -> Array:
    """A weight that falls from 1 as the difference between two estimates of the flow grows."""
    return robust_weights(np.abs(differences), FlowTuning.current().max_disagreement) ** 2


def _upsample(flow: Array, shape: tuple[int, ...], spacing: int) -> Array:
    """Interpolate the flow at the nodes of the next finer level, which is twice as large."""
    for axis in (-2, -1):
        positions = (np.arange(shape[axis], dtype=np.float32) + 1 - PATCH_SIZE / spacing).clip(0) / 2
        flow = interpolate_axis(flow, positions, axis)
    return flow * 2


def _smooth(flow: Array, weights: Array, prior: Array) -> Array:
    """Return a smooth flow: the camera's motion, plus a Poisson fit that follows matches of high weight closely."""
    tuning, camera = FlowTuning.current(), camera_motion(flow, weights, prior)
    camera[np.abs(camera).max(axis=(1, 2)) < tuning.min_camera_motion] = 0
    relative, robust_weights = flow - camera, weights
    nodes = PixelIndex.from_mask(np.ones(flow.shape, bool))
    divergence = np.zeros((flow.size, LANES), np.float32)
    for _ in range(2):
        data_weights = tuning.data_weight * robust_weights.swapaxes(0, 1).ravel()  # nodes are by row, then by frame
        divergence.view(np.complex64)[:, 0] = data_weights * relative.swapaxes(0, 1).ravel()
        solved = poisson.solve(nodes, np.zeros(flow.shape, bool), divergence, data_weights + 1e-5, 2)
        smooth = solved.view(np.complex64)[:, 0].reshape(relative.swapaxes(0, 1).shape).swapaxes(0, 1)
        robust_weights = weights * _agreement(relative - smooth)
    return camera + smooth * (np.abs(smooth) / tuning.min_node_motion).clip(max=1) ** 2


def camera_motion(flow: Array, weights: Array, fallback: Array) -> Array:
    """Return each frame's dominant affine motion as a flow. A frame with no weight is fitted to the flow `fallback`."""
    shape, epsilon = flow.shape, np.float32(1e-4)
    y, x = np.mgrid[-1 : 1 : shape[1] * 1j, -1 : 1 : shape[2] * 1j].reshape(2, -1)
    basis = np.c_[np.ones_like(x), x, y].astype(np.float32)
    products = np.einsum("ni,nj->nij", basis, basis).reshape(-1, 9)
    flow, weights, fallback = (values.reshape(len(flow), -1) for values in (flow, weights, fallback))

    def solve(robust_weights: Array) -> tuple[Array, Array]:
        combined = weights * robust_weights
        normal = np.einsum("tn,nk->tk", combined + epsilon, products).reshape(-1, 3, 3) + epsilon * np.eye(3)
        sums = np.einsum("tn,ni->ti", combined * flow + epsilon * fallback, basis)
        fitted = np.linalg.solve(normal, sums[..., None])[..., 0].astype(np.complex64)
        camera = fitted[:, :1] + fitted[:, 1:2] * basis[:, 1] + fitted[:, 2:] * basis[:, 2]
        return camera, flow - camera

    return robust_fit(solve, np.ones_like(weights), FlowTuning.current().camera_tolerances)[0].reshape(shape)
