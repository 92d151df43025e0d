"""How far rounding can move the values of an energy with groups."""

import numpy as np

from skmnp._typing import Floats
from skmnp.functions._groups import LARGEST_EXACT, Curves, Groups, Maxima
from skmnp.functions._sum import terms_of
from skmnp.solvers._problem import Problem

# The error of one value or gain, relative to the few numbers that it is made of. Each of those
# has been rounded a few times.
VALUE_TOL = 2.0**-51
# What counts as a tie, relative to the numbers that meet at an element. It must be well above the
# crumbs that a push discards.
TIE_TOL = 2.0**-46
# The error of a minimum cut's value, relative to the flow. It is generous, since all that it
# leaves in doubt gets a closer look.
FLOW_TOL = 2.0**-40
# The step that measures a curve's last slope, relative to the weight there. It leaves the
# difference some ten digits.
_STEP = 2.0**-20


def unary_parts(problem: Problem) -> list[tuple[float, Floats]]:
    """Return the multiples of unaries that add up to the problem's."""
    forms = ((c, term.graph_form()) for c, term in terms_of(problem.F))
    return [(c, form.unary) for c, form in forms if form is not None and form.unary is not None]


def unary_sizes(problem: Problem) -> Floats:
    """Return the size of what was added up to each unary, which may have cancelled."""
    return sum((np.abs(c * unary) for c, unary in unary_parts(problem)), np.zeros(problem.F.n))


def group_sizes(c: float, term: Groups, flow: Floats | float) -> Floats:
    """Return the size of the numbers in each group's value, on sets whose cut is at most `flow`."""
    if isinstance(term, Maxima):
        height = term.values(np.ones(term.members.shape[1], bool)) - term.chosen
        return np.asarray(c * term.chosen + np.minimum(c * height, flow))
    totals = term.totals()
    low, top, high = (c * term.at(k) for k in (0 * totals, term.halves(totals), totals))
    ends = np.abs(low) + np.abs(high)
    return np.asarray(ends + np.minimum(2 * np.abs(top), flow) + _drift(c, term, flow))


def _drift(c: float, term: Curves, flow: Floats | float) -> Floats | float:
    """Return k times the slope where g falls most steeply, as far as rounding in k can matter."""
    if term.is_integral() and term.whole.max(initial=0) <= LARGEST_EXACT:
        return 0.0
    end = term.chosen + term.totals()
    fall = term.curve(end * (1 - _STEP), term.whole) - term.curve(end, term.whole)
    drift = c * np.maximum(fall, 0) / _STEP
    lightest = np.full(len(end), np.inf)
    np.minimum.at(lightest, term.members.indices, term.members.data)
    # The sum of a whole group is exact. A set that lacks a member pays for it in the cut, unless
    # that member is too light to show in the sum.
    is_whole = (end == term.whole) & (lightest > TIE_TOL * end)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(is_whole, np.fmin(drift, flow * (end / lightest)), drift)
