"""What a run takes from an earlier result, and what it leaves for a later one."""

from typing import NamedTuple

import numpy as np

from skmnp._typing import Floats
from skmnp.functions._base import Terms
from skmnp.solvers._problem import Problem
from skmnp.solvers._results import MinimizeResult, NormPointResult

# The largest number behind a kept base, relative to an ordinary unary of the later problem, at
# which the base has enough of its digits left.
WARM_RANGE = 1e4


class Warm(NamedTuple):
    """A base of the coupling terms, which stays one whatever the unaries become."""

    coupling: Terms
    base: Floats
    size: float


class Base(NamedTuple):
    """A base of F, and the size of the largest gain that it was made of."""

    x: Floats
    size: float


def keep_base(problem: Problem, x: Floats, size: float) -> Warm | None:
    """Keep a base of F."""
    return None if problem.is_held else Warm(problem.coupling, x - problem.unary, size)


def warm_base(problem: Problem, warm_start: MinimizeResult | None) -> Base | None:
    """Return a base of F, if the earlier run had the same coupling terms and kept its digits."""
    warm = None if warm_start is None else warm_start._warm
    if not isinstance(warm, Warm) or problem.is_held or warm.coupling != problem.coupling:
        return None
    has_digits = warm.size <= WARM_RANGE * problem.typical_unary()
    return Base(warm.base + problem.unary, warm.size) if has_digits else None


def warm_ranking(warm_start: MinimizeResult | None) -> Floats | None:
    """Return numbers that are low for the likeliest members."""
    if isinstance(warm_start, NormPointResult):
        return warm_start.x
    return None if warm_start is None else np.where(warm_start.minimizer, 0.0, 1.0)
