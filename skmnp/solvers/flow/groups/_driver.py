"""Minimizers and norm points of energies with groups, by cuts of a tightening lower bound."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skmnp._typing import Floats, Ints
from skmnp.functions import Modular
from skmnp.functions._groups import Maxima
from skmnp.solvers._budget import Budget
from skmnp.solvers._decomposition import decompose
from skmnp.solvers._problem import Outcome, Problem, with_signs
from skmnp.solvers.flow.groups._bound import LowerBound
from skmnp.solvers.flow.groups._minors import graph_gains, graph_within
from skmnp.solvers.flow.groups._rounding import TIE_TOL, unary_sizes
from skmnp.solvers.flow.groups._settling import settle
from skmnp.solvers.flow.groups._sorting import Sorting, can_sort
from skmnp.solvers.flow.groups._ties import settle_ties

# With more elements than these, a sort and a flow on row maxima are faster than Wolfe.
SORT_ELEMENTS = 200
MAXIMA_ELEMENTS = 300


def groups_favour_flow(problem: Problem) -> bool:
    """Tell whether F's groups make flow the faster engine, even where its cuts would not."""
    if can_sort(problem):
        return problem.F.n > SORT_ELEMENTS
    has_maxima = any(isinstance(term, Maxima) for _, term in problem.concaves)
    return has_maxima and problem.F.n > MAXIMA_ELEMENTS


def solve_groups(problem: Problem, budget: Budget, signs_only: bool, n_threads: int) -> Outcome:
    """Run until the answer is exact or `budget` says stop."""
    run = Run(problem, budget, signs_only)
    if signs_only:
        side, rest = settle(problem)
        return run.minimize(_bound(rest), side)
    bound = _bound(problem)
    first = run.minimize(bound, np.zeros(problem.F.n, np.int8))
    if isinstance(bound, Sorting) and bound.has_norm_point():
        return replace(first, x=with_signs(bound.base(), first.side)) if first.converged else first
    del bound
    return decompose(problem, first, run.divide, run.report, partial(graph_gains, problem))


class Run:
    """The rounds of cuts on one problem, and the budget that they report to."""

    def __init__(self, problem: Problem, budget: Budget, signs_only: bool) -> None:
        self.problem, self.budget, self.signs_only, self.n_rounds = problem, budget, signs_only, 0

    def poll(self) -> bool:
        """Return whether the present round may go on."""
        return self.budget.allows(self.n_rounds)

    def report(self, n_rounds: int, **fields: Any) -> bool:
        """Return whether another round may start after so many."""
        self.n_rounds = n_rounds
        return self.budget.allows(n_rounds, lambda: fields)

    def minimize(self, bound: LowerBound | Sorting, side: Ints) -> Outcome:
        """Return both extreme minimizers, or else the best set, bound and base of all rounds.

        `bound` is on the elements that `side` leaves open.
        """
        problem, F, nodes = self.problem, self.problem.F, np.flatnonzero(side == 0)
        tol = self.budget.tol if self.signs_only else 0.0
        best, value, lower, base = side < 0, F(side < 0), -np.inf, None
        while True:
            finished, n_rounds = bound.cut(self.poll), self.n_rounds + 1
            base = None if self.signs_only else problem.shorter(base, bound.base())
            chosen = side < 0
            chosen[nodes] = bound.best
            if (latest := F(chosen)) < value:
                best, value = chosen, latest
            lower = max(lower, latest - bound.gap - TIE_TOL * abs(latest))
            if not (finished and bound.tighten()):
                break
            gap = value - lower
            is_close = gap < tol * abs(value)
            if is_close or not self.report(n_rounds, value=value, lower_bound=lower, gap=gap):
                return Outcome(best, best.copy(), n_rounds, is_close, lower, base)
        if finished:
            side[nodes] = bound.sides(bound.gap)
            hidden = settle_ties(problem, side, chosen, self.poll)
            if hidden == 0:
                return Outcome(side < 0, side <= 0, n_rounds, True, None, base)
            if hidden is not None:
                hidden += TIE_TOL * unary_sizes(problem)[side <= 0].sum()
                lower = max(lower, F(side < 0) - hidden)
                best = min(best, side < 0, side <= 0, key=F)
        return Outcome(best, best.copy(), n_rounds, value - lower < tol * abs(value), lower, base)

    def divide(self, ranks: Ints, nodes: Ints, x: Floats) -> Outcome:
        """Return the extreme minimizers of the blocks less x. Levels in doubt count as one."""
        bound = _bound(Problem(graph_within(self.problem, ranks, nodes) - Modular(x[nodes])))
        while (finished := bound.cut(self.poll)) and bound.tighten():
            if not self.poll():
                return Outcome(bound.best, bound.best, 1, False)
        side = bound.sides(bound.gap)
        finished = finished and settle_ties(bound.problem, side, bound.best, self.poll) is not None
        return Outcome(side < 0, side <= 0, 1, finished, None, bound.base())


def _bound(problem: Problem) -> LowerBound | Sorting:
    return Sorting(problem) if can_sort(problem) else LowerBound(problem)
