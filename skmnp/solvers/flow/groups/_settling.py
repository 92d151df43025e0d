"""Settle the elements whose gain has one sign whatever the others do, before any flow."""

import numpy as np

from skmnp._typing import Ints
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow.groups._minors import graph_within
from skmnp.solvers.flow.groups._rounding import FLOW_TOL, TIE_TOL, group_sizes, unary_sizes
from skmnp.solvers.flow.groups._sorting import can_sort

# A smaller problem repays its making when this share of the elements has gone.
_WORTHWHILE = 0.2


def settle(problem: Problem) -> tuple[Ints, Problem]:
    """Return -1 for elements of every minimizer, 1 for those of none, and F's minor on the 0s.

    No element of that minor is held.
    """
    side = problem.exclude.astype(np.int8) - problem.include
    rest = _minor(problem, side) if problem.is_held else problem
    while rest.F.n and not can_sort(rest):
        signs = _signs_of_gains(rest)
        if np.count_nonzero(signs) < _WORTHWHILE * len(signs):
            break
        side[side == 0], rest = signs, _minor(rest, signs)
    return side, rest


def _minor(problem: Problem, side: Ints) -> Problem:
    return Problem(graph_within(problem, side + 1, np.flatnonzero(side == 0)))


def _signs_of_gains(problem: Problem) -> Ints:
    """Return the sign that an element's gain has at every set, beyond rounding, or else 0."""
    margin = FLOW_TOL * unary_sizes(problem)
    with np.errstate(over="ignore", invalid="ignore"):
        margin += TIE_TOL * sum(group_sizes(c, term, np.inf).sum() for c, term in problem.concaves)
        lowest, highest = problem.unary - margin, problem.unary + margin
        for c, term in (*problem.cuts, *problem.concaves):
            low, high = term.gain_range()
            lowest += c * (low - FLOW_TOL * np.abs(low))
            highest += c * (high + FLOW_TOL * np.abs(high))
    return (lowest > 0).astype(np.int8) - (highest < 0)
