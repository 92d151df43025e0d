"""Weighted sums of set functions."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions._base import SubmodularFunction, Terms, check_function
from skmnp.functions._modular import Modular
from skmnp.functions._oracle import Oracle, SumOracle

# The most terms that a repr lists.
_SHOWN = 5


class Sum(SubmodularFunction):
    """A weighted sum of functions: what ``F + G`` and ``c * F`` return.

    Parameters
    ----------
    terms : iterable of (float, SubmodularFunction)
        Coefficients and functions. Only a `Modular` may have a negative coefficient.

    Attributes
    ----------
    terms : tuple of (float, SubmodularFunction)
        The same, with nested sums flattened. The functions are shared, not copied.

    Examples
    --------
    >>> from skmnp.functions import Cut, Modular
    >>> (2 * Cut.from_grid((3,), 1.0) - Modular([1, 2, 3])).terms
    ((2.0, GridCut(n=3)), (-1.0, Modular(n=3)))
    """

    def __init__(self, terms: Iterable[tuple[float, SubmodularFunction]]) -> None:
        flat: list[tuple[float, SubmodularFunction]] = []
        for outer, function in terms:
            check_function(function)
            flat += [(float(outer) * inner, term) for inner, term in terms_of(function)]
        if not flat:
            raise ValueError("terms is empty; a sum needs at least one function.")
        super().__init__(flat[0][1].n)
        for coefficient, term in flat:
            if term.n != self.n:
                raise ValueError(f"Cannot add functions whose sizes differ: {self.n} and {term.n}.")
            if not math.isfinite(coefficient):
                raise ValueError(f"The multiple of {term!r} is {coefficient}; it must be finite.")
            if coefficient < 0 and not isinstance(term, Modular):
                raise ValueError(
                    f"A negative multiple ({coefficient}) of {term!r} is not submodular; "
                    "only a Modular can be negated or subtracted."
                )
        self.terms: Terms = tuple(flat)

    def evaluate(self, mask: Mask) -> float:
        # Each term gets its own mask, since a user's function may write to it.
        return sum(c * term._value(mask.copy()) for c, term in self.terms if c != 0)

    def _value(self, mask: Mask) -> float:
        value = self.evaluate(mask)
        # A term may be infinite, for a broken implication. The sum's own overflow is an error.
        if value == math.inf and any(c and t._value(mask.copy()) == value for c, t in self.terms):
            return value
        return self._checked_value(value, mask)

    def _lovasz(self, w: Floats) -> float:
        return float(sum(c * term._lovasz(w) for c, term in self.terms if c != 0))

    def __repr__(self) -> str:
        shown = [repr(term) if c == 1 else f"{c:g} * {term!r}" for c, term in self.terms[:_SHOWN]]
        if len(self.terms) > _SHOWN:
            shown.append(f"{len(self.terms) - _SHOWN} more")
        return " + ".join(shown)

    def greedy_oracle(self, coefficient: float) -> Oracle:
        return SumOracle([term.greedy_oracle(coefficient * c) for c, term in self.terms if c != 0])

    def _minor(self, inside: Mask, free: Mask) -> Sum:
        return Sum((c, term._minor(inside, free)) for c, term in self.terms)

    def _embed(self, elements: Ints, n: int) -> Sum:
        return Sum((c, term._embed(elements, n)) for c, term in self.terms)

    def gain_range(self) -> tuple[Floats, Floats]:
        zeros = np.zeros((2, self.n))
        low, high = sum(c * np.array(term.gain_range()) for c, term in self.terms if c) + zeros
        return low, high


def terms_of(F: SubmodularFunction) -> Terms:
    """Return F as (coefficient, function) pairs, none of them a sum."""
    return F.terms if isinstance(F, Sum) else ((1.0, F),)
