"""Unaries plus a concave curve on groups that share no element: a sort and an isotonic regression.

A concave curve is the least of its tangents, so the minimizers take each group's members in the
order of unary / weight. The isotonic regression of the gains along that order, with those weights,
is the base with the least ``sum(x**2 / weight)``. Its signs give the minimizers.
"""

from collections.abc import Callable

import numpy as np

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions._groups import Curves, depth_below_chords
from skmnp.solvers._problem import OVERFLOW, Problem
from skmnp.solvers.flow._kept import held_unary
from skmnp.solvers.flow.groups._chords import check_depths
from skmnp.solvers.flow.groups._kernel import pool_violators, running_sums
from skmnp.solvers.flow.groups._rounding import (
    FLOW_TOL,
    TIE_TOL,
    VALUE_TOL,
    group_sizes,
    unary_sizes,
)


def can_sort(problem: Problem) -> bool:
    """Tell whether F is unaries plus one concave curve, with no element in two groups."""
    if problem.cuts or problem.others or len(problem.concaves) != 1:
        return False
    term = problem.concaves[0][1]
    return isinstance(term, Curves) and np.diff(term.members.indptr).max(initial=0) <= 1


class Sorting:
    """It has the methods of `LowerBound`, and is tight from the start."""

    def __init__(self, problem: Problem) -> None:
        ((self._coefficient, term),) = problem.concaves
        assert isinstance(term, Curves)
        self.problem, self._x = problem, held_unary(problem).copy()
        members = np.flatnonzero(np.diff(term.members.indptr))
        group, weights = term.members.indices.astype(np.intp), term.members.data
        with np.errstate(over="ignore"):
            order = np.argsort(self._x[members] / weights)
        if len(term.whole) > 1:
            order = order[np.argsort(group[order], kind="stable")]
        self._term, self._members = term, members[order]
        self._group, self._weights = group[order], weights[order]

    def cut(self, poll: Callable[[], bool]) -> bool:
        """Find the base, and set `best` and `gap`. It is too quick to need `poll`."""
        unary, weights = self._x[self._members], self._weights
        before, after = self._values()
        errors = VALUE_TOL * (np.abs(unary) + np.abs(before) + np.abs(after))
        starts = pool_violators(unary + (after - before), weights, errors, self._group)
        counts = np.diff(starts, append=len(unary))
        # The curve's gains telescope, so a level is as exact as the values at its ends.
        sums = np.add.reduceat(unary, starts) + (after[starts + counts - 1] - before[starts])
        totals = np.add.reduceat(weights, starts)
        self._x[self._members] = np.repeat(sums, counts) / (np.repeat(totals, counts) / weights)
        self.best: Mask = self._x < 0
        flow = float(unary_sizes(self.problem).sum())
        sizes = group_sizes(self._coefficient, self._term, flow)
        self.gap = FLOW_TOL * flow + TIE_TOL * float(sizes.sum())
        return True

    def sides(self, margin: float) -> Ints:
        """Return -1 where all sets within `margin` of the minimum hold an element, 1 where none."""
        return (self._x > margin).astype(np.int8) - (self._x < -margin)

    def tighten(self) -> bool:
        """Return False, since there is no bound to raise."""
        return False

    def base(self) -> Floats:
        """Return a base of F."""
        return self._x

    def has_norm_point(self) -> bool:
        """Tell whether the base is the norm point: within a group, the weights are its metric."""
        metric = self.problem.metric
        ratios = self._weights if metric is None else self._weights / metric[self._members]
        return not ((np.diff(ratios) != 0) & (np.diff(self._group) == 0)).any()

    def _values(self) -> tuple[Floats, Floats]:
        """Return the value of each member's group just before it joins, and just after."""
        term, group = self._term, self._group
        k = running_sums(self._weights, group)
        firsts = np.flatnonzero(np.diff(group, prepend=-1))
        values, empty = term.at(k, group), term.at(np.zeros(len(firsts)), group[firsts])
        if callable(term.g):
            group, k = np.insert(group, firsts, group[firsts]), np.insert(k, firsts, 0)
            depths = depth_below_chords(group, k, np.insert(values, firsts, empty))
            check_depths(term, group[depths > 0], k[depths > 0], depths[depths > 0])
        before = np.roll(values, 1)
        before[firsts] = empty
        with np.errstate(over="ignore"):
            before, after = self._coefficient * before, self._coefficient * values
        if not (np.isfinite(before).all() and np.isfinite(after).all()):
            raise ValueError(OVERFLOW)
        return before, after
