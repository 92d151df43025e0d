"""Swap moves: the elements that have one of two labels choose again between those two."""

import itertools
from collections.abc import Callable

import numpy as np

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions._arcs import arcs_of_entries
from skmnp.solvers.flow._build import build_network
from skmnp.solvers.labels._descent import GAIN_TOL, StoppedError
from skmnp.solvers.labels._energy import LabelEnergy


class Swaps:
    """The present labels, and the best move for each pair of labels (Boykov, Veksler and Zabih)."""

    def __init__(self, energy: LabelEnergy, labels: Ints, poll: Callable[[], bool]) -> None:
        self.energy, self.labels, self._poll = energy, labels, poll
        self.moves = list(itertools.combinations(range(energy.n_labels), 2))

    def make(self, move: tuple[int, int]) -> float:
        """Make the best move if it gains, and return the change of energy."""
        is_free = (self.labels == move[0]) | (self.labels == move[1])
        nodes = np.flatnonzero(is_free)
        if len(nodes) == 0:
            return 0.0
        costs, (tails, heads, weights) = self._terms(move, is_free, nodes)
        arcs = arcs_of_entries(len(nodes), tails, heads, weights)
        network = build_network([(1.0, arcs)], len(nodes))
        network.x[:] = costs[1] - costs[0]
        if not network.cut(self._poll):
            raise StoppedError

        def value(second: Mask) -> float:
            fees = self.energy.label_costs[list(move)] @ [not second.all(), second.any()]
            return float(np.where(second, costs[1], costs[0]).sum() + arcs.value(second) + fees)

        # Giving up one of the two labels saves its cost, which the cut does not see.
        options = network.side < 0, np.zeros(len(nodes), bool), np.ones(len(nodes), bool)
        best, before = min(options, key=value), value(self.labels[nodes] == move[1])
        if not (change := value(best) - before) < -GAIN_TOL * before:
            return 0.0
        self.labels[nodes] = np.where(best, move[1], move[0])
        return change

    def _terms(
        self, move: tuple[int, int], is_free: Mask, nodes: Ints
    ) -> tuple[Floats, tuple[Ints, Ints, Floats]]:
        """Return both labels' costs above the lesser, and the arcs among the free elements."""
        energy, distance = self.energy, self.energy.distance
        index = np.unravel_index(nodes, energy.shape)
        costs = np.array([energy.unary[*index, label] for label in move], dtype=np.float64)
        costs -= costs.min(axis=0)
        place = np.cumsum(is_free) - 1
        parts = [(nodes[:0], nodes[:0], np.empty(0))]
        for c, edges in energy.cuts:
            tails, heads, weights = edges.entries_from(is_free)
            inner, fixed = is_free[heads], np.flatnonzero(~is_free[heads])
            for row, label in zip(costs, move, strict=True):
                paid = c * weights[fixed] * distance[label, self.labels[heads[fixed]]]
                row += np.bincount(place[tails[fixed]], paid, len(nodes))
            parts.append(
                (place[tails[inner]], place[heads[inner]], c * distance[move] * weights[inner])
            )
        tails, heads, weights = map(np.concatenate, zip(*parts, strict=True))
        return costs, (tails, heads, weights)
