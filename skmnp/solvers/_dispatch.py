"""Choose an engine, run it, and turn its outcome into a result's fields."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skmnp._typing import Floats
from skmnp.solvers import flow, joined, wolfe
from skmnp.solvers._budget import Budget
from skmnp.solvers._early_stop import better_of, improve
from skmnp.solvers._implications import (
    has_implications,
    refuse_implications,
    solve_with_implications,
)
from skmnp.solvers._n_jobs import count_threads
from skmnp.solvers._problem import Outcome, Problem
from skmnp.solvers._results import MinimizeResult
from skmnp.solvers.flow.groups import groups_favour_flow

JOINED = "flow+wolfe"
SOLVERS = ("auto", "wolfe", "flow", JOINED)
# The largest graph energy that "auto" gives to Wolfe, in elements and in arcs. Up to there Wolfe
# ends within a fraction of a second, and beyond it its passes grow in both cost and number.
AUTO_ELEMENTS = 2500
AUTO_ARCS = 50_000
# With general terms, the most elements that "auto" leaves to Wolfe though only the graph has them.
# Each is one more dimension for Wolfe alone, and next to nothing for a flow.
AUTO_UNSEEN = 100
# After this many passes on a small energy, "auto" turns to flows. Few take as many, and those that
# do have a large block at one level, on which Wolfe is slowest.
AUTO_PASSES = 1000


def solve(
    problem: Problem,
    solver: str,
    budget: Budget,
    options: wolfe.Options,
    warm_start: MinimizeResult | None,
    n_jobs: int | None,
    guess: Floats | None = None,
) -> Outcome:
    """Solve a user's problem, and warn if the run ends early.

    Such a run's `estimate` of the norm point is no worse than `guess`, or else None.
    """
    _check_warm_start(warm_start, problem.F.n)
    settings = budget, options, warm_start, count_threads(n_jobs)
    with budget:
        if has_implications(problem.F):
            outcome = _run_with_implications(problem, solver, *settings)
        else:
            outcome = run(problem, solver, *settings)
    if not (options.signs_only or outcome.is_exact):
        outcome = improve(problem, outcome, budget, guess)
    if not outcome.converged and options.signs_only:
        gap = result_fields(problem, outcome)["gap"]
        budget.warn(f"the best set found is within {gap:.3g} of the minimum", 4)
    elif not outcome.converged:
        budget.warn(f"the point found is within {outcome.distance:.3g} of the optimum", 4)
    return outcome


def result_fields(problem: Problem, outcome: Outcome) -> dict[str, Any]:
    """Return the fields that the results of `minimize` and `min_norm_point` share."""
    value = problem.F(outcome.smallest)
    bound = value if outcome.lower_bound is None else min(outcome.lower_bound, value)
    return {
        "minimizer": outcome.smallest,
        "maximal_minimizer": outcome.largest,
        "value": value,
        "lower_bound": bound,
        "gap": value - bound,
        "converged": outcome.converged,
        "exact": outcome.is_exact,
        "n_iter": outcome.n_iter,
        "solver": outcome.solver,
        "certificate": outcome.certificate,
        "_warm": outcome.warm,
    }


def _run_with_implications(
    problem: Problem,
    solver: str,
    budget: Budget,
    options: wolfe.Options,
    warm_start: MinimizeResult | None,
    n_threads: int,
) -> Outcome:
    def run_by(name: str, finite: Problem) -> Outcome:
        return run(finite, name, budget, options, warm_start, n_threads)

    if options.certificate:
        refuse_implications(problem.F, "certificate=True")
    if not options.signs_only:
        # Only an exact point shows whether a relaxation's optimum breaks an implication.
        budget.tol = 0.0
    may_use_flow = "flow" in _engines(problem, solver, options)
    outcome = solve_with_implications(
        problem, may_use_flow, partial(run_by, solver), partial(run_by, "flow")
    )
    # An engine's bound is on the distance from a relaxation's optimum.
    return replace(outcome, distance=math.inf)


def run(
    problem: Problem,
    solver: str,
    budget: Budget,
    options: wolfe.Options,
    warm_start: MinimizeResult | None,
    n_threads: int,
) -> Outcome:
    """Choose the engines and run them."""
    outcome, engines = None, _engines(problem, solver, options)
    for engine in engines:
        n_passes = budget.max_iter if engine == engines[-1] else AUTO_PASSES
        latest = _run_engine(engine, problem, budget, options, warm_start, n_threads, n_passes)
        latest.solver = engine
        outcome = latest if outcome is None else better_of(problem, outcome, latest)
        if outcome.converged or budget.stopped_by:
            break
    assert outcome is not None
    return outcome


def _run_engine(
    engine: str,
    problem: Problem,
    budget: Budget,
    options: wolfe.Options,
    warm_start: MinimizeResult | None,
    n_threads: int,
    n_passes: int,
) -> Outcome:
    if engine == JOINED:
        return joined.solve(problem, budget, warm_start, options, n_threads)
    if engine == "flow":
        return flow.solve(problem, budget, warm_start, options.signs_only, n_threads)
    if problem.metric is not None:
        signs = replace(options, signs_only=True)
        return joined.decompose_by_minors(
            problem,
            budget,
            lambda part, share: wolfe.solve(part, share, None, signs, share.max_iter),
        )
    return wolfe.solve(problem, budget, warm_start, options, n_passes)


def _engines(problem: Problem, solver: str, options: wolfe.Options) -> tuple[str, ...]:
    """Return the engines to try, in order."""
    if not (isinstance(solver, str) and solver in SOLVERS):
        raise ValueError(f"solver is {solver!r}; choose one of {SOLVERS}.")
    if solver == "auto":
        return ("wolfe",) if options.special() else _auto(problem)
    if solver != "wolfe" and options.special():
        wishes = ", ".join(options.special())
        raise ValueError(f'solver="{solver}" cannot serve {wishes}; use solver="wolfe".')
    if solver == "flow" and problem.others:
        names = dict.fromkeys(type(term.on_support()[0]).__name__ for _, term in problem.others)
        raise ValueError(
            'solver="flow" takes sums of Modular, Cut, Concave, Coverage and FacilityLocation, '
            f'and cannot serve {", ".join(names)}; use solver="auto" or solver="wolfe".'
        )
    return (solver,)


def _auto(problem: Problem) -> tuple[str, ...]:
    if problem.others and not (problem.cuts or problem.concaves):
        return ("wolfe",)
    n_arcs = sum(edges.n_arcs for _, edges in problem.cuts)
    is_small = problem.F.n <= AUTO_ELEMENTS and n_arcs <= AUTO_ARCS
    if problem.others:
        engine, is_quick = JOINED, is_small and _count_unseen(problem) <= AUTO_UNSEEN
    else:
        engine, is_quick = "flow", is_small and not groups_favour_flow(problem)
    # Wolfe has no metric of its own, and would start afresh in each round of a decomposition.
    return ("wolfe", engine) if is_quick and problem.metric is None else (engine,)


def _count_unseen(problem: Problem) -> int:
    """Return the number of elements that no general term depends on."""
    seen = np.concatenate([term.on_support()[1] for _, term in problem.others])
    return problem.F.n - len(np.unique(seen))


def _check_warm_start(warm_start: Any, n: int) -> None:
    if warm_start is None:
        return
    if not isinstance(warm_start, MinimizeResult):
        raise TypeError(
            "warm_start must be a result of minimize or min_norm_point, got "
            f"{type(warm_start).__name__}."
        )
    if len(warm_start.minimizer) != n:
        raise ValueError(f"warm_start has {len(warm_start.minimizer)} elements, and F has {n}.")
