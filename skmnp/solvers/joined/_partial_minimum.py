"""The graph as a function of the general nodes alone, with flow as its greedy oracle."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import SubmodularFunction
from skmnp.functions._grid_edges import GridEdges
from skmnp.functions._oracle import Oracle
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow.groups._rounding import unary_sizes
from skmnp.solvers.joined._components import ComponentsOracle
from skmnp.solvers.joined._nested_cuts import nested_cuts


class PartialMinimum(SubmodularFunction):
    """``H(S)`` = the least value of a graph energy over the sets whose general nodes are S.

    A minimum over some of the variables of a submodular function is submodular in the others. H
    leaves out the general nodes' own unaries, and `graph` holds those nodes, on either side.
    """

    def __init__(self, graph: Problem, general: Ints) -> None:
        super().__init__(len(general))
        self._graph, self._general = graph, general
        self._unary, self._sizes = graph.unary.copy(), unary_sizes(graph)
        self._unary[general] = 0
        self.cuts = nested_cuts(graph, general)

    def complete(self, mask: Mask) -> Mask:
        """Return a best set of nodes for a set of general nodes."""
        size = int(np.count_nonzero(mask))
        return self.cuts.ranks(np.argsort(~mask, kind="stable"), np.array([size])) == 0

    def evaluate(self, mask: Mask) -> float:
        return self._graph.F(self.complete(mask)) - self._graph.unary[self._general[mask]].sum()

    def greedy_oracle(self, coefficient: float) -> Oracle:
        labels = _components(self._graph)[self._general]
        return ComponentsOracle(super().greedy_oracle(coefficient), labels)

    def _block_gains(self, order: Ints, blocks: list[tuple[int, int]]) -> tuple[Floats, float]:
        """Take the gains from the nested sets and F's own numbers, since flows gather rounding."""
        is_asked = np.zeros(self.n + 1, dtype=bool)
        for lo, hi in blocks:
            is_asked[lo:hi] = True
        sizes = np.flatnonzero(is_asked | np.roll(is_asked, 1))
        ranks = self.cuts.ranks(order, sizes)
        coupled = self._graph.coupling_base(ranks)
        # The element at position p joins with the first set that is larger than p.
        steps = np.searchsorted(sizes, np.arange(self.n), side="right")
        gains = np.bincount(ranks, self._unary + coupled, len(sizes) + 1)[steps]
        size = np.bincount(ranks, self._sizes + np.abs(coupled), len(sizes) + 1)[steps]
        return gains, float(size[is_asked[:-1]].sum())


def _components(graph: Problem) -> Ints:
    """Label the nodes so that those with different labels never interact."""
    n = graph.F.n
    if any(isinstance(edges, GridEdges) for _, edges in graph.cuts):
        return np.zeros(n, dtype=np.intp)
    arcs = sum((edges.tocsr() for _, edges in graph.cuts), sp.csr_array((n, n)))
    links = sp.hstack([arcs, *(groups.members.T for _, groups in graph.concaves)], format="csr")
    links.resize(links.shape[1], links.shape[1])
    return np.asarray(connected_components(links, directed=False)[1][:n])
