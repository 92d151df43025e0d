"""Whether rounding may have decided a finished run.

Any tie is one only up to rounding. That is harmless while the rounding is far below the problem's
ordinary numbers, and is not once a few huge numbers have cancelled in the same sum.
"""

from collections.abc import Iterator

import numpy as np

from skmnp._typing import Floats
from skmnp.solvers._problem import Problem, typical_size
from skmnp.solvers.wolfe._engine import Engine

# The error of a level that makes it untrustworthy, relative to the level or, if that is smaller,
# to an ordinary number of the problem.
DOUBT_TOL = 1e-6
# The same for a tie between whole numbers, relative to their greatest common divisor.
WHOLE_TIE_TOL = 1e-3
# The gains that rounding gives a log-determinant which has none, in nats.
_NOISE = 1e-12
# Above this every float is a whole number.
_LARGEST_WHOLE = 2.0**53


def is_doubtful(problem: Problem, first: Engine, last: Engine, signs_only: bool) -> bool:
    """Judge the errors of the last round's levels by the numbers that the first round met."""
    levels, errors, _ = last.settled()
    tie_error = errors[np.abs(levels) <= errors].max(initial=0)
    if (signs_only and tie_error == 0) or not first.first_sizes.any():
        return False
    typical = problem.typical_unary() or min(
        [typical_size(first.first_sizes), *_typical_gains(problem)]
    )
    if not signs_only and (errors > DOUBT_TOL * np.maximum(np.abs(levels), typical)).any():
        return True
    if divisor := _common_divisor(np.concatenate([problem.unary, first.first_gains])):
        return bool(tie_error > WHOLE_TIE_TOL * divisor)
    # Whole unaries show a small unit even where most of them are huge.
    unit = _common_divisor(problem.unary) or np.inf
    return bool(tie_error > min(DOUBT_TOL * typical, WHOLE_TIE_TOL * unit))


def _typical_gains(problem: Problem) -> Iterator[float]:
    """Yield an ordinary gain of each term of a sum, where a light term can decide."""
    for c, term in problem.coupling if len(problem.coupling) > 1 else ():
        sizes = np.abs(term.gain_range()).max(axis=0)
        if size := typical_size(sizes, 0 if term.graph_form() else _NOISE):
            yield c * size


def _common_divisor(numbers: Floats) -> float:
    """Return the greatest common divisor, or 0 unless the numbers are whole."""
    numbers = numbers[np.abs(numbers) < _LARGEST_WHOLE]
    is_whole = (numbers == np.floor(numbers)).all()
    return float(np.gcd.reduce(np.abs(numbers).astype(np.int64))) if is_whole else 0.0
