"""A propagation-assisted kd-tree of PCA descriptors (after He and Sun 2012).

The search never backtracks. Each target patch checks the leaf that its own descriptor falls in, and the leaves that
hold the matches propagated from its neighbors.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import Point
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.match_table import Match
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.matching.pca_descriptors import LENGTH, PcaProjector, descriptor_distance, pca_projectors
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel, signed, single, unsigned
from pmedit.engine.runtime.simd import LANES, lane, load, splat, store
from pmedit.engine.transforms.translation import Translation

LEAF_SIZE = 8  # the number of descriptors in a leaf
SPLIT_SAMPLES = 16  # the number of descriptors that are sampled to choose a split
TOP_LEVELS = 4  # levels that are split one at a time, before each subtree becomes one thread's task


class KDTree(NamedTuple):
    """A kd-tree in flat arrays. The descriptors are ordered so that each subtree is a contiguous range of slots.

    An inner node's ID is the slot at which it splits its range. A leaf's ID is `~slot` of its first slot, and so is
    negative.
    """

    target: PcaProjector
    entries: PixelIndex  # the indexed source patches, with x and y divided by `spacing`
    spacing: int
    order: Array  # (n,) int32: the entry in each slot
    descriptors: Array  # (n, LENGTH) uint16, by slot
    nodes: Array  # (n, 4) int32: axis, threshold, left child, right child. The root is the left child of node 0.
    leaves: Array  # (n,) int32, by entry: the first slot of the entry's leaf


def build_tree(model: Translation, allowed: Array, spacing: int) -> KDTree | None:
    """Index the allowed source patches on a grid with this spacing. Return None if there are too few to need a tree."""
    entries = PixelIndex.from_mask(allowed[:, ::spacing, ::spacing] > 0)
    count = len(entries.points)
    if count < 4 * LEAF_SIZE:
        return None
    target, source = pca_projectors(model)
    order, descriptors = np.arange(count, dtype=np.int32), np.empty((count, LENGTH), np.uint16)
    tree = KDTree(target, entries, spacing, order, descriptors, np.empty((count, 4), np.int32), order.copy())
    threads.split(partial(_describe_entries, tree, source), count)

    def split(subtree: Array, max_splits: int, remaining: list[Array]) -> None:
        stack = np.empty((128, 3), np.int64)
        stack[0] = subtree
        remaining.extend(stack[: _split_nodes(tree, stack, max_splits)])

    subtrees = [np.array([0, count, 2])]  # all slots, linked from nodes[0, 2]
    for max_splits in (*[1] * TOP_LEVELS, count):
        tasks, subtrees = subtrees, []
        threads.run(split, ((subtree, max_splits, subtrees) for subtree in tasks))
    return tree


def query_tree(search: Search, tree: KDTree, backward: bool, descend: bool) -> None:
    """Make one pass over the target patches, whose costs must be up to date.

    Each patch also descends from the root if `descend` is true. Otherwise it uses only its neighbors' matches.
    """

    def work(first: int, last: int) -> None:
        _query(search, tree, np.empty((1, LENGTH), np.uint16), backward, descend, first, last)

    search.for_each_band(work, backward)


@kernel
def _describe_entries(tree: KDTree, source: PcaProjector, first: int, last: int) -> None:
    for entry in range(first, last):
        at = tree.entries.point(entry)
        source.describe(Point(at.x * tree.spacing, at.y * tree.spacing, at.t), tree.descriptors, entry)


@kernel
def _split_nodes(tree: KDTree, stack: Array, max_splits: int) -> int:
    """Split up to `max_splits` nodes, starting from the subtree in `stack[0]`. Return how many remain on the stack.

    A row of the stack holds a subtree's first slot, its end slot, and the flat index in `nodes` of the link to it.
    """
    depth = 1
    while depth and max_splits:
        depth, max_splits = depth - 1, max_splits - 1
        first, last, link = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        if last - first <= LEAF_SIZE:
            start = min(first, len(tree.order) - LEAF_SIZE)
            tree.nodes[link >> 2, link & 3] = ~start
            for slot in range(first, last):
                tree.leaves[tree.order[slot]] = start
            max_splits += 1  # a leaf does not count as a split
            continue
        axis, threshold = _widest_axis(tree.descriptors, first, last)
        node = _partition(tree, first, last, axis, threshold)
        node = node if first < node < last else (first + last) // 2
        tree.nodes[link >> 2, link & 3], tree.nodes[node, 0], tree.nodes[node, 1] = node, axis, threshold
        # Put the smaller half on top, which keeps the stack shallow.
        left, right = (depth, depth + 1) if node - first > last - node else (depth + 1, depth)
        stack[left, 0], stack[left, 1], stack[left, 2] = first, node, 4 * node + 2
        stack[right, 0], stack[right, 1], stack[right, 2] = node, last, 4 * node + 3
        depth += 2
    return depth


@helper
def _widest_axis(descriptors: Array, first: int, last: int) -> tuple[int, int]:
    """Return the axis along which a sample of the descriptors has the most variance, and their mean on that axis."""
    count = min(last - first, SPLIT_SAMPLES)
    step, axis, max_variance, mean = (last - first) // count, 0, -1.0, 0.0
    for part in range(0, LENGTH, LANES):
        origin, total, squares = load(descriptors, first * LENGTH + part), splat(0), splat(0)
        for sample in range(1, count):
            values = load(descriptors, (first + sample * step) * LENGTH + part) - origin
            total, squares = total + values, squares + values * values
        variances, means = squares * count - total * total, origin + total / count
        for index in range(LANES):
            if lane(variances, index) > max_variance:
                axis, max_variance, mean = part + index, lane(variances, index), lane(means, index)
    return axis, signed(mean)


@helper
def _partition(tree: KDTree, first: int, last: int, axis: int, threshold: int) -> int:
    """Move the descriptors at or below the threshold to the front, and return the slot where the rest start."""
    descriptors, order, front = tree.descriptors, tree.order, first
    for slot in range(first, last):
        below = descriptors[unsigned(slot), unsigned(axis)] <= threshold
        # Swapping every time is faster than branching on `below`.
        for part in range(0, LENGTH, LANES):
            one, other = load(descriptors, slot * LENGTH + part), load(descriptors, front * LENGTH + part)
            store(descriptors, front * LENGTH + part, one)
            store(descriptors, slot * LENGTH + part, other)
        order[unsigned(slot)], order[unsigned(front)] = order[unsigned(front)], order[unsigned(slot)]
        front += below
    return front


@kernel
def _query(search: Search, tree: KDTree, query: Array, backward: bool, descend: bool, first: int, last: int) -> None:
    model, table, constraints = search.model, search.table, search.constraints
    step = -1 if backward else 1
    for n in range(last - first):
        i = last - 1 - n if backward else first + n
        at, last_leaf = search.patches.point(i), -1
        tree.target.describe(at, query, 0)
        # Axes 0 and 1 propagate from the neighbors in x and y. Axis 2 stands for the descent from the root.
        for axis in range(2 + descend):
            if axis == 2:
                leaf = _descend(tree, query)
            else:
                dx, dy = step * (axis == 0), step * (axis == 1)
                neighbor = search.patches.find(at.x - dx, at.y - dy, at.t)
                if neighbor < 0:
                    continue
                match = model.propagate(model.load_match(table, neighbor, 0), dx, dy, 0)
                if not constraints.inside(match):
                    continue
                if table.rank_of(i, match) < 0:
                    search.try_match(i, at, match, 1.0, 1.0)
                entry = tree.entries.find(match.x // tree.spacing, match.y // tree.spacing, match.t)
                if entry < 0:
                    continue
                leaf = tree.leaves[entry]
            if leaf == last_leaf:
                continue
            last_leaf = leaf
            # Compute the true patch distance only for the nearest descriptor in the leaf.
            best, nearest = -1, single(table.worst_cost(i) * tree.target.unit)
            for slot in range(leaf, leaf + LEAF_SIZE):
                distance = descriptor_distance(query, 0, tree.descriptors, slot)
                if constraints.min_offset and not constraints.permits(i, at, _match_at(search, tree, slot)):
                    continue
                best, nearest = slot if distance < nearest else best, min(distance, nearest)
            if best >= 0:
                search.try_match(i, at, _match_at(search, tree, best), 1.0, 1.0)


@helper
def _match_at(search: Search, tree: KDTree, slot: int) -> Match:
    """Return the source patch whose descriptor is in this slot."""
    point = tree.entries.point(tree.order[unsigned(slot)])
    return search.model.untransformed(point.x * tree.spacing, point.y * tree.spacing, point.t)


@helper
def _descend(tree: KDTree, query: Array) -> int:
    """Return the first slot of the leaf that the query descriptor falls in."""
    node = tree.nodes[0, 2]
    while node >= 0:
        row = unsigned(node)
        node = tree.nodes[row, unsigned(2 + (query[0, unsigned(tree.nodes[row, 0])] > tree.nodes[row, 1]))]
    return ~node
