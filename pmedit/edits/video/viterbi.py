"""The Viterbi algorithm: the cheapest path through a sequence of stages, with one state at each stage."""

import numpy as np

from pmedit.core.image import Array


class Viterbi:
    """`costs[s]` is the cost of the cheapest path that ends in state s at the latest stage."""

    def __init__(self, costs: Array) -> None:
        self.costs = costs
        self._predecessors: list[Array] = []

    def add_stage(self, transition_costs: Array, state_costs: Array | float = 0.0) -> None:
        """Going from state a to state b of the new stage costs `transition_costs[a, b] + state_costs[b]`."""
        totals = self.costs[:, None] + transition_costs
        self._predecessors.append(totals.argmin(axis=0).astype(np.min_scalar_type(len(totals))))
        self.costs = totals.min(axis=0) + state_costs

    def path_to(self, end: int | np.intp) -> list[int]:
        """Return the state at every stage, including the first, of the cheapest path that ends in state `end`."""
        states = [int(end)]
        for predecessors in reversed(self._predecessors):
            states.append(int(predecessors[states[-1]]))
        return states[::-1]
