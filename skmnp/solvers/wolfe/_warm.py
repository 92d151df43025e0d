"""What a run takes from an earlier result, and what it leaves for a later one."""

from typing import NamedTuple

import numpy as np

from skmnp._typing import Floats
from skmnp.functions._base import Terms
from skmnp.solvers._problem import Problem
from skmnp.solvers._results import MinimizeResult, NormPointResult

# The largest entry of a base or of the unaries, relative to an ordinary unary, at which their
# difference keeps enough of its digits.
WARM_RANGE = 1e4


class Warm(NamedTuple):
    """A base of the coupling terms, which stays one whatever the unaries become."""

    coupling: Terms
    base: Floats


def keep_base(problem: Problem, x: Floats) -> Warm | None:
    """Keep a base of F, unless it has lost its digits."""
    largest = max(np.abs(problem.unary).max(initial=0), np.abs(x).max(initial=0))
    if problem.is_held or largest > WARM_RANGE * (problem.typical_unary() or largest):
        return None
    return Warm(problem.coupling, x - problem.unary)


def warm_base(problem: Problem, warm_start: MinimizeResult | None) -> Floats | None:
    """Return a base of F, if the earlier run had the same coupling terms."""
    warm = None if warm_start is None else warm_start._warm
    if not isinstance(warm, Warm) or problem.is_held or warm.coupling != problem.coupling:
        return None
    return warm.base + problem.unary


def warm_ranking(warm_start: MinimizeResult | None) -> Floats | None:
    """Return numbers that are low for the likeliest members."""
    if isinstance(warm_start, NormPointResult):
        return warm_start.x
    return None if warm_start is None else np.where(warm_start.minimizer, 0.0, 1.0)
