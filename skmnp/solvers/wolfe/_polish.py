"""Better sets than the prefixes of x, for a run that may stop before it is exact.

On a large cut the bound from x closes in much sooner than the best prefix, which stays speckled.
"""

import math
from functools import cached_property

import numpy as np

from skmnp._typing import Mask
from skmnp.functions._protocol import add_edges
from skmnp.solvers._problem import Outcome, Problem
from skmnp.solvers.wolfe._flips import Flips
from skmnp.solvers.wolfe._search import Search

# A search costs about one pass, so the next waits until the passes have grown by this factor.
_PATIENCE = 1.15
# Before this pass the bound is too weak for any set to meet a tolerance.
_FIRST_PASS = 8


class Polisher:
    """Keeps the best set that local search has found. It serves unaries plus cuts alone."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._serves = bool(problem.cuts) and problem.is_plain_cut
        self._due: float = _FIRST_PASS
        self._value = math.inf
        self._best: Mask | None = None

    def is_within(self, search: Search, tol: float) -> bool:
        """Search if it is time to, and return whether the best set is within `tol` of the bound."""
        if not (self._serves and tol > 0 and search.n_passes >= self._due):
            return False
        self._due = _PATIENCE * search.n_passes
        self._search_from(search.best()[0])
        return self._value - search.lower_bound() <= tol * abs(self._value)

    def finish(self, outcome: Outcome) -> None:
        """Put a better set, if there is one, in an outcome that is not exact."""
        if self._serves and outcome.lower_bound is not None:
            self._search_from(outcome.smallest)
            if self._best is not None and self._value < self._problem.F(outcome.smallest):
                outcome.smallest, outcome.largest = self._best, self._best.copy()

    def _search_from(self, mask: Mask) -> None:
        found = self._flips.improve(mask)
        if (value := self._problem.F(found)) < self._value:
            self._best, self._value = found, value

    @cached_property
    def _flips(self) -> Flips:
        c, arcs = add_edges(self._problem.cuts)
        with np.errstate(over="ignore"):
            return Flips(self._problem.unary, arcs._replace(weights=c * arcs.weights))
