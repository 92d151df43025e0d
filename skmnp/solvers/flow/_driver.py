"""Minimizers and norm points of graph energies, by minimum cuts."""

from functools import partial

import numpy as np

from skmnp._typing import Floats, Ints
from skmnp.functions import Modular
from skmnp.solvers._budget import Budget
from skmnp.solvers._decomposition import decompose
from skmnp.solvers._implications import Implications, has_implications
from skmnp.solvers._problem import Outcome, Problem, with_signs
from skmnp.solvers._results import MinimizeResult
from skmnp.solvers.flow._chains import chain_norm_point
from skmnp.solvers.flow._kept import cut_at_zero
from skmnp.solvers.flow._network import Network
from skmnp.solvers.flow._parametric import find_levels, level_values
from skmnp.solvers.flow.groups import graph_within, solve_groups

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
        outcome = solve_groups(problem, budget, signs_only, n_threads)
    elif signs_only:
        outcome = _minimize(problem, budget, warm_start, n_threads)
    else:
        outcome = _norm_point(problem, budget, n_threads)
    budget.allows(outcome.n_iter, partial(_describe, problem, outcome))
    return outcome


def _minimize(
    problem: Problem, budget: Budget, warm_start: MinimizeResult | None, n_threads: int
) -> Outcome:
    with cut_at_zero(problem, warm_start, partial(budget.allows, 0), n_threads) as (kept, finished):
        if not finished:
            return _stopped(problem, kept.network)
        return Outcome(kept.network.side < 0, kept.network.side <= 0, 1, True, warm=kept)


def _stopped(problem: Problem, network: Network) -> Outcome:
    best = network.x < 0
    if has_implications(problem.F):
        best = Implications(problem).nearest(best)
    bound = problem.F(best) - (1 + GAP_MARGIN) * network.gap(best.view(np.uint8))
    return Outcome(best, best.copy(), 0, False, bound, network.x.copy())


def _norm_point(problem: Problem, budget: Budget, n_threads: int) -> Outcome:
    if (x := chain_norm_point(problem)) is not None:
        return Outcome(x < 0, x <= 0, 1, True, x=x)
    # The levels use their network up, so they cannot borrow that of an earlier result.
    outcome = _minimize(problem, budget, None, n_threads)
    if not outcome.converged:
        return outcome
    network, outcome.warm = outcome.warm.network, None
    if not network.can_mix():
        divide = partial(_divide, problem, budget, n_threads)
        return decompose(problem, outcome, divide, budget.allows)
    side, poll = network.side.copy(), partial(budget.allows, 0)
    ranks, outcome.n_iter, outcome.converged = find_levels(
        network, problem.metric, poll, budget.max_iter, n_threads
    )
    outcome.x = with_signs(level_values(problem, ranks), side)
    if not outcome.converged:
        outcome.x, outcome.estimate = network.x.copy(), outcome.x
    return outcome


def _divide(
    problem: Problem, budget: Budget, n_threads: int, ranks: Ints, nodes: Ints, x: Floats
) -> Outcome:
    """Cut the blocks from F's own numbers, where a kept flow would lose the small ones."""
    blocks = Problem(graph_within(problem, ranks, nodes) - Modular(x[nodes]))
    return _minimize(blocks, budget, None, n_threads)


def _describe(problem: Problem, outcome: Outcome) -> dict[str, float]:
    value = problem.F(outcome.smallest)
    bound = value if outcome.lower_bound is None else min(outcome.lower_bound, value)
    return {"value": value, "lower_bound": bound, "gap": value - bound}
