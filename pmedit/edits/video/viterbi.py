"""The cheapest path through a row of choices, by dynamic programming."""

import numpy as np

from pmedit.core.image import Array


class Paths:
    """`costs` are those of the cheapest path to each choice of the latest stage."""

    def __init__(self, costs: Array) -> None:
        self.costs, self._steps = costs, list[Array]()

    def extend(self, moves: Array, arrival: Array | float = 0.0) -> None:
        """By a stage. `moves[a, b]` is the cost of going from a to b, and `arrival[b]` of being at b."""
        totals = self.costs[:, None] + moves
        self._steps.append(totals.argmin(axis=0).astype(np.min_scalar_type(len(totals))))
        self.costs = totals.min(axis=0) + arrival

    def to(self, end: int) -> list[int]:
        """The choice at each stage, from the one that it began with."""
        choices = [int(end)]
        for step in reversed(self._steps):
            choices.append(int(step[choices[-1]]))
        return choices[::-1]
