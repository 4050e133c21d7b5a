"""The minimum cut of a graph, by the max-flow algorithm of Boykov and Kolmogorov (2004).

Two search trees grow, one from the source and one from the sink. Where they touch, flow is pushed along the path. The
nodes that this cuts off from their tree, the orphans, then look for new parents, so the trees are never rebuilt.
"""

from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.engine.runtime.jit import helper, kernel, signed, single

SOURCE, FREE, SINK = 1, 0, -1  # the tree that a node is in
TERMINAL, ORPHAN = -1, -2  # in place of the arc to a node's parent
UNREACHABLE = 1 << 30
STEPS_PER_CALL = 1 << 20  # between checks for cancellation


class Queue(NamedTuple):
    """A ring of node numbers."""

    nodes: Array
    ends: Array  # where to pop, and where to push


class Network(NamedTuple):
    terminals: Array  # the residual capacity from the source if positive, or to the sink if negative
    neighbors: Array
    capacities: Array  # residual
    tree: Array
    parent: Array  # the arc that leads to it
    depth: Array  # the distance to the terminal, when it was last checked
    checked: Array  # the step of that check
    is_active: Array
    active: Queue  # the nodes from which a tree may grow
    orphans: Queue


def source_side(terminals: Array, neighbors: Array, capacities: Array) -> Array:
    """Return which of N nodes are on the source's side of the minimum cut. Of equal cuts, that side is the smallest.

    `terminals` (N) is the finite capacity from the source, minus that to the sink. `neighbors` (N, D) is the node that
    each arc leads to, or -1, and `capacities` (N, D) is its capacity. Arcs come in pairs: if arc `a` leads from one
    node to another, then arc `a ^ 1` of the other leads back.
    """
    tree = np.sign(terminals := terminals.astype(np.float32)).astype(np.int8)
    count = len(tree)
    network = Network(
        terminals,
        np.ascontiguousarray(neighbors, np.int32),
        capacities.astype(np.float32, order="C"),
        tree,
        parent=np.full(count, TERMINAL, np.int8),
        depth=np.ones(count, np.int32),
        checked=np.zeros(count, np.int64),
        is_active=np.ones(count, bool),
        active=Queue(np.arange(count + 1, dtype=np.int32), np.array([0, count], np.int64)),
        orphans=Queue(np.empty(count + 1, np.int32), np.zeros(2, np.int64)),
    )
    step = 1
    while step := _push_flow(network, step):
        context.check_cancelled()
    return tree == SOURCE


@kernel
def _push_flow(network: Network, first_step: int) -> int:
    """Work for a while. Return the number of the next step, or 0 if the flow is the maximum."""
    for step in range(first_step, first_step + STEPS_PER_CALL):
        if _is_empty(network.active):
            return 0
        node = signed(network.active.nodes[network.active.ends[0]])
        arc = _grow(network, node) if network.tree[node] != FREE else -1
        if arc < 0:
            network.is_active[_pop(network.active)] = False
            continue
        _augment(network, node, arc)
        while not _is_empty(network.orphans):
            _adopt(network, _pop(network.orphans), step)
    return first_step + STEPS_PER_CALL


@helper
def _grow(network: Network, node: int) -> int:
    """Add the node's free neighbors to its tree. Return an arc that reaches the other tree, or -1."""
    tree, depth, checked = network.tree, network.depth, network.checked
    for arc in range(network.neighbors.shape[1]):
        other = signed(network.neighbors[node, arc])
        if other < 0 or _outward(network, tree[node], node, arc, other) <= 0:
            continue
        if tree[other] == -tree[node]:
            return arc
        if tree[other] == FREE:
            tree[other] = tree[node]
            _activate(network, other)
        elif checked[other] > checked[node] or depth[other] <= depth[node]:
            continue  # its own path to the terminal may be as short
        network.parent[other], depth[other], checked[other] = arc ^ 1, depth[node] + 1, checked[node]
    return -1


@helper
def _augment(network: Network, node: int, arc: int) -> None:
    """Push as much flow as possible along the path that this arc completes."""
    other, side = signed(network.neighbors[node, arc]), network.tree[node]
    flow = min(_outward(network, side, node, arc, other), _bottleneck(network, node), _bottleneck(network, other))
    _send(network, side, node, arc, other, flow)
    _send_to_terminal(network, node, flow)
    _send_to_terminal(network, other, flow)


@helper
def _bottleneck(network: Network, start: int) -> float:
    """The least capacity between a node and its terminal."""
    node, least = start, single(np.inf)
    while network.parent[node] != TERMINAL:
        arc = signed(network.parent[node])
        parent = signed(network.neighbors[node, arc])
        node, least = parent, min(least, _outward(network, network.tree[start], parent, arc ^ 1, node))
    return min(least, abs(network.terminals[node]))


@helper
def _send_to_terminal(network: Network, start: int, flow: float) -> None:
    node, side = start, network.tree[start]
    while network.parent[node] != TERMINAL:
        arc = signed(network.parent[node])
        parent = signed(network.neighbors[node, arc])
        _send(network, side, parent, arc ^ 1, node, flow)
        if _outward(network, side, parent, arc ^ 1, node) <= 0:
            _make_orphan(network, node)
        node = parent
    network.terminals[node] -= side * flow
    if network.terminals[node] == 0:
        _make_orphan(network, node)


@helper
def _adopt(network: Network, orphan: int, step: int) -> None:
    """Give the orphan the parent that is nearest to the terminal. If there is none, it leaves its tree."""
    side, best_arc, best_depth = network.tree[orphan], -1, UNREACHABLE
    for arc in range(network.neighbors.shape[1]):
        other = signed(network.neighbors[orphan, arc])
        if other >= 0 and network.tree[other] == side and _outward(network, side, other, arc ^ 1, orphan) > 0:
            depth = _depth(network, other, step)
            if depth < best_depth:
                best_arc, best_depth = arc, depth
    if best_arc >= 0:
        network.parent[orphan], network.depth[orphan], network.checked[orphan] = best_arc, best_depth + 1, step
        return
    network.tree[orphan] = FREE
    for arc in range(network.neighbors.shape[1]):
        other = signed(network.neighbors[orphan, arc])
        if other >= 0 and network.tree[other] == side:
            if _outward(network, side, other, arc ^ 1, orphan) > 0:
                _activate(network, other)
            if network.parent[other] == arc ^ 1:
                _make_orphan(network, other)


@helper
def _depth(network: Network, start: int, step: int) -> int:
    """Return the distance to the terminal, and note it along the way. It is UNREACHABLE below an orphan."""
    node, depth = start, 0
    while network.checked[node] != step and network.parent[node] != TERMINAL:
        if network.parent[node] == ORPHAN:
            return UNREACHABLE
        node, depth = signed(network.neighbors[node, network.parent[node]]), depth + 1
    if network.parent[node] == TERMINAL:
        network.depth[node], network.checked[node] = 1, step
    depth += network.depth[node]
    node, remaining = start, depth
    while network.checked[node] != step:
        network.depth[node], network.checked[node] = remaining, step
        node, remaining = signed(network.neighbors[node, network.parent[node]]), remaining - 1
    return depth


@helper
def _outward(network: Network, side: int, node: int, arc: int, other: int) -> float:
    """The capacity that lets a tree grow from the node to the other. In the sink's tree, flow runs the other way."""
    return network.capacities[node, arc] if side == SOURCE else network.capacities[other, arc ^ 1]


@helper
def _send(network: Network, side: int, node: int, arc: int, other: int, flow: float) -> None:
    network.capacities[node, arc] -= side * flow
    network.capacities[other, arc ^ 1] += side * flow


@helper
def _activate(network: Network, node: int) -> None:
    if not network.is_active[node]:
        network.is_active[node] = True
        _push(network.active, node)


@helper
def _make_orphan(network: Network, node: int) -> None:
    network.parent[node] = ORPHAN
    _push(network.orphans, node)


@helper
def _is_empty(queue: Queue) -> bool:
    return queue.ends[0] == queue.ends[1]


@helper
def _push(queue: Queue, node: int) -> None:
    end = queue.ends[1]
    queue.nodes[end], queue.ends[1] = node, end + 1 if end + 1 < len(queue.nodes) else 0


@helper
def _pop(queue: Queue) -> int:
    start = queue.ends[0]
    queue.ends[0] = start + 1 if start + 1 < len(queue.nodes) else 0
    return signed(queue.nodes[start])
