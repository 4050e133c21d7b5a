"""A kd-tree of sketches, searched without backtracking (after He and Sun 2012).

A patch looks in its own leaf, and in the leaves of the matches that its neighbors imply for it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import Point
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.nnf import Match
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.matching.pca_descriptors import LENGTH, PcaProjector, descriptor_distance, pca_projectors
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel, signed, single, unsigned
from pmedit.engine.runtime.simd import LANES, lane, load, splat, store
from pmedit.engine.transforms.translation import Translation

LEAF = 8
SPLIT_SAMPLES = 16
BRANCHES = 4  # levels that are split before the rest of the tree is shared among threads


class KDTree(NamedTuple):
    """A node is named by where it splits the list. A leaf is named by the complement of where it starts."""

    target: PcaProjector
    entries: PixelIndex  # the source patches that are indexed, by their place on a grid of this `spacing`
    spacing: int
    order: Array  # (n,) int32: the entry at each place in the list
    descriptors: Array  # (n, LENGTH) uint16, in that order
    nodes: Array  # (n, 4) int32: axis, threshold, and the children. Node 0 has the root as its first
    leaves: Array  # (n,) int32, by entry: where its leaf starts


def build_tree(model: Translation, allowed: Array, spacing: int) -> KDTree | None:
    """Index the allowed source patches on a grid, if there are enough to be worth it."""
    entries = PixelIndex.from_mask(allowed[:, ::spacing, ::spacing] > 0)
    count = len(entries.points)
    if count < 4 * LEAF:
        return None
    target, source = pca_projectors(model)
    order, sketches = np.arange(count, dtype=np.int32), np.empty((count, LENGTH), np.uint16)
    tree = KDTree(target, entries, spacing, order, sketches, np.empty((count, 4), np.int32), order.copy())
    threads.split(partial(_describe_entries, tree, source), count)

    def grow(branch: Array, steps: int, left: list[Array]) -> None:
        stack = np.empty((128, 3), np.int64)
        stack[0] = branch
        left.extend(stack[: _split_nodes(tree, stack, steps)])

    branches = [np.array([0, count, 2])]
    for steps in (*[1] * BRANCHES, count):
        tasks, branches = branches, []
        threads.run(grow, ((branch, steps, branches) for branch in tasks))
    return tree


def query_tree(search: Search, tree: KDTree, backward: bool, descend: bool) -> None:
    """Make one pass. The costs must be up to date."""

    def work(first: int, last: int) -> None:
        _query(search, tree, np.empty((1, LENGTH), np.uint16), backward, descend, first, last)

    search.for_each_band(work, backward)


@kernel
def _describe_entries(tree: KDTree, source: PcaProjector, first: int, last: int) -> None:
    for entry in range(first, last):
        at = tree.entries.point(entry)
        source.describe(Point(at.x * tree.spacing, at.y * tree.spacing, at.t), tree.descriptors, entry)


@kernel
def _split_nodes(tree: KDTree, stack: Array, steps: int) -> int:
    """Split the branches on a stack: a start, an end, and the link to them. Counts those that are left."""
    height = 1
    while height and steps:
        height, steps = height - 1, steps - 1
        first, last, link = stack[height, 0], stack[height, 1], stack[height, 2]
        if last - first <= LEAF:
            start = min(first, len(tree.order) - LEAF)
            tree.nodes[link >> 2, link & 3] = ~start
            for slot in range(first, last):
                tree.leaves[tree.order[slot]] = start
            steps += 1
            continue
        axis, threshold = _widest_axis(tree.descriptors, first, last)
        node = _partition(tree, first, last, axis, threshold)
        node = node if first < node < last else (first + last) // 2
        tree.nodes[link >> 2, link & 3], tree.nodes[node, 0], tree.nodes[node, 1] = node, axis, threshold
        # The smaller half is done first, which keeps the stack low.
        lower, upper = (height, height + 1) if node - first > last - node else (height + 1, height)
        stack[lower, 0], stack[lower, 1], stack[lower, 2] = first, node, 4 * node + 2
        stack[upper, 0], stack[upper, 1], stack[upper, 2] = node, last, 4 * node + 3
        height += 2
    return height


@helper
def _widest_axis(sketches: Array, first: int, last: int) -> tuple[int, int]:
    """The axis along which a sample varies most, and its mean there."""
    count = min(last - first, SPLIT_SAMPLES)
    step, axis, widest, middle = (last - first) // count, 0, -1.0, 0.0
    for part in range(0, LENGTH, LANES):
        origin, total, squares = load(sketches, first * LENGTH + part), splat(0), splat(0)
        for sample in range(1, count):
            values = load(sketches, (first + sample * step) * LENGTH + part) - origin
            total, squares = total + values, squares + values * values
        spreads, means = squares * count - total * total, origin + total / count
        for index in range(LANES):
            if lane(spreads, index) > widest:
                axis, widest, middle = part + index, lane(spreads, index), lane(means, index)
    return axis, signed(middle)


@helper
def _partition(tree: KDTree, first: int, last: int, axis: int, threshold: int) -> int:
    """Move what is not above the threshold to the front. Swapping always is quicker than a branch."""
    sketches, order, front = tree.descriptors, tree.order, first
    for slot in range(first, last):
        below = sketches[unsigned(slot), unsigned(axis)] <= threshold
        for part in range(0, LENGTH, LANES):
            one, other = load(sketches, slot * LENGTH + part), load(sketches, front * LENGTH + part)
            store(sketches, front * LENGTH + part, one)
            store(sketches, slot * LENGTH + part, other)
        order[unsigned(slot)], order[unsigned(front)] = order[unsigned(front)], order[unsigned(slot)]
        front += below
    return front


@kernel
def _query(search: Search, tree: KDTree, query: Array, backward: bool, descend: bool, first: int, last: int) -> None:
    model, table, step = search.model, search.table, -1 if backward else 1
    for n in range(last - first):
        i = last - 1 - n if backward else first + n
        at, previous = search.patches.point(i), -1
        tree.target.describe(at, query, 0)
        for axis in range(2 + descend):
            if axis == 2:
                leaf = _descend(tree, query)
            else:
                dx, dy = step * (axis == 0), step * (axis == 1)
                donor = search.patches.find(at.x - dx, at.y - dy, at.t)
                if donor < 0:
                    continue
                match = model.propagate(model.load_match(table, donor, 0), dx, dy, 0)
                if not search.constraints.inside(match):
                    continue
                if table.rank_of(i, match) < 0:
                    search.try_match(i, at, match, 1.0, 1.0)
                entry = tree.entries.find(match.x // tree.spacing, match.y // tree.spacing, match.t)
                if entry < 0:
                    continue
                leaf = tree.leaves[entry]
            if leaf == previous:
                continue
            previous = leaf
            best, nearest = -1, single(table.worst_cost(i) * tree.target.unit)
            for slot in range(leaf, leaf + LEAF):
                distance = descriptor_distance(query, 0, tree.descriptors, slot)
                if search.constraints.min_offset and not search.constraints.permits(i, at, _entry(search, tree, slot)):
                    continue
                best, nearest = slot if distance < nearest else best, min(distance, nearest)
            if best >= 0:
                search.try_match(i, at, _entry(search, tree, best), 1.0, 1.0)


@helper
def _entry(search: Search, tree: KDTree, slot: int) -> Match:
    found = tree.entries.point(tree.order[unsigned(slot)])
    return search.model.untransformed(found.x * tree.spacing, found.y * tree.spacing, found.t)


@helper
def _descend(tree: KDTree, query: Array) -> int:
    node = tree.nodes[0, 2]
    while node >= 0:
        row = unsigned(node)
        node = tree.nodes[row, unsigned(2 + (query[0, unsigned(tree.nodes[row, 0])] > tree.nodes[row, 1]))]
    return ~node
