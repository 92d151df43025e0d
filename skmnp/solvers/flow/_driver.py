"""Minimizers and norm points of graph energies, by minimum cuts."""

from functools import partial
from typing import Any

import numpy as np

from skmnp.solvers._budget import Budget
from skmnp.solvers._problem import Outcome, Problem
from skmnp.solvers._results import MinimizeResult
from skmnp.solvers.flow._chords import minimize_with_chords
from skmnp.solvers.flow._decompose import decompose
from skmnp.solvers.flow._kept import cut_at_zero
from skmnp.solvers.flow._minors import decompose_with_chords

# What a bound gives away for the rounding in a gap, relative to the gap.
GAP_MARGIN = 1e-12


def solve(
    problem: Problem,
    budget: Budget,
    warm_start: MinimizeResult | None,
    signs_only: bool,
    n_threads: int,
) -> Outcome:
    """Run until the answer is exact or `budget` says stop."""
    if problem.concaves:
        outcome = _solve_with_chords(problem, budget, signs_only)
    else:
        outcome = _solve_cuts(problem, budget, warm_start, signs_only, n_threads)
    budget.allows(outcome.n_iter, partial(_describe, problem, outcome))
    return outcome


def _solve_cuts(
    problem: Problem,
    budget: Budget,
    warm_start: MinimizeResult | None,
    signs_only: bool,
    n_threads: int,
) -> Outcome:
    # The decomposition uses its network up, so it cannot borrow that of an earlier result.
    warm_start = warm_start if signs_only else None
    with cut_at_zero(problem, warm_start, partial(budget.allows, 0)) as (kept, finished):
        network = kept.network
        if not finished:
            best = network.x < 0
            bound = problem.F(best) - (1 + GAP_MARGIN) * network.gap(best.view(np.uint8))
            return Outcome(best, best.copy(), 0, False, bound, network.x.copy())
        outcome = Outcome(network.side < 0, network.side <= 0, 1, True)
    if signs_only:
        outcome.warm = kept
        return outcome
    outcome.x, outcome.n_iter, outcome.converged = decompose(
        network, problem, partial(budget.allows, 0), budget.max_iter, n_threads
    )
    return outcome


def _solve_with_chords(problem: Problem, budget: Budget, signs_only: bool) -> Outcome:
    n_rounds = 0

    def poll() -> bool:
        return budget.allows(n_rounds)

    def after_round(count: int, **fields: Any) -> bool:
        nonlocal n_rounds
        n_rounds = count
        return budget.allows(n_rounds, lambda: fields)

    def may_tighten(outcome: Outcome) -> bool:
        fields = _describe(problem, outcome)
        outcome.converged = signs_only and fields["gap"] < budget.tol * abs(fields["value"])
        return not outcome.converged and after_round(outcome.n_iter, **fields)

    outcome = minimize_with_chords(problem, poll, may_tighten)
    if not signs_only:
        outcome.x, outcome.n_iter, outcome.converged = decompose_with_chords(
            problem, outcome, poll, after_round
        )
    return outcome


def _describe(problem: Problem, outcome: Outcome) -> dict[str, float]:
    value = problem.F(outcome.smallest)
    bound = value if outcome.lower_bound is None else min(outcome.lower_bound, value)
    return {"value": value, "lower_bound": bound, "gap": value - bound}
