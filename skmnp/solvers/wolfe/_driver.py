"""Run Wolfe's search in slices within a budget, and read its answer."""

from typing import Any

import numpy as np

from skmnp._exceptions import NotSubmodularError
from skmnp._validation import check_memory
from skmnp.functions import Sum
from skmnp.solvers._budget import Budget
from skmnp.solvers._certificate import merge_blocks
from skmnp.solvers._problem import Outcome, Problem
from skmnp.solvers._results import MinimizeResult
from skmnp.solvers.wolfe._options import Options
from skmnp.solvers.wolfe._polish import Polisher
from skmnp.solvers.wolfe._search import Search
from skmnp.solvers.wolfe._warm import Warm, keep_base

# How far F of the answer may be from the sum of its gains, relative to the sizes of the gains.
MISMATCH_TOL = 1e-4
# The same, relative to F of the included elements. It leaves room for values in float32.
OFFSET_TOL = 1e-6
# The same, relative to the values of a sum's terms, and to the gains of any pass.
TERM_TOL = 1e-13
# The engine's arrays and the smallest corral.
_BYTES_PER_ELEMENT = 350


def solve(
    problem: Problem,
    budget: Budget,
    warm_start: MinimizeResult | None,
    options: Options,
    n_passes: int,
) -> Outcome:
    """Run until the answer is exact, `budget` says stop, or `n_passes` are made."""
    check_memory(_BYTES_PER_ELEMENT * problem.F.n, f"Wolfe on {problem.F.n:,} elements")
    search, polisher = Search(problem, options, warm_start), Polisher(problem)
    met, stride = False, 1
    while True:
        with budget.in_time():
            met = search.advance(stride, budget.tol)
        met = met or (options.signs_only and polisher.is_within(search, budget.tol))
        may_go_on = budget.allows(search.n_passes, lambda: _describe(search))
        if met or search.engine.is_over or search.n_passes >= n_passes or not may_go_on:
            break
        stride = min(budget.stride(search.n_passes), n_passes - search.n_passes)
    outcome = _read_exact(search) if search.is_exact() else _read_best(search, met)
    if options.certificate and search.engine.is_started:
        blocks = search.engine.mixtures()
        outcome.certificate = merge_blocks(blocks, problem.include, problem.exclude)
    if problem.others:
        _check_value(search, outcome)
    outcome.warm = _leave_base(search, outcome)
    polisher.finish(outcome)
    return outcome


def _describe(search: Search) -> dict[str, Any]:
    value = search.best()[1]
    bound = value if search.is_exact() else min(search.lower_bound(), value)
    fields = {"value": value, "lower_bound": bound, "gap": value - bound}
    return fields if search.options.signs_only else {**fields, "x": search.point()}


def _read_exact(search: Search) -> Outcome:
    levels, _, signs = search.engine.settled()
    x = None if search.options.signs_only else np.where(signs == 0, 0.0, levels)
    return Outcome(signs < 0, signs <= 0, search.n_passes, True, x=x)


def _read_best(search: Search, met: bool) -> Outcome:
    best = search.best()[0]
    outcome = Outcome(best.copy(), best.copy(), search.n_passes, met, search.lower_bound())
    if not search.options.signs_only and search.engine.is_started:
        outcome.x = search.point()
        outcome.estimate, outcome.distance = search.engine.estimate()
    return outcome


def _check_value(search: Search, outcome: Outcome) -> None:
    """Compare F's own value with what its gains added up to."""
    excess = search.lower_bound() - search.value_of(outcome.smallest)
    error = abs(excess) if outcome.lower_bound is None else excess
    allowed = MISMATCH_TOL * search.first_engine.size + OFFSET_TOL * abs(search.offset)
    if error > allowed and error > allowed + _hidden_rounding(search, outcome):
        raise NotSubmodularError(
            f"F of the best set is {error:.3g} away from what its gains imply. Either F is not "
            "submodular, or its marginals do not match its values, or it is not deterministic."
        )


def _hidden_rounding(search: Search, outcome: Outcome) -> float:
    """Return the rounding from terms that cancel, and from huge gains in later passes."""
    F, masks = search.problem.F, (search.include, outcome.smallest)
    terms = F.terms if isinstance(F, Sum) else ()
    size = sum(abs(c * term(mask)) for c, term in terms for mask in masks)
    return TERM_TOL * (size + F.n * max(search.first_engine.peak, search.engine.peak))


def _leave_base(search: Search, outcome: Outcome) -> Warm | None:
    """Leave a base, unless a user's code may change it or rounding has had a say in it."""
    engine = search.first_engine
    if engine.oracle.calls_python or (search.engine.is_over and outcome.lower_bound is not None):
        return None
    base = engine.undivided_base() if outcome.x is None else outcome.x
    return keep_base(search.problem, base, engine.peak)
