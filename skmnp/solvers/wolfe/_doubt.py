"""Whether rounding may have decided a finished run.

Any tie is one only up to rounding. That is harmless while the rounding is far below the problem's
ordinary numbers, and is not once a few huge numbers have cancelled in the same sum.
"""

import numpy as np

from skmnp._typing import Floats

# The error of a level that makes it untrustworthy, relative to the level or, if that is smaller,
# to an ordinary number of the problem.
DOUBT_TOL = 1e-6
# The same for a tie between whole numbers, relative to their greatest common divisor.
WHOLE_TIE_TOL = 1e-3
# Above this every float is a whole number.
_LARGEST_WHOLE = 2.0**53


def is_doubtful(
    levels: Floats, errors: Floats, *, numbers: Floats, typical: float, signs_only: bool
) -> bool:
    """Judge the errors of the levels. `numbers` are some of F's unaries and gains."""
    is_tie = np.abs(levels) <= errors
    tie_error = errors[is_tie].max(initial=0)
    if signs_only and tie_error == 0:
        return False
    sizes = np.abs(numbers[numbers != 0])
    if len(sizes) == 0:
        return False
    typical = typical or float(np.quantile(sizes, 0.5, method="lower"))
    if not signs_only and (errors > DOUBT_TOL * np.maximum(np.abs(levels), typical)).any():
        return True
    sizes = sizes[sizes < _LARGEST_WHOLE]
    if len(sizes) and (sizes == np.floor(sizes)).all():
        return bool(tie_error > WHOLE_TIE_TOL * np.gcd.reduce(sizes.astype(np.int64)))
    return bool(tie_error > DOUBT_TOL * typical)
