"""Functions that see only some elements of a larger ground set."""

from __future__ import annotations

from typing import Any

import numpy as np

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions._base import SubmodularFunction, check_function, read_elements
from skmnp.functions._embedded_kernel import EmbeddedOracle
from skmnp.functions._modular import Modular
from skmnp.functions._oracle import Oracle


class Embedded(SubmodularFunction):
    """``B -> F(B[elements])``, for a mask B of n elements.

    `embed` uses it for functions that have no closed form.

    Parameters
    ----------
    F : SubmodularFunction
        The function.
    elements : array of F.n indices, or boolean mask of shape (n,)
        What each element of F becomes. Those that share an index are chosen together.
    n : int
        The size of the new ground set.

    Examples
    --------
    >>> from skmnp.functions import Embedded, Modular
    >>> Embedded(Modular([1, 10, 100]), [4, 0, 4], 5)([3, 4])
    101.0
    """

    def __init__(self, F: SubmodularFunction, elements: Any, n: int) -> None:
        check_function(F)
        super().__init__(n)
        self._inner, self._elements = F, read_elements(elements, F.n, self.n)

    def evaluate(self, mask: Mask) -> float:
        return self._inner._value(mask[self._elements])

    def __repr__(self) -> str:
        return f"Embedded({self._inner!r}, n={self.n})"

    def greedy_oracle(self, coefficient: float) -> Oracle:
        return EmbeddedOracle(self._inner.greedy_oracle(coefficient), self._elements)

    def gain_range(self) -> tuple[Floats, Floats]:
        core, support = self.on_support()
        if core.n == self.n and core is not self._inner:
            return super().gain_range()
        low, high = np.zeros((2, self.n))
        low[support], high[support] = core.gain_range()
        return low, high

    def _minor(self, inside: Mask, free: Mask) -> SubmodularFunction:
        kept, n = free[self._elements], int(np.count_nonzero(free))
        if not kept.any():
            return Modular(np.zeros(n))
        inner = self._inner.minor_on(inside[self._elements], kept)
        return inner._embed(np.searchsorted(np.flatnonzero(free), self._elements[kept]), n)

    def _embed(self, elements: Ints, n: int) -> SubmodularFunction:
        return Embedded(self._inner, elements[self._elements], n)

    def knows_marginals(self) -> bool:
        return self._inner.knows_marginals()

    def on_support(self) -> tuple[SubmodularFunction, Ints]:
        support, merged = np.unique(self._elements, return_inverse=True)
        if len(support) == self._inner.n:
            return self._inner, self._elements
        return Embedded(self._inner, merged, len(support)), support
