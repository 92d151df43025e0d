"""Unaries that can stand in for the general terms, and so leave a graph for flow to cut."""

from typing import NamedTuple

import numpy as np

from skmnp._exceptions import NotSubmodularError
from skmnp._typing import Floats, Ints
from skmnp.functions import SubmodularFunction
from skmnp.solvers.joined._interval import Interval

# How far gains may break submodularity, relative to a term's values. It leaves room for a function
# that computes in float32.
RANGE_TOL = 1e-6


class Bracket(NamedTuple):
    """Two unaries whose cuts enclose every minimizer, and the size of the values behind them.

    On each set of the interval, `low` adds up to at most what the terms gain there.
    """

    low: Floats
    high: Floats
    size: float


def gain_range(interval: Interval) -> Bracket:
    """Return each node's gain from the terms when it joins last, and when it joins first."""
    low, high, largest = *np.zeros((2, interval.graph.F.n)), 0.0
    typical = interval.problem.typical_unary()
    for c, F, nodes in interval.terms:
        last, first = F.gain_range()
        size = abs(F([])) + float(np.abs(last).sum() + np.abs(first).sum())
        # The families with a closed form are submodular, however they round.
        if type(F).gain_range is SubmodularFunction.gain_range:
            _check_order(F, float((last - first).max()), max(size, typical / c))
        low[nodes] += c * np.minimum(last, first)
        high[nodes] += c * np.maximum(last, first)
        largest = max(largest, c * size)
    return Bracket(low, high, largest)


def vertex(interval: Interval, ranks: Ints) -> Floats:
    """Return the terms' gains as the nodes join in the order of their ranks."""
    gains = np.zeros(interval.graph.F.n)
    for c, F, nodes in interval.terms:
        gains[nodes] += c * F.greedy(ranks[nodes])
    return gains


def around_base(base: Floats, gap: float, value: float) -> Bracket:
    """Return the bracket of a base of the terms, whose cut's bound is `gap` below a known value.

    Every minimizer is within `gap` of the least value of the graph plus the base. So it cannot
    lack an element that is still chosen when each costs `gap` more, and the same for less.
    """
    size = abs(value) + float(np.abs(base).sum())
    if gap < -RANGE_TOL * size:
        raise NotSubmodularError(
            f"F of a set is {-gap:.3g} below what its gains imply. Either F is not submodular, or "
            "its marginals do not match its values, or it is not deterministic."
        )
    return Bracket(base - abs(gap), base + abs(gap), size)


def _check_order(F: SubmodularFunction, excess: float, size: float) -> None:
    if excess > RANGE_TOL * size:
        raise NotSubmodularError(
            f"F is not submodular: an element of {F!r} gains {excess:.3g} more in a large set "
            "than in a small one. check_submodular(F) looks for a violating pair of sets."
        )
