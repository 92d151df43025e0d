"""The network of a lower bound on an energy with groups, which keeps its flow as it tightens."""

from collections.abc import Callable

import numpy as np

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions._arcs import Arcs
from skmnp.functions._groups import Curves
from skmnp.functions._protocol import add_edges
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow._build import build_network
from skmnp.solvers.flow._kept import held_unary
from skmnp.solvers.flow.groups._chains import Chains
from skmnp.solvers.flow.groups._chords import Chords
from skmnp.solvers.flow.groups._kernel import attach_nodes, sides_beyond
from skmnp.solvers.flow.groups._nodes import link_starts
from skmnp.solvers.flow.groups._rounding import FLOW_TOL, TIE_TOL, group_sizes, unary_sizes

# The work that the search trees may spend on each arc before push-relabel takes over. It is more
# than on a plain cut, since the groups' nodes keep the paths short.
_PATIENCE = 25.0


class LowerBound:
    """A cut, on the elements and further nodes, that lies below F and meets it at both ends.

    Where it is tight at one of its minimizers, F has the same minimum. Then every minimizer of F
    is one of the bound's.
    """

    def __init__(self, problem: Problem, keeps_flow: bool = True) -> None:
        self.problem, self.n, self._keeps_flow = problem, problem.F.n, keeps_flow
        self._unary, self._cut = held_unary(problem), _scaled_arcs(problem)
        self._terms = [
            Chords(c, term) if isinstance(term, Curves) else Chains(c, term)
            for c, term in problem.concaves
        ]
        self._restart()

    @property
    def is_exact(self) -> bool:
        """Whether the bound is F itself."""
        return all(term.is_exact for term in self._terms)

    def cut(self, poll: Callable[[], bool]) -> bool:
        """Minimize the bound, set `best` and `gap`, and return whether the cut finished.

        No set lies more than `gap` below the set `best`, whatever rounding has done.
        """
        self._build()
        network = self.network
        finished = network.cut(poll, patience=_PATIENCE)
        inside = network.side < 0 if finished else network.x < 0
        self.best: Mask = inside[: self.n].copy()
        unpaid = 0.0 if finished else network.gap(inside.view(np.uint8))
        self._has_read = False
        self.gap = (1 + FLOW_TOL) * unpaid + self._doubt(self.best)
        return finished

    def sides(self, margin: float) -> Ints:
        """Return -1 where all sets within `margin` of the minimum hold an element, 1 where none."""
        return sides_beyond(self._arcs, self.network.residual, self.network.x, margin)[: self.n]

    def tighten(self) -> bool:
        """Raise the bound to F at its two extreme minimizers. Return whether it lay below."""
        if self.is_exact:
            return False
        largest = self.network.side[: self.n] <= 0
        masks = [self.best] if np.array_equal(self.best, largest) else [self.best, largest]
        self._read_flow()
        rose = [term.tighten(masks) for term in self._terms]
        if any(rose) and not (self._keeps_flow and all(term.is_warm for term in self._terms)):
            self._restart()
        return any(rose)

    def base(self) -> Floats:
        """Return a base of F from the flow of the last cut."""
        self._read_flow()
        return sum((term.surplus() for term in self._terms), self._x)

    def _restart(self) -> None:
        for term in self._terms:
            term.restart()
        self._start: Floats = sum((term.line for term in self._terms), self._unary)
        self._x, self._residual, self._flow = self._start, self._cut.weights, 0.0
        sizes = sum((np.abs(term.line) for term in self._terms), unary_sizes(self.problem))
        self._cancelled = float(np.abs(sizes - np.abs(self._start)).sum())

    def _build(self) -> None:
        # Let the old network go before the new one takes its memory.
        vars(self).pop("network", None)
        nodes = [term.nodes for term in self._terms]
        starts = link_starts(np.concatenate([np.diff(part.starts) for part in nodes]))
        targets = np.concatenate([part.targets for part in nodes])
        first, heads, mates, self._places, links = attach_nodes(self._cut, starts, targets)
        self._links = np.split(
            links, np.cumsum([len(part.targets) for part in nodes[:-1]], dtype=int)
        )
        residual = np.empty(len(heads))
        residual[self._places] = self._residual
        for part, outward in zip(nodes, self._links, strict=True):
            residual[outward], residual[mates[outward]] = part.outward, part.inward
        self.network = build_network([(1.0, Arcs(first, heads, mates, residual))], len(first) - 1)
        np.concatenate([self._x, *(part.x for part in nodes)], out=self.network.x)
        self._arcs = Arcs(first, heads, mates, np.empty(0))

    def _read_flow(self) -> None:
        if self._has_read:
            return
        x, residual, at = self.network.x.copy(), self.network.residual, self.n
        self._x, self._residual, self._has_read = x[:at], residual[self._places], True
        for term, outward in zip(self._terms, self._links, strict=True):
            end = at + len(term.nodes.x)
            term.nodes = term.nodes._replace(
                x=x[at:end], inward=residual[self._arcs.mates[outward]], outward=residual[outward]
            )
            at = end

    def _doubt(self, mask: Mask) -> float:
        """Return how far F lies above the bound at a set, plus all that rounding may hide."""
        slack, height = np.sum([term.measure(mask) for term in self._terms], axis=0)
        paid = np.abs(self._start[(self._start < 0) != mask]).sum() + self._cut.value(mask) + height
        # A flow that is kept also keeps the rounding of its earlier rounds.
        self._flow = max(self._flow, paid)
        sizes = sum(group_sizes(t.coefficient, t.term, self._flow).sum() for t in self._terms)
        return float(slack + FLOW_TOL * self._flow + TIE_TOL * (sizes + self._cancelled))


def _scaled_arcs(problem: Problem) -> Arcs:
    if not problem.cuts:
        none = np.empty(0, np.intc)
        return Arcs(np.zeros(problem.F.n + 1, np.intc), none, none, np.empty(0))
    c, arcs = add_edges(problem.cuts)
    # A capacity may overflow to infinity, since a minimum cut never pays it.
    with np.errstate(over="ignore"):
        return arcs if c == 1 else arcs._replace(weights=c * arcs.weights)
