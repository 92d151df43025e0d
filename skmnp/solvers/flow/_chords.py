"""Concave terms on top of a cut, minimized exactly by a tightening lower bound.

Between breakpoints, g is replaced by its chords. That function is below g, and is a line plus
one term c * min(k, b) for each inner breakpoint b. Such a term is a cut with one more node, whose
unary is c * b, and to which each member has an arc of c times its weight. If the bound is tight
at its smallest and its largest minimizer, then those are F's.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from skmnp._exceptions import NotSubmodularError
from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp.functions._arcs import read_arcs
from skmnp.functions._groups import CONCAVITY_TOL
from skmnp.functions._groups import Curves as Groups
from skmnp.solvers._problem import Outcome, Problem
from skmnp.solvers.flow._build import build_network
from skmnp.solvers.flow._kept import held_unary

# How far g may lie above its chord and still count as met, relative to its values on the group.
TIGHT_TOL = 1e-14


class Chords:
    """The breakpoints of all groups of one term, sorted by group and then by k."""

    def __init__(self, coefficient: float, term: Groups) -> None:
        self.coefficient, self.term = coefficient, term
        self.members = sp.csr_array(term.members)
        full = self.members @ np.ones(self.members.shape[1])
        middle = np.floor(full / 2) if term.is_integral() else full / 2
        self.group: Ints = np.empty(0, dtype=np.intp)
        self.k: Floats = np.empty(0)
        self._add(np.tile(np.arange(len(full)), 3), np.concatenate([0 * full, middle, full]))

    def _add(self, group: Ints, k: Floats) -> None:
        points = np.unique(np.stack([np.r_[self.group, group], np.r_[self.k, k]]), axis=1)
        self.group, self.k = points[0].astype(np.intp), points[1]
        self.values = self._g(self.group, self.k)
        self.first = np.flatnonzero(np.diff(self.group, prepend=-1))
        self.scale = np.zeros(self.members.shape[0])
        np.maximum.at(self.scale, self.group, np.abs(self.values))
        # The slope to the right of each breakpoint; the last one keeps the slope before it.
        is_inner = np.diff(self.group, append=-1) == 0
        self.slopes = np.zeros(len(self.k))
        left = np.flatnonzero(is_inner)
        self.slopes[left] = np.diff(self.values)[left] / np.diff(self.k)[left]
        self.slopes[left + 1] = np.where(
            is_inner[left + 1], self.slopes[left + 1], self.slopes[left]
        )
        self.bends = np.maximum(-np.diff(self.slopes, prepend=0), 0)
        self.bends[self.first] = 0

    def _g(self, group: Ints, k: Floats) -> Floats:
        term = self.term
        return self.coefficient * term.curve(term.chosen[group] + k, term.whole[group])

    def as_cut(self) -> tuple[Floats, Floats, Sparse]:
        """Return the elements' unaries, the new nodes' unaries, and the arcs to those nodes."""
        bent = np.flatnonzero(self.bends > 0)
        last_slopes = self.slopes[np.diff(self.group, append=-1) != 0]
        arcs = sp.diags_array(self.bends[bent]) @ self.members[self.group[bent]]
        return self.members.T @ last_slopes, self.bends[bent] * self.k[bent], arcs.T

    def excess(self, mask: Mask) -> tuple[Floats, Floats]:
        """Return each group's k, and how far g lies above the chords there."""
        k = self.members @ mask.astype(np.float64)
        n_passed = np.bincount(self.group, self.k <= k[self.group], len(k)).astype(np.intp)
        left = self.first + n_passed - 1
        chord = self.values[left] + self.slopes[left] * (k - self.k[left])
        return k, self._g(np.arange(len(k)), k) - chord

    def tighten(self, masks: tuple[Mask, Mask]) -> int:
        """Add the breakpoints that the sets need, and return their number."""
        size = len(self.k)
        for mask in masks:
            k, excess = self.excess(mask)
            if (excess < -CONCAVITY_TOL * self.scale).any():
                raise NotSubmodularError(
                    f"F is not submodular: g lies below one of its chords at "
                    f"k = {k[np.argmin(excess + CONCAVITY_TOL * self.scale)]:g}."
                )
            loose = np.flatnonzero(excess > TIGHT_TOL * self.scale)
            if len(loose):
                self._add(loose, k[loose])
        return len(self.k) - size


def minimize_with_chords(
    problem: Problem, poll: Callable[[], bool], may_go_on: Callable[[Outcome], bool]
) -> Outcome:
    """Cut and tighten until the bound is tight, or `may_go_on` or `poll` says no."""
    n, F, unary = problem.F.n, problem.F, held_unary(problem)
    terms = [Chords(c, term) for c, term in problem.concaves]
    W = sum((c * cut.tocsr() for c, cut in problem.cuts), sp.csr_array((n, n)))
    best, best_value, bound, n_rounds = problem.include, F(problem.include), -np.inf, 0
    while True:
        lines, prices, arcs = zip(*(chords.as_cut() for chords in terms), strict=True)
        graph = sp.hstack([W, *arcs], format="coo")
        graph.resize(graph.shape[1], graph.shape[1])
        network = build_network([(1.0, read_arcs(graph))], graph.shape[0])
        network.x[:] = np.concatenate([sum(lines, unary), *prices])
        finished, n_rounds = network.cut(poll), n_rounds + 1
        inside = network.side < 0 if finished else network.x < 0
        smallest, largest = inside[:n].copy(), network.side[:n] <= 0
        value = F(smallest)
        slack = sum(chords.excess(smallest)[1].sum() for chords in terms)
        bound = max(bound, value - slack - (0 if finished else network.gap(inside.view(np.uint8))))
        if finished and sum(chords.tighten((smallest, largest)) for chords in terms) == 0:
            return Outcome(smallest, largest, n_rounds, True)
        if value < best_value:
            best, best_value = smallest, value
        outcome = Outcome(best, best.copy(), n_rounds, False, bound)
        if not (finished and may_go_on(outcome)):
            return outcome
