"""The best point that a run can offer when it ends before the norm point x*.

Fit non-decreasing levels to a greedy vertex, along its order. Minus that fit is the proximal
point among all points in the same order, and its norm is never above that of x*. No base has a
norm below that of x*, and ``|x - x*|^2 <= |x|^2 - |x*|^2``. So a fit and a base bound each
other's distance from x*, and the longer fit and the shorter base are the better ones.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skmnp._typing import Floats, Ints
from skmnp.solvers._budget import Budget
from skmnp.solvers._implications import has_implications
from skmnp.solvers._problem import Outcome, Problem

# The rounding in a difference of squared norms, relative to the products that it is made of.
NORM_ROUNDING = 2.0**-46
# After `max_time`, passes over a user's function may take this share of it, or so many seconds.
_GRACE_SHARE, _GRACE_SECONDS = 0.25, 0.1


def improve(problem: Problem, outcome: Outcome, budget: Budget, guess: Floats | None) -> Outcome:
    """Return an outcome with the shortest base and the longest fit that a few passes find."""
    if problem.others and guess is None and outcome.distance < math.inf:
        return outcome
    x, fit, size = outcome.x, None, np.zeros(problem.F.n)
    seconds = budget.seconds_left + max(_GRACE_SHARE * budget.max_time, _GRACE_SECONDS)
    with Budget(0.0, None, seconds, None, False).in_time(), np.errstate(all="ignore"):
        for ranks in _rankings(problem, outcome, guess):
            base = problem.base(ranks)
            if not np.isfinite(base).all():
                continue
            levels = _fit_levels(base, ranks, problem.metric)
            if fit is None or problem.shorter(fit, levels) is fit:
                fit, size = levels, np.abs(base) + np.abs(problem.unary)
            x = _nearest_between(problem, x, base)
    if x is None or fit is None:
        return replace(outcome, x=problem.unary.copy() if x is None else x, estimate=None)
    distance = min(outcome.distance, _distance(problem, x, fit, size))
    return replace(outcome, x=x, estimate=fit, distance=distance)


def better_of(problem: Problem, earlier: Outcome, later: Outcome) -> Outcome:
    """Return the later of two runs, with whatever the earlier one did better."""
    if later.converged:
        return later
    best = replace(later, distance=math.inf)
    if later.lower_bound is not None:
        best.lower_bound = None
        if earlier.lower_bound is not None:
            best.lower_bound = max(earlier.lower_bound, later.lower_bound)
        if best.lower_bound is None or problem.F(earlier.smallest) < problem.F(later.smallest):
            best.smallest, best.largest = earlier.smallest, earlier.largest
    if earlier.x is not None:
        best.x = _nearest_between(problem, later.x, earlier.x)
    fit = earlier.x if earlier.estimate is None else earlier.estimate
    if fit is not None and (
        later.estimate is None or problem.shorter(fit, later.estimate) is not fit
    ):
        best.estimate = fit
    return best


def _rankings(problem: Problem, outcome: Outcome, guess: Floats | None) -> Iterator[Ints]:
    """Yield orders that may be near that of x*. The guess is first, in case time runs out."""
    metric = 1.0 if problem.metric is None else problem.metric
    if guess is not None:
        yield _ranks_of(guess / metric)
    if outcome.x is not None:
        yield _ranks_of(outcome.x / metric)
    if outcome.x is None or outcome.estimate is not None:
        levels = [] if outcome.estimate is None else [outcome.estimate / metric]
        yield np.argsort(np.lexsort([problem.unary / metric, ~outcome.smallest, *levels]))
    if has_implications(problem.F) and outcome.estimate is not None:
        yield _ranks_of(outcome.estimate / metric)
    # One level for all takes no flow, and breaks no implication.
    if problem.cuts:
        yield np.zeros(problem.F.n, dtype=np.intp)


def _ranks_of(levels: Floats) -> Ints:
    return np.unique(levels, return_inverse=True)[1]


def _fit_levels(base: Floats, ranks: Ints, metric: Floats | None) -> Floats:
    """Return the point nearest to a base whose levels do not fall as the ranks rise."""
    # SciPy's optimizers are slow to import, which a run that converges need not pay.
    from scipy.optimize import isotonic_regression

    weights = np.bincount(ranks, metric)
    levels = isotonic_regression(np.bincount(ranks, base) / weights, weights=weights).x[ranks]
    return np.asarray(levels if metric is None else metric * levels)


def _nearest_between(problem: Problem, x: Floats | None, other: Floats) -> Floats:
    """Return the shortest point on the segment between two bases."""
    if x is None:
        return other
    # From the shorter end, a huge vertex leaves no rounding behind.
    near = problem.shorter(x, other)
    step = (other if near is x else x) - near
    slope = step if problem.metric is None else step / problem.metric
    with np.errstate(all="ignore"):
        share = -(near @ slope) / (step @ slope)
    return near + share * step if 0 < share < 1 else near


def _distance(problem: Problem, x: Floats, fit: Floats, size: Floats) -> float:
    """Return the bound on the distance of x and of the fit from x*, in the metric's norm."""
    size = size + np.abs(x)
    unit = float(size.max(initial=0)) or 1.0
    root = unit if problem.metric is None else unit * np.sqrt(problem.metric)
    x, fit, size = x / root, fit / root, size / root
    square = (x - fit) @ (x + fit) + NORM_ROUNDING * (size @ (np.abs(x) + np.abs(fit)))
    return unit * math.sqrt(max(square, 0.0)) if math.isfinite(square) else math.inf
