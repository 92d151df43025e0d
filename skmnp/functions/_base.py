"""The base class of all set functions, with their algebra."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from skmnp._state import stamp, unstamp
from skmnp._typing import Floats, Ints, Mask
from skmnp._validation import HOLD_HINT, as_floats, as_mask, as_vector, check_size
from skmnp.functions._deadline import check_deadline
from skmnp.functions._oracle import Oracle, PythonOracle, gains_along
from skmnp.functions._protocol import GraphForm

Terms: TypeAlias = tuple[tuple[float, "SubmodularFunction"], ...]


class SubmodularFunction(ABC):
    """A function F of subsets of ``0..n-1`` with ``F(A) + F(B) >= F(A | B) + F(A & B)``.

    ``F(A)`` takes a boolean mask or an array of indices. ``F + G``, ``sum([F, G])``, ``c * F``
    for ``c >= 0`` and ``F - Modular(...)`` are submodular functions again. F(empty) need not be
    0: values include it, and bases are those of ``F - F(empty)``.

    A subclass calls ``super().__init__(n)`` and defines `evaluate`. It runs faster if it also
    defines `marginals`.

    Parameters
    ----------
    n : int
        The number of elements.

    Examples
    --------
    >>> from skmnp.functions import SubmodularFunction
    >>> class AtMostTwo(SubmodularFunction):
    ...     def evaluate(self, mask):
    ...         return min(mask.sum(), 2)
    >>> F = AtMostTwo(3)
    >>> F([0, 2]), F.greedy([0.3, 0.2, 0.1])
    (2.0, array([0., 1., 1.]))
    """

    # Makes NumPy leave `np.float64(2) * F` to __rmul__.
    __array_ufunc__ = None

    def __init__(self, n: int) -> None:
        self.n = check_size(n)

    @abstractmethod
    def evaluate(self, mask: Mask) -> float:
        """Return F of a boolean mask of shape (n,). Define this; call ``F(A)`` instead."""

    def marginals(self, order: Ints) -> Floats:
        """Return the n successive gains as the elements join in the given order.

        Parameters
        ----------
        order : ndarray of shape (n,)
            A permutation of the elements.
        """
        order = np.asarray(order)
        if not np.array_equal(np.sort(order), np.arange(self.n)):
            raise ValueError(f"order must be a permutation of the {self.n} elements.")
        if type(self).greedy_oracle is SubmodularFunction.greedy_oracle:
            return np.diff(self._prefix_values(order, 0, self.n))
        return gains_along(self.greedy_oracle(1.0), order.astype(np.int32))

    def __call__(self, A: Any) -> float:
        """Return F(A), for a boolean mask or an array of indices."""
        return self._value(as_mask(A, self.n))

    def greedy(self, w: ArrayLike) -> Floats:
        """Return Edmonds' vertex, which minimizes ``w @ x`` over the base polyhedron.

        Parameters
        ----------
        w : array-like of n numbers
            The direction. Ties go to the lower index first.
        """
        order = np.argsort(as_vector(w, self.n, "w"), kind="stable")
        vertex = np.empty(self.n)
        vertex[order] = self._checked_marginals(order)
        return vertex

    def lovasz(self, w: ArrayLike) -> float:
        """Return the Lovász extension of ``F - F(empty)``: the largest ``w @ x`` over the bases.

        Parameters
        ----------
        w : array-like of n numbers
            The point to evaluate at.
        """
        return self._lovasz(as_vector(w, self.n, "w"))

    def restrict(self, A: Any) -> SubmodularFunction:
        """Return ``B -> F(B)`` on the elements of A, renumbered in increasing order.

        Parameters
        ----------
        A : boolean mask or array of indices
            The elements to keep.
        """
        nothing = np.zeros(self.n, dtype=bool)
        return self._minor(nothing, as_mask(A, self.n))._starting_at(self._value(nothing))

    def contract(self, A: Any) -> SubmodularFunction:
        """Return ``B -> F(A | B) - F(A)`` on the other elements, renumbered in increasing order.

        Parameters
        ----------
        A : boolean mask or array of indices
            The elements that count as chosen already.
        """
        inside = as_mask(A, self.n)
        return self._minor(inside, ~inside)._starting_at(0.0)

    def embed(self, elements: Any, n: int) -> SubmodularFunction:
        """Return F on a ground set of n elements, of which all but the given ones gain nothing.

        Parameters
        ----------
        elements : array of distinct indices, or boolean mask of shape (n,)
            F's element i becomes ``elements[i]``. A mask lists them in increasing order.
        n : int
            The size of the new ground set.

        Examples
        --------
        >>> from skmnp.functions import Modular
        >>> Modular([1, 10]).embed([3, 0], 5)([0, 1, 2])
        10.0
        """
        n = check_size(n)
        indices = read_elements(elements, self.n, n)
        ordered = np.sort(indices)
        for repeated in ordered[1:][ordered[1:] == ordered[:-1]][:1]:
            raise ValueError(f"elements repeats the index {repeated}; they must be distinct.")
        return self._embed(indices, n)

    def __add__(self, other: SubmodularFunction | float) -> SubmodularFunction:
        from skmnp.functions import Modular, Sum

        if isinstance(other, numbers.Real):
            if other == 0:
                return self
            other = Modular(np.zeros(self.n), float(other))
        if not isinstance(other, SubmodularFunction):
            return NotImplemented
        return Sum([(1.0, self), (1.0, other)])

    __radd__ = __add__

    def __mul__(self, c: float) -> SubmodularFunction:
        from skmnp.functions import Sum

        if not isinstance(c, numbers.Real):
            return NotImplemented
        return Sum([(c, self)])

    __rmul__ = __mul__

    def __truediv__(self, c: float) -> SubmodularFunction:
        if not isinstance(c, numbers.Real):
            return NotImplemented
        return self * (1 / float(c))

    def __neg__(self) -> SubmodularFunction:
        return self * -1.0

    def __sub__(self, other: SubmodularFunction | float) -> SubmodularFunction:
        if not isinstance(other, SubmodularFunction | numbers.Real):
            return NotImplemented
        return self.__add__(-other)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n={self.n})"

    def __getstate__(self) -> dict[str, Any]:
        return stamp(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(unstamp(state)[0])

    # The solvers' protocol, which `_protocol.py` describes.

    def greedy_oracle(self, coefficient: float) -> Oracle:
        """For solvers: return a new greedy pass of `coefficient` * F, for one run."""
        return PythonOracle(self._block_gains, coefficient)

    def graph_form(self) -> GraphForm | None:
        """For solvers: return F as unaries, edges and groups, or None if it has no such form."""
        return None

    def gain_range(self) -> tuple[Floats, Floats]:
        """Return each element's lowest gain (joining last) and highest gain (joining first)."""
        elements = np.arange(self.n)
        last = self._values(elements != i for i in elements)
        first = self._values(elements == i for i in elements)
        return self(elements >= 0) - last, first - self([])

    def on_support(self) -> tuple[SubmodularFunction, Ints]:
        """For solvers: return G and distinct elements with ``F(A) = G(A[elements])``."""
        return self, np.arange(self.n)

    def minor_on(self, inside: Mask, free: Mask) -> SubmodularFunction:
        """For solvers: return ``B -> F(inside | B)`` on the free elements, up to a constant."""
        return self if free.all() else self._minor(inside, free)

    def knows_marginals(self) -> bool:
        """For solvers: tell whether a user's own `marginals` makes a greedy pass one call."""
        return type(self).marginals is not SubmodularFunction.marginals

    # What a family overrides if it has a closed form.

    def _minor(self, inside: Mask, free: Mask) -> SubmodularFunction:
        from skmnp.functions import Minor

        return Minor(self, inside, free)

    def _embed(self, elements: Ints, n: int) -> SubmodularFunction:
        """Return ``B -> F(B[elements])`` on n elements. The indices are checked, and may repeat."""
        from skmnp.functions import Embedded

        return Embedded(self, elements, n)

    def _starting_at(self, value: float) -> SubmodularFunction:
        return self + (value - self([]))

    def _lovasz(self, w: Floats) -> float:
        return float(w @ self.greedy(-w))

    def _value(self, mask: Mask) -> float:
        return self._checked_value(self.evaluate(mask), mask)

    def _checked_value(self, value: Any, mask: Mask) -> float:
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if not isinstance(value, numbers.Real):
            raise TypeError(f"{self!r} returned {value!r}, which is not a real number.")
        if not -np.inf < float(value) < np.inf:
            raise ValueError(
                f"{self!r} returned {value} for a set of {mask.sum()} elements; "
                f"NaN and infinite values are not allowed.{HOLD_HINT}"
            )
        return float(value)

    def _values(self, masks: Iterable[Mask]) -> Floats:
        """Return F of each mask. A solver's `max_time` acts between them."""
        values = []
        for mask in masks:
            check_deadline()
            values.append(self._value(mask))
        return np.array(values)

    def _checked_marginals(self, order: Ints) -> Floats:
        name = f"The result of marginals() of {self!r}"
        gains = as_floats(self.marginals(order), name, hint=HOLD_HINT)
        if gains.shape != (self.n,):
            raise ValueError(f"{name} has shape {gains.shape}, and ({self.n},) is needed.")
        return gains

    def _prefix_values(self, order: Ints, lo: int, hi: int) -> Floats:
        """Return F(order[:k]) for k from `lo` to `hi`, both included."""
        rank = np.empty(self.n, dtype=np.intp)
        rank[order] = np.arange(self.n)
        return self._values(rank < k for k in range(lo, hi + 1))

    def _block_gains(self, order: Ints, blocks: list[tuple[int, int]]) -> tuple[Floats, float]:
        """Return the gains along `order`, right within the blocks, and their rounding scale."""
        if self.knows_marginals():
            gains = self._checked_marginals(order)
            # They may well be differences of values, which round at the size of the values.
            return gains, float(np.abs(np.cumsum(gains)).max(initial=0))
        gains, size = np.zeros(self.n), 0.0
        for lo, hi in blocks:
            values = self._prefix_values(order, lo, hi)
            gains[lo:hi], size = np.diff(values), max(size, np.abs(values).max())
        return gains, size


def check_function(F: Any) -> None:
    """Refuse anything but a set function."""
    if not isinstance(F, SubmodularFunction):
        hint = " Wrap a plain function as SetFunction(func, n)." if callable(F) else ""
        raise TypeError(f"F must be a SubmodularFunction, got {type(F).__name__}.{hint}")
    if not hasattr(F, "n"):
        raise TypeError(f"{type(F).__name__}.__init__ must call super().__init__(n).")


def read_elements(elements: Any, count: int, n: int) -> Ints:
    """Return the places of `count` elements among `n`, as a new flat array."""
    array = np.asarray(elements)
    if array.dtype == bool:
        if array.size != n:
            raise ValueError(f"elements is a mask of {array.size} elements, and n is {n}.")
        array = np.flatnonzero(array)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"elements must be indices or a boolean mask, got {array.dtype} values.")
    if array.size != count:
        raise ValueError(f"elements names {array.size} elements, and F has {count}.")
    for wrong in array[(array < 0) | (array >= n)][:1]:
        raise ValueError(f"elements holds the index {wrong}, out of range for {n} elements.")
    return array.astype(np.intp, order="C").ravel()
