"""Narrowing from both sides, with two cuts a round.

Between the sets L and U, a term's gain for element i is at most its gain at L, and at least its
gain at U - i. With the highest gains in the terms' place, the graph's smallest minimizer lies
within every minimizer of F. With the lowest, its largest one holds them all (Topkis). New ends
bring the gains closer, so the step repeats.

A large term that knows its marginals gives a base for less than its gain range. The cut with a
base is a bound, and the gap to the best set then limits how far a minimizer can be from that cut.
"""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from skmnp._typing import Floats
from skmnp.solvers import flow
from skmnp.solvers._budget import Budget
from skmnp.solvers._problem import Outcome
from skmnp.solvers._results import MinimizeResult
from skmnp.solvers.flow._kept import KeptFlow
from skmnp.solvers.flow.groups._rounding import unary_sizes
from skmnp.solvers.joined._gains import Bracket, around_base, gain_range, vertex
from skmnp.solvers.joined._incumbent import Incumbent
from skmnp.solvers.joined._interval import Interval
from skmnp.solvers.joined._subrun import time_only

# What each unary is moved by, so that rounding never decides a tie. It is relative to the unary,
# to an ordinary one, and to the values of the terms.
TIE_MARGIN = 1e-12
# A round costs two or three greedy passes, which it must earn by deciding this share of the
# general nodes.
_WORTHWHILE = 0.05
# The gain range of a user's term with more elements takes longer than many cuts.
LARGE_TERM = 1000
# The most bases in a round. The gap falls slowly after that, and faster again on what is left.
_N_BASES = 12

# The last cuts with the lowest and with the highest gains.
Flows: TypeAlias = list[MinimizeResult | None]
_LOW, _HIGH = 0, 1


class Narrowing:
    """Shrinks an interval round by round, each side's flow going on from its last.

    `flows` are those of an earlier run, and `whole_flows` the last ones on all of this graph.
    """

    def __init__(
        self,
        interval: Interval,
        best: Incumbent,
        budget: Budget,
        flows: Flows | None,
        n_threads: int,
    ) -> None:
        self._interval, self._best = interval, best
        self._budget, self._n_threads = budget, n_threads
        self.whole_flows = self._flows = list(flows or (None, None))
        self._value_of_lower = best.offer(interval.lift(interval.lower))

    def rounds(self) -> Iterator[None]:
        """Yield after each round, for as long as rounds are worth their cost."""
        interval = self._interval
        has_large = any(F.n > LARGE_TERM for _, F, _ in interval.terms)
        if has_large:
            # The graph's own minimizer is a first answer, in case time runs out.
            self._cut(_LOW, np.zeros(interval.graph.F.n))
        whole = [term.on_support()[0] for _, term in interval.problem.others]
        by_bases = has_large and all(F.knows_marginals() for F in whole if F.n > LARGE_TERM)
        n_before = math.inf
        while 0 < (n_general := len(interval.general_nodes())) <= (1 - _WORTHWHILE) * n_before:
            if by_bases:
                yield from self._shrink_by_bases()
            else:
                with self._budget.in_time():
                    self._shrink(gain_range(interval))
            n_before = n_general
            yield

    def _shrink_by_bases(self) -> Iterator[None]:
        """Stand a base in for the terms: that takes one call where their gain range takes 2n.

        The bases are means of vertices that are tight on the best set, so the gap closes if that
        set is their cut.
        """
        interval, best = self._interval, self._best
        base = strongest = np.zeros(interval.graph.F.n)
        bound, n_vertices, tight_value = -math.inf, 0, math.inf
        for _ in range(_N_BASES):
            n_vertices, tight_value = 1 if best.value < tight_value else n_vertices + 1, best.value
            order = np.lexsort((self._excess(base), ~best.mask[interval.elements]))
            with self._budget.in_time():
                base = base + (vertex(interval, np.argsort(order)) - base) / n_vertices
                if (latest := self._cut_below(base)[1]) > bound:
                    bound, strongest = latest, base
            yield
            if best.value - bound <= TIE_MARGIN * abs(best.value):
                break
        if bound > -math.inf:
            self._shrink(around_base(strongest, best.value - bound, best.value))

    def _excess(self, base: Floats) -> Floats:
        """Return what the last flow has left of the unaries plus `base`.

        In this order the terms' highest gains go to the nodes that can best bear them.
        """
        last = self._flows[_LOW]
        if last is not None and isinstance(last._warm, KeptFlow):
            return last._warm.network.x
        return self._interval.graph.unary + base

    def _shrink(self, bracket: Bracket) -> None:
        """Move both ends to the bracket's cuts, unless one is not exact."""
        interval = self._interval
        scale = max(interval.problem.typical_unary(), bracket.size)
        margin = TIE_MARGIN * (unary_sizes(interval.graph) + scale)
        above, _ = self._cut_below(bracket.low - margin)
        below, value = self._cut(_HIGH, bracket.high + margin)
        if above.is_exact and below.is_exact:
            self._value_of_lower = value
            interval.shrink(below.smallest, above.largest | below.smallest)
            if interval.is_worth_compressing():
                interval.compress()
                self._flows = [None, None]

    def _cut_below(self, unary: Floats) -> tuple[Outcome, float]:
        """Cut with unaries that never exceed the terms' gains, and return the bound on F too."""
        outcome, _ = self._cut(_LOW, unary)
        F = self._interval.graph_plus(unary).F
        least = F(outcome.smallest) if outcome.lower_bound is None else outcome.lower_bound
        bound = self._value_of_lower + (least - F(self._interval.lower))
        self._best.raise_bound(bound)
        return outcome, bound

    def _cut(self, side: int, unary: Floats) -> tuple[Outcome, float]:
        """Cut with unaries in place of the terms, and return F of the smallest set too."""
        problem, budget = self._interval.graph_plus(unary), time_only(self._budget)
        outcome = flow.solve(problem, budget, self._flows[side], True, self._n_threads)
        self._flows[side] = outcome.as_warm_start()
        return outcome, self._best.offer(self._interval.lift(outcome.smallest))
