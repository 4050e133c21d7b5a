"""The flow of a clip: each frame's field to its neighbors, refined, and completed where it is in doubt."""

import itertools

import numpy as np

from pmedit.analysis.fitting import robust_fit, trust
from pmedit.core.image import Array
from pmedit.engine.blending import poisson
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, patches_touching
from pmedit.engine.image.pyramid import PyramidLevel, pyramid
from pmedit.engine.matching.constraints import Constraints, Penalties
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch
from pmedit.engine.motion.optical_flow import BACKWARD, FORWARD, SIDE, Flow, refine_lucas_kanade
from pmedit.engine.runtime.simd import LANES
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation

SPACING, LEAST_SIDE, COARSEST_SIDE = 4, 16, 56
BATCH_PIXELS = 1 << 21
FIRST_PASSES, PASSES = 4, 2
FIRST_REACH, REACH = 16, 2
TASTE = Penalties(4.0 * SIDE**2, coherence=1.1)
AGREEMENT = 1.0  # pixels between a match and its way back, or its neighbors' opinion
NOISE = 4.0  # a squared misfit that says nothing
FIRMNESS = 4.0  # of a sure match, against the pull of one neighbor
# Less than these is no motion, of the camera and of a node. Followed over many frames, it would be drift.
STILL_CAMERA, STILL_NODE = 0.02, 0.1
CAMERA_TOLERANCES = 8, 4, 2, 1, 0.5


def flow_of(gray: Array, known: Array, most_pixels: int) -> Flow:
    """Of (T, H, W) bytes, from their known pixels alone, at a size of no more than `most_pixels`."""
    if len(gray) < 2 or min(gray.shape[1:]) < LEAST_SIDE:
        return Flow(np.zeros((2, len(gray), 1, 1, 2), np.float32), 0.0, 1.0)
    count, parts = max(BATCH_PIXELS // min(gray[0].size, most_pixels), 1), []
    for first in range(0, len(gray) - 1, count):
        span = slice(first, first + count + 1)
        layers = pyramid(ImageBuffer.from_array(gray[span, ..., None]), known[span], 1)
        usable = list(itertools.takewhile(lambda layer: min(layer.coverage.shape[1:]) >= LEAST_SIDE, layers))
        usable = [layer for layer in usable if layer.coverage[0].size <= most_pixels] or usable[-1:]
        moves = None
        for layer in (usable[:1] + [each for each in usable[1:] if _is_worth_it(each)])[::-1]:
            moves = _moves(layer, moves)
        assert moves is not None
        parts.append(moves.reshape(2, -1, *moves.shape[1:]))
    scale, found = usable[0].scale, np.concatenate(parts, axis=1)
    moves = np.zeros((2, len(gray), *found.shape[2:]), np.complex64)
    moves[FORWARD, :-1], moves[BACKWARD, 1:] = found * np.float32(scale)
    return Flow(moves[..., None].view(np.float32), SIDE / 2 * scale - 0.5, SPACING * scale)


def _is_worth_it(layer: PyramidLevel) -> bool:
    return bool(max(layer.coverage.shape[1:]) * 2 > COARSEST_SIDE)


def _moves(layer: PyramidLevel, coarser: Array | None) -> Array:
    """As x + iy, on a grid of patches: for each frame to the next, and then for each to the one before."""
    count = len(layer.coverage) - 1
    here, there = np.r_[:count, 1 : count + 1], np.r_[1 : count + 1, :count]
    whole, gray = ~patches_touching(layer.coverage < 255, SIDE), layer.features.pixels
    nodes = (2 * count, *whole[0, ::SPACING, ::SPACING].shape)
    prior = np.zeros(nodes, np.complex64) if coarser is None else _doubled(coarser, nodes)
    t, y, x = np.indices(nodes, np.int32, sparse=True)
    u, v = (np.rint(at * SPACING + move).astype(np.int32) for at, move in ((x, prior.real), (y, prior.imag)))

    # A patch that would leave the picture, or land in the hole, could only be matched wrongly.
    height, width = whole.shape[1:]
    lands = (u >= 0) & (u < width) & (v >= 0) & (v < height)
    lands &= whole[there[t], v.clip(0, height - 1), u.clip(0, width - 1)]
    listed = np.zeros((2 * count, height, width), bool)
    listed[:, ::SPACING, ::SPACING] = lands & whole[here, ::SPACING, ::SPACING]
    listed[:, [0, -1]] = listed[:, :, [0, -1]] = False
    if not listed.any():
        return prior
    model = Translation(ImageBuffer.from_array(gray[here]), ImageBuffer.from_array(gray[there]), SIDE)
    constraints = Constraints(whole[there].view(np.uint8), frame_radius=0)
    search = Search.of(model, PixelIndex.from_mask(listed, SPACING), constraints, TASTE)
    t, y, x = search.patches.where
    node = t, y // SPACING, x // SPACING
    initialize(search, 0, untransformed_matches(model, np.c_[u[node], v[node], t][:, None]))
    passes, reach = (FIRST_PASSES, FIRST_REACH) if coarser is None else (PASSES, REACH)
    patchmatch(search, 0, passes, reach=reach)

    dx, dy, slope, misfit = refine_lucas_kanade(search).T
    moves, weights = prior.copy(), np.zeros(nodes, np.float32)
    moves[node] = move = dx + np.complex64(1j) * dy
    row, column = (
        np.rint((at + step) / SPACING).astype(np.intp).clip(0, side - 1)
        for at, step, side in ((y, dy, nodes[1]), (x, dx, nodes[2]))
    )
    astray = np.abs(move + moves[(t + count) % (2 * count), row, column])
    weights[node] = slope / (slope + misfit + NOISE) * _agreeing(astray)
    return _completed(moves, weights, prior)


def _agreeing(distances: Array) -> Array:
    return trust(distances, AGREEMENT) ** 2


def _doubled(moves: Array, nodes: tuple[int, ...]) -> Array:
    for axis in (1, 2):
        places = (np.arange(nodes[axis], dtype=np.float32) + 1 - SIDE / SPACING).clip(0) / 2
        low, part = places.astype(np.intp), np.expand_dims(places % 1, 2 - axis)
        moves = moves.take(low, axis, mode="clip") * (1 - part) + moves.take(low + 1, axis, mode="clip") * part
    return moves * 2


def _completed(moves: Array, weights: Array, prior: Array) -> Array:
    """A membrane over the camera's motion, held to each match as firmly as that is trusted."""
    camera = camera_motion(moves, weights, prior)
    camera[np.abs(camera).max(axis=(1, 2)) < STILL_CAMERA] = 0
    nodes, own, sure = PixelIndex.from_mask(np.ones(moves.shape, bool)), moves - camera, weights
    divergence = np.zeros((moves.size, LANES), np.float32)
    for _ in range(2):
        hold = FIRMNESS * sure.swapaxes(0, 1).ravel()  # spots are listed by row, then frame
        divergence.view(np.complex64)[:, 0] = hold * own.swapaxes(0, 1).ravel()
        solved = poisson.solve(nodes, np.zeros(moves.shape, bool), divergence, hold + 1e-5, 2)
        smooth = solved.view(np.complex64)[:, 0].reshape(own.swapaxes(0, 1).shape).swapaxes(0, 1)
        sure = weights * _agreeing(np.abs(own - smooth))
    return camera + smooth * (np.abs(smooth) / STILL_NODE).clip(max=1) ** 2


def camera_motion(moves: Array, weights: Array, guess: Array) -> Array:
    """For each frame of complex moves, the affine motion that most share; without any, the guess's."""
    y, x = np.mgrid[-1 : 1 : moves.shape[1] * 1j, -1 : 1 : moves.shape[2] * 1j].reshape(2, -1)
    basis = np.c_[np.ones_like(x), x, y].astype(np.float32)
    products = np.einsum("ni,nj->nij", basis, basis).reshape(-1, 9)
    shape = moves.shape
    moves, weights, guess = (each.reshape(len(moves), -1) for each in (moves, weights, guess))
    faint = np.float32(1e-4)

    def solve(trusted: Array) -> tuple[Array, Array]:
        held = weights * trusted
        normal = np.einsum("tn,nk->tk", held + faint, products).reshape(-1, 3, 3) + faint * np.eye(3)
        sums = np.einsum("tn,ni->ti", held * moves + faint * guess, basis)
        fitted = np.linalg.solve(normal, sums[..., None])[..., 0].astype(np.complex64)
        camera = fitted[:, :1] + fitted[:, 1:2] * basis[:, 1] + fitted[:, 2:] * basis[:, 2]
        return camera, moves - camera

    return robust_fit(solve, np.ones_like(weights), CAMERA_TOLERANCES)[0].reshape(shape)
