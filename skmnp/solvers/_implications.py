"""Infinite weights in cuts: an arc from i to j says that i in A forces j in A.

A flow on plain cuts takes them as they are. Every other engine needs finite gains, so it solves a
relaxation in which breaking an implication has a price. An answer that breaks none is the true one,
and the prices rise only until that is so, which keeps them near the flows that they must carry.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import Cut, SubmodularFunction, Sum
from skmnp.functions._arcs import arcs_of_entries
from skmnp.functions._cut import cut_of
from skmnp.functions._sum import terms_of
from skmnp.solvers._problem import Outcome, Problem

# The first price, relative to the unaries at an arc; and the factors by which it rises in each
# round, where an implication was broken and elsewhere.
FIRST_PRICE, BROKEN_RISE, OTHER_RISE = 4.0, 16.0, 2.0
# The rounding of x / metric within one level, relative to that level.
SAME_LEVEL_TOL = 4 * np.finfo(float).eps
# The most elements of a chain of implications that a message shows.
_SHOWN = 8


class Implications:
    """The infinite arcs of a problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.n = problem, problem.F.n
        parts = [edges.entries_from(np.ones(self.n, bool)) for _, edges in problem.cuts]
        tails, heads, weights = map(np.concatenate, zip(*parts, strict=True))
        self.tails, self.heads = tails[np.isinf(weights)], heads[np.isinf(weights)]

    def close_holds(self) -> Problem:
        """Return the problem with all that its held elements force, or name a contradiction."""
        problem = self.problem
        include, before = self._reach(problem.include, self.tails, self.heads)
        for last in np.flatnonzero(include & problem.exclude)[:1]:
            chain = [int(last)]
            while not problem.include[chain[-1]]:
                chain.append(int(before[chain[-1]]))
            names = list(map(str, reversed(chain)))
            shown = names if len(names) <= _SHOWN else [*names[: _SHOWN - 2], "...", names[-1]]
            raise ValueError(
                f"include holds element {names[0]} and exclude holds element {names[-1]}, but "
                f"infinite weights make the implication {' -> '.join(shown)}; release one of them."
            )
        exclude = self._reach(problem.exclude, self.heads, self.tails)[0]
        return Problem(problem.F, include, exclude, problem.metric)

    def nearest(self, mask: Mask) -> Mask:
        """Return the better of the nearest sets around and within `mask` that break nothing."""
        around = self._reach(mask, self.tails, self.heads)[0]
        within = ~self._reach(~mask, self.heads, self.tails)[0]
        return min(within, around, key=self.problem.F)

    def relax(self, solve: Callable[[Problem], Outcome]) -> Outcome:
        """Solve relaxations until one breaks no implication, or does not finish."""
        problem, finite = self.problem, _finite_part(self.problem.F)
        include, exclude = (problem.include, problem.exclude) if problem.is_held else (None, None)
        prices, n_iter = FIRST_PRICE * self._scales(finite), 0
        while True:
            fines = cut_of(arcs_of_entries(self.n, self.tails, self.heads, prices))
            outcome = solve(Problem(finite + fines, include, exclude, problem.metric))
            outcome.n_iter = n_iter = n_iter + outcome.n_iter
            if not (broken := self._broken(outcome)).any():
                return outcome
            if not outcome.converged:
                return self._mend(outcome, finite + fines)
            prices *= np.where(broken, BROKEN_RISE, OTHER_RISE)

    def _scales(self, finite: SubmodularFunction) -> Floats:
        """Return for each arc the middle one of its two unaries' sizes and an ordinary size."""
        sizes, ordinary = np.abs(self.problem.unary), self.problem.typical_unary()
        ordinary = ordinary or np.abs(finite.greedy(np.arange(self.n))).max() or 1.0
        ends = sizes[self.tails], sizes[self.heads]
        scales = np.clip(ordinary, np.minimum(*ends), np.maximum(*ends))
        return np.where(scales > 0, scales, ordinary)

    def _broken(self, outcome: Outcome) -> Mask:
        side = outcome.side
        broken: Mask = side[self.tails] < side[self.heads]
        if outcome.x is not None:
            metric = self.problem.metric
            levels: Floats = outcome.x if metric is None else outcome.x / metric
            own, forced = levels[self.tails], levels[self.heads]
            broken |= forced - own > SAME_LEVEL_TOL * np.abs(own)
        return broken

    def _mend(self, outcome: Outcome, relaxed: SubmodularFunction) -> Outcome:
        """A relaxation's bound and base hold for F too, but its set may need repair."""
        bound = relaxed(outcome.smallest) if outcome.lower_bound is None else outcome.lower_bound
        best = self.nearest(outcome.smallest)
        return replace(
            outcome, smallest=best, largest=best.copy(), lower_bound=bound, distance=np.inf
        )

    def _reach(self, start: Mask, tails: Ints, heads: Ints) -> tuple[Mask, Ints]:
        """Return what the arcs lead to from a set, and each element's predecessor on the way."""
        from scipy.sparse.csgraph import breadth_first_order

        n, seeds = self.n, np.flatnonzero(start)
        ends = np.r_[tails, np.full(len(seeds), n)], np.r_[heads, seeds]
        graph = sp.csr_matrix((np.ones(len(ends[0])), ends), shape=(n + 1, n + 1))
        before = breadth_first_order(graph, n)[1][:n]
        return before >= 0, before


def has_implications(F: SubmodularFunction) -> bool:
    """Tell whether F is infinite on some sets."""
    return any(c != 0 and _is_hard(term) for c, term in terms_of(F))


def refuse_implications(F: SubmodularFunction, what: str) -> None:
    """Raise an error for `what`, which needs all of F's values to be finite."""
    if has_implications(F):
        raise ValueError(f"{what} needs finite values, and F has a Cut with infinite weights.")


def solve_with_implications(
    problem: Problem,
    may_use_flow: bool,
    solve: Callable[[Problem], Outcome],
    flow: Callable[[Problem], Outcome],
) -> Outcome:
    """Hand plain cuts to `flow` if that is allowed, and else relaxations to `solve`."""
    if problem.is_held:
        problem = Implications(problem).close_holds()
    if may_use_flow and not (problem.concaves or problem.others):
        return replace(flow(problem), solver="flow")
    return Implications(problem).relax(solve)


def _is_hard(term: SubmodularFunction) -> bool:
    return isinstance(term, Cut) and term.has_implications


def _finite_part(F: SubmodularFunction) -> SubmodularFunction:
    terms = []
    for c, term in terms_of(F):
        edges = form.edges if (form := term.graph_form()) and _is_hard(term) else None
        terms.append((c, term if edges is None else cut_of(edges.finite_part())))
    return Sum(terms)
