"""The graph as a function of the general nodes alone, with flow as its greedy oracle."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import SubmodularFunction
from skmnp.functions._grid_edges import GridEdges
from skmnp.functions._oracle import Oracle, PythonOracle
from skmnp.solvers._decomposition import renumber
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow.groups import graph_within
from skmnp.solvers.flow.groups._rounding import unary_sizes
from skmnp.solvers.joined._components import ComponentsOracle
from skmnp.solvers.joined._interval import OPEN_SHARE
from skmnp.solvers.joined._nested_cuts import NestedCuts, nested_cuts

# A graph of so few nodes costs less in all its passes than in building a smaller one.
SMALL_GRAPH = 2000


class PartialMinimum(SubmodularFunction):
    """``H(S)`` = the least value of a graph energy over the sets whose general nodes are S.

    A minimum over some of the variables of a submodular function is submodular in the others. H
    leaves out the general nodes' own unaries, and `graph` holds those nodes, on either side.
    """

    def __init__(self, graph: Problem, general: Ints) -> None:
        super().__init__(len(general))
        self._graph, self._general = graph, general
        self._cuts = nested_cuts(graph, general)
        self._runs: list[_Passes] = []
        self._last: tuple[Mask, Mask] | None = None

    @property
    def is_exact(self) -> bool:
        """Whether rounding has left no cut in doubt."""
        return self._cuts.is_exact and all(run.is_exact for run in self._runs)

    def complete(self, mask: Mask) -> Mask:
        """Return a best set of nodes for a set of general nodes."""
        if self._last is None or (self._last[0] != mask).any():
            order, size = np.argsort(~mask, kind="stable"), np.count_nonzero(mask)
            self._last = mask.copy(), self._cuts.ranks(order, np.array([size])) == 0
        return self._last[1]

    def evaluate(self, mask: Mask) -> float:
        own = float(self._graph.unary[self._general[mask]].sum())
        return self._graph.F(self.complete(mask)) - own

    def greedy_oracle(self, coefficient: float) -> Oracle:
        self._runs.append(_Passes(self._graph, self._general, self._cuts))
        labels = _components(self._graph)[self._general]
        return ComponentsOracle(PythonOracle(self._runs[-1].block_gains, coefficient), labels)


class _Passes:
    """The greedy passes of one run. Blocks only ever divide, so nodes outside them can go."""

    def __init__(self, graph: Problem, general: Ints, cuts: NestedCuts) -> None:
        self.is_exact = True
        # Each element's place among the graph's general nodes, or -1 once it has gone.
        self._places = np.arange(len(general))
        self._own = graph.unary[general]
        self._use(graph, general, cuts)

    def _use(self, graph: Problem, general: Ints, cuts: NestedCuts) -> None:
        self._graph, self._general, self._cuts = graph, general, cuts
        self._unary, self._sizes = graph.unary.copy(), unary_sizes(graph)
        self._unary[general] -= self._own[self._places >= 0]

    def block_gains(self, order: Ints, blocks: list[tuple[int, int]]) -> tuple[Floats, float]:
        """Take the gains from the nested sets and F's own numbers, since flows gather rounding."""
        is_kept = self._places[order] >= 0
        is_asked, block = (marks[is_kept] for marks in _mark(blocks, len(order)))
        sizes = np.flatnonzero(np.r_[is_asked, False] | np.r_[False, is_asked])
        ranks = self._cuts.ranks(self._places[order[is_kept]], sizes)
        self.is_exact &= self._cuts.is_exact
        coupled, gains = self._graph.coupling_base(ranks), np.zeros(len(order))
        # The element at position p joins with the first set that is larger than p.
        steps = np.searchsorted(sizes, np.arange(len(block)), side="right")
        gains[is_kept] = np.bincount(ranks, self._unary + coupled, len(sizes) + 1)[steps]
        is_live = np.r_[False, is_asked[sizes[:-1]], False][ranks]
        size = float((self._sizes + np.abs(coupled))[is_live].sum())
        if len(ranks) > SMALL_GRAPH and np.count_nonzero(is_live) < OPEN_SHARE * len(ranks):
            self._keep(is_live, np.r_[0, block[sizes[:-1]] + 1, block[-1] + 2][ranks])
        return gains, size

    def _keep(self, is_live: Mask, blocks: Ints) -> None:
        """Go on with the blocks' minors alone."""
        nodes, stays = np.flatnonzero(is_live), is_live[self._general]
        general = np.searchsorted(nodes, self._general[stays])
        minors = graph_within(self._graph, renumber(blocks), nodes)
        graph = self._graph.part(minors, exclude=np.isin(np.arange(len(nodes)), general))
        self._places[self._places >= 0] = np.where(stays, np.cumsum(stays) - 1, -1)
        self._use(graph, general, nested_cuts(graph, general))


def _mark(blocks: list[tuple[int, int]], n: int) -> tuple[Mask, Ints]:
    """Return whether each position is in a block, and a number that rises at the blocks' ends."""
    starts, ends = (np.bincount(side, minlength=n + 1)[:n] for side in zip(*blocks, strict=True))
    return np.cumsum(starts - ends) > 0, np.cumsum(starts + ends)


def _components(graph: Problem) -> Ints:
    """Label the nodes so that those with different labels never interact."""
    n = graph.F.n
    if any(isinstance(edges, GridEdges) for _, edges in graph.cuts):
        return np.zeros(n, dtype=np.intp)
    arcs = sum((edges.tocsr() for _, edges in graph.cuts), sp.csr_array((n, n)))
    links = sp.hstack([arcs, *(groups.members.T for _, groups in graph.concaves)], format="csr")
    links.resize(links.shape[1], links.shape[1])
    return np.asarray(connected_components(links, directed=False)[1][:n])
