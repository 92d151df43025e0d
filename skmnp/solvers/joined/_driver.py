"""Narrow with flows, then run Wolfe on the general nodes that stay open."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skmnp._typing import Ints, Mask
from skmnp.functions import Modular, SubmodularFunction, Sum
from skmnp.solvers import flow, wolfe
from skmnp.solvers._budget import Budget
from skmnp.solvers._problem import Outcome, Problem
from skmnp.solvers._results import MinimizeResult
from skmnp.solvers.joined._blocks import decompose_by_minors
from skmnp.solvers.joined._incumbent import Incumbent
from skmnp.solvers.joined._interval import Interval
from skmnp.solvers.joined._narrowing import Flows, Narrowing
from skmnp.solvers.joined._partial_minimum import PartialMinimum
from skmnp.solvers.joined._subrun import Subrun, time_only


class _Warm(NamedTuple):
    """The flows of both sides, which know whether they fit a later graph."""

    flows: Flows


def solve(
    problem: Problem,
    budget: Budget,
    warm_start: MinimizeResult | None,
    options: wolfe.Options,
    n_threads: int,
) -> Outcome:
    """Run until the answer is exact or `budget` says stop."""
    signs = replace(options, signs_only=True)

    def minimize(part: Problem, share: Budget, start: MinimizeResult | None = None) -> Outcome:
        return _Run(part, share, signs, n_threads).minimize(start)

    def graph_norm_point(part: Problem, share: Budget) -> Outcome:
        return flow.solve(part, share, None, False, n_threads)

    if options.signs_only:
        return minimize(problem, budget, warm_start)
    return decompose_by_minors(problem, budget, minimize, graph_norm_point)


class _Run:
    """One minimization. Its iterations are the rounds of narrowing, and then Wolfe's passes."""

    def __init__(
        self, problem: Problem, budget: Budget, options: wolfe.Options, n_threads: int
    ) -> None:
        self.problem, self.budget = problem, budget
        self.options, self.n_threads = options, n_threads
        self.interval, self.best, self.n_iter = Interval(problem), Incumbent(problem), 0
        self.met_tol = False

    def minimize(self, warm_start: MinimizeResult | None) -> Outcome:
        flows = None
        if warm_start is not None:
            self.best.offer((warm_start.minimizer | self.problem.include) & ~self.problem.exclude)
            flows = warm_start._warm.flows if isinstance(warm_start._warm, _Warm) else None
        narrowing = Narrowing(self.interval, self.best, self.budget, flows, self.n_threads)
        outcome = self._narrow_and_finish(narrowing)
        if outcome is None:
            outcome = self.best.outcome(
                self.n_iter, self.met_tol or self.best.is_within(self.budget.tol)
            )
        outcome.warm = _Warm(narrowing.whole_flows)
        return outcome

    def _narrow_and_finish(self, narrowing: Narrowing) -> Outcome | None:
        """Return the exact outcome, or None if the run ends without it."""
        budget, best = self.budget, self.best
        for _ in narrowing.rounds():
            self.n_iter += 1
            may_go_on = budget.allows(self.n_iter, best.describe) and not best.is_within(budget.tol)
            if not may_go_on and self.interval.is_open.any():
                return None
        if self.interval.terms and not self._keeps_grid():
            self.interval.compress()
        general = self.interval.general_nodes()
        ends = self._run_wolfe(general) if len(general) else (np.zeros(0, dtype=bool),) * 2
        return None if ends is None else self._complete(general, *ends)

    def _keeps_grid(self) -> bool:
        """Tell whether flows are still to come, on a grid."""
        interval = self.interval
        has_others = int(np.count_nonzero(interval.is_open)) > len(interval.general_nodes())
        return has_others and interval.is_grid()

    def _run_wolfe(self, general: Ints) -> tuple[Mask, Mask] | None:
        """Return the general nodes of both extreme minimizers, or None if the run ends first."""
        interval, best, nothing = self.interval, self.best, np.zeros(len(general), dtype=bool)
        graph = interval.graph_given(general, nothing)
        H = PartialMinimum(graph, general) if len(general) < graph.F.n else None

        def offer(chosen: Mask) -> float:
            return best.offer(interval.lift(chosen if H is None else H.complete(chosen)))

        parts: list[tuple[float, SubmodularFunction]] = [
            (c, F.embed(np.searchsorted(general, nodes), len(general)))
            for c, F, nodes in interval.terms
        ]
        parts += [(1.0, graph.F if H is None else H + Modular(graph.unary[general]))]
        # With F's own constant, Wolfe's values, bounds and tolerance are those of F.
        total = Sum(parts)
        reduced = self.problem.part(total + (offer(nothing) - total(nothing)))
        share = Subrun(self.budget, self.n_iter, best.describe, self.budget.tol)
        guess = best.mask[interval.elements[general]]
        start = Outcome(guess, guess, 0, False).as_warm_start()
        outcome = wolfe.solve(reduced, share, start, self.options, share.max_iter)
        self.n_iter += outcome.n_iter
        value = offer(outcome.smallest)
        if H is not None and not H.is_exact:
            return None
        best.raise_bound(value if outcome.lower_bound is None else outcome.lower_bound)
        self.met_tol = outcome.converged and not outcome.is_exact
        return (outcome.smallest, outcome.largest) if outcome.is_exact else None

    def _complete(self, general: Ints, smallest: Mask, largest: Mask) -> Outcome | None:
        """Decide the other nodes by cold cuts, whose ties no earlier flow has rounded."""
        below = self._cut_given(general, smallest)
        above = below if (smallest == largest).all() else self._cut_given(general, largest)
        masks = self.interval.lift(below.smallest), self.interval.lift(above.largest)
        value, is_exact = self.best.offer(masks[0]), below.is_exact and above.is_exact
        if below.lower_bound is None:
            self.best.raise_bound(value)
        else:
            self.best.raise_bound(
                value - (self.interval.graph.F(below.smallest) - below.lower_bound)
            )
        self.budget.allows(self.n_iter, self.best.describe)
        return Outcome(*masks, self.n_iter, True) if is_exact else None

    def _cut_given(self, general: Ints, chosen: Mask) -> Outcome:
        graph = self.interval.graph_given(general, chosen)
        if (graph.include | graph.exclude).all():
            return Outcome(graph.include, graph.include, 0, True)
        return flow.solve(graph, time_only(self.budget), None, True, self.n_threads)
