"""The best set and the best bound that a run has met."""

import math
from typing import Any

from skmnp._typing import Mask
from skmnp.solvers._problem import Outcome, Problem


class Incumbent:
    """What a run returns if it has to stop now."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.mask, self.value, self.bound = problem.include.copy(), math.inf, -math.inf

    def offer(self, mask: Mask) -> float:
        """Keep an allowed set if it is the best so far, and return its value."""
        value = self._problem.F(mask)
        if value < self.value:
            self.mask, self.value = mask, value
        return value

    def raise_bound(self, bound: float) -> None:
        """Keep a lower bound if it is the best so far."""
        self.bound = max(self.bound, bound)

    def is_within(self, tol: float) -> bool:
        """Tell whether the gap meets a tolerance other than 0."""
        return tol > 0 and self.value - self.bound <= tol * abs(self.value)

    def describe(self, fields: dict[str, Any] | None = None) -> dict[str, Any]:
        """Return the fields of a `Progress`, improved by those of an inner run."""
        value = min(self.value, (fields or {}).get("value", math.inf))
        bound = min(max(self.bound, (fields or {}).get("lower_bound", -math.inf)), value)
        return {"value": value, "lower_bound": bound, "gap": value - bound}

    def outcome(self, n_iter: int, converged: bool) -> Outcome:
        """Return the outcome of a run that is not exact."""
        return Outcome(self.mask, self.mask.copy(), n_iter, converged, self.bound)
