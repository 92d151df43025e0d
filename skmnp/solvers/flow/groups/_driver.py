"""Minimizers and norm points of energies with groups, by cuts of a tightening lower bound."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from skmnp._typing import Floats, Ints
from skmnp.functions import Modular
from skmnp.functions._protocol import add_edges
from skmnp.solvers._budget import Budget
from skmnp.solvers._decomposition import decompose
from skmnp.solvers._problem import Outcome, Problem, with_signs
from skmnp.solvers.flow.groups._bound import LowerBound
from skmnp.solvers.flow.groups._minors import graph_within
from skmnp.solvers.flow.groups._rounding import TIE_TOL, unary_sizes
from skmnp.solvers.flow.groups._sorting import Sorting, can_sort
from skmnp.solvers.flow.groups._ties import settle_ties


class Rounds:
    """A budget, with the rounds that have been reported to it."""

    def __init__(self, budget: Budget) -> None:
        self.budget, self.count = budget, 0

    def poll(self) -> bool:
        """Return whether the present round may go on."""
        return self.budget.allows(self.count)

    def report(self, count: int, **fields: Any) -> bool:
        """Return whether another round may start after so many."""
        self.count = count
        return self.budget.allows(count, lambda: fields)


def solve_groups(problem: Problem, budget: Budget, signs_only: bool, n_threads: int) -> Outcome:
    """Run until the answer is exact or `budget` says stop."""
    if problem.cuts:
        problem = copy(problem)
        problem.cuts = (add_edges(problem.cuts),)
    rounds, bound = Rounds(budget), _bound(problem)
    first = _minimize(bound, rounds, budget.tol if signs_only else 0.0, not signs_only)
    if signs_only:
        return first
    if isinstance(bound, Sorting) and bound.has_norm_point():
        assert first.x is not None
        return replace(first, x=with_signs(first.x, first.side)) if first.converged else first
    del bound

    def minimize_blocks(ranks: Ints, nodes: Ints, x: Floats) -> Outcome:
        blocks = Problem(graph_within(problem, ranks, nodes) - Modular(x[nodes]))
        return _divide(_bound(blocks), rounds)

    return decompose(problem, first, minimize_blocks, rounds.report)


def _bound(problem: Problem) -> LowerBound | Sorting:
    return Sorting(problem) if can_sort(problem) else LowerBound(problem)


def _minimize(bound: LowerBound | Sorting, rounds: Rounds, tol: float, wants_base: bool) -> Outcome:
    """Return both extreme minimizers, or else the best set, bound and base of all rounds."""
    problem = bound.problem
    best, value, lower, base = problem.include, problem.F(problem.include), -np.inf, None
    while True:
        finished, count = bound.cut(rounds.poll), rounds.count + 1
        if wants_base:
            base = _shorter(base, bound.base(), problem.metric)
        latest = problem.F(bound.best)
        best, value = (bound.best, latest) if latest < value else (best, value)
        lower = max(lower, latest - bound.gap - TIE_TOL * abs(latest))
        if not (finished and bound.tighten()):
            break
        is_close = value - lower < tol * abs(value)
        if is_close or not rounds.report(count, value=value, lower_bound=lower, gap=value - lower):
            return Outcome(best, best.copy(), count, is_close, lower, base)
    if finished:
        side = bound.sides(bound.gap)
        hidden = settle_ties(problem, side, rounds.poll)
        if hidden == 0:
            return Outcome(side < 0, side <= 0, count, True, None, base)
        if hidden is not None:
            hidden += TIE_TOL * unary_sizes(problem)[side <= 0].sum()
            lower = max(lower, problem.F(side < 0) - hidden)
            best = min(best, side < 0, side <= 0, key=problem.F)
    return Outcome(best, best.copy(), count, value - lower < tol * abs(value), lower, base)


def _divide(bound: LowerBound | Sorting, rounds: Rounds) -> Outcome:
    """Return the extreme minimizers of blocks less their means. Levels in doubt count as one."""
    while (finished := bound.cut(rounds.poll)) and bound.tighten():
        if not rounds.poll():
            return Outcome(bound.best, bound.best, 1, False)
    side = bound.sides(bound.gap)
    finished = finished and settle_ties(bound.problem, side, rounds.poll) is not None
    return Outcome(side < 0, side <= 0, 1, finished, None, bound.base())


def _shorter(old: Floats | None, new: Floats, metric: Floats | None) -> Floats:
    """Return the base with the smaller norm."""
    if old is None:
        return new
    change = new - old if metric is None else (new - old) / metric
    with np.errstate(over="ignore", invalid="ignore"):
        return new if change @ (new + old) < 0 else old
