"""Narrowing from both sides, with two cuts a round.

Between the sets L and U, a term's gain for element i is at most its gain at L, and at least its
gain at U - i. With the highest gains in the terms' place, the graph's smallest minimizer lies
within every minimizer of F. With the lowest, its largest one holds them all (Topkis). New ends
bring the gains closer, so the step repeats.
"""

import numpy as np

from skmnp._exceptions import NotSubmodularError
from skmnp._typing import Floats
from skmnp.solvers import flow
from skmnp.solvers._budget import Budget
from skmnp.solvers._problem import Outcome, Problem
from skmnp.solvers._results import MinimizeResult
from skmnp.solvers.joined._incumbent import Incumbent
from skmnp.solvers.joined._interval import Interval, Term
from skmnp.solvers.joined._subrun import time_only

# What each unary is moved by, so that rounding never decides a tie. It is relative to the unary,
# to an ordinary one, and to the values of the terms.
TIE_MARGIN = 1e-12
# How far a lowest gain may be above the highest, relative to the term's values. It leaves room for
# a function that computes in float32.
RANGE_TOL = 1e-6
# A round costs two or three greedy passes, which it must earn by deciding this share of the
# general nodes.
_WORTHWHILE = 0.05

Flows = list[MinimizeResult | None]


class Narrowing:
    """Shrinks an interval round by round, each side's flow going on from its last.

    `flows` are those of an earlier run, and `whole_flows` the last ones on all of this graph.
    """

    def __init__(
        self, interval: Interval, best: Incumbent, flows: Flows | None, n_threads: int
    ) -> None:
        self._interval, self._best, self._n_threads = interval, best, n_threads
        self.whole_flows = self._flows = list(flows or (None, None))
        self._value_of_lower = best.offer(interval.lift(interval.lower))

    def step(self, budget: Budget) -> bool:
        """Make one round, and return whether another is worth its cost."""
        interval, best = self._interval, self._best
        n_general = len(interval.general_nodes())
        lowest, highest = (interval.graph_plus(gains) for gains in _gain_range(interval))
        above = self._cut(0, lowest, budget)
        least = lowest.F(above.smallest) if above.lower_bound is None else above.lower_bound
        best.raise_bound(self._value_of_lower + (least - lowest.F(interval.lower)))
        best.offer(interval.lift(above.largest))
        below = self._cut(1, highest, budget)
        value = best.offer(interval.lift(below.smallest))
        if not (above.lower_bound is None and below.lower_bound is None):
            return False
        self._value_of_lower = value
        interval.shrink(below.smallest, above.largest | below.smallest)
        if interval.is_worth_compressing():
            interval.compress()
            self._flows = [None, None]
        return 0 < len(interval.general_nodes()) <= (1 - _WORTHWHILE) * n_general

    def _cut(self, side: int, problem: Problem, budget: Budget) -> Outcome:
        outcome = flow.solve(problem, time_only(budget), self._flows[side], True, self._n_threads)
        self._flows[side] = outcome.as_warm_start()
        return outcome


def _gain_range(interval: Interval) -> tuple[Floats, Floats]:
    """Return each node's lowest and highest gain from all terms, a margin apart."""
    low, high = np.zeros((2, interval.graph.n))
    scale = interval.problem.typical_unary()
    for term in interval.terms:
        lowest, highest, size = _checked_range(term)
        low[term.nodes] += term.coefficient * lowest
        high[term.nodes] += term.coefficient * highest
        scale = max(scale, term.coefficient * size)
    margin = TIE_MARGIN * (np.abs(Problem(interval.graph).unary) + scale)
    return low - margin, high + margin


def _checked_range(term: Term) -> tuple[Floats, Floats, float]:
    """Return a term's lowest and highest gains, and a bound on the size of its values."""
    low, high = term.F.gain_range()
    size = abs(term.F([])) + float(np.abs(low).sum() + np.abs(high).sum())
    if (excess := (low - high).max()) > RANGE_TOL * size:
        raise NotSubmodularError(
            f"F is not submodular: an element of {term.F!r} gains {excess:.3g} more in a large "
            "set than in a small one. check_submodular(F) looks for a violating pair of sets."
        )
    return np.minimum(low, high), np.maximum(low, high), size
