"""Both extreme minimizers, where a maximum flow leaves elements within rounding of either side.

Chords have rounded slopes, so a cut may break a tie of F, or the other way round. Charge each
element a little more than all its rounding, and the minimizers lie within F's smallest; reward it
as much, and they contain F's largest. What stays between the two is tied.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import Modular
from skmnp.functions._groups import Curves, column_sums
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow.groups._bound import LowerBound
from skmnp.solvers.flow.groups._minors import graph_within, some_members
from skmnp.solvers.flow.groups._rounding import TIE_TOL, VALUE_TOL, group_sizes, unary_sizes
from skmnp.solvers.flow.groups._sorting import Sorting, can_sort

# The most that a tie may hide, relative to the small numbers beside it. Beyond that, huge numbers
# have cancelled and rounding decides.
RESOLUTION = 1e-6
# A group's member counts as light below this share of the heaviest. Gains grow with the square
# of that ratio, which here reaches RESOLUTION.
_FAR_APART = 1e-3


def settle_ties(
    problem: Problem, side: Ints, guess: Mask, poll: Callable[[], bool]
) -> float | None:
    """Narrow the 0s of `side` to the elements that are tied, or return None if `poll` stops it.

    `guess` is a minimizer up to rounding. Return 0 if rounding hides nothing that matters, and
    otherwise how much it may hide.
    """
    while len(nodes := np.flatnonzero(side == 0)):
        minor = Problem(graph_within(problem, side + 1, nodes))
        unaries = unary_sizes(minor)
        sizes = _element_sizes(minor, unaries)
        nudge = Modular(TIE_TOL * sizes)
        charged = _sides(Problem(minor.F + nudge), poll)
        rewarded = None if charged is None else _sides(Problem(minor.F - nudge), poll)
        if charged is None or rewarded is None:
            return None
        side[nodes] = inner = np.where(charged < 0, -1, rewarded > 0)
        if not (is_tied := inner == 0).any():
            break
        values = [minor.F(mask) for mask in (inner < 0, inner <= 0, guess[nodes])]
        do_tie = max(values[:2]) - min(values) <= 2 * VALUE_TOL * sizes.sum()
        finest = _finest(problem, minor, unaries[is_tied])
        if do_tie and TIE_TOL * sizes[is_tied].max() <= RESOLUTION * finest:
            break
        # Otherwise the huge numbers may have left with the elements that were just settled.
        if is_tied.all():
            return 2 * TIE_TOL * float(sizes.sum())
    return 0.0


def _finest(problem: Problem, minor: Problem, unaries: Floats) -> float:
    """Return the size of the smallest differences that a tie with these unaries should tell."""
    finest = unaries[unaries > 0].min(initial=problem.typical_unary() or np.inf)
    for (c, term), (_, part) in zip(problem.concaves, minor.concaves, strict=True):
        light = part.members.data.min(initial=np.inf)
        # A heavy member can make every gain huge, while two light ones interact as little as ever.
        if isinstance(term, Curves) and light < _FAR_APART * term.members.data.max(initial=0):
            empty, half = term.curve(np.array([0, light]), np.full(2, 2 * light))
            finest = min(finest, c * abs(half - empty) or np.inf)
    return float(finest)


def _sides(problem: Problem, poll: Callable[[], bool]) -> Ints | None:
    bound = Sorting(problem) if can_sort(problem) else LowerBound(problem, keeps_flow=False)
    while bound.cut(poll):
        if not bound.tighten():
            return bound.sides(0.0)
    return None


def _element_sizes(problem: Problem, unaries: Floats) -> Floats:
    """Return the size of the numbers that meet at each element in a minimum cut.

    No flow exceeds the supply of its connected component, however large the capacities are.
    """
    component, n = _components(problem), problem.F.n
    anchors = [some_members(term) for _, term in problem.concaves]
    supply = np.bincount(component, unaries, n).astype(np.float64)
    for (c, term), anchor in zip(problem.concaves, anchors, strict=True):
        supply += np.bincount(component[anchor], group_sizes(c, term, 0.0), n)
    supply = supply[component]
    with np.errstate(over="ignore"):
        ranges = [(c, *term.gain_range()) for c, term in (*problem.cuts, *problem.concaves)]
        sizes = unaries + np.minimum(sum(c * np.abs(high - low) for c, low, high in ranges), supply)
    for (c, term), anchor in zip(problem.concaves, anchors, strict=True):
        sizes += column_sums(
            term.members, group_sizes(c, term, supply[anchor])[term.members.indices]
        )
    return np.asarray(sizes)


def _components(problem: Problem) -> Ints:
    """Label the sets of elements that no arc and no group joins to another."""
    from scipy.sparse.csgraph import connected_components

    graph = sp.csr_array((problem.F.n,) * 2, dtype=bool)
    for _, cut in problem.cuts:
        graph += cut.tocsr() > 0
    for _, term in problem.concaves:
        members = term.members
        stars = np.ones(members.nnz, bool), some_members(term)[members.indices], members.indptr
        graph += sp.csr_array(stars, shape=graph.shape)
    return np.asarray(connected_components(graph, directed=False)[1])
