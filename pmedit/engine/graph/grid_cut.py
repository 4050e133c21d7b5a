"""Graph cuts on a grid of pixels: the cheapest way to label each pixel as inside or outside."""

from collections.abc import Sequence

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.graph.max_flow import source_side
from pmedit.engine.runtime.jit import kernel

STEPS = ((0, 1), (1, 0), (1, 1), (1, -1))  # the (y, x) steps to a neighbor: right, down, and the two diagonals
STEP_LENGTHS = np.hypot(*np.array(STEPS, np.float32).T)


def min_cut(preference: Array, weights: Sequence[Array] | Array, reverse: Array | None = None) -> Array:
    """Return the (H, W) mask that has the lowest total cost.

    `preference` (H, W) is a pixel's cost outside the mask, minus its cost inside. It is `inf` for a pixel that must be
    inside and `-inf` for one that must be outside; only the other pixels become nodes of the graph.

    `weights` is (2, H, W) for four neighbors or (4, H, W) for eight. `weights[k][y, x]`, which is finite and not
    negative, is paid if the mask separates that pixel from its neighbor at `STEPS[k]`. With `reverse`, it is paid only
    if the pixel is the one inside, and `reverse[k][y, x]` is paid if the neighbor is.
    """
    preference, forward = np.ascontiguousarray(preference, np.float32), np.ascontiguousarray(weights, np.float32)
    backward = forward if reverse is None else np.ascontiguousarray(reverse, np.float32)
    if not forward.shape == backward.shape in ((2, *preference.shape), (4, *preference.shape)):
        raise ValueError(f"Weights of shape {forward.shape} do not fit a grid of {preference.shape}.")
    mask, undecided = preference > 0, np.isfinite(preference)
    terminals = preference[undecided]
    nodes = np.full(mask.shape, -1, np.int32)
    nodes[undecided] = np.arange(len(terminals))
    neighbors = np.full((len(terminals), 2 * len(forward)), -1, np.int32)
    capacities = np.zeros(neighbors.shape, np.float32)
    _link(nodes, mask, forward, backward, terminals, neighbors, capacities)
    mask[undecided] = source_side(terminals, neighbors, capacities)
    return mask


def contrast_weights(image: Array, steps: int = 4) -> Array:
    """Return weights for `min_cut` that fall from 1 toward 0 across the edges of an (H, W, C) image.

    They are GrabCut's (Rother et al. 2004). `steps` is 2 for four neighbors, or 4 for eight.
    """
    squares = squared_steps(image, steps)
    squares *= -1 / max(2 * float(squares.mean()), 1e-6)
    return np.exp(squares, out=squares) / STEP_LENGTHS[:steps, None, None]


def squared_steps(image: Array, steps: int = 4) -> Array:
    """Return the squared difference between each pixel and its neighbor at each of STEPS, or 0 if there is none."""
    squares = np.zeros((steps, *image.shape[:2]), np.float32)
    _square_steps(np.ascontiguousarray(image, np.float32), squares)
    return squares


@kernel
def _square_steps(image: Array, squares: Array) -> None:
    height, width, channels = image.shape
    for k in range(len(squares)):
        dy, dx = STEPS[k]
        for y in range(height - dy):
            for x in range(max(-dx, 0), width - max(dx, 0)):
                for channel in range(channels):
                    difference = image[y, x, channel] - image[y + dy, x + dx, channel]
                    squares[k, y, x] += difference * difference


@kernel
def _link(
    nodes: Array, inside: Array, forward: Array, backward: Array, terminals: Array, neighbors: Array, capacities: Array
) -> None:
    """Join neighboring nodes by arcs. A weight between a node and a decided pixel goes to the node's terminal."""
    height, width = nodes.shape
    for k in range(len(forward)):
        dy, dx = STEPS[k]
        for y in range(height - dy):
            for x in range(max(-dx, 0), width - max(dx, 0)):
                node, other = nodes[y, x], nodes[y + dy, x + dx]
                if node >= 0 and other >= 0:
                    neighbors[node, 2 * k], capacities[node, 2 * k] = other, forward[k, y, x]
                    neighbors[other, 2 * k + 1], capacities[other, 2 * k + 1] = node, backward[k, y, x]
                elif node >= 0:
                    terminals[node] += backward[k, y, x] if inside[y + dy, x + dx] else -forward[k, y, x]
                elif other >= 0:
                    terminals[other] += forward[k, y, x] if inside[y, x] else -backward[k, y, x]
