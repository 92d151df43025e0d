"""A graph's minimizers as the general nodes join one by one. They grow with them (Topkis).

Both classes have one method, ``ranks(order, sizes)``. Set k is a minimizer given the general nodes
``order[:sizes[k]]``, and a node's rank is the first k whose set holds it, or ``len(sizes)``.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Ints, Mask
from skmnp.functions._deadline import check_deadline
from skmnp.solvers import flow
from skmnp.solvers._budget import Budget
from skmnp.solvers._decomposition import renumber
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow._build import build_network
from skmnp.solvers.flow._kept import held_unary
from skmnp.solvers.flow.groups import graph_within

# A warm cut is local, but reading its set is not. With more general nodes, halving is cheaper.
_MOST_WARM_CUTS = 50_000
_MOST_IN_A_BYTE = np.iinfo(np.uint8).max


class WarmCuts:
    """One flow, mended after each general node changes sides."""

    is_exact = True

    def __init__(self, graph: Problem, general: Ints) -> None:
        self._general = general
        self._chosen = graph.include[general]
        self._network = build_network(graph.cuts, graph.F.n)
        self._network.x[:] = held_unary(graph)
        self._network.cut(_go_on)

    def ranks(self, order: Ints, sizes: Ints) -> Ints:
        """Walk from the nearer end, so that passes go up and down in turn and none is undone."""
        downwards = 2 * np.count_nonzero(self._chosen) > sizes[0] + sizes[-1]
        first, *walk = (sizes[::-1] if downwards else sizes).tolist()
        self._move_to(np.argsort(order) < first)
        nodes, x, count = self._general[order], self._network.x, _Count(self._network.side)
        for size in walk:
            check_deadline()
            moved = slice(size, first) if downwards else slice(first, size)
            self._chosen[order[moved]], first = not downwards, size
            x[nodes[moved]] = np.inf if downwards else -np.inf
            self._network.cut(_go_on, nodes[moved])
            count.add()
        return count.total()

    def _move_to(self, chosen: Mask) -> None:
        moved, self._chosen = np.flatnonzero(chosen != self._chosen), chosen
        self._network.x[self._general[moved]] = np.where(chosen[moved], -np.inf, np.inf)
        self._network.cut(_go_on, self._general[moved])


class _Count:
    """How many cuts, from the present one on, have left each node out of the smallest set.

    Counting sorts the sets into a chain, even where rounding has broken a tie both ways.
    """

    def __init__(self, side: NDArray[np.int8]) -> None:
        self._side, self._is_out = side, np.empty(len(side), dtype=bool)
        # Bytes add up several times faster, and pass their sums on before they overflow.
        self._recent, self._n_recent = np.zeros(len(side), dtype=np.uint8), 0
        self._sums: Ints | int = 0
        self.add()

    def add(self) -> None:
        if self._n_recent == _MOST_IN_A_BYTE:
            self._sums, self._recent[:], self._n_recent = self.total(), 0, 0
        self._recent += np.greater_equal(self._side, 0, out=self._is_out).view(np.uint8)
        self._n_recent += 1

    def total(self) -> Ints:
        return self._recent.astype(np.intp) + self._sums


class HalvedCuts:
    """Cold cuts, each of which halves the range of ranks of every node. It takes groups too."""

    def __init__(self, graph: Problem, general: Ints) -> None:
        self._graph, self._general = graph, general
        self.is_exact = True

    def ranks(self, order: Ints, sizes: Ints) -> Ints:
        """Find the ranks bit by bit, the highest first."""
        graph, n_sets = self._graph, len(sizes)
        is_free = ~(graph.include | graph.exclude)
        ranks = np.where(graph.exclude, n_sets, 0)
        ranks[self._general[order]] = np.searchsorted(sizes, np.arange(len(order)), side="right")
        for bit in reversed(range(n_sets.bit_length())):
            if n_sets > 1:
                check_deadline()
            # Nodes with the same higher bits form a block, between held nodes of either half.
            keys = 3 * (ranks >> bit + 1) + np.where(is_free, 1, 2 * (ranks >> bit & 1))
            nodes = np.flatnonzero(is_free & (ranks + (1 << bit) <= n_sets))
            if len(nodes):
                blocks = graph.part(graph_within(graph, renumber(keys), nodes))
                outcome = flow.solve(blocks, Budget(0.0, None, None, None, False), None, True, 1)
                self.is_exact &= outcome.lower_bound is None
                ranks[nodes[~outcome.smallest]] += 1 << bit
        return ranks


NestedCuts: TypeAlias = WarmCuts | HalvedCuts


def nested_cuts(graph: Problem, general: Ints) -> NestedCuts:
    """Return the cheaper way for a graph in which the general nodes are held."""
    is_halved = graph.concaves or len(general) > _MOST_WARM_CUTS
    return (HalvedCuts if is_halved else WarmCuts)(graph, general)


def _go_on() -> bool:
    return True
