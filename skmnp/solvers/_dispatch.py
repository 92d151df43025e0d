"""Choose an engine, run it, and turn its outcome into a result's fields."""

from __future__ import annotations

import numbers
from dataclasses import replace
from typing import Any

from skmnp.solvers import flow, joined, wolfe
from skmnp.solvers._budget import Budget
from skmnp.solvers._problem import Outcome, Problem
from skmnp.solvers._results import MinimizeResult

JOINED = "flow+wolfe"
SOLVERS = ("auto", "wolfe", "flow", JOINED)
# The largest graph energy that "auto" gives to Wolfe, in elements and in arcs.
AUTO_ELEMENTS = 2500
AUTO_ARCS = 50_000
# After this many passes on such an energy, "auto" hands it to flow.
AUTO_PASSES = 1000


def solve(
    problem: Problem,
    solver: str,
    budget: Budget,
    options: wolfe.Options,
    warm_start: MinimizeResult | None,
    n_jobs: int | None = None,
) -> tuple[Outcome, dict[str, Any]]:
    """Return the outcome, and the fields that `minimize` and `min_norm_point` share."""
    _check_warm_start(warm_start, problem.F.n)
    with budget:
        outcome = run(problem, solver, budget, options, warm_start, _count_threads(n_jobs))
    value = problem.F(outcome.smallest)
    bound = value if outcome.lower_bound is None else min(outcome.lower_bound, value)
    if not outcome.converged:
        budget.warn(f"the best set found is within {value - bound:.3g} of the minimum", 4)
    return outcome, {
        "minimizer": outcome.smallest,
        "maximal_minimizer": outcome.largest,
        "value": value,
        "lower_bound": bound,
        "gap": value - bound,
        "converged": outcome.converged,
        "exact": outcome.converged and outcome.lower_bound is None,
        "n_iter": outcome.n_iter,
        "solver": outcome.solver,
        "certificate": outcome.certificate,
        "_warm": outcome.warm,
    }


def run(
    problem: Problem,
    solver: str,
    budget: Budget,
    options: wolfe.Options,
    warm_start: MinimizeResult | None,
    n_threads: int,
) -> Outcome:
    """Choose the engines and run them."""
    engines = _engines(problem, solver, options)
    if problem.metric is not None and engines != (JOINED,):
        signs = replace(options, signs_only=True)
        return joined.decompose_by_minors(
            problem, budget, lambda part, share: run(part, solver, share, signs, None, n_threads)
        )
    for engine in engines:
        if engine == "flow":
            outcome = flow.solve(problem, budget, warm_start, options.signs_only, n_threads)
        elif engine == JOINED:
            outcome = joined.solve(problem, budget, warm_start, options, n_threads)
        else:
            n_passes = AUTO_PASSES if len(engines) > 1 else budget.max_iter
            outcome = wolfe.solve(problem, budget, warm_start, options, n_passes)
        outcome.solver = engine
        if outcome.converged or budget.stopped_by:
            break
    return outcome


def _engines(problem: Problem, solver: str, options: wolfe.Options) -> tuple[str, ...]:
    """Return the engines to try, in order."""
    if not (isinstance(solver, str) and solver in SOLVERS):
        raise ValueError(f"solver is {solver!r}; choose one of {SOLVERS}.")
    obstacles = [type(term).__name__ for _, term in problem.others] + options.special()
    if solver == "flow" and obstacles:
        raise ValueError(
            f'solver="flow" takes sums of Modular, Cut and Concave, and cannot serve '
            f'{", ".join(dict.fromkeys(obstacles))}; use solver="wolfe".'
        )
    if solver == JOINED and options.special():
        raise ValueError(
            f'solver="{JOINED}" cannot serve {", ".join(options.special())}; use solver="wolfe".'
        )
    if solver != "auto":
        return (solver,)
    if options.special():
        return ("wolfe",)
    n_arcs = sum(edges.n_arcs for _, edges in problem.cuts)
    is_small = problem.F.n <= AUTO_ELEMENTS and n_arcs <= AUTO_ARCS
    if problem.others:
        return ("wolfe",) if is_small or not (problem.cuts or problem.concaves) else (JOINED,)
    return ("wolfe", "flow") if is_small else ("flow",)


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


def _count_threads(n_jobs: int | None) -> int:
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs is {n_jobs!r}; it must be None or an integer other than 0.")
    if n_jobs > 0:
        return int(n_jobs)
    from joblib import cpu_count

    return max(int(cpu_count() + 1 + n_jobs), 1)
