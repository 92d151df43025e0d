"""Two sets that every minimizer lies between, and what is left of F between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import Modular, SubmodularFunction
from skmnp.functions._grid_edges import GridEdges
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow.groups import graph_within

# With more than this share of its nodes open, a graph keeps its layout and holds the others: a
# smaller one would have to be built, and its flows would start cold.
OPEN_SHARE = 0.25


class Term(NamedTuple):
    """A multiple of a function that flow cannot take, and the nodes that its elements are."""

    coefficient: float
    F: SubmodularFunction
    nodes: Ints


class Interval:
    """F on the sets from `lower` to `upper`, up to a constant: `graph` plus the `terms`.

    The masks are over the graph's nodes, which `compress` renumbers. The terms are contracted by
    `lower`, and keep only open nodes.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.graph = problem.part(problem.graph())
        self.terms = [Term(c, *term.on_support()) for c, term in problem.others]
        # F's element for each node, and those that `compress` has dropped as chosen.
        self.elements = np.arange(problem.F.n)
        self._chosen = np.zeros(problem.F.n, dtype=bool)
        self.shrink(problem.include, ~problem.exclude)

    @property
    def is_open(self) -> Mask:
        """The nodes that are not decided."""
        return self.upper & ~self.lower

    def general_nodes(self) -> Ints:
        """Return the open nodes that some term sees, in increasing order."""
        is_seen = np.zeros(len(self.elements), dtype=bool)
        for term in self.terms:
            is_seen[term.nodes] = True
        return np.flatnonzero(is_seen)

    def shrink(self, lower: Mask, upper: Mask) -> None:
        """Take new ends, which lie between the old ones."""
        self.lower, self.upper = lower, upper
        is_open, terms = self.is_open, []
        for c, F, nodes in self.terms:
            if (free := is_open[nodes]).any():
                terms.append(Term(c, F.minor_on(lower[nodes], free), nodes[free]))
        self.terms = terms

    def is_worth_compressing(self) -> bool:
        """Tell whether so few nodes are open that a graph of their own is cheaper."""
        return int(np.count_nonzero(self.is_open)) < OPEN_SHARE * len(self.elements)

    def is_grid(self) -> bool:
        """Tell whether the graph is a grid, which `compress` would turn into a list of arcs."""
        graph = self.graph
        return not graph.concaves and all(isinstance(cut, GridEdges) for _, cut in graph.cuts)

    def compress(self) -> None:
        """Drop the decided nodes from the graph."""
        is_open = self.is_open
        if is_open.all():
            return
        self._chosen[self.elements[self.lower]] = True
        ranks, nodes = 2 - self.lower.astype(np.intp) - self.upper, np.flatnonzero(is_open)
        self.graph = self.problem.part(graph_within(self.graph, ranks, nodes))
        self.elements = self.elements[nodes]
        number = np.cumsum(is_open) - 1
        self.terms = [term._replace(nodes=number[term.nodes]) for term in self.terms]
        self.lower, self.upper = (
            np.zeros(len(self.elements), bool),
            np.ones(len(self.elements), bool),
        )

    def graph_plus(self, unary: Floats) -> Problem:
        """Return the problem that has unaries in place of the terms."""
        return self.problem.part(
            self.graph.F + Modular(unary), *self._holds(self.lower, self.upper)
        )

    def graph_given(self, general: Ints, chosen: Mask) -> Problem:
        """Return the graph's problem once the general nodes are decided."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[general] = upper[general] = chosen
        return self.problem.part(self.graph.F, *self._holds(lower, upper))

    def lift(self, mask: Mask) -> Mask:
        """Return a set of nodes as a set of F's elements."""
        lifted = self._chosen.copy()
        lifted[self.elements] = mask
        return lifted

    @staticmethod
    def _holds(lower: Mask, upper: Mask) -> tuple[Mask | None, Mask | None]:
        return lower if lower.any() else None, None if upper.all() else ~upper
