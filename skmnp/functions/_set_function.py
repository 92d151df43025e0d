"""Functions that are known only through their values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmnp._typing import Floats, Ints, Mask
from skmnp._validation import as_mask
from skmnp.functions._base import SubmodularFunction, check_function


class SetFunction(SubmodularFunction):
    """``F(A) = func(mask)``, for a submodular function of your own.

    Parameters
    ----------
    func : callable
        Takes a boolean mask of shape (n,) and returns a finite number.
    n : int
        The number of elements.
    marginals : callable, optional
        Takes a permutation of the elements and returns the n successive gains along it. With
        it a greedy pass is one call, where it would be one call of `func` for each element.

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.functions import SetFunction
    >>> F = SetFunction(lambda A: np.sqrt(A.sum()), 4)
    >>> F([0, 1, 2, 3])
    2.0
    """

    def __init__(
        self,
        func: Callable[[Mask], float],
        n: int,
        marginals: Callable[[Ints], ArrayLike] | None = None,
    ) -> None:
        super().__init__(n)
        if not callable(func):
            raise TypeError(f"func must be callable, got {type(func).__name__}.")
        if not (marginals is None or callable(marginals)):
            raise TypeError(f"marginals must be callable or None, got {type(marginals).__name__}.")
        self.func = func
        self._marginals = marginals

    def evaluate(self, mask: Mask) -> float:
        return self.func(mask.copy())

    def marginals(self, order: Ints) -> Floats:
        if self._marginals is None:
            return super().marginals(order)
        return np.asarray(self._marginals(np.array(order, dtype=np.intp)))

    def knows_marginals(self) -> bool:
        return self._marginals is not None


class Minor(SubmodularFunction):
    """``B -> F(inside | B)`` on the free elements, renumbered in increasing order.

    `restrict` and `contract` use it for functions that have no closed form.

    Parameters
    ----------
    F : SubmodularFunction
        The whole function.
    inside, free : boolean mask or array of indices
        Two disjoint sets of F's elements.

    Examples
    --------
    >>> from skmnp.functions import Minor, Modular
    >>> Minor(Modular([1, 10, 100]), inside=[0], free=[2])([0])
    101.0
    """

    def __init__(self, F: SubmodularFunction, inside: Any, free: Any) -> None:
        check_function(F)
        self._whole = F
        self._inside = as_mask(inside, F.n, "inside")
        self._free = np.flatnonzero(as_mask(free, F.n, "free"))
        if self._inside[self._free].any():
            raise ValueError("inside and free must not share an element.")
        super().__init__(len(self._free))

    def evaluate(self, mask: Mask) -> float:
        lifted = self._inside.copy()
        lifted[self._free] = mask
        return self._whole._value(lifted)

    def _block_gains(self, order: Ints, blocks: list[tuple[int, int]]) -> tuple[Floats, float]:
        first = np.flatnonzero(self._inside)
        last = np.setdiff1d(np.flatnonzero(~self._inside), self._free, assume_unique=True)
        shift = len(first)
        gains, size = self._whole._block_gains(
            np.concatenate([first, self._free[order], last]),
            [(lo + shift, hi + shift) for lo, hi in blocks],
        )
        return gains[shift : shift + self.n], size
