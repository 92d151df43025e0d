"""What an engine is given, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from skmnp._typing import Floats, Mask
from skmnp._validation import as_mask, describe
from skmnp.functions import Concave, Cut, Modular, SubmodularFunction
from skmnp.functions._base import Terms, check_function
from skmnp.solvers._results import Certificate

OVERFLOW = "F's values overflow float64; scale it down."
# The typical unary is the median of about this many.
_SAMPLE = 1000


class Problem:
    """A function sorted into its kinds of terms, with the elements that are held in or out."""

    def __init__(self, F: SubmodularFunction, include: Any = None, exclude: Any = None) -> None:
        check_function(F)
        self.F = F
        self.is_held = include is not None or exclude is not None
        self.include = np.zeros(F.n, bool) if include is None else as_mask(include, F.n, "include")
        self.exclude = np.zeros(F.n, bool) if exclude is None else as_mask(exclude, F.n, "exclude")
        if self.is_held and (both := self.include & self.exclude).any():
            raise ValueError(f"include and exclude have {describe(both, 'common')}.")
        terms = [(c, term) for c, term in F._terms() if c != 0]
        self.unary = _add_up([(c, term) for c, term in terms if isinstance(term, Modular)], F.n)
        self.coupling: Terms = tuple((c, t) for c, t in terms if not isinstance(t, Modular))
        self.cuts = tuple((c, term) for c, term in terms if isinstance(term, Cut))
        self.concaves = tuple((c, term) for c, term in terms if isinstance(term, Concave))
        self.others = [term for _, term in terms if not isinstance(term, Modular | Cut | Concave)]

    def typical_unary(self) -> float:
        """Return the size of an ordinary unary, which a few huge ones do not change."""
        sizes = np.abs(self.unary[:: max(len(self.unary) // _SAMPLE, 1)])
        sizes = np.sort(sizes[sizes > 0])
        return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0


def _add_up(terms: list[tuple[float, Modular]], n: int) -> Floats:
    """Return the summed weights, which are a term's own if it is the only one."""
    if not terms:
        return np.zeros(n)
    try:
        with np.errstate(over="raise"):
            first, *rest = (term.weights if c == 1 else c * term.weights for c, term in terms)
            return sum(rest, first)
    except FloatingPointError:
        raise ValueError(OVERFLOW) from None


@dataclass
class Outcome:
    """Where an engine ended.

    `lower_bound` is None after an exact run, and `x` when only the minimizers were asked for.
    `warm` is whatever the same engine can start from next time.
    """

    smallest: Mask
    largest: Mask
    n_iter: int
    converged: bool
    lower_bound: float | None = None
    x: Floats | None = None
    certificate: Certificate | None = None
    warm: Any = None
