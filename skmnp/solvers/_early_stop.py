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
from skmnp.solvers._problem import Outcome, Problem

# The rounding in a difference of squared norms, relative to the products that it is made of.
NORM_ROUNDING = 2.0**-46
# After `max_time`, passes over a user's function may take this share of it, or so many seconds.
_GRACE_SHARE, _GRACE_SECONDS = 0.25, 0.1


def improve(problem: Problem, outcome: Outcome, budget: Budget) -> Outcome:
    """Return an outcome with the shortest base and the longest fit that a few passes find."""
    if problem.others and problem.guess is None and outcome.distance < math.inf:
        return outcome
    x, fit, size = outcome.x, None, np.zeros(problem.F.n)
    seconds = budget.seconds_left + max(_GRACE_SHARE * budget.max_time, _GRACE_SECONDS)
    with Budget(0.0, None, seconds, None, False).in_time(), np.errstate(all="ignore"):
        for order in _orders(problem, outcome):
            vertex, levels = _fit_levels(problem, order)
            if fit is None or problem.shorter(fit, levels) is fit:
                fit, size = levels, np.abs(vertex) + np.abs(problem.unary)
            x = _nearest_between(problem, x, vertex)
        if not problem.others:
            x = _nearest_between(problem, x, problem.base(np.zeros(problem.F.n, dtype=np.intp)))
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


def _orders(problem: Problem, outcome: Outcome) -> Iterator[Ints]:
    """Yield orders that may be near that of x*. The guess is first, in case time runs out."""
    metric = 1.0 if problem.metric is None else problem.metric
    for point in (problem.guess, outcome.x):
        if point is not None:
            yield np.argsort(point / metric, kind="stable")
    if outcome.estimate is not None:
        yield np.lexsort((problem.unary / metric, ~outcome.smallest, outcome.estimate / metric))
    elif outcome.x is None:
        yield np.lexsort((problem.unary / metric, ~outcome.smallest))


def _fit_levels(problem: Problem, order: Ints) -> tuple[Floats, Floats]:
    """Return the greedy vertex along an order, and the levels that fit it best."""
    # SciPy's optimizers are slow to import, which a run that converges need not pay.
    from scipy.optimize import isotonic_regression

    metric = np.ones(len(order)) if problem.metric is None else problem.metric
    ranks, levels = np.empty_like(order), np.empty(len(order))
    ranks[order] = np.arange(len(order))
    vertex = problem.base(ranks)
    levels[order] = isotonic_regression((vertex / metric)[order], weights=metric[order]).x
    return vertex, metric * levels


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
